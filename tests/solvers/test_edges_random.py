"""Thousands of copies, probabilities within 1e-20 of 0 and of 1, ties, zero costs and steep formulas."""

import copy
import gzip
import json
import random
from fractions import Fraction

import pytest
from support.edge import EdgeCase
from support.mutants import mutate

import relmodels


def judge(case, result):
    best = case.best()
    if result.status == "infeasible":
        assert best is None
    elif result.status != "unknown":
        loss = case.loss_of(result.design)
        assert loss is not None
        if result.status == "optimal" and best is not None:  # halving can miss a range's one feasible point
            assert loss <= best + Fraction(2, 10**6) * abs(best)


@pytest.mark.parametrize(("seed", "with_range"), [(s, False) for s in range(80)] + [(s, True) for s in range(24)])
def test_exact_closes_and_its_proof_verifies(seed, with_range, tmp_path):
    case = EdgeCase(seed, with_range)
    result = relmodels.solve(case.problem(), "exact", proof=tmp_path / "proof")
    judge(case, result)
    assert result.status in ("optimal", "infeasible")
    assert relmodels.verify(case.problem(), tmp_path / "proof").holds


@pytest.mark.parametrize("method", ["highs", "scip"])
@pytest.mark.parametrize("seed", range(130, 150))
def test_the_general_solvers_claim_nothing_false(seed, method):
    case = EdgeCase(seed)
    judge(case, relmodels.solve(case.problem(), method))


@pytest.mark.parametrize(("seed", "with_range"), [(s, False) for s in range(30)] + [(s, True) for s in range(8)])
def test_brute_force_agrees_with_every_mutant_that_is_accepted(seed, with_range, tmp_path):
    case, rng, path = EdgeCase(seed, with_range), random.Random(seed), tmp_path / "proof"
    relmodels.solve(case.problem(), "exact", proof=path)
    honest = json.loads(gzip.decompress(path.read_bytes()))
    # Against looser rules, the honest proof's own claim is often false.
    for limits, targets in ((case.limits, case.targets), ({k: 2 * abs(x) + 1 for k, x in case.limits.items()}, {})):
        case.limits, case.targets = limits, targets
        problem, best = case.problem(), case.best()
        for _ in range(12):
            mutate(proof := copy.deepcopy(honest), rng)
            path.write_bytes(gzip.compress(json.dumps(proof).encode(), 1))
            try:
                verification = relmodels.verify(problem, path)
            except relmodels.InputError:
                continue
            if verification.holds and verification.claim == "infeasible":
                assert best is None
            elif verification.holds:
                assert Fraction(proof["bound"]) <= best

"""Seeded random problems against a brute force, at the end of the search and at every one of its nodes."""

import dataclasses
import gzip
import itertools
import json
import random

import numpy as np
import pytest
from support.exact import Case, ModulesCase
from support.large import be_eager

import relmodels
from relmodels.files.problem import as_system
from relmodels.problem.listing import list_options
from relmodels.solvers.exact.proof_log import Record
from relmodels.solvers.exact.search import Search
from relmodels.solvers.method import Settings

CASES = [(seed, False) for seed in range(40)] + [(seed, True) for seed in range(60)]


@pytest.mark.parametrize(("seed", "discrete"), CASES)
def test_answer_and_proof(seed, discrete, tmp_path):
    case = Case(seed, discrete)
    best = case.best_on_grid()
    result = relmodels.solve(case.problem(), "exact", proof=tmp_path / "proof")
    if result.status == "infeasible":
        assert best == np.inf
    else:
        assert result.status == "optimal"
        loss = case.loss_of(result.design)
        assert (result.unreliability_bound if case.maximize else result.bound) <= best + 1e-15
        assert loss <= best + (1e-9 if discrete else 1e-6) * abs(best) + 1e-15
    assert relmodels.verify(case.problem(), tmp_path / "proof").holds


class Auditor(Record):
    """Draws designs from each box as it is bounded, and holds the bound and the discards against them."""

    def __init__(self, case):
        self.case, self.random, self.feasible_draws, self.discarded_draws = case, np.random.default_rng(0), 0, 0

    def discard(self, boxes, keep, bound, *plane):
        pieces = self.search.pieces
        box = np.repeat(np.arange(len(boxes)), max(3, 60 // len(boxes)))[:300]
        places = boxes.starts.reshape(boxes.sizes.shape)[box] + self.random.integers(boxes.sizes[box])
        drawn = boxes.pieces[places].T
        along = np.clip(self.random.uniform(-0.1, 1.1, drawn.shape), 0, 1)
        r = pieces.r[0, drawn] + along * (pieces.r[1, drawn] - pieces.r[0, drawn])
        options = []
        for unit, own in enumerate(pieces.options):
            decisions = map(own.decision, pieces.option[drawn[unit]] - pieces.first_option[unit])
            pairs = zip(r[unit], decisions, strict=True)
            options.append([(x, one.copies, one.mode, one.counts) for x, one in pairs])
        loss = self.case.losses(self.case.figures(options))
        is_discarded = ~keep[places].all(axis=1)
        rounding = 1e-14
        assert (loss >= np.fmax(bound[box], -np.inf) - rounding).all()
        assert (loss[is_discarded] >= self.search.incumbent.cutoff - rounding).all()
        self.feasible_draws += np.isfinite(loss).sum()
        self.discarded_draws += np.isfinite(loss[is_discarded]).sum()


def audit_lines(case, pieces, rng):
    """Random designs seldom come near a bound, so the lines that it is made of are also held against the truth."""
    for piece in rng.integers(pieces.count, size=150):
        unit, along, (low, high) = pieces.unit[piece], rng.random(), pieces.q[:, piece]
        option = pieces.options[unit].decision(pieces.option[piece] - pieces.first_option[unit])
        q = low ** (1 - along) * high**along if low else high * along
        fails, cost, _ = case.kinds[unit].figures(1 - q, option.copies, option.mode, option.counts)
        with np.errstate(all="ignore"):
            line = pieces.ends[:, :, piece] @ [1 - along, along]
        if q > 1e-6:  # the brute force works in r, and loses digits past this
            assert np.exp(line[0]) <= fails * (1 + 1e-8) and np.exp(line[1]) <= 1 - fails + 1e-12
            cost *= list(case.owner.values()).count(unit)
            assert line[2 + case.maximize] <= cost + 1e-8 * (1 + abs(cost))


def audit(case):
    system, auditor = as_system(case.problem()), Auditor(case)
    options = list_options(system)
    if all(options):
        auditor.search = Search(system, options, Settings(), 1e-5, auditor, merge=False)
        auditor.search.run()
        audit_lines(case, auditor.search.pieces, auditor.random)
    return auditor


@pytest.mark.parametrize("first", range(100, 160, 15))
def test_no_bound_at_any_node_excludes_a_feasible_design(first):
    auditors = [audit(Case(seed, discrete=seed % 4 == 0)) for seed in range(first, first + 15)]
    assert sum(auditor.feasible_draws for auditor in auditors) > 1000
    assert sum(auditor.discarded_draws for auditor in auditors) > 300


def test_the_audit_notices_lines_that_ignore_curvature(monkeypatch):
    from relmodels.solvers.exact.uses import Uses

    honest = Uses.along

    def chords_alone(*arguments):
        bounds = honest(*arguments)
        return dataclasses.replace(bounds, drop=0 * bounds.drop)

    monkeypatch.setattr(Uses, "along", chords_alone)
    with pytest.raises(AssertionError):
        for seed in range(100, 160):
            audit(Case(seed))


@pytest.mark.parametrize("seed", [1, 4, 9, 35])
def test_modules_priced_one_by_one(seed, tmp_path, monkeypatch):
    case, path = ModulesCase(seed), tmp_path / "proof"
    plain = relmodels.solve(case.problem(), "exact")
    be_eager(monkeypatch)
    result = relmodels.solve(case.problem(), "exact", proof=path)
    assert result.status == plain.status == "optimal"
    assert case.loss_of(result.design) == pytest.approx(case.loss_of(plain.design), rel=1e-6)
    assert relmodels.verify(case.problem(), path).holds

    proof = json.loads(gzip.decompress(path.read_bytes()))
    subproblems = next(step for step in proof["steps"] if "studies" in step)["studies"]
    for subproblem in subproblems:
        subproblem["steps"] = [
            {"box": box, "discard": "all", "point": [None] * 2 * len(units)}
            for box, units in enumerate(subproblem["groups"])
        ]
    path.write_bytes(gzip.compress(json.dumps(proof).encode()))
    assert not relmodels.verify(case.problem(), path).holds


@pytest.mark.parametrize("seed", range(16))
def test_structures_that_are_not_coherent(seed, tmp_path):
    """Any Boolean function of three events, as a fault tree of its minterms."""
    case, rng = Case(seed, discrete=seed % 2 == 1, size=3), random.Random(seed)
    case.owner.pop("twin", None)
    failing = rng.sample(list(itertools.product([False, True], repeat=3)), rng.randint(2, 5))

    def event(index, is_up):
        return ("<not>{}</not>" if is_up else "{}").format(f'<basic-event name="u{index}"/>')

    terms = "".join(f"<and>{''.join(event(*pair) for pair in enumerate(ups))}</and>" for ups in failing)
    events = "".join(f'<define-basic-event name="u{i}"><float value="0.1"/></define-basic-event>' for i in range(3))
    gate = f'<define-gate name="top"><or>{terms}</or></define-gate>'
    (tmp_path / "tree.xml").write_text(
        f'<opsa-mef><define-fault-tree name="t">{gate}{events}</define-fault-tree></opsa-mef>'
    )
    case.trees = {"part": "u0", "system": ("unless", 0, failing)}
    case.set_limits_around_a_design()
    case.targets.pop("part", None)
    problem = case.problem(fault_tree=tmp_path / "tree.xml")
    best = case.best_on_grid()
    result = relmodels.solve(problem, "exact", proof=tmp_path / "proof", time_limit=120)
    assert result.status == "optimal" or (result.status == "infeasible" and best == np.inf)
    if result.design:
        assert case.loss_of(result.design) <= best + 1e-6 * abs(best) + 1e-15
    assert relmodels.verify(problem, tmp_path / "proof").holds

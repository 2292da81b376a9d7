"""Seeded random problems with repair, common cause, proof tests, standby and capacity, against enumeration."""

import math

import numpy as np
import pytest
import tomli_w
from support.unit_problems import FAMILIES, random_designs, random_problem
from support.unit_reference import Reference

import relmodels

SEEDS = 16
GAP = 1e-6

every_problem = pytest.mark.parametrize(("family", "seed"), [(one, seed) for one in FAMILIES for seed in range(SEEDS)])


def saved(problem, folder):
    path = folder / "problem.toml"
    path.write_text(tomli_w.dumps(problem), "utf-8")
    return path


def assert_same_figures(answer, expected):
    for name, chance in expected.blocks.items():
        block = answer.blocks[name]
        assert (block.reliability, block.unreliability) == pytest.approx((chance.up, chance.down), rel=1e-9, abs=0)
        if answer.measure == "availability":
            frequency = answer.availability["blocks"][name].get("failure_frequency", math.nan)
            assert frequency == pytest.approx(chance.frequency, rel=1e-9, abs=0, nan_ok=True)
    if answer.lifetimes:  # the curves behind the mean lives pass through the mission's end
        survival = answer._survival()
        found = survival.at(np.log([answer.problem.mission_time]))[:, 0]
        assert found == pytest.approx([expected.blocks[name].up for name in survival.blocks], abs=1e-9)
    assert dict(answer.uses) == pytest.approx(expected.uses, rel=1e-9)


@every_problem
def test_exact_finds_the_optimum_and_proves_it(family, seed, tmp_path):
    problem = random_problem(family, seed)
    reference, path = Reference(problem), saved(problem, tmp_path)
    best = reference.optimum()
    result = relmodels.solve(path, "exact", gap=GAP, proof=tmp_path / "proof")
    assert relmodels.verify(path, tmp_path / "proof").holds
    if best is None and (family != "ranges" or result.design is None):  # a range may hold a design off the grid
        assert result.status == "infeasible"
        return

    assert result.status == "optimal"
    figures = reference.evaluate(result.to_dict()["design"])
    assert_same_figures(result, figures)
    assert reference.is_feasible(figures, tolerance=1e-9)
    loss, minimizes = reference.loss(figures), "minimize" in problem
    assert result.objective == pytest.approx(loss if minimizes else 1 - loss, rel=1e-9)
    if best is not None:
        assert loss * (1 - GAP) <= best.loss * (1 + 1e-9)
        assert (result.bound if minimizes else result.unreliability_bound) <= best.loss * (1 + 1e-9)


@every_problem
def test_random_designs_are_evaluated_alike(family, seed, tmp_path):
    problem = random_problem(family, seed)
    reference, loaded = Reference(problem), relmodels.load(saved(problem, tmp_path))
    for design in random_designs(problem, 3):
        evaluation, expected = relmodels.evaluate(loaded, design), reference.evaluate(design)
        assert_same_figures(evaluation, expected)
        assert evaluation.feasible == reference.is_feasible(expected)

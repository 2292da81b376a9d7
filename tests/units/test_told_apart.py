"""Where a shortcut of a search would give a false verdict if it overlooked a shared cause. Values are closed forms."""

import itertools
from decimal import Decimal, localcontext

import pytest

import relmodels
from relmodels import Assign, Problem, Unit

BETAS = list(itertools.permutations([0.5, 0.001]))


def with_cause(r, beta, copies):
    return r if copies == 1 else r**beta * (1 - (1 - r ** (1 - beta)) ** copies)


def proved(problem, folder):
    result = relmodels.solve(problem, "exact", proof=folder / "proof")
    assert relmodels.verify(problem, folder / "proof").holds
    return result


def grouped_pair(unit, beta=0.25, **keys):
    units, group = {"a": unit, "b": Unit(same_as="a")}, {"members": ["a", "b"], "beta": beta}
    return Problem(blocks={"s": "parallel(a, b)"}, units=units, common_cause={"shared": group}, **keys)


def of_pair(r, copies, beta):
    return r**beta * (1 - (1 - r ** (1 - beta)) ** (2 * copies))


@pytest.mark.parametrize("betas", BETAS)
def test_units_that_differ_only_in_their_common_cause_are_no_twins(betas, tmp_path):
    units = {
        name: Unit((0.5, 0.8), copies=(1, 4), uses={"cost": 1}, common_cause={"beta": beta})
        for name, beta in zip("ab", betas, strict=True)
    }
    problem = Problem(maximize="s", blocks={"s": "series(a, b)"}, limits={"cost": 5}, units=units)
    best = max(with_cause(0.8, betas[0], n) * with_cause(0.8, betas[1], 5 - n) for n in range(1, 5))
    result = proved(problem, tmp_path)
    assert result.status == "optimal" and result.objective == pytest.approx(best, rel=1e-7)


@pytest.mark.parametrize("betas", BETAS)
def test_positions_beside_such_units_are_not_mirror_images(betas, tmp_path):
    units = {name: Unit(0.6, copies=3, common_cause={"beta": beta}) for name, beta in zip("ab", betas, strict=True)}
    problem = Problem(
        maximize="s",
        blocks={"s": "parallel(series(p, a), series(q, b))"},
        units=units,
        assign=Assign(positions=["p", "q"], reliabilities=[0.5, 0.9]),
    )
    a, b = (with_cause(0.6, beta, 3) for beta in betas)
    best = max(1 - (1 - p * a) * (1 - q * b) for p, q in itertools.permutations([0.5, 0.9]))
    result = proved(problem, tmp_path)
    assert result.status == "optimal" and result.objective == pytest.approx(best, rel=1e-12)


@pytest.mark.parametrize("beta", ["0", "0.25"])
@pytest.mark.parametrize(("rounding", "status"), [("ROUND_FLOOR", "optimal"), ("ROUND_CEILING", "infeasible")])
def test_a_target_too_near_for_doubles_is_settled_with_each_event_s_own_chance(beta, rounding, status):
    with localcontext(prec=50):
        best = of_pair(Decimal("0.8"), 2, Decimal(beta)) + Decimal("1e-30")
        target = best.quantize(Decimal("1e-22"), rounding)
    unit = Unit((0.5, 0.8), copies=(1, 2), uses={"cost": "n * r"})
    problem = grouped_pair(unit, float(beta), minimize="cost", targets={"s": target})
    assert relmodels.solve(problem, "exact").status == status


@pytest.mark.parametrize("most", [0.9, 0.93, 0.94])
def test_an_upper_target_on_a_group(most, tmp_path):
    problem = grouped_pair(
        Unit((0.3, 0.95), copies=(1, 3), uses={"cost": "n * r"}), maximize="s", targets={"s": (0, most)}
    )
    result = proved(problem, tmp_path)
    assert result.status == "optimal" and result.objective == pytest.approx(most, rel=1e-6)


def test_a_model_that_loses_a_cause_s_digits_gives_no_bound():
    unit = Unit((0.5, 1 - 1e-9), copies=2, uses={"cost": "n * -log(q)"}, common_cause={"beta": 0.1})
    problem = Problem(maximize="s", blocks={"s": "a"}, limits={"cost": 10}, units={"a": unit})
    result = relmodels.solve(problem, "scip", time_limit=2)
    assert result.status != "optimal" and result.bound is None and "less unreliable than" in result.message

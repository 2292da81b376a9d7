"""Designs that meet a target, a limit or a demand exactly, where the numbers on the way have no last digit."""

import pyomo.environ as pyo
import pytest

import relmodels
from relmodels import Part, Problem, Unit


def proved(problem, folder):
    result = relmodels.solve(problem, "exact", proof=folder / "proof")
    assert relmodels.verify(problem, folder / "proof").holds
    return result


def least_cost(unit, target, **keys):
    return Problem(minimize="cost", blocks={"s": "a"}, targets={"s": target}, units={"a": unit}, **keys)


@pytest.mark.parametrize(("minutes", "copies"), [(60, 1), (59.9999999999, 2)])
def test_an_hour_a_year(minutes, copies, tmp_path):
    unit = Unit(mtbf=8759, mttr=1, copies=(1, 2), uses={"cost": 1})
    assert proved(least_cost(unit, {"downtime": minutes}, measure="availability"), tmp_path).objective == copies


@pytest.mark.parametrize(("target", "cost"), [({"pfd": 1e-3}, 2), ({"sil": 3}, 3)])
def test_a_pfd_may_equal_its_target_but_not_a_sils_bound(target, cost, tmp_path):
    group = Unit(failure_rate=1e-6, test_interval={"choices": [1000, 500]}, uses={"cost": "n * 1000 / test_interval"})
    problem = Problem(
        measure="pfd",
        minimize="cost",
        blocks={"s": "series(a, b)"},
        targets={"s": target},
        units={"a": group, "b": group},
    )
    assert proved(problem, tmp_path).objective == cost


@pytest.mark.parametrize("mixing", [False, True])
def test_capacities_are_the_decimals_that_were_typed(mixing, tmp_path):
    parts = [Part("x", 1, {"cost": 2}, capacity=0.1), Part("y", 1, {"cost": 3}, capacity=0.2)]
    problem = least_cost(Unit(choices=parts, copies=(1, 3), mixing=mixing), 1, demand=0.3)
    assert proved(problem, tmp_path).objective == (5 if mixing else 6)


@pytest.mark.parametrize(("target", "cost"), [(0.6, 1), (0.6000000000001, 2)])
def test_shares_in_thirds(target, cost, tmp_path):
    demand = [{"level": 2, "share": 1}, {"level": 1, "share": 2}]
    problem = least_cost(Unit(0.9, capacity=1, copies=(1, 3), uses={"cost": 1}), target, demand=demand)
    assert proved(problem, tmp_path).objective == cost


@pytest.mark.parametrize(
    ("key", "fixed", "formula"), [("mtbf", "mttr", "mtbf / 100"), ("mttr", "mtbf", "7 * mttr / 700")]
)
def test_a_time_that_a_design_states_is_judged_as_typed(key, fixed, formula, tmp_path):
    unit = Unit(**{key: (700, 9000), fixed: 11}, uses={"cost": formula})
    problem = Problem(measure="availability", maximize="a", limits={"cost": 7}, units={"a": unit})
    at_limit = relmodels.evaluate(problem, {"a": {key: 700}})
    assert at_limit.feasible and not relmodels.evaluate(problem, {"a": {key: 700.0000001}}).feasible
    at_limit.save(tmp_path / "saved.json")
    assert relmodels.evaluate(problem, tmp_path / "saved.json").feasible
    assert relmodels.solve(problem, time_limit=5).status != "infeasible"


def test_a_demand_out_of_reach_names_the_unit_and_the_level(tmp_path):
    demand = [{"level": 100, "share": 1}, {"level": 40, "share": 1}]
    problem = least_cost(Unit(0.9, capacity=30, copies=(1, 3), uses={"cost": 1}), 0.9, demand=demand)
    result = proved(problem, tmp_path)
    assert (
        result.status == "infeasible" and "a has a capacity of 90 at most, short of the demand of 100" in result.message
    )


def test_a_time_and_an_availability_that_disagree_are_refused():
    problem = Problem(measure="availability", blocks={"s": "a"}, units={"a": Unit(mtbf=(50, 500), mttr=1)})
    assert relmodels.evaluate(problem, {"a": {"mtbf": 99, "reliability": 0.99}}).feasible
    with pytest.raises(relmodels.InputError, match="disagree"):
        relmodels.evaluate(problem, {"a": {"mtbf": 99, "reliability": 0.995}})


@pytest.mark.parametrize("edit", ["target_value", "block_unreliability"])
@pytest.mark.parametrize(("pfd", "hours"), [(0.05, 1000), (0.04999, 500)])
def test_a_model_is_edited_in_pfd(edit, pfd, hours, tmp_path):
    group = Unit(failure_rate=1e-4, test_interval={"choices": [1000, 500]}, uses={"cost": "n * 1000 / test_interval"})
    model = relmodels.build_model(least_cost(group, {"pfd": 0.09}, measure="pfd"))
    if edit == "target_value":
        model.target_value["s"] = pfd
    else:
        model.mine = pyo.Constraint(expr=model.block_unreliability["s"] <= pfd)
    result = relmodels.solve(model, "exact", proof=tmp_path / "proof")
    assert (result.design["a"].test_interval, result.problem.targets) == (hours, {"s": {"pfd": pfd}})
    assert relmodels.verify(result.problem, tmp_path / "proof").holds

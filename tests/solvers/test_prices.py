"""Shadow prices and duals, against closed forms and differences of certified optima."""

import math

import pyomo.environ as pyo
import pytest

import relmodels
from relmodels import Problem, Unit


def slope(make, at, step):
    ends = [relmodels.solve(make(at + sign * step), gap=1e-9) for sign in (1, -1)]
    assert all(end.gap <= 1e-6 for end in ends)
    return (ends[0].objective - ends[1].objective) / (2 * step)


def pair(**keys):
    """Each unit costs 1 / q, so the least cost of an unreliability Q is 2 / sqrt(Q)."""
    units = {name: Unit((0.5, 1), uses={"cost": "1 / q", "mass": 1}) for name in "ab"}
    return Problem(blocks={"system": "parallel(a, b)"}, units=units, mission_time=100, **keys)


@pytest.mark.parametrize(("name", "resource"), [("bridge", "cost"), ("series", "cost"), ("overspeed", "cost")])
def test_only_the_limit_that_binds_has_a_price(name, resource):
    problem = relmodels.load(name)
    expected = slope(lambda x: problem.replace(limits={**problem.limits, resource: x}), problem.limits[resource], 0.1)
    assert relmodels.solve(problem).shadow_prices == {"limits": {resource: pytest.approx(expected, rel=1e-3)}}


@pytest.mark.parametrize("method", ["exact", "scip", "ipopt", "sqp"])
def test_a_target_and_a_limit_by_closed_form(method):
    prices = relmodels.solve(pair(minimize="cost", targets={"system": 0.9999}), method).shadow_prices
    assert prices == {"targets": {"system": pytest.approx(1e-4**-1.5, rel=1e-3)}}
    prices = relmodels.solve(pair(maximize="system", limits={"cost": 200, "mass": 2}), method).shadow_prices
    assert prices == {"limits": {"cost": pytest.approx(8 / 200**3, rel=1e-3)}}


@pytest.mark.parametrize(
    ("keys", "at"),
    [
        (lambda x: {"targets": {"system": {"unreliability": x}}}, 1e-4),
        (lambda x: {"targets": {"system": {"mtbf": x}}}, 1e4),
        (lambda x: {"targets": {"system": {"failure_rate": x}}}, 1e-5),
        (lambda x: {"functions": {"system": x}}, 0.95),
    ],
)
def test_a_targets_price_is_for_the_number_that_was_typed(keys, at):
    def make(x):
        return pair(minimize="cost", **keys(x))

    price = relmodels.solve(make(at)).shadow_prices["targets"]["system"]
    assert price == pytest.approx(slope(make, at, at / 2000), rel=1e-3)


def test_a_rule_has_a_price():
    """With a's cost held to c, the total is c + 1e4 / c."""
    rules = {"share": {"unit_use": {"a": {"cost": -2}}, "at_least": -100}}
    prices = relmodels.solve(pair(minimize="cost", targets={"system": 0.9999}, rules=rules)).shadow_prices
    assert prices["rules"] == {"share": pytest.approx((1 - 1e4 / 50**2) / -2, rel=1e-3)}


def test_design_variables_have_prices_too():
    def make(most):
        unit = Unit("1 - exp(-x)", uses={"cost": "x**2"})
        return Problem(maximize="a", variables={"x": (0.1, 9)}, limits={"cost": most}, units={"a": unit})

    assert relmodels.solve(make(4)).shadow_prices == {"limits": {"cost": pytest.approx(math.exp(-2) / 4, rel=1e-4)}}


def test_no_price_is_given_for_whole_numbers_or_away_from_an_optimum():
    assert relmodels.solve("fyffe").shadow_prices == {}
    rough = relmodels.solve("bridge", "pso", options={"evaluations": 500})
    assert rough.design and rough.shadow_prices == {}


@pytest.mark.parametrize("method", ["ipopt", "exact"])
def test_duals_are_those_of_pyomos_convention(method):
    """The rise in the objective as a constraint's bound rises."""
    model = relmodels.build_model(pair(minimize="cost", targets={"system": 0.9999}, limits={"cost": 1e6}))
    model.share = pyo.Constraint(expr=model.unit_use["a", "cost"] <= 50)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    relmodels.solve(model, method)
    assert model.dual[model.share] == pytest.approx(1 - 1e4 / 50**2, rel=1e-4)
    assert model.dual[model.target["system"]] == pytest.approx(-200, rel=1e-4)  # b costs exp(-log Q) / 50
    assert model.dual[model.limit["cost"]] == pytest.approx(0, abs=1e-9)
    model.limit_value["cost"] = 10
    assert relmodels.solve(model, method).design is None and not model.dual


def test_the_dual_of_a_large_limit_under_an_objective_that_is_maximised():
    model = relmodels.build_model(pair(maximize="system", limits={"cost": 200_000}))
    model.objective.deactivate()
    model.nines = pyo.Objective(expr=-model.log_unreliability["system"], sense=pyo.maximize)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    result = relmodels.solve(model, "ipopt")
    assert model.dual[model.limit["cost"]] == result.shadow_prices["limits"]["cost"] == pytest.approx(1e-5, rel=1e-4)

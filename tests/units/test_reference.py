"""The reference that judges the product is itself held to known optima and to textbook formulas."""

import math
import tomllib

import pytest
from scipy import integrate, special
from support import unit_laws as laws
from support.unit_reference import Reference
from support.unit_values import BEST_KNOWN, FOLDER, PFD_ROWS, assert_is_tabulated, voted_group


def close(expected):
    return pytest.approx(expected, rel=1e-11, abs=0)


def system(expression, units, **keys):
    return Reference({"blocks": {"system": expression}, "units": units, **keys}).evaluate({}).blocks["system"]


@pytest.mark.parametrize("name", ["repair", "common-cause", "safety", "standby", "capacity"])
def test_known_optima(name):
    problem = tomllib.loads((FOLDER / f"{name}.toml").read_text("utf-8"))
    assert Reference(problem).optimum().loss == BEST_KNOWN[name]


def test_the_tables_of_iec_61508():
    for row in PFD_ROWS:
        assert_is_tabulated(Reference(voted_group(row)).evaluate({}).blocks["system"].down, row)


def test_one_crew_keeps_the_digits_of_a_tiny_unavailability():
    ratio = 1e-5
    states = [1, 3 * ratio, 6 * ratio**2, 6 * ratio**3]
    chance = system("a", {"a": {"mtbf": 1e6, "mttr": 10, "copies": 3, "crews": 1}}, measure="availability")
    assert chance.down == close(states[3] / sum(states))
    assert chance.frequency == close(chance.down / 10)


@pytest.mark.parametrize("is_mixed", [False, True])
def test_failure_frequency_of_a_pair_in_series_with_its_cause(is_mixed):
    own, cause = 0.9 / 90.9, 0.1 / 90.1
    if is_mixed:
        parts = [{"name": name, "mtbf": 1000, "mttr": 10} for name in "AB"]
        units = {"a": {"choices": parts, "mixing": True}, "b": {"mtbf": 9000, "mttr": 10}}
        problem = {"measure": "availability", "blocks": {"system": "series(a, b)"}, "units": units}
        chance = Reference(problem).evaluate({"a": {"choices": {"A": 1, "B": 1}}}).blocks["system"]
    else:
        units = {"a": {"mtbf": 900, "mttr": 10}, "b": {"same_as": "a"}}
        groups = {"both": {"members": ["a", "b"], "beta": 0.1}}
        chance = system("parallel(a, b)", units, measure="availability", common_cause=groups)
    assert chance.up == close((1 - own**2) * (1 - cause))
    assert chance.frequency == close(2 * own**2 / 10 * (1 - cause) + cause / 10 * (1 - own**2))


def test_a_warm_spare_behind_a_switch():
    exposure, dormant, switch = 0.4, 0.25, 0.9
    expected = math.exp(-exposure) * (1 - switch * math.expm1(-dormant * exposure) / dormant)
    assert laws.exponential_standby(exposure, 2, 1, dormant, switch).up == close(expected)


def test_cold_spares_keep_the_digits_of_a_tiny_unreliability():
    assert laws.exponential_standby(1e-4, 5, 2, 0, 1).down == close(special.gammainc(4, 2e-4))


@pytest.mark.parametrize("lives", range(1, 6))
@pytest.mark.parametrize(("shape", "span"), [(0.7, 0.5), (1, 0.01), (4, 2.0)])
def test_quadrature_adds_gamma_lives(shape, span, lives):
    assert laws.all_spent("erlang", shape, span, lives) == close(special.gammainc(shape * lives, span))


@pytest.mark.parametrize("shape", [0.7, 3.2])
def test_quadrature_adds_two_weibull_lives(shape):
    def by_hazard(spent):
        return math.exp(-spent) * -math.expm1(-((0.9 - spent ** (1 / shape)) ** shape))

    expected, _ = integrate.quad(by_hazard, 0, 0.9**shape, epsabs=0, epsrel=1e-12)
    assert laws.all_spent("weibull", shape, 0.9, 2) == close(expected)


def test_weights_are_decimals_as_typed():
    units = {name: {"reliability": 0.9} for name in "abc"}
    assert system("at_least(0.8, a, b, c, weights=[0.1, 0.7, 0.8])", units).down == close(0.1 * (1 - 0.81))

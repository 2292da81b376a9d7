"""The lifetimes of units that are built from a catalogue."""

import pytest

import relmodels
from relmodels import Part, Problem, Unit


def test_each_fitted_part_has_its_equivalent_rate():
    parts = [Part("plain", mtbf=2000), Part("worn", weibull={"shape": 2, "scale": 1000})]
    problem = Problem(
        mission_time=100,
        blocks={"system": "parallel(one, twin, mix, none)"},
        defaults=Unit(choices=parts, copies=(0, 3), mixing=True),
        units={"one": Unit(), "twin": Unit(same_as="one"), "mix": Unit(), "none": Unit()},
    )
    design = {"one": {"worn": 2}, "mix": {"plain": 1, "worn": 1}, "none": {"plain": 0}}
    answer = relmodels.evaluate(problem, {name: {"choices": counts} for name, counts in design.items()})
    # The Weibull hazard is (100 / 1000) ** 2 over 100 hours.
    worn = {"failure_rate": 1e-4, "mtbf": 1e4, "fit": 1e5, "weibull_shape": 2, "weibull_scale": 1000}
    plain = {"failure_rate": 5e-4, "mtbf": 2000, "fit": 5e5}
    assert answer.lifetimes["units"] == {"one": pytest.approx(worn), "twin": pytest.approx(worn)}
    assert answer.lifetimes["parts"] == {"mix: plain": pytest.approx(plain), "mix: worn": pytest.approx(worn)}
    assert "mix: plain" in str(answer)

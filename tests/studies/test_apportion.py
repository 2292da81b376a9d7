import math

import pytest

import relmodels
from relmodels import InputError, Problem, Unit


def in_series(units, target, **keys):
    return Problem(blocks={"system": relmodels.series(*units)}, units=units, targets={"system": target}, **keys)


def goals(problem, method, key="reliability", **options):
    return [goal[key] for goal in relmodels.apportion(problem, method, **options).allocations[method].goals.values()]


def test_equal():
    assert goals(in_series({name: Unit(0.5) for name in "abc"}, 0.729), "equal") == pytest.approx([0.9] * 3, rel=1e-11)


def test_arinc_example_of_mil_hdbk_338b():
    """Section 6.3.3, which rounds the allowed rate to 0.005 and shares it as 3/8, 1/8 and 4/8."""
    units = {"a": Unit(failure_rate=0.003), "b": Unit(failure_rate=0.001), "c": Unit(failure_rate=0.004)}
    rates = goals(in_series(units, 0.9, mission_time=20), "arinc", "failure_rate")
    assert round(sum(rates), 3) == 0.005
    assert rates == pytest.approx([-math.log(0.9) / 20 * share for share in (0.375, 0.125, 0.5)], rel=1e-11)


def test_agree():
    """The data of the AGREE example in PTC's Windchill Risk and Reliability reference guide."""
    data = {"A": (4, 1.0, 300), "B": (8, 0.8, 100), "C": (1, 1.0, 300), "D": (6, 0.9, 100)}
    table = {
        name: dict(zip(("modules", "importance", "operating_time"), row, strict=True)) for name, row in data.items()
    }
    problem = in_series({name: Unit(0.9) for name in data}, 0.95, apportion=table)
    expected = [n * -math.log(0.95) / (19 * w * t) for n, w, t in data.values()]
    assert goals(problem, "agree", "failure_rate") == pytest.approx(expected, rel=1e-11)
    assert "importance below 1" in relmodels.apportion(problem, "agree").allocations["agree"].message


def test_feasibility_of_objectives():
    """The products of the ratings are 750, 840 and 2500, of 4090 in all."""
    table = {"a": {"ratings": [5, 6, 5, 5]}, "b": {"ratings": [7, 6, 10, 2]}, "c": {"ratings": [10, 10, 5, 5]}}
    problem = in_series({name: Unit(0.9) for name in table}, {"fit": 409}, mission_time=120, apportion=table)
    assert goals(problem, "feasibility", "fit") == pytest.approx([75, 84, 250], rel=1e-11)


@pytest.mark.parametrize(
    ("target", "expected"),
    [(0.5, [0.9, 0.7, 0.8]), (0.54, [0.9, 0.75, 0.8]), (0.65025, [0.9, 0.85, 0.85]), (0.857375, [0.95] * 3)],
)
def test_minimum_effort_raises_only_the_worst(target, expected):
    problem = in_series({"a": Unit(0.9), "b": Unit(0.7), "c": Unit(0.8)}, target)
    assert goals(problem, "minimum-effort") == pytest.approx(expected, rel=1e-11)


def costed(**units):
    return in_series(units, {"unreliability": -math.expm1(-0.03)}, minimize="cost")


def test_each_method_stands_beside_the_certified_least_cost():
    problem = costed(
        a=Unit((0.9, 0.999), uses={"cost": "-1 / log(r)"}), b=Unit((0.9, 0.999), uses={"cost": "-4 / log(r)"})
    )
    # Hazards of 0.015 each cost 5 / 0.015. The best are 0.01 and 0.02, which cost 300.
    answer = relmodels.apportion(problem)
    assert (answer.optimum.status, answer.optimum.objective) == ("optimal", pytest.approx(300, rel=2e-6))
    equal = answer.allocations["equal"]
    assert (equal.feasible, equal.cost, equal.excess) == (True, pytest.approx(1000 / 3), pytest.approx(1 / 9, rel=1e-4))
    assert relmodels.evaluate(problem, equal.to_dict()).feasible
    assert list(answer.skipped) == ["agree", "feasibility"]


def test_a_goal_beyond_a_range_has_no_cost():
    problem = costed(a=Unit((0.9, 0.98), uses={"cost": "1 / q"}), b=Unit((0.9, 0.999), uses={"cost": "1 / q"}))
    equal = relmodels.apportion(problem, "equal").allocations["equal"]
    assert (equal.feasible, equal.cost) == (False, None)
    assert "at most 0.98" in equal.message


def test_a_fixed_unit_is_held_and_a_goal_rounds_up_to_a_level():
    problem = in_series({"a": Unit(0.9), "b": Unit((0.5, 1), levels=6, uses={"cost": "r"})}, 0.675)
    equal = relmodels.apportion(problem, "equal").allocations["equal"]
    assert [goal["reliability"] for goal in equal.goals.values()] == pytest.approx([0.9, 0.75])
    assert equal.cost == 0.8


def test_subsystems_are_designed_to_their_goals():
    problem = Problem(
        minimize="cost",
        blocks={"left": "series(a)", "right": "series(b)", "system": "series(left, right)"},
        targets={"system": 0.98},
        defaults=Unit(copies=(1, 9)),
        units={"a": Unit(0.5, uses={"cost": 10}), "b": Unit(0.8, uses={"cost": 1})},
    )
    # Each needs 0.98995: seven of a and three of b. Six of a and four of b reach the target for less.
    answer = relmodels.apportion(problem, "equal")
    assert list(answer.allocations["equal"].goals) == ["left", "right"]
    assert (answer.allocations["equal"].cost, answer.optimum.objective) == (73, 64)


def test_other_structures_keep_the_proportions():
    problem = Problem(blocks={"system": "parallel(a, b)"}, units={"a": Unit(0.5), "b": Unit(0.25)})
    assert goals(problem, "equal", target=0.99) == pytest.approx([0.9, 0.9])
    assert goals(problem, "arinc", target=1 - 0.1 * 0.19) == pytest.approx([0.9, 0.81])


def test_the_functions_targets_are_met_too(cli):
    answer = cli("apportion", "psst", "--method", "equal", "--json").json
    assert answer["allocations"]["equal"]["feasible"] is True
    assert answer["allocations"]["equal"]["cost"] > answer["optimum"]["objective"]


def test_text_and_table(cli, tmp_path):
    run = cli("apportion", "mettas-1", "--output", tmp_path / "goals.csv")
    assert run.status == 0
    assert "0.974003747" in run.out  # the fourth root of 0.9 is 0.9740037464, and a goal is rounded up
    assert "least cost" in run.out
    assert "equal,c1,0.974" in (tmp_path / "goals.csv").read_text(encoding="utf-8-sig")


@pytest.mark.parametrize(
    ("keys", "options", "message"),
    [
        ({}, {"method": "agre"}, "did you mean 'agree'"),
        ({}, {"method": "agree"}, "apportion.a: needs modules"),
        ({"targets": {}}, {}, "needs a target"),
        ({}, {"block": "sistem"}, "did you mean 'system'"),
        ({"apportion": {"z": {}}}, {}, "unknown unit or block 'z'"),
        ({"apportion": {"a": {"ratings": [1, 2, 11, 3]}}}, {}, "four ratings"),
        ({"apportion": {"a": {"importance": 0}}}, {}, "above 0"),
        ({"units": {"a": Unit(0.5), "b": Unit((0.5, 1))}}, {}, "out of reach"),
        ({"blocks": {"x": "parallel(a, b)", "system": "series(x, a)"}, "apportion": {"x": {}}}, {}, "both contain 'a'"),
    ],
)
def test_bad_input(keys, options, message):
    with pytest.raises(InputError, match=message):
        relmodels.apportion(in_series({"a": Unit(0.5), "b": Unit(0.5)}, 0.9).replace(**keys), **options)

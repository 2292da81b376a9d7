import itertools
import math
import pickle
import random

import pytest
from support import TESTS

import relmodels
from relmodels import InputError, InputWarning, Part, Problem, Unit

SAMPLES = TESTS / "samples" / "structures"


def one_unit(unit, **keys):
    return Problem(**{"mission_time": 1000, "blocks": {"system": "series(u)"}, "units": {"u": unit}} | keys)


@pytest.mark.parametrize(
    ("keys", "hazard"),
    [
        ({"failure_rate": 2e-4}, 0.2),
        ({"mtbf": 5000}, 0.2),
        ({"fit": 200_000}, 0.2),
        ({"weibull": {"shape": 1.5, "scale": 4000}}, 0.125),
        ({"failure_rate": 1e-23}, 1e-20),
        ({"mtbf": 10}, 100),
        ({"failure_rate": 0}, 0),
    ],
)
def test_laws_of_life(keys, hazard):
    for unit in (Unit(**keys), Unit(choices=[Part("A", **keys)])):
        found = relmodels.evaluate(one_unit(unit))
        assert found.blocks["system"].reliability == pytest.approx(math.exp(-hazard), rel=1e-14, abs=0)
        assert found.blocks["system"].unreliability == pytest.approx(-math.expm1(-hazard), rel=1e-14, abs=0)
        assert found.lifetimes["blocks"]["system"]["fit"] == pytest.approx(hazard * 1e6, rel=1e-13, abs=0)


def test_rates_that_add_up_to_their_target_meet_it():
    rng = random.Random(0)
    for _ in range(30):
        fits = [rng.randint(1, 10**6) for _ in range(3)]
        units = {f"u{i}": Unit(fit=fit) for i, fit in enumerate(fits)}
        problem = Problem(mission_time=rng.randint(1, 5000), blocks={"system": "series(u0..u2)"}, units=units)
        assert relmodels.evaluate(problem.replace(targets={"system": {"fit": sum(fits)}})).feasible
        assert not relmodels.evaluate(problem.replace(targets={"system": {"fit": sum(fits) - 1e-6}})).feasible


def test_an_mtbf_target_is_allocated_and_answered_in_its_own_terms():
    problem = Problem(
        minimize="cost",
        mission_time=100,
        blocks={"system": "series(a, b)"},
        targets={"system": {"mtbf": 1000}},
        defaults=Unit(mtbf=(500, 50_000)),
        units={"a": Unit(uses={"cost": "mtbf"}), "b": Unit(uses={"cost": "4 / failure_rate"})},
    )
    # With 1/a + 1/b = 1/1000, a + 4b is least at a = 3000 and b = 1500.
    result = relmodels.solve(problem)
    assert (result.status, result.objective) == ("optimal", pytest.approx(9000, rel=2e-6))
    lifetimes = result.to_dict()["lifetimes"]
    assert lifetimes["units"]["a"]["mtbf"] == pytest.approx(3000, rel=1e-2)
    assert lifetimes["blocks"]["system"]["mtbf"] == pytest.approx(1000, rel=1e-5)
    assert "mtbf at least 1000" in str(result)


def test_a_weibull_scale_is_decided_and_reported():
    unit = Unit(weibull={"shape": 2, "scale": (1000, 90_000)}, uses={"cost": "1 / q"})
    problem = one_unit(unit, minimize="cost", targets={"system": {"weibull": {"shape": 1, "scale": 100_000}}})
    assert relmodels.solve(problem).lifetimes["units"]["u"]["weibull_scale"] == pytest.approx(10_000, rel=1e-5)


def test_a_units_own_term_replaces_the_default():
    found = relmodels.evaluate(one_unit(Unit(mtbf=1000), defaults=Unit((0.5, 0.9))))
    assert found.blocks["system"].reliability == pytest.approx(math.exp(-1))


@pytest.mark.parametrize(
    ("unit", "keys", "message"),
    [
        ({"mtbf": 10}, {"mission_time": None}, "units.u.mtbf: .*add mission_time"),
        ({"reliability": 0.9}, {"mission_time": None, "targets": {"u": {"fit": 3}}}, "targets.u: .*add mission_time"),
        ({"mtbf": 10}, {"mission_time": 0}, "mission_time: expected a number above 0"),
        ({"mtbf": 10, "reliability": 0.9}, {}, "keep one"),
        ({"mtbf": 0}, {}, "above 0"),
        ({"failure_rate": -1}, {}, "negative"),
        ({"mtbf": [20, 10]}, {}, "reversed"),
        ({"weibull": {"shape": 2}}, {}, "both its numbers"),
        ({"failure_rat": 1e-3}, {}, "did you mean 'failure_rate'"),
        ({"choices": [{"name": "A", "mtbf": [1, 2]}]}, {}, "one value"),
        ({"reliability": 0.9, "levels": 3}, {}, "levels divide a range"),
        ({"reliability": [0.5, 0.9], "levels": 1}, {}, "from 2"),
        ({"reliability": 0.9}, {"functions": {"system": 0.2}}, "between 0.3679 and 1"),
        ({"reliability": 0.9}, {"functions": {"sistem": 0.9}}, "functions: unknown block"),
        ({"reliability": 0.9}, {"functions": {"u": 0.99}, "targets": {"u": [0.5, 0.9]}}, "above this range"),
    ],
)
def test_bad_terms(unit, keys, message):
    with pytest.raises(InputError, match=message):
        relmodels.evaluate(one_unit(unit, **keys))


def test_levels_agree_with_enumeration():
    problem = Problem(
        minimize="cost",
        blocks={"system": "series(a, parallel(b, c))"},
        targets={"system": 0.9},
        defaults=Unit((0.6, 0.99), levels=7, uses={"cost": "k / q"}),
        units={"a": Unit(k=1), "b": Unit(k=2), "c": Unit(k=5)},
    )
    grid = itertools.product([0.6 + 0.065 * step for step in range(7)], repeat=3)
    least = min(1 / (1 - a) + 2 / (1 - b) + 5 / (1 - c) for a, b, c in grid if a * (b + c - b * c) >= 0.9)
    result = relmodels.solve(problem)
    assert (result.status, result.objective) == ("optimal", pytest.approx(least))
    between = relmodels.evaluate(problem, {name: {"reliability": 0.98} for name in "abc"})
    assert "not one of its levels" in between.violations[0].message


def test_a_factor_is_met_exactly_at_one_plus_its_logarithm():
    for step, is_met in ((1e-15, True), (-1e-15, False)):
        found = relmodels.evaluate(one_unit(Unit(1 + math.log(0.99) + step), functions={"system": 0.99}))
        assert found.feasible == is_met
        assert found.functions["system"] == pytest.approx({"factor": 0.99, "least_factor": 0.99})


def weighed(comparisons, **keys):
    ahp = {"comparisons": {name: {"of": list(of), "matrix": matrix} for name, (of, matrix) in comparisons.items()}}
    ahp |= {} if keys else {"least_factor": 0.99}
    units = {name: Unit(0.999) for name in "abc"}
    return relmodels.evaluate(Problem(blocks={"system": "series(a, b, c)"}, units=units, ahp=ahp, **keys))


def ratios(*weights):
    return [[f"{one}/{other}" for other in weights] for one in weights]


def test_weights_and_consistency_match_the_closed_form_for_three_rows():
    found = weighed({"goal": ("abc", [[1, 3, 5], [0.33, 1, 3], ["1/5", 0.333, 1]])})
    means = [15 ** (1 / 3), 1, 15 ** (-1 / 3)]
    assert [found.functions[name]["weight"] for name in "abc"] == pytest.approx([x / sum(means) for x in means])
    eigenvalue = 1 + (9 / 5) ** (1 / 3) + (5 / 9) ** (1 / 3)
    assert found.consistency_ratios == {"goal": pytest.approx((eigenvalue - 3) / 2 / 0.58)}


def test_a_hierarchy_multiplies_its_weights_and_sets_the_factors():
    found = weighed({"goal": ("xy", ratios(3, 1)), "x": ("abc", ratios(5, 3, 2)), "y": ("bc", ratios(1, 4))}).functions
    assert {name: one["weight"] for name, one in found.items()} == {"a": 0.375, "b": 0.275, "c": 0.35}
    assert [found[name]["least_factor"] for name in "abc"] == pytest.approx(
        [0.99 ** (11 / 15), 0.99, 0.99 ** (11 / 14)]
    )


def test_without_a_least_factor_the_functions_share_the_system_target():
    found = weighed({"goal": ("abc", ratios(4, 2, 1))}, targets={"system": 0.993}).functions
    assert [math.log(found[name]["least_factor"]) for name in "abc"] == pytest.approx([-0.001, -0.002, -0.004])


@pytest.mark.filterwarnings("ignore::relmodels.InputWarning")
def test_a_more_important_function_never_gets_a_lower_target():
    rng = random.Random(0)
    for _ in range(30):
        x, y, z = (rng.choice([1, 1, 2, 5, 9]) ** rng.choice([1, -1]) for _ in range(3))
        found = weighed({"goal": ("abc", [[1, x, y], [1 / x, 1, z], [1 / y, 1 / z, 1]])}).functions
        factors = [one["least_factor"] for one in sorted(found.values(), key=lambda one: one["weight"])]
        assert factors == sorted(factors)


def test_inconsistent_comparisons_are_a_warning():
    with pytest.warns(InputWarning, match=r"ahp.comparisons.goal: the consistency ratio is 6.13"):
        weighed({"goal": ("abc", [[1, 9, "1/9"], ["1/9", 1, 9], [9, "1/9", 1]])})


@pytest.mark.parametrize(
    ("comparisons", "message"),
    [
        ({"goal": ("ab", [[1, 3], [0.5, 1]])}, "goal.matrix: is not reciprocal: row 2, column 1"),
        ({"goal": ("ab", [[1, 3], [0.3, 1]])}, "not reciprocal"),
        ({"goal": ("ab", [[2, 1], [1, 1]])}, "row 1, column 1 is 2 and must be 1"),
        ({"goal": ("ab", [[1, 3]])}, "2 rows of 2"),
        ({"goal": ("ab", [[1, "x"], [1, 1]])}, "a fraction"),
        ({"goal": ("ab", [[1, -1], [-1, 1]])}, "above 0"),
        ({"goal": ("az", ratios(1, 1))}, "ahp: unknown block 'z'"),
        ({"x": ("ab", ratios(1, 1)), "y": ("ab", ratios(1, 1))}, "one goal"),
        ({"x": ("ay", ratios(1, 1)), "y": ("ax", ratios(1, 1))}, "loop"),
    ],
)
def test_bad_comparisons(comparisons, message):
    with pytest.raises(InputError, match=message):
        weighed(comparisons)


@pytest.mark.parametrize("suffix", [".toml", ".json"])
def test_every_key_of_the_sample_survives_saving(suffix, tmp_path):
    problem = relmodels.load(SAMPLES / "plant.toml")
    problem.save(tmp_path / f"copy{suffix}")
    assert relmodels.load(tmp_path / f"copy{suffix}") == problem == pickle.loads(pickle.dumps(problem))
    design = {"feed": {"reliability": 0.99}}
    blocks = relmodels.evaluate(tmp_path / f"copy{suffix}", design).blocks
    e = math.exp
    assert blocks["flow"].reliability == pytest.approx(0.99 * (1 - (1 - e(-0.1)) * (1 - e(-0.05))))
    assert blocks["link"].reliability == pytest.approx(e(-0.001) * e(-0.25) * 0.999)
    assert blocks["cooling"].reliability == pytest.approx(e(-0.02) * 0.999)

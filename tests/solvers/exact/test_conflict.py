"""What an infeasible result says must move, and what a higher limit would buy, against enumeration."""

import itertools
import math
import random

import pytest

import relmodels
from relmodels import Problem, Unit


def plant(seed):
    """The problem, and each design's cost, mass and unreliability."""
    draw = random.Random(seed)
    data = {name: (draw.randint(70, 95) / 100, draw.randint(20, 90) * 10, draw.randint(1, 9)) for name in "abc"}
    units = {name: Unit(r, copies=(1, 4), uses={"cost": cost, "mass": mass}) for name, (r, cost, mass) in data.items()}
    designs = []
    for counts in itertools.product(range(1, 5), repeat=3):
        own = list(zip(counts, data.values(), strict=True))
        cost, mass = (sum(n * unit[place] for n, unit in own) for place in (1, 2))
        designs.append({"cost": cost, "mass": mass, "q": 1 - math.prod(1 - (1 - unit[0]) ** n for n, unit in own)})
    middle = designs[21]
    limits = {"cost": middle["cost"] + 5, "mass": middle["mass"] + draw.randint(0, 9)}
    return Problem(maximize="s", blocks={"s": "series(a, b, c)"}, limits=limits, units=units), designs


def least(designs, key, **most):
    return min(
        (one[key] for one in designs if all(one[name] <= x for name, x in most.items() if name != key)), default=None
    )


@pytest.mark.parametrize("seed", range(6))
def test_each_move_is_the_least_that_is_enough(seed):
    problem, designs = plant(seed)
    allowed = round(0.6 * least(designs, "q", **problem.limits), 5)
    problem = problem.replace(targets={"s": {"unreliability": allowed}})
    result = relmodels.solve(problem)
    assert result.status == "infeasible" and result.design is None and len(result.conflict.moves) > 1
    for move in result.conflict.moves:
        expected = least(designs, "q" if move.kind == "target" else move.name, q=allowed, **problem.limits)
        assert move.is_proved and move.needed == (expected and pytest.approx(expected, rel=2e-6))
        if move.needed:
            changes = {"targets": {"s": {move.term: move.needed}}}
            changes = changes if move.kind == "target" else {"limits": problem.limits | {move.name: move.needed}}
            assert relmodels.solve(problem.replace(**changes)).status == "optimal"
            assert move.by == pytest.approx(move.needed - move.stated)
    nearest = relmodels.evaluate(problem, result.to_dict()["conflict"]["nearest"])
    assert len(nearest.violations) == 1 and nearest.uses == result.conflict.nearest.uses


@pytest.mark.parametrize(
    ("target", "needed"),
    [
        (0.99, math.exp(-0.1)),
        ({"mtbf": 5000}, 1000),
        ({"fit": 1000}, 1e6),
        ({"weibull": {"shape": 2, "scale": 900}}, 100 / 0.1**0.5),
    ],
)
def test_a_target_moves_in_the_terms_that_it_was_stated_in(target, needed):
    problem = Problem(maximize="a", mission_time=100, targets={"a": target}, units={"a": Unit(mtbf=1000)})
    (move,) = relmodels.solve(problem).conflict.moves
    assert move.needed == pytest.approx(needed, rel=1e-6)


def test_a_rule_moves_too():
    problem, _ = plant(0)
    rules = {"many": {"copies": {"a": 1, "b": 1}, "at_least": 9}}
    (move,) = relmodels.solve(problem.replace(limits={}, rules=rules)).conflict.moves
    assert (move.kind, move.term, move.stated, move.needed) == ("rule", "at_least", 9, 8)


def test_the_terminal_shows_the_moves_and_the_nearest_design():
    problem, designs = plant(0)
    text = str(relmodels.solve(problem.replace(limits={"cost": 10})))
    assert f"+{designs[0]['cost'] - 10}" in text and "The nearest design is not feasible" in text


@pytest.mark.parametrize("seed", range(4))
def test_the_least_rise_that_buys_anything(seed):
    problem, designs = plant(seed)
    best = least(designs, "q", **problem.limits)
    for one in relmodels.front(problem, workers=1).marginals:
        limit = least(designs, one.resource, q=best * (1 - 1e-9), **problem.limits)
        assert one.least.limit == limit and one.least.status == ("optimal" if limit else "infeasible")
        if limit:
            gain = best - least(designs, "q", **problem.limits | {one.resource: limit})
            assert (one.least.rise, one.least.gain) == pytest.approx((limit - problem.limits[one.resource], gain))


def test_along_a_range_any_rise_buys_something():
    problem = Problem(maximize="a", limits={"cost": 50}, units={"a": Unit((0.5, 0.999), uses={"cost": "1 / q"})})
    (marginal,) = relmodels.front(problem, points=2, workers=1).marginals
    assert (marginal.least.rise, marginal.least.limit) == (0, 50.5)
    assert marginal.least.gain == pytest.approx(1 / 50 - 1 / 50.5, rel=1e-5)


@pytest.mark.parametrize(
    ("limits", "sentence"),
    [
        ({}, "At best, s reaches 0.999:"),
        ({"cost": 100}, "Even with nothing else asked, s reaches 0.999:"),
        ({"mass": 2}, "Within the rest, s reaches 0.99:"),
        ({"mass": 2, "cost": 100}, "With only these asked, s reaches 0.99:"),
    ],
)
def test_a_shortfall_says_which_limits_it_holds_under(limits, sentence):
    units = {"a": Unit(0.9, copies=(1, 3), uses={"cost": 1, "mass": 1})}
    target = 0.995 if "mass" in limits else 0.9995
    problem = Problem(minimize="cost", blocks={"s": "a"}, targets={"s": target}, limits=limits, units=units)
    assert sentence in relmodels.solve(problem).message


def test_the_least_rise_may_buy_very_little():
    units = {
        "weak": Unit(0.5, copies=(1, 2), uses={"cost": 100}),
        "strong": Unit(0.99999, copies=(1, 2), uses={"cost": 7}),
    }
    problem = Problem(maximize="s", blocks={"s": "series(weak, strong)"}, limits={"cost": 110}, units=units)
    (marginal,) = relmodels.front(problem).marginals
    assert marginal.least.rise == 4 and marginal.least.gain == pytest.approx(0.5 * (1e-5 - 1e-10))

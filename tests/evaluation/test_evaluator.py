"""The evaluator against closed forms and state enumeration."""

import math
from fractions import Fraction

import numpy as np
import pytest
from support.exact import Case
from support.printed import printed_design

import relmodels
from relmodels import Part, Problem, Unit
from relmodels.evaluation.evaluator import evaluator_of
from relmodels.files.design import read_design
from relmodels.files.problem import as_system


def both_evaluators(expression, units, design=None):
    """Reliability and unreliability by the precise check, then by the batched evaluator."""
    problem = Problem(blocks={"system": expression}, units=units)
    evaluation, evaluator = relmodels.evaluate(problem, design), evaluator_of(as_system(problem))
    values = evaluator.evaluate(evaluator.batch_of([evaluation.design]))
    block = evaluation.blocks["system"]
    return [block.reliability, block.unreliability, values.reliability["system"][0], values.unreliability["system"][0]]


def near(reliability):
    return pytest.approx([float(reliability), float(1 - reliability)] * 2, rel=1e-13, abs=0)


@pytest.mark.parametrize("text", ["0.999999999999", "0.000000000001", "0.7"])
def test_the_bridge_polynomial_at_twelve_nines_and_near_zero(text):
    r, units = Fraction(text), dict.fromkeys("abcde", Unit(float(text)))
    expected = near(2 * r**2 + 2 * r**3 - 5 * r**4 + 2 * r**5)
    assert both_evaluators("paths([a, b], [c, d], [a, e, d], [c, e, b])", units) == expected
    assert both_evaluators("cuts([a, c], [b, d], [a, e, d], [c, e, b])", units) == expected


@pytest.mark.parametrize("text", ["0.999999999999", "0.000000001", "0.7"])
@pytest.mark.parametrize(("k", "n"), [(1, 1), (1, 4), (2, 3), (3, 7), (5, 5)])
def test_k_out_of_n(k, n, text):
    r = Fraction(text)
    expected = near(sum(math.comb(n, j) * r**j * (1 - r) ** (n - j) for j in range(k, n + 1)))
    assert both_evaluators("a", {"a": Unit(float(text), copies=n, required=k)}) == expected
    assert both_evaluators(f"at_least({k}, a1..a{n})", {f"a{i + 1}": Unit(float(text)) for i in range(n)}) == expected


def test_two_of_a_mix():
    unit = Unit(choices=[Part("A", 0.9), Part("B", 0.6)], copies=3, required=2, mixing=True)
    a, b = Fraction("0.9"), Fraction("0.6")
    found = both_evaluators("u", {"u": unit}, {"u": {"choices": {"A": 2, "B": 1}}})
    assert found == near(a * a + 2 * a * (1 - a) * b)


@pytest.mark.parametrize(("k", "n", "switch"), [(1, 2, 1), (1, 4, 0.95), (2, 4, 0.9), (1, 3, 0)])
def test_cold_standby(k, n, switch):
    h = -k * math.log(0.6)
    expected = math.exp(-h) * sum((switch * h) ** j / math.factorial(j) for j in range(n - k + 1))
    assert both_evaluators("a", {"a": Unit(0.6, copies=n, required=k, strategy="standby", switch=switch)}) == near(
        expected
    )


def test_standby_keeps_its_digits():
    found = both_evaluators("a", {"a": Unit(0.999999999999, copies=3, strategy="standby")})
    assert found[1::2] == pytest.approx([1e-36 / 6] * 2, rel=1e-11, abs=0)


def test_a_shared_unit_is_one_thing_and_a_twin_is_another():
    assert both_evaluators("parallel(a, a)", {"a": Unit(0.9)}) == near(Fraction("0.9"))
    assert both_evaluators("parallel(a, b)", {"a": Unit(0.9), "b": Unit(same_as="a")}) == near(Fraction("0.99"))


def test_importance_is_the_derivative_even_at_twelve_nines():
    units = {"a": Unit(0.999999999999), "b": Unit(0.999999999997), "c": Unit(0.5)}
    importance = relmodels.evaluate(Problem(blocks={"s": "series(c, parallel(a, b))"}, units=units)).importance
    assert [importance[name]["birnbaum"] for name in "abc"] == pytest.approx([1.5e-12, 0.5e-12, 1], rel=1e-13, abs=0)


@pytest.mark.parametrize("seed", range(25))
def test_batches_and_gradients_agree_with_state_enumeration(seed):
    case, random = Case(seed), np.random.default_rng(seed)
    evaluator = evaluator_of(as_system(case.problem()))
    inner = [[one for one in kind.options(9) if kind.parts or kind.low < one[0] < kind.high] for kind in case.kinds]
    options = [[own[index] for index in random.integers(len(own), size=6)] for own in inner]

    def stated(r, n, cold, counts):
        strategy = {"strategy": "standby" if cold else "active"}
        return strategy | (
            {"choices": dict(zip("ABC", counts, strict=True))} if counts else {"reliability": r, "copies": n}
        )

    designs = [{f"u{unit}": stated(*own[column]) for unit, own in enumerate(options)} for column in range(6)]
    batch = evaluator.batch_of([read_design(design).design for design in designs])
    values, slopes, expected = evaluator.evaluate(batch), evaluator.gradients(batch, ["system"]), case.figures(options)
    assert values.unreliability["system"] == pytest.approx(expected["system"], rel=1e-9)
    assert values.uses["cost"] == pytest.approx(expected["cost"], rel=1e-9)
    for unit, kind in enumerate(case.kinds):
        if not kind.parts and "(r - 0.8)" not in kind.formula:
            moved = [[(1 - (1 - one[0]) * math.exp(step), *one[1:]) for one in options[unit]] for step in (1e-6, -1e-6)]
            up, down = (case.figures([*options[:unit], own, *options[unit + 1 :]]) for own in moved)
            for name, found in (("system", slopes.unreliability["system"]), ("cost", slopes.uses["cost"])):
                assert found[unit] == pytest.approx((up[name] - down[name]) / 2e-6, rel=1e-5, abs=1e-7)


def test_limits_are_judged_in_decimals():
    units = {"a": Unit(0.9, uses={"mass": 0.2}), "b": Unit(0.9, uses={"mass": "sqrt(0.16)"})}
    problem = Problem(blocks={"s": "series(a, b)"}, units=units, limits={"mass": 0.6}, targets={"s": (0.81, 0.81)})
    assert relmodels.evaluate(problem).feasible
    assert not relmodels.evaluate(problem.replace(limits={"mass": 0.5999999999999999})).feasible
    assert not relmodels.evaluate(problem.replace(targets={"s": 0.8100000000000002})).feasible


def test_the_table_never_rounds_to_one_and_shows_a_feasible_design():
    result = relmodels.solve("overspeed")
    text = str(result)
    assert "0.999954674" in text and "slack" in text
    typed = relmodels.evaluate("overspeed", printed_design(text))
    assert typed.feasible
    assert typed.blocks["system"].unreliability == pytest.approx(result.blocks["system"].unreliability, rel=1e-5)
    nearly_one = Problem(blocks={"s": "a"}, units={"a": Unit(0.999999999, copies=2)})
    assert "0.999999999999999999 " in str(relmodels.evaluate(nearly_one))

"""Doubles against fractions and balls, where they underflow and where their errors add up."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from flint import arb, ctx

import relmodels
from relmodels import Problem, Unit
from relmodels.files.problem import as_system
from relmodels.formulas.intervals import INTERVALS, point
from relmodels.formulas.tails import binomial_tails
from relmodels.problem import ranges
from relmodels.solvers.exact.pieces import slack_for

TINY = [5e-324, 3e-310, 1e-200, 7e-162, 0.3, 1e200]


@pytest.mark.parametrize(("x", "y"), list(itertools.product(TINY, [*TINY, -1e-200])))
def test_intervals_survive_underflow(x, y):
    a, b = point(np.array([x])), point(np.array([y]))
    with np.errstate(all="ignore"):
        found = [a * b, INTERVALS.divide(b, a), INTERVALS.power(b, point(np.array([3.0])))]
    for interval, true in zip(
        found, (Fraction(x) * Fraction(y), Fraction(y) / Fraction(x), Fraction(y) ** 3), strict=True
    ):
        assert float(interval.low[0]) <= true <= float(interval.high[0])


def test_an_exponential_that_underflows_is_above_zero():
    with np.errstate(all="ignore"):
        assert INTERVALS.function("exp", point(np.array([-800.0]))).high[0] > 0


@pytest.mark.parametrize("copies", [2, 300, 9000])
@pytest.mark.parametrize("required", [1, 2])
@pytest.mark.parametrize("r", ["0.0035", "0.00007", "0.06"])
def test_the_allowance_for_rounding_grows_with_the_copies(copies, required, r):
    unit = Unit(float(r), copies=copies, required=required)
    slack = slack_for(as_system(Problem(maximize="s", blocks={"s": "a"}, units={"a": unit})))
    chances = np.array([float(r)]), np.array([float(1 - Fraction(r))])
    fails = binomial_tails(*chances, np.array([float(copies)]), np.array([required]))[1][0]
    with ctx.workprec(200):
        true = sum(math.comb(copies, j) * arb(r) ** j * (1 - arb(r)) ** (copies - j) for j in range(required))
        assert abs(arb(float(fails)) / true - 1) < slack


def test_the_checker_finds_a_pole_that_the_reader_let_through(monkeypatch, tmp_path):
    def problem(least_q):
        unit = Unit(unreliability=(least_q, 0.1), uses={"cost": "1 / (q - 1e-11)"})
        return Problem(minimize="cost", blocks={"s": "a"}, targets={"s": 0.95}, units={"a": unit})

    class Blind:
        pole = None

    monkeypatch.setattr(ranges, "continuity", lambda *_, **__: Blind)
    assert relmodels.solve(problem(0.99e-11), proof=tmp_path / "proof").objective == pytest.approx(20, rel=1e-5)
    verification = relmodels.verify(problem(0.99e-11), tmp_path / "proof")
    assert not verification.holds and "undefined" in verification.statement


def test_a_design_whose_cost_is_a_blur_is_not_judged():
    unit = Unit(0.9, uses={"cost": "exp(r * 9e3) * exp(-r * 9e3) * (exp(r * 1e4) + 1 - exp(r * 1e4))"})
    with pytest.raises(relmodels.InputError):
        relmodels.evaluate(Problem(minimize="cost", blocks={"s": "a"}, units={"a": unit}))

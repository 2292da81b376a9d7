"""Sums of Weibull lives against Poisson's law, a closed form, quadrature and simulation."""

import math

import numpy as np
import pytest
from flint import arb, ctx, fmpq
from scipy.integrate import quad

from relmodels import InputError
from relmodels.formulas import renewals
from relmodels.formulas.renewals import weibull_lives


def poisson(hazard, lives, switch):
    with ctx.workprec(12_000):
        works = (-hazard).exp() * sum((switch * hazard) ** j / arb.fac_ui(j) for j in range(lives))
        return works, 1 - works


def assert_tight(found, expected, bits):
    for ball, value in zip(found, expected, strict=True):
        assert ball.contains(value)
        assert ball.rel_accuracy_bits() >= bits


@pytest.mark.parametrize("bits", [64, 640])
@pytest.mark.parametrize("switch", [fmpq(1), fmpq(99, 100), fmpq(0)])
@pytest.mark.parametrize(("hazard", "lives"), [(1e-100, 2), (1e-3, 50), (0.3, 1), (0.3, 4), (7, 12), (250, 3)])
def test_shape_one_is_poisson(hazard, lives, switch, bits):
    with ctx.workprec(bits):
        found = weibull_lives(arb(hazard), fmpq(1), lives, switch)
    assert_tight(found, poisson(arb(hazard), lives, switch), bits - 10)


@pytest.mark.parametrize(("bits", "hazard"), [(64, 1e-9), (64, 200), (8192, 0.5)])
def test_two_rayleigh_lives_have_a_closed_form(bits, hazard):
    h = arb(hazard)
    with ctx.workprec(12_000):
        works = (-h).exp() + (arb.pi() * h / 2).sqrt() * (-h / 2).exp() * (h / 2).sqrt().erf()
        expected = works, 1 - works
    with ctx.workprec(bits):
        assert_tight(weibull_lives(h, fmpq(2), 2, fmpq(1)), expected, min(bits - 10, 4300))


@pytest.mark.parametrize("shape", [fmpq(1, 5), fmpq(7, 10), fmpq(18_374, 10_000), fmpq(20)])
@pytest.mark.parametrize("hazard", [0.01, 3])
def test_two_lives_agree_with_quadrature(shape, hazard):
    b = float(arb(shape))

    def both_end(share):  # of the mission, taken by the first life
        return hazard * b * math.exp(-hazard * share**b) * -math.expm1(-hazard * (1 - share) ** b)

    expected, _ = quad(both_end, 0, 1, weight="alg", wvar=(b - 1, 0), epsabs=0, epsrel=1e-9, limit=200)
    assert float(weibull_lives(arb(hazard), shape, 2, fmpq(1))[1]) == pytest.approx(expected, rel=1e-7, abs=0)


@pytest.mark.parametrize(("shape", "lives", "hazard"), [(fmpq(1, 5), 14, 3), (fmpq(1, 2), 50, 9), (fmpq(3), 6, 100)])
def test_many_lives_agree_with_simulation(shape, lives, hazard):
    random, runs = np.random.default_rng(1), 40_000
    used = np.minimum(random.geometric(0.02, runs), lives)
    ends = random.weibull(float(arb(shape)), (runs, lives)).cumsum(axis=1)[np.arange(runs), used - 1]
    works, _ = weibull_lives(arb(hazard), shape, lives, fmpq(98, 100))
    assert float(works) == pytest.approx(np.mean(ends > hazard ** (1 / float(arb(shape)))), abs=0.01)
    assert works.rel_accuracy_bits() >= ctx.prec - 10


def test_a_ball_of_hazards_is_enclosed_without_cancellation():
    found = weibull_lives(arb(40, 2.0**-20), fmpq(1), 3, fmpq(1))
    for end in (40 - 2.0**-20, 40 + 2.0**-20):
        assert_tight(found, poisson(arb(end), 3, 1), 18)


@pytest.mark.parametrize("shape", [fmpq(1, 5), fmpq(1), fmpq(4)])
def test_a_series_cut_short_still_encloses(shape, monkeypatch):
    with ctx.workprec(200):
        expected = weibull_lives(arb(0.5), shape, 4, fmpq(9, 10))
    monkeypatch.setattr(renewals, "_plan", lambda *_: (16, 200))
    assert_tight(weibull_lives(arb(0.5), shape, 4, fmpq(9, 10)), expected, 5)


@pytest.mark.parametrize(("hazard", "lives"), [(700, 50), (1e300, 2), (math.inf, 2), (2, 10_000)])
def test_too_much_work_is_refused(hazard, lives):
    with pytest.raises(InputError, match="cannot be computed and enclosed"):
        weibull_lives(arb(hazard), fmpq(1, 5), lives, fmpq(1))

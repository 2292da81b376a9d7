"""The last local step, against optima from the conditions on their multipliers, solved here in another way."""

import math

import pytest
from scipy.optimize import brentq

import relmodels

ALPHAS, COPIES = (2.33e-5, 1.45e-5, 0.541e-5, 8.05e-5, 1.95e-5), (3, 2, 2, 3, 3)


def optimum_of_series():
    """Each subsystem's gain in log reliability for its last unit of cost is the same price."""

    def cost(r, alpha, n):
        return alpha * (-1000 / math.log(r)) ** 1.5 * (n + math.exp(n / 4))

    def at(price):
        def imbalance(r, alpha, n):
            return n * (1 - r) ** (n - 1) / (1 - (1 - r) ** n) + price * 1.5 * cost(r, alpha, n) / (r * math.log(r))

        return [brentq(imbalance, 0.5, 0.999, own, xtol=1e-15) for own in zip(ALPHAS, COPIES, strict=True)]

    best = at(brentq(lambda price: sum(map(cost, at(price), ALPHAS, COPIES)) - 175, 1e-4, 1e-3, xtol=1e-18))
    return math.prod(1 - (1 - r) ** n for r, n in zip(best, COPIES, strict=True)), best


def optimum_of_mettas_2():
    """Each unit's last gain in log reliability costs the same."""

    def cost(r, ease):
        return math.exp((1 - ease) * (r - 0.8) / (0.99 - r))

    def at(price):
        def imbalance(r, ease):
            return math.log(r * cost(r, ease) * (1 - ease) * 0.19 / (0.99 - r) ** 2 / price)

        return {ease: brentq(imbalance, 0.8, 0.989, (ease,), xtol=1e-15) for ease in (0.1, 0.4, 0.6, 0.9)}

    best = at(brentq(lambda price: math.prod(at(price).values()) - 0.9, 1e2, 1e7, xtol=1e-9))
    return sum(cost(r, ease) for ease, r in best.items())


def test_mettas_2_to_ten_digits():
    result = relmodels.solve("mettas-2")
    assert result.status == "optimal" and result.objective == pytest.approx(optimum_of_mettas_2(), rel=2e-10)


def test_series_to_ten_digits():
    result, (reliability, units) = relmodels.solve("series"), optimum_of_series()
    assert round(reliability, 8) == 0.93168239  # as the papers have it
    assert result.status == "optimal" and result.objective == pytest.approx(reliability, rel=1e-10)
    assert [unit.reliability for unit in result.design.values()] == pytest.approx(units, rel=1e-8)

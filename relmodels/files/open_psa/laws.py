"""Open-PSA's laws of failure, as the chance of being down at a time. An argument out of range is an ArithmeticError."""

from __future__ import annotations

from decimal import Decimal

import numpy as np

from relmodels.base.numbers import Array, complement
from relmodels.units.lifetimes import survival, weibull_hazard

_ZERO, _ONE = Decimal(0), Decimal(1)
_MOST_TESTS = 10**15


def require(*conditions: bool) -> None:
    if not all(conditions):
        raise ArithmeticError


def exponential(rate: Decimal, time: Decimal) -> Decimal:
    require(rate >= 0, time >= 0)
    return complement(survival(rate * time))


def weibull(scale: Decimal, shape: Decimal, start: Decimal, time: Decimal) -> Decimal:
    require(scale > 0, shape > 0, start >= 0, time >= 0)
    return complement(survival(weibull_hazard(max(time - start, _ZERO), scale, shape)))


def repairable(on_demand: Decimal, rate: Decimal, repair: Decimal, time: Decimal) -> Decimal:
    """GLM: from its chance of failing to start, toward its steady state."""
    require(0 <= on_demand <= 1, rate >= 0, repair >= 0)
    settled = exponential(rate + repair, time)
    return on_demand * (1 - settled) + (settled and settled * rate / (rate + repair))


def periodic_test(*arguments: Decimal) -> Decimal:
    """With 4 arguments tests and repairs take no time, with 5 only tests, and with 11 neither."""
    if len(arguments) == 4:
        rate, period, first, time = arguments
        require(period > 0, first >= 0)
        return exponential(rate, time if time <= first else (time - first) % period or period)
    if len(arguments) == 5:
        rate, repair, period, first, time = arguments
        return _tested(rate, rate, repair, period, first, _ZERO, _ZERO, _ONE, _ONE, _ZERO, time)
    return _tested(*arguments)


def _tested(
    rate: Decimal,
    rate_in_test: Decimal,
    repair: Decimal,
    period: Decimal,
    first: Decimal,
    broken_by_test: Decimal,
    duration: Decimal,
    serves_in_test: Decimal,
    coverage: Decimal,
    bad_restart: Decimal,
    time: Decimal,
) -> Decimal:
    """A chain on three states: sound, failed unseen, and in repair. Each phase is a matrix of [from, to]."""
    chances = broken_by_test, coverage, bad_restart
    require(period > 0, first >= 0, 0 <= duration <= period, min(chances) >= 0, max(chances) <= 1)
    if time <= first:
        return exponential(rate, time)

    def from_repair(span: Decimal) -> list[Decimal]:
        done = exponential(repair, span)
        if rate == repair:
            still_sound = rate * span * (1 - done)
        else:
            still_sound = repair * (done - exponential(rate, span)) / (repair - rate)
        sound = (1 - bad_restart) * still_sound
        return [sound, done - sound, 1 - done]

    def in_service(span: Decimal) -> Array:
        failed = exponential(rate, span)
        return np.array([[1 - failed, failed, _ZERO], [_ZERO, _ONE, _ZERO], from_repair(span)])

    def in_test(span: Decimal) -> Array:
        failed = broken_by_test + (1 - broken_by_test) * exponential(rate_in_test, span)
        seen = [[1 - failed, failed * (1 - coverage), failed * coverage], [_ZERO, 1 - coverage, coverage]]
        return np.array([*seen, from_repair(span)])

    tests, since = divmod(time - first, period)
    require(tests < _MOST_TESTS)
    state = in_service(first)[0] @ np.linalg.matrix_power(in_test(duration) @ in_service(period - duration), int(tests))
    if since > duration:
        return Decimal((state @ in_test(duration) @ in_service(since - duration))[1:].sum())
    test = in_test(since)
    return Decimal((state @ test)[1:].sum() + (0 if serves_in_test else state[0] * test[0, 0]))

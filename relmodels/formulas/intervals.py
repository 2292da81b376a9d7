"""Batched interval arithmetic, rounded outward.

Intervals enclose a formula only where it is defined. Each carries a `witness`, the value at one point well inside
the range. A formula that is continuous there cannot cross a pole, so the witness tells which side of the pole
an interval is on when rounding makes it touch one. `domain.py` establishes that continuity.
Callers silence floating-point warnings.
"""

from __future__ import annotations

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from relmodels.formulas.tree import Arithmetic

# Four units in the last place cover NumPy's elementary functions as well as the basic operations.
_SHRINK, _GROW = 1 - 2.0**-50, 1 + 2.0**-50
_HUGE = np.finfo(float).max
# Below the first, a result's error is no longer a share of it, but it is less than the second.
_UNDERFLOW, _TINY = 1e-305, 1e-320


class Interval:
    __slots__ = ("high", "low", "witness")

    def __init__(self, low: Any, high: Any, witness: Any) -> None:
        self.low, self.high, self.witness = low, high, witness

    def __getitem__(self, index: Any) -> Interval:
        return Interval(self.low[index], self.high[index], self.witness[index])

    def __neg__(self) -> Interval:
        return Interval(-self.high, -self.low, -self.witness)

    def __add__(self, other: Interval) -> Interval:
        return outward(self.low + other.low, self.high + other.high, self.witness + other.witness)

    def __sub__(self, other: Interval) -> Interval:
        return outward(self.low - other.high, self.high - other.low, self.witness - other.witness)

    def __mul__(self, other: Interval) -> Interval:
        a, b, c, d = self.low * other.low, self.low * other.high, self.high * other.low, self.high * other.high
        # 0 * inf is NaN and fmin skips it: an infinite end is never attained, so other corners bound the product.
        low, high = np.fmin(np.fmin(a, b), np.fmin(c, d)), np.fmax(np.fmax(a, b), np.fmax(c, d))
        product = outward(low, high, self.witness * other.witness)
        if np.minimum(np.abs(low), np.abs(high)).min(initial=1.0) > _UNDERFLOW:
            return product
        is_zero = ((self.low == 0) & (self.high == 0)) | ((other.low == 0) & (other.high == 0))
        is_positive = ((self.low >= 0) & (other.low >= 0)) | ((self.high <= 0) & (other.high <= 0))
        is_negative = ((self.low >= 0) & (other.high <= 0)) | ((self.high <= 0) & (other.low >= 0))
        return past_underflow(product, is_positive | is_zero, is_negative | is_zero)

    def on_witness_side(self) -> Interval:
        """Cut off the part across zero from the witness."""
        positive, negative = self.witness > 0, self.witness < 0
        low = np.where(positive, np.maximum(self.low, 0.0) + 0.0, self.low)
        high = np.where(negative, -(np.maximum(-self.high, 0.0) + 0.0), self.high)
        return Interval(low, high, self.witness)

    def reciprocal(self) -> Interval:
        """Unbounded where the interval holds zero inside it."""
        positive = self.low >= 0
        one_sided = positive | (self.high <= 0)
        sign = np.where(positive, 1.0, -1.0)
        low = np.where(one_sided, sign / np.abs(self.high), -np.inf)
        high = np.where(one_sided, sign / np.abs(self.low), np.inf)
        return past_underflow(outward(low, high, 1 / self.witness), positive, one_sided & ~positive)


def outward(low: Any, high: Any, witness: Any) -> Interval:
    """Widen by the rounding error. An overflow stays finite on its inner side, and NaN becomes unbounded."""
    low = np.fmax(np.minimum(np.minimum(low * _SHRINK, low * _GROW), _HUGE), -np.inf)
    high = np.fmin(np.maximum(np.maximum(high * _SHRINK, high * _GROW), -_HUGE), np.inf)
    return Interval(low, high, witness)


def past_underflow(x: Interval, is_positive: Any, is_negative: Any = False) -> Interval:
    """Widen by what underflow can lose, but not across zero where the sign is known."""
    low, high = x.low - _TINY, x.high + _TINY
    return Interval(
        np.where(is_positive & (low < 0), 0.0, low), np.where(is_negative & (high > 0), 0.0, high), x.witness
    )


def around(value: Any) -> Interval:
    """The decimals that round to `value`."""
    return outward(value - _TINY, value + _TINY, value)


def point(value: Any) -> Interval:
    return Interval(value, value, value)


def _non_negative(x: Interval) -> Interval:
    return Interval(np.maximum(x.low, 0.0) + 0.0, np.maximum(x.high, 0.0) + 0.0, x.witness)


class Intervals(Arithmetic):
    def number(self, value: Decimal) -> Interval:
        rounded = np.float64(value) + 0.0
        return point(rounded) if Decimal(rounded) == value else around(rounded)

    def pi(self) -> Interval:
        return around(np.float64(np.pi))

    def function(self, name: str, argument: Interval) -> Interval:
        if name == "tan":
            return _tan(argument)
        rising = getattr(np, name)
        x = argument if name == "exp" else _non_negative(argument)
        value = outward(rising(x.low), rising(x.high), rising(x.witness))
        return past_underflow(value, True) if name == "exp" else value

    def divide(self, numerator: Interval, denominator: Interval) -> Interval:
        return numerator * denominator.on_witness_side().reciprocal()

    def power(self, base: Interval, exponent: Interval) -> Interval:
        p = exponent.witness
        is_whole = (exponent.low == exponent.high) & (exponent.low == p) & (p == np.rint(p))
        if np.all(is_whole):
            return self._whole_power(base, p)
        x = _non_negative(base)
        a, b, c, d = x.low**exponent.low, x.low**exponent.high, x.high**exponent.low, x.high**exponent.high
        low, high = np.minimum(np.minimum(a, b), np.minimum(c, d)), np.maximum(np.maximum(a, b), np.maximum(c, d))
        # A negative base is defined at the whole exponents alone.
        first, last = np.ceil(exponent.low), np.floor(exponent.high)
        if np.any(signed := (base.low < 0) & (first <= last)):
            at_whole = self._whole_power(base, first)
            low = np.where(signed, np.minimum(at_whole.low, np.where(base.high < 0, np.inf, low)), low)
            high = np.where(signed, np.maximum(at_whole.high, np.where(base.high < 0, -np.inf, high)), high)
            low, high = np.where(signed & (first < last), -np.inf, low), np.where(signed & (first < last), np.inf, high)
        return past_underflow(
            outward(low, high, base.witness**p), ~signed, (base.high <= 0) & ~signed & (exponent.low > 0)
        )

    def _whole_power(self, base: Interval, p: Any) -> Interval:
        a, b = base.low ** np.abs(p), base.high ** np.abs(p)
        dips_to_zero = (p % 2 == 0) & (p != 0) & (base.low < 0) & (base.high > 0)
        rising = outward(np.where(dips_to_zero, 0.0, np.minimum(a, b)), np.maximum(a, b), base.witness ** np.abs(p))
        rising = past_underflow(
            rising, (p % 2 == 0) | (base.low >= 0), (p != 0) & (base.high <= 0) & ((p % 2 == 1) | (base.low == 0))
        )
        if np.all(p >= 0):
            return rising
        falling = rising.on_witness_side().reciprocal()
        return Interval(
            np.where(p < 0, falling.low, rising.low), np.where(p < 0, falling.high, rising.high), base.witness**p
        )


class RangeIntervals(Intervals):
    """Knows the unit's range, so that `r - r_min` and `r_max - r` are never negative by rounding."""

    def __init__(self, q: Interval, q_min: Any, q_max: Any) -> None:
        self._q, self._q_min, self._q_max = q, q_min, q_max

    def difference(self, left: Interval, right: Interval) -> Interval:
        result = left - right
        end, constant = (self._q_min, right) if left is self._q else (self._q_max, left)
        low = np.where(constant.witness == end, np.maximum(result.low, 0.0), result.low)
        return Interval(low, result.high, result.witness)


def tan_branch(angle: Any) -> Any:
    return np.rint(angle / np.pi)


def _tan(x: Interval) -> Interval:
    has_witness = ~np.isnan(x.witness)
    centre = tan_branch(np.where(has_witness, x.witness, x.low)) * np.pi
    reach = np.pi / 2 - 1e-15 * (1 + np.abs(centre))
    starts_inside, ends_inside = x.low > centre - reach, x.high < centre + reach
    low = np.where(starts_inside & (ends_inside | has_witness), np.tan(np.minimum(x.low, centre + reach)), -np.inf)
    high = np.where(ends_inside & (starts_inside | has_witness), np.tan(np.maximum(x.high, centre - reach)), np.inf)
    return outward(low, high, np.tan(x.witness))


def stated(decimals: Sequence[Decimal]) -> Interval:
    """A user's numbers. One that a double holds is exact, so that a whole one can raise a negative base."""
    value = np.array([float(one) for one in decimals]) + 0.0
    widened, is_exact = (
        around(value),
        [Decimal(near) == one for near, one in zip(value.tolist(), decimals, strict=True)],
    )
    return Interval(np.where(is_exact, value, widened.low), np.where(is_exact, value, widened.high), value)


def reliability_intervals(q: Interval) -> dict[str, Interval]:
    """What `Formula.in_q` reads of the reliability, over a range of unreliability."""
    q = Interval(np.maximum(q.low - _TINY, 0.0), np.minimum(q.high + _TINY, 1.0), q.witness)
    return {
        "q": q,
        "r": outward(1 - q.high, 1 - q.low, 1 - q.witness),
        "log(r)": outward(np.log1p(-q.high), np.log1p(-q.low), np.log1p(-q.witness)),
    }


INTERVALS = Intervals()

"""Interval bounds on a formula and on its second derivative in `log q`."""

from __future__ import annotations

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from relmodels.formulas.intervals import (
    INTERVALS,
    Interval,
    RangeIntervals,
    outward,
    past_underflow,
    point,
    reliability_intervals,
)
from relmodels.formulas.tree import Arithmetic, Formula, fold

_ONE, _TWO, _HALF = (point(np.float64(x)) for x in (1, 2, 0.5))


class Jet:
    """A value with its first two derivatives. A constant has None for both."""

    __slots__ = ("bend", "slope", "value")

    def __init__(self, value: Interval, slope: Any = None, bend: Any = None) -> None:
        self.value, self.slope, self.bend = value, slope, bend

    def __neg__(self) -> Jet:
        return Jet(-self.value) if self.slope is None else Jet(-self.value, -self.slope, -self.bend)

    def __add__(self, other: Jet) -> Jet:
        if self.slope is None or other.slope is None:
            varying = other if self.slope is None else self
            return Jet(self.value + other.value, varying.slope, varying.bend)
        return Jet(self.value + other.value, self.slope + other.slope, self.bend + other.bend)

    def __sub__(self, other: Jet) -> Jet:
        return self + -other

    def __mul__(self, other: Jet) -> Jet:
        a, b = (other, self) if self.slope is None else (self, other)
        if a.slope is None:
            return Jet(a.value * b.value)
        if b.slope is None:
            return Jet(a.value * b.value, a.slope * b.value, a.bend * b.value)
        slope = a.slope * b.value + a.value * b.slope
        return Jet(a.value * b.value, slope, a.bend * b.value + _TWO * a.slope * b.slope + a.value * b.bend)

    def through(self, value: Interval, first: Interval, second: Interval) -> Jet:
        """The chain rule, given an outer function's value and derivatives."""
        return Jet(value, first * self.slope, second * _square(self.slope) + first * self.bend)


def _square(x: Interval) -> Interval:
    nearest = np.maximum(np.maximum(x.low, -x.high), 0.0)
    square = outward(nearest**2, np.maximum(-x.low, x.high) ** 2, x.witness**2)
    return square if nearest.min(initial=1.0) > 1e-150 else past_underflow(square, True, (x.low == 0) & (x.high == 0))


def _where_real(argument: Interval, derivative: Interval, is_root: Any = True) -> Interval:
    """Unbounded under a root of something negative, which the reader allows very near an end of the range."""
    if not (is_undefined := (argument.high < 0) & is_root).any():
        return derivative
    low, high = np.where(is_undefined, -np.inf, derivative.low), np.where(is_undefined, np.inf, derivative.high)
    return Interval(low, high, derivative.witness)


class _Jets(Arithmetic):
    def __init__(self, in_range: RangeIntervals) -> None:
        self._in_range = in_range

    def number(self, value: Decimal) -> Jet:
        return Jet(INTERVALS.number(value))

    def pi(self) -> Jet:
        return Jet(INTERVALS.pi())

    def function(self, name: str, argument: Jet) -> Jet:
        value = INTERVALS.function(name, argument.value)
        if argument.slope is None:
            return Jet(value)
        if name == "exp":
            return Jet(value, value * argument.slope, value * (_square(argument.slope) + argument.bend))
        if name == "tan":
            first = _ONE + _square(value)
            return argument.through(value, first, _TWO * value * first)
        if name == "log":
            first = argument.value.on_witness_side().reciprocal()
            return argument.through(value, first, -_square(first))
        first = _where_real(argument.value, _HALF * value.reciprocal())
        return argument.through(value, first, -(_TWO * first * _square(first)))

    def divide(self, numerator: Jet, denominator: Jet) -> Jet:
        inverse = denominator.value.on_witness_side().reciprocal()
        if denominator.slope is None:
            return numerator * Jet(inverse)
        squared = _square(inverse)
        return numerator * denominator.through(inverse, -squared, _TWO * inverse * squared)

    def power(self, base: Jet, exponent: Jet) -> Jet:
        p = exponent.value
        value = INTERVALS.power(base.value, p)
        if exponent.slope is not None:
            varying = self.function("exp", exponent * self.function("log", base))
            return Jet(value, varying.slope, varying.bend)
        if base.slope is None:
            return Jet(value)
        first = p * INTERVALS.power(base.value, p - _ONE)
        first = _where_real(base.value, first, p.low != np.rint(p.high))
        return base.through(value, first, p * (p - _ONE) * INTERVALS.power(base.value, p - _TWO))

    def difference(self, left: Jet, right: Jet) -> Jet:
        jet = left - right
        return Jet(self._in_range.difference(left.value, right.value), jet.slope, jet.bend)


def enclose(formula: Formula, constants: Mapping[str, Interval], q_range: Interval, q_min: Any, q_max: Any) -> Jet:
    reliability = reliability_intervals(q_range)
    q, r = reliability["q"], reliability["r"]
    values = {name: Jet(value) for name, value in constants.items()}
    inverse = r.reciprocal()
    odds = q * inverse
    values |= {"q": Jet(q, q, q), "r": Jet(r, -q, -q), "log(r)": Jet(reliability["log(r)"], -odds, -(odds * inverse))}
    return fold(formula.in_q, values, _Jets(RangeIntervals(q, q_min, q_max)))

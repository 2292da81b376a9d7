"""Checks that a formula is defined and finite strictly inside a unit's range."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from relmodels.base.numbers import Array
from relmodels.formulas.arrays import accurate_log, on_arrays
from relmodels.formulas.intervals import Interval, Intervals, outward, reliability_intervals, tan_branch
from relmodels.formulas.tree import Formula, fold

# Doubles cannot tell a pole at an end from one this near it, as a share of the range. `continuity.py` can.
_END_ZONE = 1e-9
_MOST_CELLS = 200_000
_MOST_HALVINGS = 44


class _Guarded(Intervals):
    """Notes the cells on which a pole, or the edge of a root's domain, cannot be ruled out."""

    def __init__(self) -> None:
        self.near_pole: Any = False
        self.near_edge: Any = False

    def _keep_from_zero(self, x: Interval, where: Any = True) -> None:
        self.near_pole = self.near_pole | (where & (x.low <= 0) & (x.high >= 0))

    def function(self, name: str, argument: Interval) -> Interval:
        if name == "log":
            self.near_pole = self.near_pole | (argument.low <= 0)
        elif name == "sqrt":
            self.near_edge = self.near_edge | (argument.low < 0)
        elif name == "tan":
            self.near_pole = self.near_pole | (tan_branch(argument.low - 1e-15) != tan_branch(argument.high + 1e-15))
        return super().function(name, argument)

    def divide(self, numerator: Interval, denominator: Interval) -> Interval:
        self._keep_from_zero(denominator)
        return super().divide(numerator, denominator)

    def power(self, base: Interval, exponent: Interval) -> Interval:
        self._keep_from_zero(base, exponent.low < 0)
        is_whole = (exponent.low == exponent.high) & (exponent.low == np.rint(exponent.low))
        self.near_edge = self.near_edge | ((base.low < 0) & ~is_whole)
        return super().power(base, exponent)


def may_have_a_pole(formula: Formula, constants: Mapping[str, Interval], q_min: Array, q_max: Array) -> Array:
    """For each case, whether intervals over its whole range, ends included, leave room for one."""
    guarded = _Guarded()
    with np.errstate(all="ignore"):
        fold(formula.in_q, {**constants, **reliability_intervals(outward(q_min, q_max, np.nan))}, guarded)
    return np.broadcast_to(guarded.near_pole, q_min.shape)


def first_fault(
    formula: Formula, constants: Mapping[str, Interval], q_min: Array, q_max: Array
) -> tuple[int, float, str] | None:
    """The first case (an index into the arrays) with a fault: the case, the `q` near it, and what is wrong."""

    def at(case: Array, q: Array) -> Array:
        values = {name: column.witness[case] for name, column in constants.items()}
        return on_arrays(formula, {**values, "q": q, "r": 1 - q, "log(r)": accurate_log(1 - q, q)}) + np.zeros(len(q))

    def fault(wrong: Any, case: Array, q: Array, what: str) -> tuple[int, float, str]:
        index = int(np.argmax(wrong))
        return int(case[index]), float(q[index]), what

    case = np.arange(len(q_min))
    with np.errstate(all="ignore"):
        middle = (q_min + q_max) / 2
        if (wrong := ~np.isfinite(at(case, middle)) & (q_min == q_max)).any():
            return fault(wrong, case, middle, "is undefined or infinite")
        zone = _END_ZONE * (q_max - q_min)
        for end, inside in ((q_min, q_min + zone), (q_max, q_max - zone)):
            # A pole can have either sign at the end itself, from the sign of a zero.
            if (
                wrong := np.isinf(at(case, end)) & (at(case, inside) < at(case, (inside + 1e3 * (inside - end))))
            ).any():
                return fault(wrong, case, end, "falls to minus infinity")
        # A steep formula may overflow over part of its range, but not all of it.
        if (wrong := np.isinf([at(case, q) for q in (q_min + zone, middle, q_max - zone)]).all(axis=0)).any():
            return fault(wrong, case, middle, "is infinite")
        case = case[q_min < q_max]
        low, high = (q_min + zone)[case], (q_max - zone)[case]
        for halvings in range(_MOST_HALVINGS + 1):
            middle = (low + high) / 2
            if (wrong := np.isnan(at(case, middle))).any():
                return fault(wrong, case, middle, "is undefined")
            guarded = _Guarded()
            values = {name: column[case] for name, column in constants.items()}
            fold(formula.in_q, {**values, **reliability_intervals(Interval(low, high, middle))}, guarded)
            near_pole = np.broadcast_to(guarded.near_pole, case.shape)
            doubtful = near_pole | guarded.near_edge
            if halvings == _MOST_HALVINGS or not 0 < doubtful.sum() <= _MOST_CELLS:
                break
            case = np.tile(case[doubtful], 2)
            low, high = (np.concatenate([a[doubtful], b[doubtful]]) for a, b in ((low, middle), (middle, high)))
    return fault(near_pole, case, middle, "is undefined or infinite") if near_pole.any() else None

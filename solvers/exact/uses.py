"""Lower bounds on what one item of a unit uses: by intervals, or precisely where those lose their digits."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cache

import numpy as np
from flint import arb, ctx, fmpq

from relmodels.base.numbers import Array, complement
from relmodels.formulas.arrays import on_arrays
from relmodels.formulas.intervals import Interval, RangeIntervals, outward, point, reliability_intervals, stated
from relmodels.formulas.precise import FINEST_BITS, Precise, is_narrow, precisely, rational, sign_of, to_float
from relmodels.formulas.tree import Formula, fold
from relmodels.problem.ranges import constant_intervals, witness_of
from relmodels.solvers.exact.curvature import enclose
from relmodels.units.options import Options
from relmodels.units.resolved import ResolvedUnit

# An interval wider than this share of its value has lost digits, as where terms cancel.
BLUR = 1e-12
NO_END = -1


@dataclass(frozen=True)
class Bounds:
    """By resource, and last by piece."""

    ends: Array  # [resource, end, piece]
    floor: Array
    drop: Array  # how far it may dip below its chord
    least_end: Array  # the end at which it is least, or NO_END if it is not shown to be monotone


@dataclass(frozen=True)
class _Group:
    """The units that share a formula for a resource."""

    column: int
    formula: Formula
    place: Array  # each unit's place among them, or -1
    constants: dict[str, Interval]
    varying: frozenset[str]
    plain_ends: Array  # [end, place]: the range of `q`, with NaN for an end that doubles confuse with a constant


class Uses:
    """Options are numbered through all the units. Callers silence floating-point warnings."""

    def __init__(self, resources: Sequence[str], options: Sequence[Options]) -> None:
        self._resources, self._options = resources, options
        units = [one.unit for one in options]
        self._first = np.cumsum([0, *map(len, options)])
        self._unit = np.repeat(np.arange(len(options)), np.diff(self._first))
        self._copies = np.concatenate([one.copies for one in options]).astype(float)
        self._is_curve = np.array([unit.is_continuous for unit in units])[self._unit]
        self._q_range = np.array([(unit.constants["1-r_max"], unit.constants["1-r_min"]) for unit in units]).T
        self._witness = np.array([witness_of(unit) for unit in units])
        self._varying = {
            name: stated([x for one in options for x in one.exact_columns.get(name, [Decimal(0)] * len(one))])
            for name in {name for unit in units for name in unit.varying}
        }
        self._groups = list(_groups(units, resources))
        self._rounded_down = cache(self._rounded_down_afresh)
        self._listed = np.zeros((len(resources), len(self._unit)))  # what comes on top of any formula
        for one, start, stop in zip(options, self._first, self._first[1:], strict=False):
            for column, resource in enumerate(resources if one.unit.parts or one.unit.option_uses else ()):
                amounts = np.array([float(part.uses.get(resource, 0)) for part in one.unit.parts])
                own, share = one.option_use(resource), max(1e-14, 3e-16 * len(amounts))
                of_parts = one.counts @ (amounts - share * np.abs(amounts))
                self._listed[column, start:stop] = of_parts + (own - share * np.abs(own))
        self._steady = self._listed.copy()  # of the options whose use does not vary
        q = np.concatenate(
            [np.full(len(one), 0.5) if one.unit.mixing else one.copy_probabilities[1] for one in options]
        )
        for group in self._groups:
            self._add_steady(group, q)

    def _add_steady(self, group: _Group, q: Array) -> None:
        mine = np.flatnonzero((group.place[self._unit] >= 0) & ~(self._is_curve & group.formula.reads_reliability))
        values = self._constants(group, mine) | reliability_intervals(
            outward(q[mine], q[mine], self._witness[self._unit[mine]])
        )
        in_range = RangeIntervals(values["q"], *group.plain_ends[:, group.place[self._unit[mine]]])
        use = fold(group.formula.in_q, values, in_range)
        low, high = np.broadcast_arrays(use.low, use.high, mine)[:2]
        self._steady[group.column, mine] = self._with_listed(low, group.column, mine)
        for option in mine[~(high - low <= BLUR * np.abs(high)) | np.isinf(high)].tolist():
            self._steady[group.column, option] = max(
                self._steady[group.column, option], self._rounded_down(group.column, option, NO_END)
            )

    def _with_listed(self, of_formula: Array, column: int, option: Array) -> Array:
        if not (listed := self._listed[column, option]).any():
            return of_formula
        return np.where(listed == 0, of_formula, np.nextafter(of_formula + listed, -np.inf))

    def _constants(self, group: _Group, option: Array) -> dict[str, Interval]:
        place = group.place[self._unit[option]]
        own = {name: self._varying[name][option] for name in group.varying} | {"n": point(self._copies[option])}
        return {key: column[place] for key, column in group.constants.items()} | own

    def along(self, option: Array, q: Array, width: Array) -> Bounds:
        """Over stretches of these options, with `q` as [end, piece] and `width` in `log q`."""
        floor, unit = self._steady[:, option], self._unit[option]
        found = Bounds(np.stack([floor, floor], axis=1), floor, np.zeros(floor.shape), np.zeros(floor.shape, np.int8))
        for group in self._groups:
            mine = np.flatnonzero((group.place[unit] >= 0) & self._is_curve[option])
            if not (group.formula.reads_reliability and len(mine)):
                continue
            # One pass covers the first end, the second end and the whole stretch.
            span = outward(q[:, mine][[0, 1, 0]], q[:, mine][[0, 1, 1]], self._witness[unit[mine]])
            plain_ends = group.plain_ends[:, group.place[unit[mine]]]
            jet = enclose(group.formula, self._constants(group, option[mine]), span, *plain_ends)
            is_blurred = jet.value.high[:2] - jet.value.low[:2] > BLUR * np.abs(jet.value.high[:2])
            lows = self._with_listed(jet.value.low, group.column, option[mine])
            ends = lows[:2]
            for end, at in np.argwhere(is_blurred & (q[:, mine] == self._q_range[:, unit[mine]])).tolist():
                ends[end, at] = max(ends[end, at], self._rounded_down(group.column, int(option[mine[at]]), end))
            # A root that is undefined at an end makes the derivatives unbounded there alone.
            rises, falls = jet.slope.low.min(axis=0) >= 0, jet.slope.high.max(axis=0) <= 0
            at_least_end = np.where(rises, ends[0], np.where(falls, ends[1], -np.inf))
            found.ends[group.column][:, mine] = ends
            found.floor[group.column, mine] = np.maximum(lows[2], at_least_end)
            found.drop[group.column, mine] = np.maximum(jet.bend.high.max(axis=0), 0.0) * width[mine] ** 2 / 8
            found.least_end[group.column, mine] = np.where(rises, 0, np.where(falls, 1, NO_END))
        return found

    def at(self, option: Array, q: Array) -> Array:
        """In plain doubles, as [resource, point], where each option is that of a range."""
        uses, unit = self._steady[:, option], self._unit[option]
        for group in self._groups:
            if group.formula.reads_reliability and len(mine := np.flatnonzero(group.place[unit] >= 0)):
                place = group.place[unit[mine]]
                values = {key: column.low[place] for key, column in group.constants.items()}
                values |= {name: self._varying[name].low[option[mine]] for name in group.varying}
                values |= {
                    "n": self._copies[option[mine]],
                    "q": q[mine],
                    "r": 1 - q[mine],
                    "log(r)": np.log1p(-q[mine]),
                }
                uses[group.column, mine] = on_arrays(group.formula, values) + self._listed[group.column, option[mine]]
        return uses

    def precisely(self, column: int, option: int, r: fmpq | None) -> Precise:
        """At flint's working precision. `r` takes the place of the option's own."""
        index = int(self._unit[option])
        unit, resource = self._options[index].unit, self._resources[column]
        decision = self._options[index].decision(option - int(self._first[index]))
        listed = rational(unit.listed_use(resource, decision))
        if resource not in unit.uses:
            return listed
        r = rational(decision.r or 0) if r is None else r
        values = {name: rational(value) for name, value in unit.values_of(decision).items()}
        return listed + precisely(unit.uses[resource], values | {"r": r, "q": 1 - r, "n": fmpq(decision.copies)})

    def _rounded_down_afresh(self, column: int, option: int, end: int) -> float:
        """At an end of the range, or at the option's own reliability. Minus infinity where it is undefined."""
        unit = self._options[self._unit[option]].unit
        for bits in (256, FINEST_BITS):
            with ctx.workprec(bits):
                use = self.precisely(column, option, None if end == NO_END else rational((unit.r_max, unit.r_min)[end]))
                if is_narrow(use):
                    return math.nextafter(to_float(arb(use)), -math.inf) if sign_of(use) else 0.0
        return -math.inf


def _groups(units: Sequence[ResolvedUnit], resources: Sequence[str]) -> Iterator[_Group]:
    users: dict[tuple[int, Formula, frozenset[str]], list[int]] = defaultdict(list)
    for index, unit in enumerate(units):
        for column, resource in enumerate(resources):
            if resource in unit.uses:
                users[column, unit.uses[resource], unit.uses[resource].names & unit.varying].append(index)
    for (column, formula, varying), indices in users.items():
        place = np.full(len(units), -1)
        place[indices] = np.arange(len(indices))
        members = [units[index] for index in indices]
        plain_ends = np.array([_plain_ends(formula, unit) for unit in members]).T
        yield _Group(column, formula, place, constant_intervals(formula, members), varying, plain_ends)


def _plain_ends(formula: Formula, unit: ResolvedUnit) -> list[float]:
    if not formula.reads_reliability:
        return [math.nan, math.nan]
    constants = [
        *formula.numbers,
        *(value for own in unit.every_option_value(unit.min_copies, unit.max_copies) for value in own.values()),
        *(unit.exact_constants[name] for name in formula.names & unit.exact_constants.keys()),
    ]
    rounded = [(constant, float(complement(constant))) for constant in constants]
    ends = (unit.r_max, unit.constants["1-r_max"]), (unit.r_min, unit.constants["1-r_min"])
    return [math.nan if any(near == q and constant != r for constant, near in rounded) else q for r, q in ends]

"""The decisions of a problem as a vector of numbers, and back."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from relmodels.base.numbers import Array, complement
from relmodels.evaluation.evaluator import Batch, evaluator_of
from relmodels.problem.decisions import decisions_of
from relmodels.problem.design import Design
from relmodels.problem.system import System
from relmodels.solvers.heuristic.mixes import listed_mixes, within_copies
from relmodels.units.behaviour import SETTING
from relmodels.units.resolved import Decision, ResolvedUnit

Kind = Literal["reliability", "nines", "level", "part", "mix", "count", "copies", "mode", "variable"]

# The papers search in r, up to six nines. On that scale no search would tell further nines apart.
_FINEST_LINEAR = 1e-6
# Where a range reaches r = 1, the nines go this far past the finest stated number before they jump to 1.
_SPARE_NINES = 4


@dataclass(frozen=True)
class Coordinate:
    name: str
    kind: Kind
    unit: int  # index into System.units, or -1 for a design variable
    lower: float
    upper: float

    @property
    def is_integer(self) -> bool:
        return self.kind not in ("reliability", "nines", "variable")

    @property
    def raises_reliability(self) -> bool:
        return self.kind not in ("mode", "variable")


class Coordinates:
    """One coordinate for each open decision. Points are the rows of an array."""

    def __init__(self, system: System) -> None:
        self.system = system
        self._mixes = listed_mixes(system)
        self._ladders = {index: _ladder(unit) for index, unit in enumerate(system.units) if not unit.mixing}
        self._modes = {index: _modes(unit) for index, unit in enumerate(system.units) if len(unit.modes) > 1}
        self.all = [one for index in range(len(system.units)) for one in self._of_unit(index)]
        self.all += [
            Coordinate(name, "variable", -1, float(low), float(high))
            for name, (low, high) in system.variables.items()
            if low < high
        ]
        self.lower = np.array([one.lower for one in self.all], dtype=float)
        self.upper = np.array([one.upper for one in self.all], dtype=float)
        self.is_integer = np.array([one.is_integer for one in self.all], dtype=bool)
        self._columns: dict[Kind, list[int]] = {}
        for column, one in enumerate(self.all):
            self._columns.setdefault(one.kind, []).append(column)
        self._places = {
            kind: (np.array(columns), np.array([self.all[column].unit for column in columns]))
            for kind, columns in self._columns.items()
        }
        self._fixed = evaluator_of(system).batch_of_decisions([[_least(unit) for unit in system.units]])
        for index, mixes in self._mixes.items():
            self._fixed.copies[index] = mixes.sizes[0]
        self._catalogues = [index for index, unit in enumerate(system.units) if unit.parts]

    def __len__(self) -> int:
        return len(self.all)

    def _of_unit(self, index: int) -> Iterator[Coordinate]:
        unit = self.system.units[index]
        ranges: list[tuple[Kind, float, float]] = []
        if mixes := self._mixes.get(index):
            ranges += [("mix", 0, mixes.grades - 1), ("copies", mixes.sizes[0], mixes.sizes[-1])]
        elif unit.mixing:
            for part in unit.parts:
                yield Coordinate(f"{unit.name}.count.{part.name}", "count", index, 0, unit.max_copies)
        else:
            if unit.is_continuous:
                ranges.append(self._continuous_range(unit))
            ranges.append(("part" if unit.parts else "level", 0, len(self._ladders[index][0]) - 1))
            ranges += [("copies", unit.min_copies, unit.max_copies)] * (unit.settings[0].copies is None)
            ranges.append(("mode", 0, len(unit.modes) - 1))
        for kind, lower, upper in ranges:
            if lower < upper:
                label = kind if kind != "mode" else "setting" if len(unit.settings) > 1 else unit.strategies[-1]
                yield Coordinate(f"{unit.name}.{label}", kind, index, lower, upper)

    def _continuous_range(self, unit: ResolvedUnit) -> tuple[Kind, float, float]:
        q_min, q_max = unit.constants["1-r_max"], unit.constants["1-r_min"]
        targets = (float(complement(target.least)) for target in self.system.targets.values())
        finest = q_min or min([q_max * 1e-3, *filter(None, targets)])
        if finest >= _FINEST_LINEAR:
            return "reliability", float(unit.r_min), float(unit.r_max)
        return "nines", -math.log10(q_max), -math.log10(finest) + (0 if q_min else _SPARE_NINES)

    def snapped(self, points: Array) -> Array:
        """Within the bounds, and whole where that is required."""
        points = np.minimum(np.maximum(points, self.lower), self.upper)
        return np.rint(points, out=points, where=self.is_integer)

    def batch(self, points: Array) -> Batch:
        """The designs at points that are already snapped."""
        x, size, fixed, evaluator = points.T, len(points), self._fixed, evaluator_of(self.system)
        assert fixed.r is not None and fixed.mode is not None
        r, q, copies, mode = (row.repeat(size, axis=1) for row in (fixed.r, fixed.q, fixed.copies, fixed.mode))
        variables = {name: np.full(size, float(low)) for name, (low, _) in self.system.variables.items()}
        picks: dict[int, Array] = {}
        for kind, (columns, rows) in self._places.items():
            values = x[columns]
            if kind == "reliability":
                # Measured from the top, where a cost may have its pole.
                r[rows], q[rows] = values, evaluator.q_min[rows] + (self.upper[columns, None] - values)
            elif kind == "nines":
                inside = np.clip(10.0**-values, evaluator.q_min[rows], evaluator.q_max[rows])
                q[rows] = np.where(values < self.upper[columns, None], inside, evaluator.q_min[rows])
                r[rows] = 1 - q[rows]
            elif kind == "copies":
                copies[rows] = values
            elif kind == "mode":
                for row, pick in zip(rows, values.astype(int), strict=True):
                    mode[row], settings = self._modes[row][pick], self.system.units[row].settings
                    if settings[0].copies is not None:
                        copies[row] = np.array([one.copies for one in settings])[mode[row] // SETTING]
            elif kind == "variable":
                variables |= {self.all[column].name: row for column, row in zip(columns, values, strict=True)}
            elif kind != "count":
                picks |= zip(rows.tolist(), values.astype(int), strict=True)
        for row, pick in picks.items():
            if row in self._ladders:
                r[row], q[row] = self._ladders[row][0][pick], self._ladders[row][1][pick]
        counts = {row: self._counts(row, picks.get(row), copies[row], x) for row in self._catalogues}
        for row, of_parts in counts.items():
            copies[row] = of_parts.sum(axis=0)
        return Batch(q, copies, mode, counts, variables, r)

    def _counts(self, row: int, pick: Array | None, copies: Array, x: Array) -> Array:
        unit = self.system.units[row]
        pick = np.zeros(len(copies), dtype=int) if pick is None else pick
        if row in self._mixes:
            return self._mixes[row].counts(copies, pick)
        if not unit.mixing:
            return (np.arange(len(unit.parts))[:, None] == self._ladders[row][2][pick]) * copies
        columns, rows = self._places["count"]
        return within_copies(x[columns[rows == row]], unit)

    def design(self, point: Array) -> Design:
        return evaluator_of(self.system).design_at(self.batch(self.snapped(point[None])), 0)

    def point(self, design: Design) -> Array:
        """The design's point, or the nearest one where it is out of range or its mix is not listed."""
        decisions = decisions_of(self.system, design)
        values = [
            design.variables[one.name] if one.kind == "variable" else self._value(one, decisions[one.unit])
            for one in self.all
        ]
        return self.snapped(np.array(values, dtype=float))

    def _value(self, one: Coordinate, decision: Decision) -> float:
        unit = self.system.units[one.unit]
        if one.kind == "copies":
            return decision.copies
        if one.kind == "mode":
            return int(np.argmax(self._modes[one.unit] == decision.mode))
        if one.kind == "count":
            names = [f"{unit.name}.count.{part.name}" for part in unit.parts]
            return decision.counts[names.index(one.name)]
        if one.kind == "part":
            return int(np.argmax(np.array(decision.counts)[self._ladders[one.unit][2]]))
        if one.kind == "mix":
            return self._mixes[one.unit].grade(decision.counts)
        assert decision.r is not None
        q = float(complement(decision.r))
        if one.kind == "level":
            return int(np.argmin(np.abs(self._ladders[one.unit][1] - q)))
        return float(decision.r) if one.kind == "reliability" else -math.log10(q) if q > 0 else math.inf

    def random(self, rng: np.random.Generator, count: int) -> Array:
        """Uniform points, with each whole value as likely as the next."""
        reach = self.is_integer / 2
        return self.snapped(rng.uniform(self.lower - reach, self.upper + reach, (count, len(self))))


def _least(unit: ResolvedUnit) -> Decision:
    r = None if unit.r_formula or unit.mixing else unit.r_min
    return Decision(r, unit.min_copies, (0,) * len(unit.parts), unit.modes[0])


def _modes(unit: ResolvedUnit) -> Array:
    """In rising order of spares, and then of tests, so that neighbours are alike."""

    def rank(mode: int) -> tuple[int, int, float]:
        required, copies, interval = unit.setting(mode)
        return (copies or 0) - required, -(copies or 0), -float(interval or 0)

    return np.array(sorted(unit.modes, key=rank))


def _ladder(unit: ResolvedUnit) -> tuple[Array, Array, Array]:
    """The `r`, the `q` and the index of each level or part, least reliable first."""
    allowed = [part.reliability for part in unit.parts] or list(unit.levels) or [unit.r_min]
    order = sorted(range(len(allowed)), key=allowed.__getitem__)
    r, q = np.array([(float(allowed[index]), float(complement(allowed[index]))) for index in order]).T
    return r, q, np.array(order)

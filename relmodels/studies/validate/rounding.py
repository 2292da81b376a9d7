"""What the rounding of a design's printed digits can account for."""

from __future__ import annotations

import dataclasses
from decimal import Decimal
from fractions import Fraction
from statistics import median_low

import numpy as np

from relmodels.base.numbers import Array, exact
from relmodels.base.streams import silenced
from relmodels.evaluation.check import Checked, check
from relmodels.evaluation.evaluator import Batch, evaluator_of
from relmodels.problem.decisions import decisions_of
from relmodels.problem.design import Design
from relmodels.problem.system import System
from relmodels.solvers.repair import repair

# 0.9 is a round number that someone chose, and not a rounded one.
_FEWEST_DECIMALS = 3
_STEPS = 8
# The shares of a half digit by which the search stays inside each constraint, tried in turn.
_MARGINS = (1e-5, 1e-2)


class Rounding:
    """The box of designs that print as the given one. Its axes are each unit's `q`, then the design variables."""

    def __init__(self, system: System, design: Design) -> None:
        self._system, self._design, evaluator = system, design, evaluator_of(system)
        self._batch = dataclasses.replace(evaluator.batch_of([design]), r=None)
        self._printed = np.append(self._batch.q[:, 0], [values[0] for values in self._batch.variables.values()])
        ends = np.array([[float(end) for end in ends] for ends in system.variables.values()]).reshape(-1, 2)
        self._lowest, self._highest = np.append(evaluator.q_min, ends[:, 0]), np.append(evaluator.q_max, ends[:, 1])
        self._is_free = np.array([unit.is_continuous for unit in system.units] + [True] * len(ends))
        self._half = _half_digits(system, design)

    def objective_reach(self) -> float:
        """How far the objective may be from that of the printed digits, to first order."""
        return float(np.abs(self._linearised(self._printed)[1][-1]) @ (self._half * self._is_free))

    def feasible_design(self) -> Checked | None:
        """A feasible design within the box, about as close to the printed one as there is."""
        point = self._nearest_allowed()
        for margin in _MARGINS:
            for _ in range(_STEPS):
                candidate = check(self._system, self._design_at(point))
                if candidate.feasible:
                    return candidate if self._prints_the_same(candidate.design) else None
                if (moved := self._step(point, margin)) is None:
                    return None
                if np.array_equal(point, moved):
                    break
                point = moved
        return None

    def repaired_design(self) -> Checked | None:
        """A feasible design with the same copies and parts, however many digits that changes."""
        return repair(self._system, self._design_at(self._nearest_allowed()))

    def _nearest_allowed(self) -> Array:
        point = np.clip(self._printed, self._lowest, self._highest)
        for index, unit in enumerate(self._system.units):
            if unit.levels:
                point[index] = min((float(1 - r) for r in unit.levels), key=lambda q: abs(q - point[index]))
        if not np.isfinite(self._linearised(point)[0]).all():
            # A value rounded up to the top of its range may sit on the pole of its cost.
            point = np.where(self._is_free & (point == self._lowest), point + self._half / 2, point)
        return np.minimum(point, self._highest)

    @silenced()
    def _step(self, point: Array, margin: float) -> Array | None:
        """The point that meets the linearised constraints with the least largest move, in half digits."""
        from scipy import sparse
        from scipy.optimize import linprog

        values, slopes = self._linearised(point)
        excess, slopes = values[:-1], slopes[:-1] * self._half * self._is_free
        sizes = np.abs(slopes).sum(axis=1)
        if not (np.isfinite(excess).all() and sizes.any()):
            return None
        rows, axes = sizes > 0, np.flatnonzero(slopes.any(axis=0))
        half, printed = self._half[axes], self._printed[axes]
        scaled = slopes[rows][:, axes] / sizes[rows, None]
        room = scaled @ ((point[axes] - printed) / half) - excess[rows] / sizes[rows] - margin
        each, largest = sparse.eye(len(axes)), -np.ones((len(axes), 1))
        found = linprog(
            np.append(np.zeros(len(axes)), 1),
            sparse.bmat([[sparse.coo_matrix(scaled), None], [each, largest], [-each, largest]]),
            np.append(room, np.zeros(2 * len(axes))),
            bounds=[*((np.array([self._lowest, self._highest])[:, axes] - printed) / half).T, (0, 1)],
        )
        if not found.success:
            return None
        moved = point.copy()
        moved[axes] = np.clip(printed + found.x[:-1] * half, self._lowest[axes], self._highest[axes])
        return moved

    def _linearised(self, point: Array) -> tuple[Array, Array]:
        """The excesses and then the loss, and their slopes as [row, axis]."""
        system, evaluator = self._system, evaluator_of(self._system)
        steps = 1e-3 * self._half[len(system.units) :] * np.where(point < self._highest, 1, -1)[len(system.units) :]
        batch = self._batch_at(point).take(np.zeros(1 + len(steps), dtype=int))
        for column, (variable, step) in enumerate(zip(batch.variables.values(), steps, strict=True), 1):
            variable[column] += step
        values = evaluator.evaluate(batch)
        rows = np.vstack([evaluator.excesses(values), evaluator.loss(values)])
        with np.errstate(all="ignore"):
            gradients = evaluator.gradients(batch, [*system.targets, system.main_block])
            in_log_q = np.vstack([evaluator.excess_gradients(values, gradients), evaluator.loss(gradients)[None]])[
                ..., 0
            ]
            slopes = np.hstack([in_log_q / batch.q[:, 0], (rows[:, 1:] - rows[:, :1]) / steps])
        return rows[:, 0], np.where(np.isfinite(slopes), slopes, 0.0)

    def _batch_at(self, point: Array) -> Batch:
        q, variables = np.split(point[:, None], [len(self._system.units)])
        return dataclasses.replace(self._batch, q=q, variables=dict(zip(self._batch.variables, variables, strict=True)))

    def _design_at(self, point: Array) -> Design:
        return evaluator_of(self._system).design_at(self._batch_at(point), 0)

    def _prints_the_same(self, found: Design) -> bool:
        batch = evaluator_of(self._system).batch_of([found])
        point = np.append(batch.q[:, 0], [values[0] for values in batch.variables.values()])
        return bool((np.abs(point - self._printed) <= self._half).all()) and _twins_agree(self._system, self._design)


def _twins_agree(system: System, design: Design) -> bool:
    """No rounding makes two prints of one number differ."""
    twins = {twin for unit in system.units for twin in unit.items[1:]}
    return not any(fault.kind == "range" and fault.name in twins for fault in check(system, design).violations)


def _half_digits(system: System, design: Design) -> Array:
    """Half the last digit of each axis, and zero where nothing is decided.

    Tables drop trailing zeros, so no reliability counts as having fewer decimals than the design's median.
    """
    decided = list(enumerate(zip(system.units, decisions_of(system, design), strict=True)))
    decimals = {
        index: _decimals(decision.r)
        for index, (unit, decision) in decided
        if decision.r is not None and decision.time is None and (unit.is_continuous or unit.levels)
    }
    fewest = max(_FEWEST_DECIMALS, median_low(decimals.values()) if decimals else 0)
    halves = np.zeros(len(system.units))
    halves[list(decimals)] = [0.5 * 10.0 ** -min(max(count, fewest), 300) for count in decimals.values()]
    for index, (unit, decision) in decided:
        if unit.open_time and decision.time is not None:
            # What was printed is a time. A longer one moves the availability the less, so the box stays within it.
            time, availability = Fraction(decision.time), unit.open_time.availability
            halves[index] = abs(availability(time + Fraction(_half_digit(decision.time))) - availability(time))
    values = (exact(design.variables.get(name, float(low))) for name, (low, _) in system.variables.items())
    return np.append(halves, list(map(_half_digit, values)))


def _half_digit(value: Decimal) -> float:
    return 0.5 * 10.0 ** -min(max(_decimals(value), _FEWEST_DECIMALS - 1 - value.adjusted()), 300)


def _decimals(value: Decimal) -> int:
    return -int(value.as_tuple().exponent)

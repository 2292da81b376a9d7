"""A feasible design in the fewest digits at which it is still feasible, and still nearly as good.

Candidates are screened in doubles, so most designs take one exact check.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from relmodels.base.numbers import Array
from relmodels.evaluation.axes import Axis, design_at, foreign_term, unit_axis, variable_axes
from relmodels.evaluation.check import check
from relmodels.evaluation.evaluator import Values, evaluator_of
from relmodels.problem.decisions import decisions_of
from relmodels.problem.design import Design
from relmodels.problem.system import System

# Rounding moves the objective by at most this share: of the resource, or of the lesser of a block's two probabilities.
NEARNESS = 1e-5
_DIGITS = range(4, 12)  # significant ones, which for a reliability are those past its nines
_MOST_CHECKS = 5
_NOISE = 1e-12  # an excess that doubles cannot tell from a tie
_AT_AN_END = 1e-9
_MOST_DIFFERENCES = 2_000_000  # units times variables
_MOST_SOLVED_ROWS = 200
_MOST_STEPS = 5


class Shortened(NamedTuple):
    design: Design  # as a design file would state it
    terms: dict[str, tuple[str, float]]  # by item: its decision in the terms of its range, where no file takes those


def shortened(system: System, design: Design) -> Shortened | None:
    """None if no shorter design is found, as under a rule that must hold with equality.

    The design is feasible by the exact check, both as it stands and with `terms` in place of what they stand for.
    """
    terms = {row: foreign_term(system, unit) for row, unit in enumerate(system.units) if unit.is_continuous}
    decisions = decisions_of(system, design)
    axes = [unit_axis(system, row, decisions[row], term) for row, term in terms.items()]
    if not (axes := axes + variable_axes(system, design)):
        return None
    evaluator = evaluator_of(system)
    aim = float(_aim(system, evaluator.evaluate(evaluator.batch_of([design])))[0])
    if not (found := _Search(system, design, axes, aim).shortest()):
        return None
    design, values = found
    foreign = [(axis, value) for axis, value in zip(axes, values, strict=True) if terms.get(axis.row)]
    if foreign:
        decisions = decisions_of(system, design)
        axes = [unit_axis(system, axis.row, decisions[axis.row], None) for axis, _ in foreign]
        if not (found := _Search(system, design, axes, aim).shortest()):
            return None
    return Shortened(found[0], {item: (axis.term, x) for axis, x in foreign for item in system.units[axis.row].items})


def _aim(system: System, values: Values) -> Array:
    if system.minimize:
        return values.uses[system.minimize]
    return np.minimum(values.reliability[system.main_block], values.unreliability[system.main_block])


class _Search:
    def __init__(self, system: System, design: Design, axes: Sequence[Axis], aim: float) -> None:
        self._system, self._design, self._axes, self._aim = system, design, axes, aim
        self._evaluator = evaluator_of(system)
        self._batch = self._evaluator.batch_of([design])
        self._units = [(place, axis) for place, axis in enumerate(axes) if axis.term != "variable"]
        self._variables = [(place, axis) for place, axis in enumerate(axes) if axis.term == "variable"]
        self._point, low, high = np.array([(axis.value, axis.low, axis.high) for axis in axes], dtype=float).T
        self._low, self._high = _in_digits(low, 13), _in_digits(high, 13)  # as typed, without a conversion's noise

    @np.errstate(all="ignore")
    def shortest(self) -> tuple[Design, list[float]] | None:
        if not np.isfinite(self._point).all():
            return None
        slopes, tried = self._slopes(), set[bytes]()
        for point in (point for digits in _DIGITS for point in self._candidates(digits, slopes)):
            excesses, aim = self._at(point[:, None])
            is_near = abs(aim[0] - self._aim) <= NEARNESS * abs(self._aim)
            if is_near and not (excesses > _NOISE).any() and point.tobytes() not in tried:
                design = design_at(self._system, self._design, self._axes, point.tolist())
                if check(self._system, design).feasible:
                    return design, point.tolist()
                tried.add(point.tobytes())
                if len(tried) == _MOST_CHECKS:
                    break
        return None

    def _candidates(self, digits: int, slopes: Array) -> Iterator[Array]:
        """The nearest digits; those on the feasible side; and some further off, for constraints that pull apart."""
        point = self._point
        step = _last_place(point, digits)
        low, high = _inward(self._low, digits, 1), _inward(self._high, digits, -1)
        for end, own in ((self._low, low), (self._high, high)):
            is_at = np.abs(point - end) <= _AT_AN_END * np.where(end == 0, self._width_near_zero(), np.abs(end))
            is_at &= np.isfinite(end)
            point, step = np.where(is_at, own, point), np.where(is_at, 0.0, step)

        def moved(steps: Array) -> Array:
            return np.clip(np.where(step > 0, _in_digits(point + steps * step, digits), point), low, high)

        yield (nearest := moved(np.zeros_like(point)))
        excesses = self._at(nearest[:, None])[0][:, 0] + slopes @ (point - nearest)
        away = _away(excesses, slopes * step)
        yield self._drawn_back(sided := moved(0.5001 * np.sign(away)), nearest, slopes)
        yield sided
        for steps in (away, 2 * away):
            yield moved(np.clip(steps, -_MOST_STEPS, _MOST_STEPS))
        if self._variables:  # which may be too many to have slopes
            yield from (moved(np.full_like(point, side)) for side in (-0.5001, 0.5001))

    def _width_near_zero(self) -> Array:
        """A variable may be 0 but for noise. However small a unit's rate is, its digits matter."""
        width = np.zeros_like(self._point)
        for place, axis in self._variables:
            width[place] = axis.high - axis.low
        return width

    def _drawn_back(self, sided: Array, nearest: Array, slopes: Array) -> Array:
        """As many of the nearest digits as the constraints have room for, since all room is paid for."""
        room = -np.minimum(self._at(sided[:, None])[0][:, 0], 0) * 0.98  # the rest is for curvature
        point, taken = sided.copy(), (slopes * (nearest - sided)).T
        for place in np.argsort(-np.abs(taken).sum(axis=1)):
            if sided[place] != nearest[place] and (taken[place] <= room).all():
                room -= taken[place]
                point[place] = nearest[place]
        return point

    def _at(self, points: Array) -> tuple[Array, Array]:
        """The excesses and the objective, for points as [axis, design]."""
        batch = self._batch.take(np.zeros(points.shape[1], dtype=int))
        for place, axis in self._units:
            # Designs that are evaluated together differ only in their variables.
            batch.q[axis.row] = q = axis.unreliability(points[place, 0])
            if batch.r is not None:
                batch.r[axis.row] = points[place, 0] if axis.term == "reliability" else 1 - q
        batch.variables |= {axis.name: points[place] for place, axis in self._variables}
        values = self._evaluator.evaluate(batch)
        return self._evaluator.excesses(values), _aim(self._system, values)

    def _slopes(self) -> Array:
        """Of the excesses, as [constraint, axis]."""
        evaluator, batch, point = self._evaluator, self._batch, self._point
        values = evaluator.evaluate(batch)
        slopes = np.zeros((len(evaluator.excesses(values)), len(point)))
        nudges = 1e-7 * np.abs(point) * np.where(point < self._high, 1, -1)
        if self._units and len(slopes):
            in_log_q = evaluator.excess_gradients(values, evaluator.gradients(batch, list(self._system.targets)))
            for place, axis in self._units:
                here, there = (axis.unreliability(point[place] + nudge) for nudge in (0, nudges[place]))
                slopes[:, place] = in_log_q[:, axis.row, 0] * (there - here) / (here * nudges[place])
        places = [place for place, _ in self._variables]
        if 0 < len(places) * max(len(self._system.units), len(point)) <= _MOST_DIFFERENCES:
            points = np.repeat(point[:, None], 1 + len(places), axis=1)
            points[places, np.arange(1, 1 + len(places))] += nudges[places]
            excesses = self._at(points)[0]
            slopes[:, places] = (excesses[:, 1:] - excesses[:, :1]) / nudges[places]
        return np.where(np.isfinite(slopes), slopes, 0.0)


def _away(excesses: Array, per_step: Array) -> Array:
    """The least move, in last digits, after which no rounding to the nearest breaks a constraint."""
    reach = np.abs(per_step).sum(axis=1)
    at_risk = (reach > 0) & np.isfinite(excesses) & (excesses + reach / 2 > 0)
    rows, needed = per_step[at_risk] / reach[at_risk, None], excesses[at_risk] / reach[at_risk] + 0.5
    if not 0 < len(rows) <= _MOST_SOLVED_ROWS:
        return -np.sign(rows.sum(axis=0)) / 2
    move = rows.T @ np.linalg.lstsq(rows @ rows.T, -needed, rcond=1e-10)[0]
    return np.where(np.isfinite(move), move, 0.0)


def _last_place(values: Array, digits: int) -> Array:
    return np.array(
        [10.0 ** (math.floor(math.log10(abs(x))) - digits + 1) if 0 < abs(x) < math.inf else 0 for x in values]
    )


def _in_digits(values: Array, digits: int) -> Array:
    return np.array([float(f"{value:.{digits}g}") for value in values.tolist()])


def _inward(ends: Array, digits: int, side: int) -> Array:
    """An end that was typed stays as it is."""
    is_short = ends == _in_digits(ends, 10)
    return np.where(is_short, ends, _in_digits(ends + side * 0.5001 * _last_place(ends, digits), digits))

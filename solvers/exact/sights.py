"""Designs of single groups, found cheaply. They are the columns from which the master takes its multipliers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from relmodels.base.numbers import Array
from relmodels.solvers.exact.boxes import Boxes
from relmodels.solvers.exact.pieces import Pieces
from relmodels.solvers.exact.points import log_range, options_in, points_of
from relmodels.solvers.exact.relaxation import Relaxation

_POINTS, _STARTS, _SWEEPS = 80, 8, 3
_MOST_WRONG = 1 - 2.0**-20


@dataclass(frozen=True)
class Sights:
    group: Array
    terms: Array  # [row, sight]
    options: Array  # [unit, sight]
    q: Array  # [unit, sight]


def sights_at(pieces: Pieces, priced: Relaxation, row_of: Array, group: Array, options: Array, q: Array) -> Sights:
    """`priced` has the modules of one group, and `row_of` the row that each came from."""
    terms, chances = (part.reshape(-1, *q.shape) for part in pieces.at(options.ravel(), q.ravel()))
    terms = terms.sum(axis=1)
    np.add.at(terms, row_of, -np.log1p(-np.minimum(priced.modules.wrong(chances), _MOST_WRONG)))
    return Sights(group, terms, options, q)


class Scouts:
    """Coordinate descent from several starts, in all the groups of one shape at once."""

    def __init__(self, pieces: Pieces, row_of: Array, boxes: Boxes, least_log_q: float) -> None:
        """Each of `boxes` is a group."""
        self._pieces, self._row_of = pieces, row_of
        options = options_in(pieces, boxes)
        first = np.flatnonzero(np.diff(pieces.option[boxes.pieces], prepend=-1))
        low, high = log_range(pieces, boxes.pieces)
        low, high = np.minimum.reduceat(low, first), np.maximum.reduceat(high, first)
        low = np.maximum(low, np.minimum(least_log_q, high - 1))
        self._points = points = points_of(pieces, options, np.linspace(low, high, _POINTS, axis=1))
        groups, size = boxes.sizes.shape
        slots = Boxes(
            points.box.pieces, points.box.sizes.reshape(-1, 1), np.arange(groups * size), np.zeros(groups * size)
        )
        self._by_place = [slots.take(np.arange(groups) * size + place) for place in range(size)]
        self._random = np.random.default_rng(0)
        self._at = self._anywhere()  # [unit, start, group]

    def _anywhere(self) -> Array:
        draws = (
            one.starts + self._random.integers(one.sizes[:, 0], size=(_STARTS, len(one))) for one in self._by_place
        )
        return np.array([one.pieces[draw] for one, draw in zip(self._by_place, draws, strict=True)])

    def look(self, multipliers: Array, priced: Relaxation) -> Sights:
        """The best start of each group stays, and the rest begin again from it with some units anywhere."""
        points, modules, at = self._points, priced.modules, self._at
        costs, (size, starts, groups) = multipliers @ points.terms, at.shape
        for place in np.concatenate([self._random.permutation(size) for _ in range(_SWEEPS)]).tolist():
            own = self._by_place[place]
            values = np.tile(costs[own.pieces], (starts, 1))
            if len(modules):
                slopes = priced.first_order(points.chances[:, at].reshape(priced.sides, size, -1))[1][:, 0, :, place]
                by_point = own.from_boxes(slopes.reshape(priced.sides, starts, groups))
                values += (by_point * points.chances[:, None, own.pieces]).sum(axis=0)
            is_least = values == own.from_slots(own.per_slot(np.fmin, values))
            at[place] = own.per_slot(np.maximum, np.where(is_least, own.pieces, 0))[:, :, 0]
        flat, group = at.reshape(size, -1), np.tile(np.arange(groups), starts)
        sights = sights_at(self._pieces, priced, self._row_of, group, points.option[flat], points.q[flat])
        best = at[:, (multipliers @ sights.terms).reshape(starts, groups).argmin(axis=0), np.arange(groups)]
        is_moved = self._random.random(at.shape) < np.linspace(0, 1, starts)[:, None] ** 0.5
        self._at = np.where(is_moved, self._anywhere(), best[:, None])
        return sights

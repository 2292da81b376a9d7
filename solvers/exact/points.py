"""True values at chosen points of the ranges. They guide the search, and no bound rests on them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relmodels.base.numbers import Array
from relmodels.solvers.exact.boxes import Boxes
from relmodels.solvers.exact.pieces import Pieces
from relmodels.solvers.exact.relaxation import TINY, Relaxation

_LEAST_Q = 1e-12  # for a range that reaches zero, as a share of its other end
_HUGE = 1e150
_NUDGE = 1e-6
_MOST_REPAIRS = 30


@dataclass(frozen=True)
class Points:
    """One box whose pieces are points, numbered from 0. It can be relaxed as `Pieces` can."""

    box: Boxes
    option: Array
    q: Array
    terms: Array  # [row, point]
    chances: Array  # [side, point]
    end_count = 1

    @cached_property
    def ends(self) -> Array:
        return np.vstack([np.log(self.chances), self.terms])[:, None]

    def nearest(self, option: Array, q: Array) -> Array:
        """For each unit, its point of that option that is nearest to `q`."""
        box = self.box
        apart = np.abs(np.log((self.q + 1e-300) / box.from_slots(q[None] + 1e-300)))
        apart += 1e6 * (self.option != box.from_slots(option[None]))
        return box.first_at(np.minimum, apart)[0]


def options_in(pieces: Pieces, box: Boxes) -> Boxes:
    """A box with each stretch in place of the option that it was cut from."""
    option = pieces.option[box.pieces]
    return Boxes(option, box.sizes, box.ids, box.bound).repeated(np.append(True, option[1:] != option[:-1]))[0]


def log_range(pieces: Pieces, option: Array) -> tuple[Array, Array]:
    low, high = pieces.q[:, option]
    return np.log(np.where(low > 0, low, _LEAST_Q * high + 1e-300)), np.log(high + 1e-300)


def points_of(pieces: Pieces, options: Boxes, log_q: Array) -> Points:
    """`log_q` is [option, point]. A discrete option gets one point, whatever it says."""
    is_range = pieces.is_continuous[pieces.unit[options.pieces]]
    is_kept = is_range[:, None] | (np.arange(log_q.shape[1]) == 0)
    box = options.repeated(is_kept.sum(axis=1))[0]
    q = np.clip(np.exp(log_q[is_kept]), *pieces.q[:, box.pieces])
    terms, chances = pieces.at(box.pieces, q)
    numbered = Boxes(np.arange(len(q)), box.sizes, box.ids, box.bound)
    return Points(numbered, box.pieces, q, np.nan_to_num(np.clip(terms, -_HUGE, _HUGE), nan=_HUGE), chances)


def rounded_within_limits(relaxation: Relaxation, points: Points, weights: Array) -> Array:
    """Each unit's heaviest point, then the likeliest changes that mend a limit which no move along a range can."""
    box, caps = points.box, relaxation.caps(np.inf)
    chosen = box.first_at(np.maximum, weights)[0]
    unit = np.repeat(np.arange(box.sizes.size), box.sizes[0])
    varies = (np.diff(points.terms, axis=1) != 0)[:, np.diff(points.option) == 0].any(axis=1)
    is_rigid = np.array([row.resource is not None for row in relaxation.rows]) & np.isfinite(caps) & ~varies
    terms, caps = points.terms[is_rigid], caps[is_rigid, None]
    scale = np.abs(caps) + np.abs(terms[:, chosen]).sum(axis=1, keepdims=True) + TINY
    for _ in range(_MOST_REPAIRS):
        excess = terms[:, chosen].sum(axis=1, keepdims=True) - caps
        if not (excess > 0).any():
            break
        after = excess + (terms - terms[:, chosen[unit]])
        merit = weights * ((np.maximum(excess, 0.0) - np.maximum(after, 0.0)) / scale).sum(axis=0)
        if not merit.max() > 0:
            break
        chosen[unit[merit.argmax()]] = merit.argmax()
    return chosen


def balancing_prices(relaxation: Relaxation, pieces: Pieces, option: Array, q: Array) -> Array | None:
    """The multipliers of the rows under which no range of this design would rather move."""
    low, high = pieces.q[:, option]
    inner = pieces.is_continuous & (q > low * (1 + 1e-4)) & (q < high * (1 - 1e-4))
    lower, (terms, chances), higher = (pieces.at(option, q * (1 + side * _NUDGE * inner)) for side in (-1, 0, 1))
    hazards, by_chance = relaxation.first_order(chances[:, :, None])
    slopes = (higher[0] - lower[0] + (by_chance[:, :, 0] * (higher[1] - lower[1])[:, None]).sum(axis=0))[:, inner]
    caps = relaxation.caps(np.inf)
    binds = slopes.any(axis=1) & (terms.sum(axis=1) + hazards[:, 0] >= caps - 1e-4 * np.abs(caps))
    if not (binds.any() and np.isfinite(slopes).all()):
        return None
    prices, sizes = np.eye(1, len(caps))[0], np.abs(slopes[binds]).max(axis=1)
    prices[binds] = np.maximum(np.linalg.lstsq(slopes[binds].T / sizes, -slopes[0], rcond=None)[0] / sizes, 0.0)
    return prices


def cheapest_points(pieces: Pieces, options: Boxes, prices: Array, zooms: int) -> Points:
    """For each option, where its rows' terms cost least. Each zoom narrows the search fourfold."""
    low, high = least, most = log_range(pieces, options.pieces)
    each = np.arange(len(low))
    for zoom in range(zooms):
        log_q = np.linspace(low, high, count := 9 if zoom else 25, axis=1)
        ends = (np.clip(np.exp(column), *pieces.q[:, options.pieces]) for column in log_q.T)
        costs = np.fmin([prices[prices > 0] @ pieces.at(options.pieces, q)[0][prices > 0] for q in ends], np.inf).T
        best, step = log_q[each, costs.argmin(axis=1)], (high - low) / (count - 1)
        low, high = np.maximum(best - step, least), np.minimum(best + step, most)
    return points_of(pieces, options, best[:, None])

"""Closes a long series with ranges by one table.

The rows that vary along the ranges are priced into the objective, so that each option counts only by its cheapest
point, and what is left is a knapsack. With many units, no good design's own prices are far from the best one's.
"""

from __future__ import annotations

import numpy as np

from relmodels.base.numbers import Array
from relmodels.solvers.clock import Clock
from relmodels.solvers.exact.bounding import relax
from relmodels.solvers.exact.boxes import Boxes
from relmodels.solvers.exact.division import Divider
from relmodels.solvers.exact.dynamic_program import LARGEST_TERM, DynamicProgram, priced_caps
from relmodels.solvers.exact.incumbent import Incumbent
from relmodels.solvers.exact.pieces import Pieces
from relmodels.solvers.exact.points import Points, balancing_prices, cheapest_points, options_in
from relmodels.solvers.exact.proof_log import Record
from relmodels.solvers.exact.relaxation import Relaxation
from relmodels.solvers.exact.states import Stage

_MOST_TABLES = 4
_MOST_SPLITS = 25
_MOST_PIECES_FOR_A_UNIT = 400


class Surrogate:
    """Of a box whose rows are plain sums."""

    def __init__(self, relaxation: Relaxation, pieces: Pieces, box: Boxes, incumbent: Incumbent, clock: Clock) -> None:
        self._relaxation, self._pieces, self._box = relaxation, pieces, box
        self._incumbent, self._clock = incumbent, clock
        self._options = options_in(pieces, box)

    def close(self, divider: Divider, record: Record) -> bool:
        """Whether no better design is left in the box. The incumbent may improve either way."""
        incumbent = self._incumbent
        for _ in range(_MOST_TABLES):
            loss = incumbent.loss
            prices = incumbent.point and balancing_prices(self._relaxation, self._pieces, *incumbent.point)
            if prices is None or self._clock.expired:
                return False
            points = cheapest_points(self._pieces, self._options, prices, zooms=8)
            floor, multipliers = self._knapsack(points, prices)
            if not (multipliers[0] > 0 and (np.abs(floor) < LARGEST_TERM).all()):
                return False
            table = DynamicProgram(self._options, floor, multipliers)
            if (stages := self._solve(table, points, prices)) is not None:
                mark = record.mark()
                if is_shown := self._show(divider, prices, floor):
                    claims = prices, self._options.pieces, floor
                    record.table(int(self._box.ids[0]), stages, table.multipliers, claims)
                else:
                    record.rewind(mark)
                return is_shown
            if incumbent.loss == loss:
                break
        return False

    def _caps(self, prices: Array) -> Array:
        return priced_caps(self._relaxation.caps(self._incumbent.cutoff), prices)

    def _knapsack(self, points: Points, prices: Array) -> tuple[Array, Array]:
        """Each option's terms as [row, option], which `_show` has yet to justify, and the multipliers for them."""
        relaxation, box, is_priced = self._relaxation, points.box, prices > 0
        floor = np.where(is_priced[:, None], 0.0, self._pieces.floor[:, points.option])
        floor[0] = prices[is_priced] @ points.terms[is_priced]
        caps = self._caps(prices)
        net = np.vstack([floor[0] - (caps[0] - relaxation.caps(self._incumbent.cutoff)[0]) / box.sizes.size, floor[1:]])
        knapsack = Points(box, points.option, points.q, net, points.chances)
        multipliers = relax(relaxation, knapsack, box, self._incumbent.cutoff, self._clock).multipliers[0]
        multipliers[1:] *= ~is_priced[1:]
        costs = multipliers @ floor / multipliers[0]
        least = box.per_slot(np.minimum, costs)
        room = multipliers @ caps / multipliers[0] - least.sum()
        # An option that is far from the cheapest needs only a rough value, and so only a few pieces.
        gap = relaxation.caps(self._incumbent.loss)[0] - relaxation.caps(self._incumbent.cutoff)[0]
        gap = gap if np.isfinite(gap) else max(-room, 0.0)
        floor[0] -= np.maximum(0.5 * gap / box.sizes.size, 0.9 * (costs - box.from_slots(least) - 1.5 * max(room, 0.0)))
        return floor, multipliers

    def _solve(self, table: DynamicProgram, points: Points, prices: Array) -> list[tuple[int, Stage]] | None:
        def offer(options: Array) -> bool:
            self._incumbent.descend(options, points.q[np.isin(points.option, options)], self._clock)
            return True

        return table.close(lambda: self._caps(prices), offer, self._clock)

    def _show(self, divider: Divider, prices: Array, floor: Array) -> bool:
        """Split the box's pieces until none is below the terms of its option."""
        pieces, box, is_priced = self._pieces, self._box, prices > 0
        claims = np.zeros((len(floor), pieces.count))
        claims[:, self._options.pieces] = floor
        for _ in range(_MOST_SPLITS):
            claimed = claims[:, pieces.option[box.pieces]]
            costs = np.tensordot(prices[is_priced], pieces.ends[pieces.sides :][:, :, box.pieces][is_priced], 1).min(
                axis=0
            )
            is_below = ~(costs >= claimed[0]) | (pieces.floor[:, box.pieces] < claimed)[~is_priced].any(axis=0)
            if not is_below.any():
                return True
            is_crowded = len(box.pieces) > _MOST_PIECES_FOR_A_UNIT * box.sizes.size
            if is_crowded or self._clock.expired or not pieces.can_split[box.pieces[is_below]].all():
                break
            box = divider.split(box, is_below)[0]
        return False

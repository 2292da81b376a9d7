"""Gives the searches for designs a share of the work, once the tree has shown that it will not end at once."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from relmodels.base.numbers import Array
from relmodels.solvers.clock import Clock
from relmodels.solvers.exact.bounding import relax
from relmodels.solvers.exact.boxes import Boxes
from relmodels.solvers.exact.branching import Fractional
from relmodels.solvers.exact.exchanges import Exchanges
from relmodels.solvers.exact.incumbent import Incumbent
from relmodels.solvers.exact.pieces import Pieces
from relmodels.solvers.exact.points import Points, log_range, options_in, points_of, rounded_within_limits
from relmodels.solvers.exact.relaxation import Relaxation

# Work is counted, not timed, so that every machine gives the same answer. A second is about 3e7.
_FIRST_WORK = 4e6
_SHARE_WHILE_IMPROVING, _SHARE_AFTER = 0.25, 0.04
_FEW_UNITS, _MOST_CHECKS = 12, 3
_MOST_POINTS = 500_000
# Of a design's `log q`, for the points around it. More copies go with a poorer copy, and fewer with a better one.
_POWERS = np.array([1.6, 1.3, 1.15, 1.06, 1.0, 0.94, 0.87, 0.77, 0.62])


class Improvement:
    def __init__(self, relaxation: Relaxation, pieces: Pieces, root: Boxes, incumbent: Incumbent, clock: Clock) -> None:
        self._relaxation, self._pieces, self._options = relaxation, pieces, options_in(pieces, root)
        self._incumbent, self._clock = incumbent, clock
        self._work = 300.0 * len(relaxation.modules.unit)  # to build the diagram
        self.has_begun, self._is_small = False, len(pieces.options) <= _FEW_UNITS
        self._due, self._share = _FIRST_WORK, _SHARE_WHILE_IMPROVING
        self._descended_from = np.inf
        self._has_options = bool((self._options.sizes > 1).any())

    def begin(self) -> None:
        """For many ranges, before the tree: its first bounds are slow, and too rough to round."""
        pieces, options, incumbent = self._pieces, self._options, self._incumbent
        low, high = log_range(pieces, options.pieces)
        if not self._has_options:
            incumbent.descend(options.pieces, np.exp(np.maximum((low + high) / 2, high - 2)), self._clock)
            return
        count = int(np.clip(_MOST_POINTS // len(low), 5, 16))
        points = points_of(pieces, options, high[:, None] + (low - high)[:, None] * np.linspace(1, 0, count) ** 2)
        for _ in range(2):
            weights = relax(self._relaxation, points, points.box, np.inf, self._clock).weights
            chosen = rounded_within_limits(self._relaxation, points, weights)
            incumbent.descend(points.option[chosen], points.q[chosen], self._clock)
            points = self._around(incumbent.point[1] if incumbent.point else points.q[chosen])

    def follow(self, boxes: Boxes, fractional: Fractional, nodes: int) -> None:
        """After the tree has bounded these boxes, by a diagram of so many nodes."""
        self._work += 3e5 + 300 * len(boxes.pieces) + len(boxes) * (12 * nodes + len(self._relaxation.modules.unit))
        # On a few units the tree's own rounding does as well.
        if self._work < self._due * (8 if self._is_small and self._incumbent.design else 1) or self._clock.expired:
            return
        incumbent, loss, is_first = self._incumbent, self._incumbent.loss, not self.has_begun
        run = fractional.rounded(boxes)[0][0]
        rounded = fractional.runs.pieces[run], np.exp(fractional.mean_log_q[run])
        if self._pieces.end_count == 2:
            if incumbent.point and incumbent.loss < self._descended_from:
                incumbent.descend(*incumbent.point, self._clock)
            if is_first or not incumbent.design:
                incumbent.descend(*rounded, self._clock)
            if self._has_options:
                self._exchange_with_ranges(*(incumbent.point or rounded))
        else:
            self._exchange(rounded if is_first else None)
        self.has_begun, self._descended_from, self._due = True, incumbent.loss, 1.6 * self._work
        self._share = _SHARE_WHILE_IMPROVING if incumbent.loss < loss * (1 - 1e-4 * np.sign(loss)) else _SHARE_AFTER

    @cached_property
    def _exchanges(self) -> Exchanges:
        return Exchanges(
            self._relaxation, points_of(self._pieces, self._options, np.zeros((len(self._options.pieces), 1)))
        )

    def _exchange(self, start: tuple[Array, Array] | None) -> None:
        if start:
            self._exchanges.start_from(*start, share=0.5)
        for option, _ in self._exchanges.run(self._share * self._work, self._incumbent.cutoff, self._clock)[
            :_MOST_CHECKS
        ]:
            if self._incumbent.offer_options(option):
                break

    def _exchange_with_ranges(self, option: Array, q: Array) -> None:
        exchanges = Exchanges(self._relaxation, self._around(q))
        exchanges.start_from(option, q, share=1.0)
        for design in exchanges.run(self._share * self._work, self._incumbent.cutoff, self._clock)[:1]:
            self._incumbent.descend(*design, self._clock)

    def _around(self, q: Array) -> Points:
        log_q = np.log(np.maximum(self._options.from_slots(q[None]), 1e-300))
        return points_of(self._pieces, self._options, log_q[:, None] * _POWERS)

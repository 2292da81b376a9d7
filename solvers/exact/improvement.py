"""Gives the searches for designs a share of the work, once the tree has shown that it will not end at once."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from relmodels.base.numbers import Array
from relmodels.solvers.clock import Clock
from relmodels.solvers.exact.boxes import Boxes
from relmodels.solvers.exact.branching import Fractional
from relmodels.solvers.exact.exchanges import Exchanges
from relmodels.solvers.exact.incumbent import Incumbent
from relmodels.solvers.exact.pieces import Pieces
from relmodels.solvers.exact.relaxation import Relaxation

# Work is counted, not timed, so that every machine gives the same answer. A second is about 3e7.
_FIRST_WORK = 4e6
_SHARE_WHILE_IMPROVING, _SHARE_AFTER = 0.6, 0.08
_MOST_CHECKS = 3


class Improvement:
    def __init__(self, relaxation: Relaxation, pieces: Pieces, root: Boxes, incumbent: Incumbent, clock: Clock) -> None:
        self._relaxation, self._pieces, self._root = relaxation, pieces, root
        self._incumbent, self._clock = incumbent, clock
        self._work, self._due, self._share = 0.0, _FIRST_WORK, _SHARE_WHILE_IMPROVING
        self._descended_from = np.inf

    @cached_property
    def _exchanges(self) -> Exchanges:
        return Exchanges(self._relaxation, self._pieces, self._root)

    def follow(self, boxes: Boxes, fractional: Fractional) -> None:
        """After the tree has bounded these boxes."""
        self._work += 3e5 + 300 * len(boxes.pieces) + 12 * len(boxes) * len(self._relaxation.modules.unit)
        if self._work < self._due or self._clock.expired:
            return
        incumbent, loss = self._incumbent, self._incumbent.loss
        rounded = boxes.pieces[fractional.rounded(boxes)[1][0]]
        if self._pieces.end_count == 2:
            if incumbent.design and incumbent.loss < self._descended_from:
                incumbent.descend_from_best(self._clock)
            if self._due == _FIRST_WORK:
                self._descend_from(rounded)
        if (self._root.sizes[0] > 1)[self._has_options].any():
            self._exchange(rounded)
        self._descended_from, self._due = incumbent.loss, 1.6 * self._work
        self._share = _SHARE_WHILE_IMPROVING if incumbent.cutoff < loss * (1 - 1e-4 * np.sign(loss)) else _SHARE_AFTER

    @cached_property
    def _has_options(self) -> Array:
        options = self._pieces.option[self._root.pieces]
        return (self._root.per_slot(np.minimum, options) < self._root.per_slot(np.maximum, options))[0]

    def _exchange(self, start: Array) -> None:
        exchanges, incumbent, has_ranges = self._exchanges, self._incumbent, self._pieces.end_count == 2
        if self._due == _FIRST_WORK:
            exchanges.start_from(start)
        # A design on the pieces' ends is no match for a polished one until it is polished too.
        found = exchanges.run(self._share * self._work, np.inf if has_ranges else incumbent.cutoff, self._clock)
        for design in found[: 1 if has_ranges else _MOST_CHECKS]:
            if has_ranges:
                self._descend_from(design)
            elif incumbent.offer_options(design):
                break

    def _descend_from(self, design: Array) -> None:
        q = self._pieces.q[:, design]
        self._incumbent.descend(self._pieces.option[design], np.sqrt(np.maximum(q[0], 0.1 * q[1]) * q[1]), self._clock)

"""Bounds whole boxes by what the subproblems proved of each group, so that no group's tree is searched twice."""

from __future__ import annotations

import numpy as np

from relmodels.base.numbers import Array
from relmodels.solvers.exact.boxes import Boxes
from relmodels.solvers.exact.pieces import Pieces
from relmodels.solvers.exact.relaxation import Relaxation
from relmodels.solvers.exact.subproblems import Shape, Subproblems

_FIRST_BIT = np.array([8 - byte.bit_length() for byte in range(256)])


class LagrangianBound:
    def __init__(
        self, relaxation: Relaxation, pieces: Pieces, multipliers: Array, subproblems: list[tuple[Shape, Subproblems]]
    ) -> None:
        self._relaxation, self._multipliers = relaxation, multipliers
        self._groups = [
            _Group(
                pieces,
                units,
                subproblem.cells.take(np.flatnonzero(subproblem.group == index)),
                subproblem.outside[index],
            )
            for shape, subproblem in subproblems
            for index, units in enumerate(shape.units)
        ]

    def fitting(self, boxes: Boxes, cutoff: float) -> tuple[Array, Array]:
        """Which pieces may be in a design that beats the cutoff, and a bound on each box's loss."""
        total, size, rise = np.zeros(len(boxes)), np.zeros(len(boxes)), np.zeros(len(boxes.pieces))
        units = boxes.sizes.shape[1]
        slots = Boxes(boxes.pieces, boxes.sizes.reshape(-1, 1), np.arange(boxes.sizes.size), np.zeros(boxes.sizes.size))
        for group in self._groups:
            places = slots.places_of((units * np.arange(len(boxes))[:, None] + group.units).ravel())
            own = Boxes(boxes.pieces[places], boxes.sizes[:, group.units], boxes.ids, boxes.bound)
            by_piece = group.bounds(own)
            least = own.per_slot(np.minimum, by_piece)[:, 0]
            total, size, rise[places] = total + least, size + np.abs(least), by_piece - own.from_boxes(least)
        caps, multipliers = self._relaxation.caps(cutoff), self._multipliers
        rounding = 1e-13 * (np.where(np.isfinite(size), size, 0.0) + multipliers[1:] @ np.abs(caps[1:]))
        objective = (total - multipliers[1:] @ caps[1:] - rounding) / multipliers[0]
        is_out = boxes.from_boxes(objective) + np.fmax(rise, 0.0) / multipliers[0] * (1 - 1e-12) > caps[0]
        return ~is_out, self._relaxation.loss_of(objective)


class _Group:
    """Its cells in rising order of bound, each with the stretch that it keeps of each option."""

    def __init__(self, pieces: Pieces, units: Array, cells: Boxes, outside: float) -> None:
        cells = cells.take(np.argsort(cells.bound, kind="stable"))
        self.units, self._pieces = units, pieces
        self._bounds = np.minimum(np.append(cells.bound, np.full(9, np.inf)), outside)
        options, place = np.unique(pieces.option[cells.pieces], return_inverse=True)
        self._options = np.append(options, np.iinfo(int).max)
        self._low, self._high = (
            np.full((len(self._options), len(cells)), np.inf),
            np.full((len(self._options), len(cells)), -np.inf),
        )
        cell = cells.from_boxes(np.arange(len(cells)))
        np.minimum.at(self._low, (place, cell), pieces.q[0, cells.pieces])
        np.maximum.at(self._high, (place, cell), pieces.q[1, cells.pieces])

    def bounds(self, boxes: Boxes) -> Array:
        """For each piece, the least bound among the cells that meet both it and the rest of its box."""
        distinct, back = np.unique(boxes.pieces, return_inverse=True)
        option, q = self._pieces.option[distinct], self._pieces.q[:, distinct, None]
        place = np.searchsorted(self._options, option)
        meets = (self._options[place] == option)[:, None] & (self._low[place] <= q[1]) & (self._high[place] >= q[0])
        # A last bit that is always set stands for `outside`.
        bits = np.packbits(np.column_stack([meets, np.ones(len(meets), dtype=bool)]), axis=1).T[:, back]
        bits = bits & boxes.from_boxes(np.bitwise_and.reduce(boxes.per_slot(np.bitwise_or, bits), axis=2))
        byte = (bits > 0).argmax(axis=0)
        return self._bounds[8 * byte + _FIRST_BIT[bits[byte, np.arange(len(byte))]]]

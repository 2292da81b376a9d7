"""Many nodes of the search at once. A box holds, for each unit, the pieces that are still possible."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from relmodels.base.numbers import Array


@dataclass(frozen=True, eq=False)
class Boxes:
    """`pieces` is flat: box by box, unit by unit, option by option, in rising `q`. A unit of a box is a *slot*."""

    pieces: Array
    sizes: Array  # [box, unit], none of them zero
    ids: Array
    bound: Array  # on the loss of any feasible design in the box

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def totals(self) -> Array:
        return self.sizes.sum(axis=1)

    @cached_property
    def starts(self) -> Array:
        """Where each slot begins."""
        sizes = self.sizes.ravel()
        return np.cumsum(sizes) - sizes

    def per_slot(self, reduce: np.ufunc, values: Array, **options: Any) -> Array:
        """From [..., piece] to [..., box, unit]."""
        return reduce.reduceat(values, self.starts, axis=-1, **options).reshape(*values.shape[:-1], *self.sizes.shape)

    def from_slots(self, values: Array) -> Array:
        """From [..., box, unit] to [..., piece]."""
        return values.reshape(*values.shape[:-2], self.sizes.size).repeat(self.sizes.ravel(), axis=-1)

    def from_boxes(self, values: Array) -> Array:
        return np.repeat(values, self.totals, axis=-1)

    def first_where(self, mask: Array) -> Array:
        """The place of each slot's first marked piece, or of its last piece if none is marked."""
        last = self.from_slots(self.starts.reshape(self.sizes.shape) + self.sizes - 1)
        return self.per_slot(np.minimum, np.where(mask, np.arange(len(mask)), last))

    def first_at(self, extreme: np.ufunc, values: Array) -> Array:
        """The place of each slot's first piece with its `np.minimum` or `np.maximum` of the values."""
        return self.first_where(values == self.from_slots(self.per_slot(extreme, values)))

    def places_of(self, chosen: Array) -> Array:
        """Where the pieces of the chosen boxes are, in the order chosen."""
        totals = self.totals[chosen]
        first = self.starts[:: self.sizes.shape[1]][chosen]
        return np.repeat(first - (np.cumsum(totals) - totals), totals) + np.arange(totals.sum())

    def take(self, chosen: Array) -> Boxes:
        return Boxes(self.pieces[self.places_of(chosen)], self.sizes[chosen], self.ids[chosen], self.bound[chosen])

    def repeated(self, times: Array) -> tuple[Boxes, Array]:
        """Each piece that many times, and where each came from. A box that is left with an empty slot is dropped."""
        sizes = self.per_slot(np.add, times, dtype=int)
        alive: Any = sizes.all(axis=1)
        source = np.repeat(np.arange(len(times)), times * self.from_boxes(alive))
        return Boxes(self.pieces[source], sizes[alive], self.ids[alive], self.bound[alive]), source


def joined(groups: Sequence[Boxes]) -> Boxes:
    return Boxes(
        *(np.concatenate([getattr(boxes, key) for boxes in groups]) for key in ("pieces", "sizes", "ids", "bound"))
    )

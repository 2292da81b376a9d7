"""Splits pieces and branches boxes, and tells the record."""

from __future__ import annotations

import dataclasses

import numpy as np

from relmodels.base.numbers import Array
from relmodels.solvers.exact.boxes import Boxes, joined
from relmodels.solvers.exact.branching import Plan
from relmodels.solvers.exact.pieces import CHILDREN, Pieces
from relmodels.solvers.exact.proof_log import Record

# A batch this small costs little more than one box, so its boxes branch on two units at once.
_SMALL_BATCH = 8
# With ranges and this few pieces, a round costs the same however much it does, so two rounds' division is done in one.
_FEW_TO_SPLIT, _FEW_TO_BRANCH, _TINY_BATCH = 200, 1000, 2


class Divider:
    """Its methods also return, for each piece of the new boxes, the place of the piece that it came from."""

    def __init__(self, pieces: Pieces, record: Record, first_id: int) -> None:
        self._pieces, self._record, self._next_id = pieces, record, first_id

    def new_ids(self, count: int) -> Array:
        self._next_id += count
        return np.arange(self._next_id - count, self._next_id)

    def follow(self, plan: Plan, boxes: Boxes, keep: Array) -> tuple[Boxes, Array]:
        score = boxes.from_slots(plan.score)
        boxes, source = boxes.repeated(keep)
        boxes, parent = self.split(boxes, plan.split[source])
        source = source[parent]
        if len(boxes.pieces) <= _FEW_TO_SPLIT:
            boxes, parent = self.split(boxes, plan.split[source] & self._pieces.can_split[boxes.pieces])
            source = source[parent]
        for _ in range(self._branchings(boxes) if len(boxes) else 0):
            boxes, parent = self.branch(boxes, score[source], plan.goes_left[source])
            source = source[parent]
        return boxes, source

    def _branchings(self, boxes: Boxes) -> int:
        if self._pieces.end_count == 2 and len(boxes) <= _TINY_BATCH and len(boxes.pieces) <= _FEW_TO_BRANCH:
            return 4
        return 2 if len(boxes) <= _SMALL_BATCH else 1

    def split(self, boxes: Boxes, marked: Array) -> tuple[Boxes, Array]:
        if not marked.any():
            return boxes, np.arange(len(marked))
        self._record.split(boxes, marked)
        self._pieces.split(boxes.pieces[marked])
        boxes, source = boxes.repeated(np.where(marked, CHILDREN, 1))
        is_new = marked[source]
        boxes.pieces[is_new] = self._pieces.child[boxes.pieces[is_new]] + np.arange(is_new.sum()) % CHILDREN
        return boxes, source

    def branch(self, boxes: Boxes, score: Array, goes_left: Array) -> tuple[Boxes, Array]:
        """Part each box on its highest-scoring unit that has pieces on both sides, if it has one."""
        left_count = boxes.per_slot(np.add, goes_left, dtype=int)
        by_slot = score[boxes.starts].reshape(boxes.sizes.shape) * ((left_count > 0) & (left_count < boxes.sizes))
        whole, parted = np.flatnonzero(by_slot.max(axis=1) <= 0), np.flatnonzero(by_slot.max(axis=1) > 0)
        results, sources = [boxes.take(whole)], [boxes.places_of(whole)]
        if len(parted):
            parents, places, units = boxes.take(parted), boxes.places_of(parted), by_slot[parted].argmax(axis=1)
            ids = self.new_ids(2 * len(parted)).reshape(2, -1)
            self._record.branch(parents, units, goes_left[places], *ids)
            elsewhere = parents.from_slots(units[:, None] != np.arange(boxes.sizes.shape[1]))
            for side, side_ids in zip((goes_left[places], ~goes_left[places]), ids, strict=True):
                child, source = dataclasses.replace(parents, ids=side_ids).repeated(elsewhere | side)
                results.append(child)
                sources.append(places[source])
        return joined(results), np.concatenate(sources)

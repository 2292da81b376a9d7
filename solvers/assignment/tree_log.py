"""The tree as a proof states it. Of a bushy one only the top is stated, and the checker lists the rest by matrices."""

from __future__ import annotations

import math

import numpy as np

from relmodels.base.numbers import Array
from relmodels.solvers.assignment.task import Task

EXCLUDED, BOUNDED, LISTED, BRANCHED = b"-xlb"  # what became of a child
_MOST_BYTES = 40_000_000
# Well within what the checker takes in doubles.
_LEAF_POSITIONS, _LEAF_ARRANGEMENTS, _LEAF_LEVELS, _LEAF_STATES = 12, 4e7, 150, 100
# The checker lists this many arrangements in the time that it takes over a row of marks.
_ARRANGEMENTS_FOR_A_ROW, _MOST_ARRANGEMENTS = 3e5, 1e12
_FEW_ROWS = 2_000


class TreeLog:
    def __init__(self, task: Task, width: int, is_poor: bool) -> None:
        self._frames: list[tuple[Array, Array]] = []
        self._bytes, self._is_whole = 0, True
        spare, kinds = int(task.counts.sum()) - task.size, int(np.count_nonzero(task.counts))
        # Doubles cannot tell the unreliabilities of a poor system apart.
        suits = not is_poor and width <= _LEAF_STATES and len(task.system.diagram.order) <= _LEAF_LEVELS
        lengths = range(min(_LEAF_POSITIONS, task.size - 1) + 1 if suits else 1)
        sizes = [min(math.perm(spare + length, length), kinds**length) for length in lengths]
        sizes = [size for size in sizes if size <= _LEAF_ARRANGEMENTS]
        self._top_depth, self._leaf_size = task.size - len(sizes) + 1, sizes[-1]

    def add(self, paths: Array, marks: Array) -> None:
        """Branched nodes of one depth, as [node, position] and [node, kind]."""
        if self._is_whole or paths.shape[1] < self._top_depth:
            self._frames.append((paths, marks))
            self._bytes += _bytes_of(marks)
        if self._bytes > _MOST_BYTES and self._is_whole:
            self._frames, self._is_whole = self._top(), False
            self._bytes = sum(_bytes_of(marks) for _, marks in self._frames)
        if self._bytes > _MOST_BYTES:
            self._frames, self._top_depth = [], 0

    def rows(self) -> list[str] | None:
        """The marks of each branched node, parents first and kinds in order, unless they grew too many to keep."""
        top, count = self._top(), sum(len(marks) for _, marks in self._frames)
        last = [marks for paths, marks in top if paths.shape[1] == self._top_depth - 1]
        listed = self._leaf_size * sum(int(np.count_nonzero(marks == BRANCHED)) for marks in last)
        if self._is_whole and count <= max(_FEW_ROWS, listed / _ARRANGEMENTS_FOR_A_ROW):
            return _in_order(self._frames)
        if not top or listed > _MOST_ARRANGEMENTS:
            return _in_order(self._frames) if self._is_whole else None
        for marks in last:
            marks[marks == BRANCHED] = LISTED
        return _in_order(top)

    def _top(self) -> list[tuple[Array, Array]]:
        return [(paths, marks.copy()) for paths, marks in self._frames if paths.shape[1] < self._top_depth]


def _bytes_of(marks: Array) -> int:
    return marks.size + 4 * len(marks)


def _in_order(frames: list[tuple[Array, Array]]) -> list[str]:
    depth = max(paths.shape[1] for paths, _ in frames) + 1
    padded = [np.pad(paths, ((0, 0), (0, depth - paths.shape[1])), constant_values=-1) for paths, _ in frames]
    marks = np.concatenate([marks for _, marks in frames])[np.lexsort(np.concatenate(padded).T[::-1])]
    rows: list[str] = marks.view(f"S{marks.shape[1]}").ravel().astype(str).tolist()
    return rows

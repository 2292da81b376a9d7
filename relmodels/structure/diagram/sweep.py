"""Probabilities and their gradients on the diagram, for many designs at once."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from relmodels.base.numbers import Array

FAILED, WORKING = 0, 1


@dataclass(frozen=True, eq=False)
class Diagram:
    """Nodes 0 and 1 are the terminals; the others follow level by level from the deepest, so children come first."""

    order: Array  # level -> index into System.items; items in no block are absent
    level: Array  # node -> level, with len(order) for the terminals
    high: Array  # node -> child when its item works
    low: Array  # node -> child when its item has failed
    roots: dict[str, int]
    incoherent: frozenset[str]  # blocks that a failure might repair

    def __len__(self) -> int:
        return len(self.level)

    @cached_property
    def item(self) -> Array:
        """Node -> index into System.items, with -1 for the terminals."""
        return np.append(self.order, -1)[self.level]

    @cached_property
    def layers(self) -> list[tuple[int, slice, Array]]:
        """From the deepest level up: its item, its nodes, and their children as [(high, low), node]."""
        edges = [*(np.flatnonzero(np.diff(self.level)) + 1).tolist(), len(self)]
        return [(int(self.item[a]), slice(a, b), np.array([self.high[a:b], self.low[a:b]])) for a, b in pairwise(edges)]

    def sweep(self, r: Array, q: Array) -> Array:
        """From [item, design] to [node, (reliability, unreliability), design]. Neither is one minus the other."""
        values = np.empty((len(self), 2, r.shape[1]))
        values[FAILED] = [[0.0], [1.0]]
        values[WORKING] = [[1.0], [0.0]]
        chances = np.stack([r, q], axis=1)[:, :, None, None]
        for item, nodes, children in self.layers:
            below = values.take(children, axis=0)
            below *= chances[item]
            np.add(below[0], below[1], out=values[nodes])
        return values

    def reach(self, root: int, r: Array, q: Array) -> Array:
        """The probability that a path from `root` passes each node, [node, design]."""
        designs = r.shape[1]
        reach = np.zeros((len(self), designs))
        reach[root] = 1
        chances = np.stack([r, q], axis=1)[:, :, None]
        # NumPy scatters quickly only in one dimension.
        flat, columns = reach.reshape(-1), np.arange(designs)
        for item, nodes, children in reversed(self.layers):
            cells = children if designs == 1 else (children * designs)[:, :, None] + columns
            np.add.at(flat, cells.ravel(), (reach[nodes] * chances[item]).ravel())
        return reach

    def gains(self, values: Array) -> Array:
        """How much more reliable each inner node is if its item works, [node - 2, design], given the forward sweep."""
        working, failed = values.take(self.high[2:], axis=0), values.take(self.low[2:], axis=0)
        # Subtract whichever pair is small, to keep the digits.
        return np.where(working[:, 0] < 0.5, working[:, 0] - failed[:, 0], failed[:, 1] - working[:, 1])

    def birnbaum(self, block: str, r: Array, q: Array, values: Array) -> Array:
        """The derivative of a block's reliability in each item's, [item, design], given the forward sweep."""
        importance = np.zeros(r.shape)
        if self.layers:
            by_node = self.reach(self.roots[block], r, q)[2:] * self.gains(values)
            importance[self.item[self._layer_starts]] = np.add.reduceat(by_node, self._layer_starts - 2)
        return importance

    @cached_property
    def _layer_starts(self) -> Array:
        return np.array([nodes.start for _, nodes, _ in self.layers])

    def below(self, tops: Iterable[int]) -> list[int]:
        """The inner nodes reachable from `tops`, children first."""
        seen = {FAILED, WORKING}
        stack = list(tops)
        while stack:
            if (node := stack.pop()) not in seen:
                seen.add(node)
                stack += (int(self.high[node]), int(self.low[node]))
        return sorted(seen)[2:]

    def sum_paths(self, tops: Iterable[int], terminal: int, r: Sequence[Any], q: Sequence[Any]) -> dict[int, Any]:
        """The probability of reaching a terminal from each node under `tops`, in any kind of number."""
        values: dict[int, Any] = {terminal: 1, 1 - terminal: 0}
        nodes = self.below(tops)
        columns = (self.item[nodes].tolist(), self.high[nodes].tolist(), self.low[nodes].tolist())
        for node, item, high, low in zip(nodes, *columns, strict=True):
            values[node] = r[item] * values[high] + q[item] * values[low]
        return values

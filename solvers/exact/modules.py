"""The modules of every row as one network, whose path sums are log-convex in the units' `y` and `s`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from relmodels.base.numbers import Array
from relmodels.solvers.exact.rows import BAD, GOOD, Row

# Past this many operations for each box, the Newton steps make do with each module's own covariance bound.
_HESSIAN_WORK = 2e9


@dataclass(frozen=True)
class Sums:
    """Path sums for a batch of boxes."""

    weight: Array  # [side, node, box]
    below: Array  # [node, box]: the probability of going wrong from there
    reach: Array  # [node, box]: the weight of the paths from its module's top
    wrong: Array  # [module, box]


class Modules:
    """A *feature* is the `y` (side 0) or `s` (side 1) of a unit that is open to choice and that some path reads."""

    def __init__(self, rows: Sequence[Row], is_open: Array) -> None:
        table = [(0, 0, 0, 0, GOOD, GOOD), (0, 0, 0, 0, BAD, BAD)]  # height, level, module, unit, both children
        tops: list[int] = []
        row_of: list[int] = []
        for index, row in enumerate(rows):
            for module in row.modules:
                number = [GOOD, BAD, *range(len(table), len(table) + len(module))]
                for level, unit, failed, working in module:
                    low, high = number[failed], number[working]
                    table.append((1 + max(table[low][0], table[high][0]), level, len(tops), unit, low, high))
                tops.append(len(table) - 1)
                row_of.append(index)
        order = np.argsort([entry[0] for entry in table], kind="stable")
        renumbered = np.argsort(order)
        height, self.level, self.module, self.unit, *children = np.array(table)[order].T
        self.children = renumbered[np.array(children)]
        self.tops, self.row_of = renumbered[np.array(tops, dtype=int)], np.array(row_of, dtype=int)
        self._layers = [slice(a, b) for a, b in pairwise([*(np.flatnonzero(np.diff(height)) + 1), len(table)])]
        # An edge is side * len(table) + node. Those into the good terminal carry nothing.
        child, edge_unit = self.children.ravel(), np.tile(self.unit, 2)
        side, is_inner = np.repeat([0, 1], len(table)), np.tile(height > 0, 2)
        self._edges = np.flatnonzero(is_inner & (child != GOOD) & is_open[edge_unit])
        keys, self._feature = np.unique((side * len(is_open) + edge_unit)[self._edges], return_inverse=True)
        self.feature_side, self.feature_unit = np.divmod(keys, len(is_open))
        self._edge_node, self._edge_child = self._edges % len(table), child[self._edges]
        self._slot = self.module[self._edge_node] * len(keys) + self._feature
        into = np.flatnonzero(is_inner)
        into = into[np.argsort(child[into], kind="stable")]
        self._incoming = []
        for layer in self._layers[-2::-1]:
            edges = into[slice(*np.searchsorted(child[into], [layer.start, layer.stop]))]
            targets, starts = np.unique(child[edges], return_index=True)
            self._incoming.append((edges, edges % len(table), targets, starts))
        self._is_exact = len(self._edges) * len(keys) ** 2 <= _HESSIAN_WORK
        if self._is_exact:
            self._edges_by_feature = (self._feature == np.arange(len(keys))[:, None]).astype(float)

    def __len__(self) -> int:
        return len(self.tops)

    @property
    def features(self) -> int:
        return len(self.feature_unit)

    @property
    def doubles_per_box(self) -> int:
        return (
            len(self.unit) * (8 + 4 * self.features * self._is_exact)
            + (6 * self.features + 3 * len(self)) * self.features
        )

    @cached_property
    def groups(self) -> list[tuple[list[int], list[int]]]:
        """Units that modules tie together, from the bottom of the diagram up, with those modules' nodes."""
        leader = list(range(len(self)))

        def find(module: int) -> int:
            while leader[module] != module:
                leader[module] = leader[leader[module]]
                module = leader[module]
            return module

        nodes = list(zip(range(2, len(self.unit)), self.module[2:].tolist(), self.unit[2:].tolist(), strict=True))
        first_module: dict[int, int] = {}
        for _, module, unit in nodes:
            leader[find(module)] = find(first_module.setdefault(unit, module))
        groups: dict[int, list[int]] = {}
        for node, module, _ in nodes:
            groups.setdefault(find(module), []).append(node)
        by_depth = (sorted(group, key=lambda node: -self.level[node]) for group in groups.values())
        return [(list(dict.fromkeys(self.unit[group].tolist())), group) for group in by_depth]

    def wrong(self, weights: Array) -> Array:
        """Each module's path sum, from weights [side, unit, box]."""
        return self._below(weights[:, self.unit])[self.tops]

    def _below(self, weight: Array) -> Array:
        below = np.empty(weight.shape[1:])
        below[GOOD], below[BAD] = 0, 1
        for layer in self._layers:
            terms = below[self.children[:, layer]] * weight[:, layer]
            np.add(terms[0], terms[1], out=below[layer])
        return below

    def least_wrong(self, weights: Array) -> Array:
        """A lower bound where each unit lies between two ends, [end, side, unit, box]. Exact if coherent."""
        weight = weights[:, :, self.unit]
        below = np.empty(weight.shape[2:])
        below[GOOD], below[BAD] = 0, 1
        for layer in self._layers:
            below[layer] = (below[self.children[:, layer]] * weight[:, :, layer]).sum(axis=1).min(axis=0)
        return below[self.tops]

    def sums(self, weights: Array) -> Sums:
        weight = weights[:, self.unit]
        below = self._below(weight)
        reach = np.ones(below.shape)
        by_edge = weight.reshape(-1, weight.shape[2])
        for edges, parents, targets, starts in self._incoming:
            reach[targets] = np.add.reduceat(reach[parents] * by_edge[edges], starts)
        return Sums(weight, below, reach, below[self.tops])

    def pulls(self, sums: Sums) -> Array:
        """The derivative of each module's sum in each feature's weight, as [box, module, feature]."""
        through = sums.reach[self._edge_node] * sums.below[self._edge_child]
        boxes, size = through.shape[1], len(self) * self.features
        places = self._slot[:, None] + size * np.arange(boxes)
        return np.bincount(places.ravel(), through.ravel(), boxes * size).reshape(boxes, len(self), self.features)

    def cross_terms(self, sums: Sums, scale: Array) -> Array | None:
        """The scaled modules' second derivatives in the features, less the gradient on the diagonal."""
        if not self._is_exact:
            return None
        weight = sums.weight.reshape(-1, sums.weight.shape[2])[self._edges]
        slopes = np.zeros((*sums.below.shape, self.features))
        own = weight * sums.below[self._edge_child]
        slopes[self._edge_node, :, self._feature] = own
        for layer in self._layers[1:]:
            for side in (0, 1):
                slopes[layer] += slopes[self.children[side, layer]] * sums.weight[side, layer, :, None]
        flow = weight * sums.reach[self._edge_node] * scale[self.module[self._edge_node]]
        later = (slopes[self._edge_child] * flow[:, :, None]).reshape(len(flow), -1)
        pairs = (self._edges_by_feature @ later).reshape(self.features, -1, self.features)
        return pairs.transpose(1, 0, 2) + pairs.transpose(1, 2, 0)

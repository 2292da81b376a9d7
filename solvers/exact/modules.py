"""The modules of every row as one network, whose path sums are log-convex in the units' `y` and `s`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from types import ModuleType

import numpy as np

from relmodels.base.numbers import Array
from relmodels.base.optional import optional_module
from relmodels.solvers.exact.rows import BAD, GOOD, Row

# In visits of a node in a box. A call to NumPy costs as much as this many, and loading the kernels about half a second.
_VISITS_PER_CALL, _VISITS_BEFORE_COMPILING = 500, 6e7
_MOST_DOUBLES_IN_NUMPY = 3_000_000


@dataclass(frozen=True)
class Sums:
    """Path sums for a batch of boxes."""

    weights: Array  # [(fails, works), kind and unit, box]
    below: Array  # [node, box]: the probability of going wrong from there
    reach: Array  # [node, box]: the weight of the paths from its module's top
    wrong: Array  # [module, box]
    pulls: Array  # [box, module, feature]: the derivative of each module's sum in each feature's weight


class Modules:
    """A *feature* is a side (`y` or `s`, of one kind of event) that some path reads, of a unit that is open."""

    def __init__(self, rows: Sequence[Row], is_open: Array, kinds: int = 1, constants: Array | None = None) -> None:
        """Nodes may read `constants` [side, constant], which are numbered on from the units."""
        self._constants = np.zeros((2, 0)) if constants is None else constants
        self.kinds, units = kinds, len(is_open) + self._constants.shape[1]
        is_open = np.append(np.tile(is_open, kinds), np.zeros(self._constants.shape[1], dtype=bool))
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
        height, self.level, self.module, self.event, *children = np.array(table)[order].T
        self.children = np.ascontiguousarray(renumbered[np.array(children)])
        self.tops, self.row_of = renumbered[np.array(tops, dtype=int)], np.array(row_of, dtype=int)
        self._layers = [slice(a, b) for a, b in pairwise([*(np.flatnonzero(np.diff(height)) + 1), len(table)])]
        # An edge is side * len(table) + node. Those into the good terminal carry nothing.
        child, edge_unit = self.children.ravel(), np.tile(self.event, 2)
        side, is_inner = np.repeat([0, 1], len(table)), np.tile(height > 0, 2)
        self._edges = np.flatnonzero(is_inner & (child != GOOD) & is_open[edge_unit])
        keys, self._feature = np.unique((side * len(is_open) + edge_unit)[self._edges], return_inverse=True)
        self.feature_side, self.feature_unit = np.divmod(keys, units)
        self._edge_node, self._edge_child = self._edges % len(table), child[self._edges]
        self._slot = self.module[self._edge_node] * len(keys) + self._feature
        into = np.flatnonzero(is_inner)
        into = into[np.argsort(child[into], kind="stable")]
        self._incoming = []
        for layer in self._layers[-2::-1]:
            edges = into[slice(*np.searchsorted(child[into], [layer.start, layer.stop]))]
            targets, starts = np.unique(child[edges], return_index=True)
            self._incoming.append((edges, edges % len(table), targets, starts))
        self._slot_of_edge = np.full((2, len(table)), -1)
        self._slot_of_edge.ravel()[self._edges] = self._slot
        self.event, self.unit = np.ascontiguousarray(self.event), self.event % units
        self._visits = 0.0

    def _kernels(self, visits: float) -> ModuleType | None:
        """Going by work and not by time, every machine gives the same answer."""
        self._visits += visits + _VISITS_PER_CALL * len(self._layers)
        return optional_module("relmodels.solvers.exact.kernels") if self._visits > _VISITS_BEFORE_COMPILING else None

    def __len__(self) -> int:
        return len(self.tops)

    @property
    def features(self) -> int:
        return len(self.feature_unit)

    @property
    def doubles_per_box(self) -> int:
        return len(self.unit) + (min(self.features, 60) + 3 * len(self)) * self.features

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
        return self._below(self._with_constants(weights))[self.tops]

    def _with_constants(self, weights: Array) -> Array:
        if not self._constants.size:
            return np.ascontiguousarray(weights).reshape(2, self.kinds * weights.shape[1], weights.shape[2])
        return np.concatenate([weights, np.repeat(self._constants[:, :, None], weights.shape[2], axis=2)], axis=1)

    def _below(self, weights: Array) -> Array:
        below = np.empty((len(self.unit), weights.shape[2]))
        below[GOOD], below[BAD] = 0, 1
        if kernels := self._kernels(below.size):
            kernels.sweep_up(self.children, self.event, weights, below)
            return below
        weight = weights[:, self.event]
        for layer in self._layers:
            terms = below[self.children[:, layer]] * weight[:, layer]
            np.add(terms[0], terms[1], out=below[layer])
        return below

    def least_wrong(self, weights: Array) -> Array:
        """A lower bound where each unit lies between two ends, [end, side, unit, box]. Exact if coherent."""
        weights = weights.reshape(2, 2, self.kinds * weights.shape[2], weights.shape[3])
        below = np.empty((len(self.unit), weights.shape[3]))
        below[GOOD], below[BAD] = 0, 1
        if kernels := self._kernels(2 * below.size):
            kernels.sweep_least(self.children, self.event, np.ascontiguousarray(weights), below)
            return below[self.tops]
        weight = weights[:, :, self.event]
        for layer in self._layers:
            below[layer] = (below[self.children[:, layer]] * weight[:, :, layer]).sum(axis=1).min(axis=0)
        return below[self.tops]

    def sums(self, weights: Array) -> Sums:
        weights = self._with_constants(weights)
        below = self._below(weights)
        boxes, size = below.shape[1], len(self) * self.features
        reach = np.zeros(below.shape)
        reach[self.tops] = 1
        if kernels := self._kernels(2 * below.size):
            by_slot = np.zeros((size, boxes))
            kernels.sweep_down(self.children, self.event, self._slot_of_edge, weights, below, reach, by_slot)
            pulls: Array = by_slot.T
        else:
            by_edge = weights[:, self.event].reshape(-1, boxes)
            for edges, parents, targets, starts in self._incoming:
                reach[targets] = np.add.reduceat(reach[parents] * by_edge[edges], starts)
            through = reach[self._edge_node] * below[self._edge_child]
            pulls = np.bincount((self._slot[:, None] + size * np.arange(boxes)).ravel(), through.ravel(), boxes * size)
        return Sums(weights, below, reach, below[self.tops], pulls.reshape(boxes, len(self), self.features))

    def cross_terms(self, sums: Sums, scale: Array, chosen: Array) -> Array:
        """The scaled modules' second derivatives in the features [box, chosen], less the gradient on the diagonal."""
        (boxes, count), box = chosen.shape, np.arange(len(chosen))[:, None]
        flow = sums.reach * scale[self.module]
        is_bulky = flow.size * self.features > _MOST_DOUBLES_IN_NUMPY
        if kernels := self._kernels(flow.size * (self.features + self.features**2 / 30) * (1 + 20 * is_bulky)):
            place = np.full((boxes, *sums.weights.shape[:2]), -1)
            place.reshape(boxes, 2 * self.kinds, -1)[box, self.feature_side[chosen], self.feature_unit[chosen]] = (
                np.arange(count)
            )
            by_box = map(np.ascontiguousarray, (sums.weights.transpose(2, 0, 1), sums.below.T, flow.T))
            slopes, pairs = np.zeros((len(self.unit), count)), np.zeros((boxes, count, count))
            kernels.pair_terms(self.children, self.event, place, *by_box, slopes, pairs)
            return pairs + pairs.swapaxes(1, 2)
        by_node = sums.weights[:, self.event]
        weight = by_node.reshape(-1, boxes)[self._edges]
        slopes = np.zeros((*flow.shape, self.features))
        slopes[self._edge_node, :, self._feature] = weight * sums.below[self._edge_child]
        for layer in self._layers[1:]:
            for side in (0, 1):
                slopes[layer] += slopes[self.children[side, layer]] * by_node[side, layer, :, None]
        later = (slopes[self._edge_child] * (weight * flow[self._edge_node])[:, :, None]).reshape(len(weight), -1)
        pairs = ((self._feature == np.arange(self.features)[:, None]) @ later).reshape(self.features, boxes, -1)
        pairs = pairs[chosen[:, :, None], box[:, :, None], chosen[:, None]]
        return pairs + pairs.swapaxes(1, 2)

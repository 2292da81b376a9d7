"""One block of the shared diagram in layers, so that each level is a small linear map."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relmodels.base.numbers import Array
from relmodels.structure.diagram.sweep import FAILED, WORKING, Diagram

_MOST_STATES = 4_000_000


@dataclass(frozen=True, eq=False)
class Chain:
    """The states of a layer are the nodes that paths reach before that level. States 0 and 1 are the terminals."""

    start: int  # the root's state in the first layer
    high: list[Array]  # [level][state] -> state of the next layer when the level's item works
    low: list[Array]  # ... and when it has failed; the same where the state does not read that item

    @cached_property
    def widths(self) -> list[int]:
        return [*map(len, self.high), 2]

    @cached_property
    def width(self) -> int:
        return max(self.widths)

    def first_reach(self, columns: int) -> Array:
        reach = np.zeros((self.widths[0], columns))
        reach[self.start] = 1
        return reach

    def push(self, level: int, reach: Array) -> tuple[Array, Array]:
        """From [state, column] to the next layer, if the item works and if it has failed."""
        working, failed = np.zeros((2, self.widths[level + 1], reach.shape[1]), dtype=reach.dtype)
        if len(reach) < reach.shape[1] // 8:
            for row, high, low in zip(reach, self.high[level], self.low[level], strict=True):
                working[high] += row
                failed[low] += row
        else:
            np.add.at(working, self.high[level], reach)
            np.add.at(failed, self.low[level], reach)
        return working, failed

    @cached_property
    def matrices(self) -> Array:
        """[level, (working, failed), state, next state], all of one size."""
        matrices = np.zeros((len(self.high), 2, self.width, self.width))
        for level, pair in enumerate(zip(self.high, self.low, strict=True)):
            for side, children in enumerate(pair):
                matrices[level, side, np.arange(len(children)), children] = 1
        return matrices


def chain_of(diagram: Diagram, block: str) -> Chain | None:
    root = diagram.roots[block]
    nodes = np.unique([FAILED, WORKING, root])
    high, low, states = [], [], 0
    for level in range(len(diagram.order)):
        reads = diagram.level[nodes] == level
        children = np.where(reads, [diagram.high[nodes], diagram.low[nodes]], nodes)
        nodes, numbers = np.unique(children, return_inverse=True)
        high.append(numbers.reshape(2, -1)[0])
        low.append(numbers.reshape(2, -1)[1])
        if (states := states + len(nodes)) > _MOST_STATES:
            return None
    return Chain(min(root, 2), high, low)


class Product:
    """A sweep as a balanced product of the levels' matrices, for a few designs on a deep and narrow diagram.

    It takes a number of array operations that is logarithmic in the depth, where `Diagram.sweep` takes a linear one.
    """

    def __init__(self, chain: Chain, r: Array, q: Array) -> None:
        """From [level, design]."""
        self._chain = chain
        depth, width = len(r), chain.width
        flat = np.stack([r, q], axis=2) @ chain.matrices.reshape(depth, 2, -1)
        self._tiers = [flat.reshape(depth, -1, width, width)]
        while len(below := self._tiers[-1]) > 1:
            pairs = len(below) // 2
            tier = np.empty((len(below) - pairs, *below.shape[1:]))
            np.matmul(below[0 : 2 * pairs : 2], below[1::2], out=tier[:pairs])
            tier[pairs:] = below[2 * pairs :]
            self._tiers.append(tier)
        self.reliability, self.unreliability = (self._tiers[-1][0, :, chain.start, end] for end in (WORKING, FAILED))

    def birnbaum(self, designs: Array) -> Array:
        """[level, design] for the chosen designs."""
        chain, count = self._chain, len(designs)
        reach, ends = np.zeros((1, count, 1, chain.width)), np.zeros((1, count, chain.width, 1))
        reach[..., chain.start] = 1
        # Differences of the smaller of the two probabilities keep their digits.
        is_reliable = self.reliability[designs] > 0.5
        ends[0, :, FAILED, 0], ends[0, :, WORKING, 0] = -1.0 * is_reliable, ~is_reliable
        for tier in reversed(self._tiers[:-1]):
            tier = tier if count == tier.shape[1] else tier[:, designs]
            pairs = len(tier) // 2
            reach, ends = (np.repeat(vectors, 2, axis=0)[: len(tier)] for vectors in (reach, ends))
            reach[1::2] = reach[1::2] @ tier[0 : 2 * pairs : 2]
            ends[0 : 2 * pairs : 2] = tier[1::2] @ ends[1::2]
        gains = ends[..., 0] @ (chain.matrices[:, 0] - chain.matrices[:, 1]).swapaxes(1, 2)
        return (reach[:, :, 0] * gains).sum(axis=2)

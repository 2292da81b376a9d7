"""Permutations of the items that leave the problem unchanged, and the order that they impose on positions.

A block's probability is a polynomial in its items' reliabilities. Evaluated at random points modulo a prime, it tells
items apart by their importance, and it tests a permutation: a wrong one passes with a chance below 1e-20.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from relmodels.base.numbers import Array
from relmodels.problem.unit_decisions import decision_of
from relmodels.solvers.assignment.chain import Chain
from relmodels.solvers.assignment.task import Task
from relmodels.solvers.clock import Clock

_PRIME = 2**31 - 1
_TEST_POINTS = 6
# Counted in levels swept. A symmetry that is missed costs time, never correctness.
_MOST_WORK = 40_000


def find_symmetries(task: Task, chains: list[Chain], clock: Clock) -> list[Array]:
    """Permutations of the diagram's levels, each of which ties its first moved position to a new one."""
    return _Finder(task, chains, clock).all()


def followers_of(task: Task, symmetries: list[Array]) -> Array:
    """[position, later position]: whether the later one need never hold a better kind."""
    follows = np.zeros((task.size, task.size), dtype=bool)
    for symmetry in symmetries:
        images = np.searchsorted(task.levels, symmetry[task.levels])
        first = (images != np.arange(task.size)).argmax()
        follows[first, images[first]] = True
    for position in reversed(range(task.size)):
        follows[position] |= follows[follows[position]].any(axis=0)
    return follows


class _Finder:
    def __init__(self, task: Task, chains: list[Chain], clock: Clock) -> None:
        self.task, self.chains, self.clock = task, chains, clock
        self.depth = len(task.system.diagram.order)
        self.random = np.random.default_rng(0)
        self.work = 0
        self.points = self.random.integers(_PRIME, size=(self.depth, _TEST_POINTS))
        self.expected = self._values(self.points)
        self.palette = self.random.integers(_PRIME, size=self.depth + 1)
        self.types = self._types()

    def _types(self) -> Array:
        """Equal for positions open to the same kinds, and for fixed units of the same design."""
        system = self.task.system
        rows = dict(zip(self.task.levels.tolist(), self.task.open_to, strict=True))
        numbers: dict[object, int] = {}
        types = []
        for level, item in enumerate(system.diagram.order):
            unit = system.units[system.unit_of[system.items[item]]]
            key = (
                rows[level].tobytes()
                if level in rows
                else (decision_of(unit, None, ""), unit.required, unit.switch, repr(unit.behaviour))
            )
            types.append(numbers.setdefault(key, len(numbers)))
        return np.array(types)

    @property
    def _is_spent(self) -> bool:
        return self.work > _MOST_WORK or self.clock.expired

    def all(self) -> list[Array]:
        levels = self.task.levels.tolist()
        neighbours = self._neighbour_swaps()
        # For each position, the colours with every earlier position set apart.
        colourings = {}
        colours = self._refined(self.types)
        for level in levels:
            if self._is_spent:
                break
            colourings[level] = colours
            if np.count_nonzero(colours == colours[level]) > 1:
                colours = self._apart(colours, level)
                colours = colours if level in neighbours else self._refined(colours)
        found: list[Array] = []
        tied: dict[int, Array] = {}  # to each level, itself included
        for level in reversed(levels):
            own = [neighbours[level]] if level in neighbours else []
            tied[level] = (np.arange(self.depth) == level) | (tied[own[0][level]] if own else False)
            if level in colourings and not self._is_spent:
                colours = colourings[level]
                for other in np.flatnonzero((colours == colours[level]) & ~tied[level]).tolist():
                    if not tied[level][other] and (one := self._taking(level, other, colours, own)) is not None:
                        own.append(one)
                        tied[level] |= tied[other]
            found += own
        return found

    def _neighbour_swaps(self) -> dict[int, Array]:
        """Positions that can be exchanged with the next. Series and parallel groups of any size need no more."""
        swaps: dict[int, Array] = {}
        pairs = [(a, b) for a, b in pairwise(self.task.levels.tolist()) if self.types[a] == self.types[b]]
        batch = max(1, 100_000 // max(self.depth, *(chain.width for chain in self.chains)))
        for start in range(0, len(pairs), batch):
            if self._is_spent:
                break
            some = [self._swap(*pair) for pair in pairs[start : start + batch]]
            holds = self._hold(some)
            swaps |= {pairs[start + index][0]: some[index] for index in np.flatnonzero(holds)}
        return swaps

    def _swap(self, first: int, second: int) -> Array:
        swap = np.arange(self.depth)
        swap[[first, second]] = second, first
        return swap

    def _taking(self, level: int, other: int, colours: Array, known: list[Array]) -> Array | None:
        """A symmetry that keeps the earlier positions and takes `level` to `other`."""
        for outer in known[:3]:
            for inner in reversed(known):
                if outer[inner[level]] == other:
                    return outer[inner]
        if self._is_spent:
            return None
        if self._hold([swap := self._swap(level, other)])[0]:
            return swap
        return self._extend(self._apart(colours, level), self._apart(colours, other))

    def _extend(self, source: Array, image: Array) -> Array | None:
        """A symmetry that takes each colour of `source` to the same colour of `image`."""
        source, image = self._refined(source), self._refined(image)
        sizes = np.bincount(source)
        if not np.array_equal(sizes, np.bincount(image)):
            return None
        guess = np.empty(self.depth, dtype=int)
        guess[np.argsort(source, kind="stable")] = np.argsort(image, kind="stable")
        if self._hold([guess])[0]:
            return guess
        if sizes.max() > 1:
            level = int((sizes[source] > 1).argmax())
            for other in np.flatnonzero(image == source[level]).tolist():
                if self._is_spent:
                    break
                if (found := self._extend(self._apart(source, level), self._apart(image, other))) is not None:
                    return found
        return None

    @staticmethod
    def _apart(colours: Array, level: int) -> Array:
        return np.unique(2 * colours + (np.arange(len(colours)) == level), return_inverse=True)[1]

    def _refined(self, colours: Array) -> Array:
        """Split each colour by importance, with items of one colour equally reliable."""
        r = self.palette[colours][:, None]
        signature = np.zeros(self.depth, dtype=np.int64)
        for chain in self.chains:
            reach, below = chain.first_reach(1).astype(np.int64), self._layers(chain, r)
            for level in range(self.depth):
                working, failed = (side % _PRIME for side in chain.push(level, reach))
                importance = ((working - failed) * below[level + 1] % _PRIME).sum()
                signature[level] = (signature[level] * self.palette[-1] + importance) % _PRIME
                reach = (failed + (working - failed) * r[level]) % _PRIME
        self.work += 3 * self.depth
        return np.unique(colours * _PRIME + signature, return_inverse=True)[1]

    def _hold(self, candidates: list[Array]) -> Array:
        values = self._values(np.concatenate([self.points[candidate] for candidate in candidates], axis=1))
        same = values.reshape(len(self.chains), len(candidates), -1) == self.expected[:, None]
        return same.all(axis=(0, 2)) & (self.types[np.array(candidates)] == self.types).all(axis=1)

    def _values(self, r: Array) -> Array:
        """[block, point]."""
        return np.array([self._layers(chain, r, keeps_all=False)[0][chain.start] for chain in self.chains])

    def _layers(self, chain: Chain, r: Array, keeps_all: bool = True) -> list[Array]:
        """[level][state, point]: the probability of working."""
        layers = [np.repeat(np.array([[0], [1]], dtype=np.int64), r.shape[1], axis=1)]
        for level in reversed(range(self.depth)):
            below = layers[-1] if keeps_all else layers.pop()
            failed = below[chain.low[level]]
            layers.append((failed + (below[chain.high[level]] - failed) * r[level]) % _PRIME)
        self.work += self.depth + sum(chain.widths) * r.shape[1] // 2000
        return layers[::-1]

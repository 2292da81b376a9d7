"""Listed leaves with millions of arrangements, in doubles: their first halves times their last halves, as matrices.

Nothing is negative, so a value is off by at most a share of 2**-53 for each operation on the longest way to it.
"""

from __future__ import annotations

import math
from collections import defaultdict
from functools import cache, lru_cache

import numpy as np

from relmodels.base.errors import InputError
from relmodels.base.numbers import Array
from relmodels.proofs.arrangements import Arrangements, Left
from relmodels.proofs.goals import Goal

_SMALL = 720  # arrangements
_MOST_LEVELS = _MOST_STATES = 200
_MOST_DOUBLES, _DOUBLES_IN_A_BLOCK = 30_000_000, 100_000
_UNDERFLOW = 1e-290
Heads = dict[Left, list[Array]]  # by what is left: for each goal, the reach [partial arrangement, state]


class LargeLeaves:
    def __init__(self, space: Arrangements, goals: list[Goal]) -> None:
        self._space, self._goals = space, goals
        self._width = sum(max(map(len, goal.layers)) for goal in goals)
        rounding = 2.0**-52 * (space.depth + 2) * (self._width + 4)
        self._enough = [
            min(goal.enough, 4 * 4**goal.bits) / 4**goal.bits * (1 + rounding) + _UNDERFLOW for goal in goals
        ]
        self._steps = lru_cache(_MOST_DOUBLES // self._width**2)(self._new_steps)
        self._tails = lru_cache(_MOST_DOUBLES // (self._width * _SMALL))(self._new_tails)
        self._least = cache(self._new_least)

    def takes(self, level: int, left: Left) -> bool:
        is_narrow = self._space.depth <= _MOST_LEVELS and self._width <= _MOST_STATES
        return is_narrow and not self._is_small(level, left)

    def _is_small(self, level: int, left: Left) -> bool:
        positions = self._space.positions_from[level]
        return min(math.perm(sum(left), positions), len(left) ** positions) <= _SMALL

    def rules_out(self, level: int, left: Left, reach: list[list[int]]) -> bool:
        """False if some arrangement is not ruled out, or too narrowly for doubles."""
        heads = {left: [_doubles(own, goal)[None] for goal, own in zip(self._goals, reach, strict=True)]}
        while heads and not self._is_small(level, next(iter(heads))):
            heads, level = self._extended(level, heads), level + 1
        return all(self._rules_out_all(own, self._tails(level, left)) for left, own in heads.items())

    def _extended(self, level: int, heads: Heads) -> Heads:
        """By each kind that the level can take, less those that a bound rules out."""
        found: dict[Left, list[list[Array]]] = defaultdict(list)
        doubles = 0
        for left, reach in heads.items():
            for kind, rest in self._space.choices(level, left):
                if (doubles := doubles + len(reach[0]) * self._width + len(left) + 50) > _MOST_DOUBLES:
                    raise InputError(f"a leaf needs more than the limit of {_MOST_DOUBLES} numbers at once", "tree")
                found[rest].append(list(map(np.matmul, reach, self._steps(level, kind))))
        extended: Heads = {}
        for left, parts in found.items():
            reach = [np.concatenate(own) for own in zip(*parts, strict=True)]
            is_open = self._survive(reach, self._least(level + 1, left[: self._goals[0].counted]))
            extended |= {left: [own[is_open] for own in reach]} if is_open.any() else {}
        return extended

    def _rules_out_all(self, reach: list[Array], tails: list[Array]) -> bool:
        step = _DOUBLES_IN_A_BLOCK // _SMALL
        blocks = ([own[start : start + step] for own in reach] for start in range(0, len(reach[0]), step))
        return not any(self._survive(block, tails).any() for block in blocks)

    def _survive(self, reach: list[Array], values: list[Array]) -> Array:
        first, *others = (own @ value < enough for own, value, enough in zip(reach, values, self._enough, strict=True))
        for other in others:
            first &= other
        return first

    def _new_steps(self, level: int, kind: int) -> list[Array]:
        """For each goal, the chances [state, state of the next level]."""
        steps = []
        for goal in self._goals:
            children = np.array(goal.layers[level])
            step = np.zeros((len(children), max(children.max() + 1, 2)))
            for side, weight in enumerate(_doubles(goal.weights[level][kind], goal)):
                step[np.arange(len(children)), children[:, side]] += weight
            steps.append(step)
        return steps

    def _new_tails(self, level: int, left: Left) -> list[Array]:
        """For each goal, the values [state, way to fill the rest]."""
        if level == self._space.depth:
            return [_doubles(goal.last_values, goal)[:, None] for goal in self._goals]
        parts = [[np.zeros((len(goal.layers[level]), 0)) for goal in self._goals]]
        for kind, rest in self._space.choices(level, left):
            parts.append(list(map(np.matmul, self._steps(level, kind), self._tails(level + 1, rest))))
        return [np.hstack(own) for own in zip(*parts, strict=True)]

    def _new_least(self, level: int, stock: Left) -> list[Array]:
        return [_doubles(goal.least[level][stock], goal) for goal in self._goals]


def _doubles(probabilities: list[int], goal: Goal) -> Array:
    return np.array([probability / 2**goal.bits for probability in probabilities])

"""What the positions still open can achieve: a lower bound for any number of them, and every value for the last few."""

from __future__ import annotations

import math

import numpy as np

from relmodels.base.numbers import Array
from relmodels.solvers.assignment.goals import Goal
from relmodels.solvers.assignment.task import Task

# The value of a state from which the positions cannot all be filled. It is above every ceiling.
DEAD_END = 4.0
_WHOLE_TABLE_CELLS, _PARTIAL_TABLE_CELLS = 3_000_000, 200_000
# The checker's limit. Its table also has the levels of the fixed units.
_CHECKED_CELLS = 20_000_000
_MOST_TAILS, _TAIL_CELLS = 720, 12_000_000


def stocks_by_depth(counts: Array, depth: int) -> Array:
    """In how many ways 0, 1, ... `depth` components can be drawn from kinds with these counts."""
    ways = np.eye(1, depth + 1)[0]
    for count in counts:
        ways = np.minimum(np.convolve(ways, np.ones(count + 1))[: depth + 1], 1e100)
    return ways


def countable_kinds(task: Task, goals: list[Goal], leaves: float) -> int:
    """How many kinds the table can keep count of, at a cost in keeping with a tree of so many leaves."""
    width, states = sum(goal.chain.width for goal in goals), max(sum(goal.chain.widths) for goal in goals)

    def fits(stocks: Array, cells: float) -> bool:
        is_worthwhile = stocks.sum() * width <= min(leaves * task.size * width, cells)
        return bool(is_worthwhile and stocks.max() * states <= _CHECKED_CELLS)

    # A stock is coded in one 64-bit integer.
    codable = int(np.count_nonzero(np.log2(task.counts + 1).cumsum() < 62))
    if codable == len(task.counts) and fits(stocks_by_depth(task.counts, task.size), _WHOLE_TABLE_CELLS):
        return codable
    cells = _PARTIAL_TABLE_CELLS / max(1, len(task.counts) / 20)
    for counted in range(codable):
        if not fits(stocks_by_depth(task.counts[: counted + 1], task.size).cumsum(), cells):
            return counted
    return codable


class Table:
    """The least value if each component could be chosen knowing the state of the diagram, by dynamic programming.

    No arrangement does better than that. The first `counted` kinds run out as they should, and the others never do.
    A stock is a number for how many of each counted kind are used.
    """

    def __init__(self, task: Task, goals: list[Goal], counted: int) -> None:
        self.counted = counted
        radix = task.counts[:counted] + 1
        place = np.cumprod(radix) // radix
        codes = np.zeros(1, dtype=np.int64)
        # [position][stock, kind] -> next stock or -1. The last column serves every kind that is not counted.
        self._steps: list[Array] = []
        for is_open in task.open_to:
            is_left = (codes[:, None] // place % radix < radix - 1) & is_open[:counted]
            usable = np.column_stack([is_left, np.full(len(codes), is_open[counted:].any())])
            step = np.full(usable.shape, -1, dtype=np.int32)
            codes, step[usable] = np.unique((codes[:, None] + np.append(place, 0))[usable], return_inverse=True)
            self._steps.append(step)
        self.values = [self._solve(task, goal, len(codes)) for goal in goals]  # [goal][position][state, stock]

    def _solve(self, task: Task, goal: Goal, last_stocks: int) -> list[Array]:
        layers = [np.repeat(goal.last_values, last_stocks, axis=1)]
        for position in reversed(range(task.size)):
            working, failed = goal.backward(position, layers[-1])
            step = self._steps[position]
            least = np.full((len(working), len(step)), DEAD_END)
            # A value is linear in the reliability, so of the kinds that never run out only the ends can be least.
            endless = np.flatnonzero(task.open_to[position, self.counted :]) + self.counted
            for kind in [*range(self.counted), *endless[:1], *endless[1:][-1:]]:
                column = step[:, min(kind, self.counted)]
                stocks = np.flatnonzero(column >= 0)
                after = column[stocks]
                value = working[:, after] * task.kind_r[kind] + failed[:, after] * task.kind_q[kind]
                least[:, stocks] = np.minimum(least[:, stocks], value)
            layers.append(least)
        return layers[::-1]

    def after(self, position: int, stocks: Array, kinds: Array) -> Array:
        return self._steps[position][stocks, np.minimum(kinds, self.counted)]


class Tails:
    """Every way to fill the last positions from what is left, with its values. Many nodes share each list."""

    def __init__(self, task: Task, goals: list[Goal], width: int) -> None:
        self._task, self._goals = task, goals
        self._known: dict[tuple[int, bytes], tuple[Array, list[Array]]] = {}
        self._cells = 0
        spare, kinds = int(task.counts.sum()) - task.size, int(np.count_nonzero(task.counts))
        stocks = stocks_by_depth(task.counts, task.size)
        self.first = task.size - 1  # the first position of a tail
        for length in range(2, min(task.size // 2, 10) + 1):
            tails = min(math.perm(spare + length, length), kinds**length)
            if tails > _MOST_TAILS or (length > 3 and stocks[task.size - length] * tails * width > _TAIL_CELLS):
                break
            self.first = task.size - length

    def of(self, position: int, left: Array) -> tuple[Array, list[Array]]:
        """The kinds [tail, position], and each goal's values [state, tail]."""
        task = self._task
        if position == task.size:
            return np.zeros((1, 0), dtype=np.int16), [goal.last_values for goal in self._goals]
        if (key := (position, left.tobytes())) in self._known:
            return self._known[key]
        kinds = np.flatnonzero(task.open_to[position] & (left > 0)).astype(np.int16)
        rests = [self.of(position + 1, left - (np.arange(len(left)) == kind)) for kind in kinds]
        if not rests:
            empty = [goal.backward(position, np.zeros((goal.chain.width, 0)))[0] for goal in self._goals]
            return np.zeros((0, task.size - position), dtype=np.int16), empty
        heads = np.repeat(kinds, [len(rest) for rest, _ in rests])
        tails = np.column_stack([heads, np.concatenate([rest for rest, _ in rests])])
        values = []
        for index, goal in enumerate(self._goals):
            working, failed = goal.backward(position, np.concatenate([rest[index] for _, rest in rests], axis=1))
            values.append(working * task.kind_r[heads] + failed * task.kind_q[heads])
        self._cells += sum(value.size for value in values) + len(left) + 100
        if self._cells > 1.5 * _TAIL_CELLS:
            self._known, self._cells = {}, 0
        self._known[key] = tails, values
        return tails, values

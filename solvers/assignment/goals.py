"""The quantities that the tree bounds from below: the objective and each side of a target."""

from __future__ import annotations

from decimal import Decimal

import numpy as np

from relmodels.base.numbers import Array, complement
from relmodels.solvers.assignment.chain import Chain
from relmodels.solvers.assignment.task import Task

# Covers every loss to underflow.
UNDERFLOW = 1e-300


class Goal:
    """A block's unreliability or reliability, or the negative of one, which must stay below `ceiling`.

    Whichever is small is summed, and all its terms have one sign, so its relative error is at most `margin`.
    Positions are numbered in the diagram's order; each step below takes in the fixed units up to the next position.
    """

    def __init__(self, task: Task, chain: Chain, if_failed: float, if_working: float, ceiling: float) -> None:
        self.chain, self.ceiling = chain, ceiling
        self._levels = [*task.levels.tolist(), len(chain.high)]
        order = task.system.diagram.order
        self._r, self._q = task.item_r[order], task.item_q[order]
        self.last_values = np.array([[if_failed], [if_working]])
        self.first_reach = self._through_fixed(chain.first_reach(1), 0, self._levels[0])
        merges = sum(int(np.bincount(children).max()) for children in (*chain.high, *chain.low))
        self.margin = 2.0**-52 * (merges + 4 * len(order) + chain.width + 64)

    def surely(self, values: Array) -> Array:
        """Lower bounds on the true values of computed ones."""
        return values - self.margin * np.abs(values) - UNDERFLOW

    def _through_fixed(self, reach: Array, first: int, stop: int) -> Array:
        for level in range(first, stop):
            working, failed = self.chain.push(level, reach)
            reach = working * self._r[level] + failed * self._q[level]
        return reach

    def forward(self, position: int, reach: Array) -> list[Array]:
        """The reach [state, column] at the next position, if this one works and if it has failed."""
        level, stop = self._levels[position : position + 2]
        return [self._through_fixed(side, level + 1, stop) for side in self.chain.push(level, reach)]

    def backward(self, position: int, values: Array) -> tuple[Array, Array]:
        """From values [state, column] at the next position to those at this one, if it works and if it has failed."""
        own, stop = self._levels[position : position + 2]
        high, low = self.chain.high, self.chain.low
        for level in reversed(range(own + 1, stop)):
            values = values[high[level]] * self._r[level] + values[low[level]] * self._q[level]
        return values[high[own]], values[low[own]]


def target_goals(task: Task, chains: dict[str, Chain]) -> list[Goal]:
    goals = []
    for block, target in task.system.targets.items():
        for end, sign in ((target.least, 1.0), (target.most, -1.0)):
            if end == (sign < 0):
                continue
            if end < Decimal("0.5"):
                goals.append(Goal(task, chains[block], 0.0, -sign, -sign * float(end)))
            else:
                goals.append(Goal(task, chains[block], sign, 0.0, sign * float(complement(end))))
    return goals

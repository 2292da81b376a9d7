"""Branch and bound over the positions in the diagram's order, depth first, a batch of nodes at a time."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from relmodels.base.numbers import Array
from relmodels.evaluation.check import check
from relmodels.solvers.assignment.chain import Chain
from relmodels.solvers.assignment.futures import DEAD_END, Table, Tails, countable_kinds
from relmodels.solvers.assignment.goals import UNDERFLOW, Goal, target_goals
from relmodels.solvers.assignment.task import Task
from relmodels.solvers.assignment.tree_log import BOUNDED, BRANCHED, EXCLUDED, LISTED, TreeLog
from relmodels.solvers.method import Settings

_STACK_BYTES = 100_000_000
_MOST_BATCH = 32_768
_BLOCK_DOUBLES = 60_000


@dataclass
class _Nodes:
    """Partial arrangements of one depth."""

    paths: Array  # [node, position] -> kind
    left: Array  # [node, kind] -> count
    stocks: Array  # in the table
    reach: list[Array]  # [goal][state, node]


@dataclass
class _Frame:
    """Branched nodes, and their children that are still open."""

    nodes: _Nodes
    sides: list[list[Array]]  # [goal]: the reach at the next position if this one works, and if it has failed
    marks: Array  # [node, kind]
    parents: Array
    kinds: Array
    bounds: Array


class Tree:
    """The first goal is the objective. Its ceiling is the cutoff: no arrangement that was ruled out is below it.

    Its value is the unreliability or, for a system so poor that this lacks the digits, minus the reliability.
    """

    def __init__(
        self, task: Task, chains: dict[str, Chain], follows: Array, is_poor: bool, gap: float, settings: Settings
    ) -> None:
        self.task, self.follows, self.is_poor, self.gap, self.settings = task, follows, is_poor, gap, settings
        objective = Goal(task, chains[task.objective], float(not is_poor), -float(is_poor), DEAD_END / 2)
        self.goals = goals = [objective, *target_goals(task, chains)]
        width, kinds = sum(goal.chain.width for goal in goals), len(task.counts)
        leaves = math.exp(min(log_arrangements(task, follows), 100))
        self.table = Table(task, goals, countable_kinds(task, goals, max(leaves, 1)))
        self.tails = Tails(task, goals, width)
        node_bytes = 24 * width + 30 * kinds + 2 * task.size
        self.batch = int(np.clip(_STACK_BYTES // (node_bytes * max(self.tails.first, 4)), 1, _MOST_BATCH))
        self.best: Array | None = None  # the kind in each position
        self.value = DEAD_END / 2
        self.nodes = 0
        self._stack: list[_Frame] = []
        self.log = TreeLog(task, width, is_poor) if settings.wants_proof else None

    def offer(self, kinds: Array, value: float | None = None) -> None:
        """A feasible arrangement."""
        objective = self.goals[0]
        if value is None:
            values = objective.last_values
            for position in reversed(range(self.task.size)):
                working, failed = objective.backward(position, values)
                values = working * self.task.kind_r[kinds[position]] + failed * self.task.kind_q[kinds[position]]
            value = float(objective.first_reach[:, 0] @ values[:, 0])
        if value < self.value:
            self.best, self.value = kinds, value
            # The gap is taken of the smaller of reliability and unreliability, to tell poor systems apart too.
            slack = max(0.9 * self.gap * min(abs(value), 1 - abs(value)), 4 * objective.margin * abs(value))
            objective.ceiling = min(objective.ceiling, value - slack - 4 * UNDERFLOW)

    @property
    def unreliability(self) -> float:
        return self.value + self.is_poor

    @property
    def is_outgrown(self) -> bool:
        """Whether a system that was taken for poor has turned out not to be."""
        return self.is_poor and self.unreliability < 0.5

    @property
    def cutoff(self) -> float:
        return self._as_unreliability(self.goals[0].ceiling)

    @property
    def bound(self) -> float:
        """On the unreliability of any feasible arrangement."""
        open_bounds = (float(frame.bounds.min()) for frame in self._stack if len(frame.bounds))
        return min(self._as_unreliability(min(open_bounds, default=DEAD_END)), self.cutoff, 1.0)

    def _as_unreliability(self, value: float) -> float:
        return max(1 + value - 4e-16 if self.is_poor else value, 0.0)

    def start(self) -> None:
        paths, stocks = np.zeros((1, 0), dtype=np.int16), np.zeros(1, dtype=np.int32)
        left = self.task.counts[None].astype(np.int16)
        self._branch(_Nodes(paths, left, stocks, [goal.first_reach for goal in self.goals]))

    def advance(self) -> bool:
        """Deal with one batch. False when the tree is finished."""
        frame = self._stack[-1]
        if not len(frame.bounds):
            self._stack.pop()
            if self.log:
                self.log.add(frame.nodes.paths, frame.marks)
            return bool(self._stack)
        chosen = np.flatnonzero(frame.bounds[: self.batch] <= self.goals[0].ceiling)
        parents, kinds = frame.parents[chosen], frame.kinds[chosen]
        if len(chosen):
            children = self._children(frame, parents, kinds)
            is_tail = children.paths.shape[1] >= self.tails.first
            if is_tail and not self._list(children):
                return True
            if not is_tail:
                self._branch(children)
            frame.marks[parents, kinds] = LISTED if is_tail else BRANCHED
        frame.parents, frame.kinds, frame.bounds = (
            column[self.batch :] for column in (frame.parents, frame.kinds, frame.bounds)
        )
        return True

    def _children(self, frame: _Frame, parents: Array, kinds: Array) -> _Nodes:
        nodes, r, q = frame.nodes, self.task.kind_r[kinds], self.task.kind_q[kinds]
        left = nodes.left[parents]
        left[np.arange(len(kinds)), kinds] -= 1
        return _Nodes(
            np.column_stack([nodes.paths[parents], kinds.astype(np.int16)]),
            left,
            self.table.after(nodes.paths.shape[1], nodes.stocks[parents], kinds),
            [working[:, parents] * r + failed[:, parents] * q for working, failed in frame.sides],
        )

    def _admitted(self, nodes: _Nodes) -> Array:
        """[node, kind]: what the restrictions, the stock and the symmetries leave for the next position."""
        position = nodes.paths.shape[1]
        admitted = self.task.open_to[position] & (nodes.left > 0)
        if (leaders := self.follows[:position, position]).any():
            admitted &= np.arange(len(self.task.counts)) >= nodes.paths[:, leaders].max(axis=1, keepdims=True)
        if followers := np.count_nonzero(self.follows[position]):
            admitted &= nodes.left[:, ::-1].cumsum(axis=1)[:, ::-1] > followers
        return admitted

    def _branch(self, nodes: _Nodes) -> None:
        position = nodes.paths.shape[1]
        admitted = self._admitted(nodes)
        parents, kinds = np.nonzero(admitted)
        self.nodes += len(kinds)
        stocks = self.table.after(position, nodes.stocks[parents], kinds)
        sides = [goal.forward(position, reach) for goal, reach in zip(self.goals, nodes.reach, strict=True)]
        r, q = self.task.kind_r[kinds], self.task.kind_q[kinds]
        bounds = np.zeros((len(self.goals), len(kinds)))
        for bound, (working, failed), values in zip(bounds, sides, self.table.values, strict=True):
            step = max(1, _BLOCK_DOUBLES // len(working))
            for part in (slice(start, start + step) for start in range(0, len(kinds), step)):
                reach = working[:, parents[part]] * r[part] + failed[:, parents[part]] * q[part]
                bound[part] = np.einsum("sn,sn->n", reach, values[position + 1][:, stocks[part]])
        sure = np.array([goal.surely(bound) for goal, bound in zip(self.goals, bounds, strict=True)])
        alive = np.flatnonzero((sure <= [[goal.ceiling] for goal in self.goals]).all(axis=0))
        # Nodes with the same components left share their tails, so they go together. Otherwise the best go first.
        alive = alive[np.argsort(stocks[alive] if position + 1 >= self.tails.first else sure[0, alive], kind="stable")]
        marks = np.where(admitted, BOUNDED, EXCLUDED).astype(np.uint8)
        self._stack.append(_Frame(nodes, sides, marks, parents[alive], kinds[alive], sure[0, alive]))

    def _list(self, nodes: _Nodes) -> bool:
        """Try every tail after each node. False if the clock ran out first."""
        order = np.lexsort(nodes.left.T)
        edges = np.flatnonzero(np.diff(nodes.left[order], axis=0).any(axis=1)) + 1
        for group in np.split(order, edges):
            tails, values = self.tails.of(nodes.paths.shape[1], nodes.left[group[0]])
            step = max(1, _BLOCK_DOUBLES // max(len(tails), 1))
            for some in (group[start : start + step] for start in range(0, len(group) * bool(len(tails)), step)):
                objective = nodes.reach[0][:, some].T @ values[0]
                if objective.min() < self.value:
                    targets = [
                        reach[:, some].T @ value for reach, value in zip(nodes.reach[1:], values[1:], strict=True)
                    ]
                    if not self._take_best(nodes.paths[some], tails, objective, targets):
                        return False
            if self.settings.clock.expired:
                return False
        return True

    def _take_best(self, paths: Array, tails: Array, objective: Array, targets: list[Array]) -> bool:
        is_close = np.zeros(objective.shape, dtype=bool)
        for goal, value in zip(self.goals[1:], targets, strict=True):
            objective[goal.surely(value) > goal.ceiling] = DEAD_END
            is_close |= -goal.surely(-value) >= goal.ceiling
        while objective[at := np.unravel_index(objective.argmin(), objective.shape)] < self.value:
            kinds = np.concatenate([paths[at[0]], tails[at[1]]])
            if not is_close[at] or check(self.task.system, self.task.design_of_kinds(kinds)).feasible:
                self.offer(kinds, float(objective[at]))
            elif self.settings.clock.expired:
                return False
            objective[at] = DEAD_END
        return True


def log_arrangements(task: Task, follows: Array | None = None) -> float:
    """An estimate of the logarithm of their number, counting once those that the symmetries make alike."""
    total = int(task.counts.sum())
    if total == task.size:
        by_counts = math.lgamma(total + 1) - sum(math.lgamma(count + 1) for count in task.counts)
    else:
        by_counts = math.lgamma(total + 1) - math.lgamma(total - task.size + 1)
    alike = 0 if follows is None else np.log1p(follows.sum(axis=1)).sum()
    return float(min(by_counts, np.log(task.open_to.sum(axis=1)).sum()) - alike)

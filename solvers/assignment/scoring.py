"""Scores and importances of many arrangements at once, with the count of evaluations and the best so far."""

from __future__ import annotations

import math
from collections.abc import Callable
from decimal import Decimal

import numpy as np

from relmodels.base.numbers import Array, complement
from relmodels.evaluation.check import check
from relmodels.solvers.assignment.chain import Chain, Product
from relmodels.solvers.assignment.task import Task
from relmodels.solvers.method import Settings

# A score is the log odds of failure, which keeps its digits at both ends. A broken target scores above any of those.
BROKEN = 1000.0
# Smaller differences of score are rounding.
NOISE = 1e-12
# Past these sizes the level-by-level sweep is quicker than the product of matrices.
_PRODUCT_DEPTH, _PRODUCT_WIDTH, _PRODUCT_CELLS = 32, 32, 1000
_SWEEP_DOUBLES = 4_000_000


class Spent(Exception):
    """The time or the evaluations have run out."""


def log_odds(reliability: Array | float, unreliability: Array | float) -> Array:
    return np.log(np.maximum(unreliability, 5e-324)) - np.log(np.maximum(reliability, 5e-324))


def _odds_at(reliability: Decimal) -> float:
    return float(log_odds(float(reliability), float(complement(reliability))))


class Sweep:
    """The blocks' probabilities for rows of components, one for each position, and importances on demand."""

    def __init__(self, task: Task, rows: Array) -> None:
        self._task = task
        r, q = (np.repeat(fixed[:, None], len(rows), axis=1) for fixed in (task.item_r, task.item_q))
        placed = rows[:, : task.size].T
        r[task.items], q[task.items] = task.r[placed], task.q[placed]
        self._r, self._q = r, q
        diagram = task.system.diagram
        chains = _narrow_chains(task, len(rows))
        self._products = {block: Product(chain, r[diagram.order], q[diagram.order]) for block, chain in chains.items()}
        self.blocks = {block: (one.reliability, one.unreliability) for block, one in self._products.items()}
        if not chains:
            self._values = diagram.sweep(r, q)
            self.blocks = {block: tuple(self._values[diagram.roots[block]]) for block in task.blocks}

    def importance(self, block: str, some: Array) -> Array:
        """[row, slot] for the rows numbered in `some`, which rise. The shelf has none."""
        task = self._task
        if self._products:
            birnbaum = self._products[block].birnbaum(some)[task.levels]
        else:
            arguments = (array.take(some, axis=-1) for array in (self._r, self._q, self._values))
            birnbaum = task.system.diagram.birnbaum(block, *arguments)[task.items]
        importance = np.zeros((len(some), len(task.r)))
        importance[:, : task.size] = birnbaum.T
        return importance


def _narrow_chains(task: Task, rows: int) -> dict[str, Chain]:
    """The blocks' chains, if their products are the quicker way."""
    nodes, depth = len(task.system.diagram), len(task.system.diagram.order)
    if depth < _PRODUCT_DEPTH or nodes > _PRODUCT_WIDTH * depth or not task.chains:
        return {}
    cells = rows * sum(chain.width**2 for chain in task.chains.values())
    return task.chains if cells <= min(_PRODUCT_CELLS, _SWEEP_DOUBLES / depth) else {}


class Scorer:
    """It stops a search by raising `Spent`. Given a `bound`, it does so too once the best is within the gap of that."""

    def __init__(self, task: Task, settings: Settings, budget: float = math.inf) -> None:
        self.task, self.settings, self.budget = task, settings, budget
        self.clock = settings.clock
        self.bound: float | None = None
        self._reliability = self._unreliability = math.nan
        self.evaluations = 0
        self.history: list[tuple[int, float]] = []
        self.best: Array | None = None  # feasible
        self.best_score = BROKEN
        self.batch = max(1, _SWEEP_DOUBLES // (2 * len(task.system.diagram) + 2 * len(task.item_r) + len(task.r)))
        # Each side of a target that can bind: its block, the sign that makes an excess positive, and its log odds.
        self._sides = [
            (block, sign, _odds_at(end))
            for block, target in task.system.targets.items()
            for sign, end in ((1, target.least), (-1, target.most))
            if end != (sign < 0)
        ]

    def forget(self) -> None:
        self.best, self.best_score, self.history = None, BROKEN, []

    def sweep(self, rows: Array) -> Sweep:
        """For rows that need not be arrangements. The first evaluation is always granted."""
        if self.evaluations and (self.evaluations + len(rows) > self.budget or self.clock.expired):
            raise Spent
        line = f"{self.evaluations} evaluations"
        if self.best is not None:
            line += f", unreliability {self._unreliability:.7g}"
        if self.bound is not None:
            line += f", bound {self.bound:.7g}"
            if self._unreliability - self.bound < 0.9 * self.settings.gap * min(self._reliability, self._unreliability):
                raise Spent
        self.settings.progress(line)
        self.evaluations += len(rows)
        return Sweep(self.task, rows)

    def scores(self, arrangements: Array) -> Array:
        starts = range(0, len(arrangements), self.batch)
        return np.concatenate([self.score(arrangements[start : start + self.batch])[0] for start in starts])

    def score(self, arrangements: Array) -> tuple[Array, Callable[[Array], Array]]:
        """The scores, lower being better, and a function from row numbers to those rows' importances."""
        if 0 < (left := self.budget - self.evaluations) < len(arrangements):
            self.score(arrangements[: int(left)])
        sweep = self.sweep(arrangements)
        scores = log_odds(*sweep.blocks[self.task.objective])
        excesses = np.array([sign * (log_odds(*sweep.blocks[block]) - odds) for block, sign, odds in self._sides])
        worst = excesses.max(axis=0) if self._sides else np.full(len(scores), -np.inf)
        if self._sides:
            scores = np.where(worst > NOISE, BROKEN + np.maximum(excesses, 0).sum(axis=0), scores)
        self._record(arrangements, scores, worst > -NOISE, sweep)

        def importance(some: Array) -> Array:
            """To the objective or, while a target is broken, to the one that is furthest off."""
            found = sweep.importance(self.task.objective, some)
            for side, (block, sign, _) in enumerate(self._sides):
                if (led := (worst[some] > NOISE) & (excesses[side, some] == worst[some])).any():
                    found[led] = sign * sweep.importance(block, some[led])
            return found

        return scores, importance

    def _record(self, arrangements: Array, scores: Array, is_close: Array, sweep: Sweep) -> None:
        while scores[row := int(scores.argmin())] < self.best_score - NOISE:
            if is_close[row] and not check(self.task.system, self.task.design(arrangements[row])).feasible:
                scores[row] = BROKEN
                continue
            self.best, self.best_score = arrangements[row].copy(), float(scores[row])
            self._reliability, self._unreliability = (float(side[row]) for side in sweep.blocks[self.task.objective])
            self.history.append((self.evaluations, self._reliability))

"""The path diagram that ants walk: a column for each decision, and a node for each value that it may take."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from relmodels.base import size_limits
from relmodels.base.numbers import Array, whole
from relmodels.evaluation.evaluator import evaluator_of
from relmodels.solvers.heuristic.search import Scores, Search

_ITERATIONS = 500
# The paper's deposit X / C is sized for its example's cost. Losses are put on that scale, whatever their units.
_PAPER_COST = 776.82
# While no ant is feasible: the shares of a column's visibility that go to the least violating ants and to all nodes.
_STEER_TO_LEADERS, _STEER_TO_ALL = 0.2, 0.005
_STEER_BACK = 0.2
_LEADERS = 0.1
_GRIDS, _FEWEST_ON_A_GRID, _NARROWING = 20, 10, 0.7
_COST_DOUBLES = 1_000_000


class Colony:
    """Nodes are numbered column after column, and a path holds one node of each column."""

    def __init__(self, search: Search) -> None:
        self.search = search
        self.ants = search.population("ants")
        nodes = whole(search.settings.options["nodes"], "options.nodes", 2, size_limits.LEVELS)
        columns = [
            np.arange(one.lower, one.upper + 1) if one.is_integer else np.linspace(one.lower, one.upper, nodes)
            for one in search.coordinates.all
        ]
        self.sizes = np.array([len(column) for column in columns], dtype=int)
        self.first = np.cumsum(self.sizes) - self.sizes
        self.last = self.first + self.sizes - 1
        self.column = np.repeat(np.arange(len(columns)), self.sizes)
        self.values = np.concatenate([np.zeros(0), *columns])
        self.pheromone = np.ones(len(self.values))
        self._weigh_by_cost()
        self._best: tuple[float, float, Array] | None = None  # violation, loss and values
        self._start = None
        if search.start is not None:
            nearest = [np.abs(column - value).argmin() for column, value in zip(columns, search.start, strict=True)]
            self._start = self.first + np.array(nearest, dtype=int)

    def _weigh_by_cost(self) -> None:
        """The paper's costs span a factor of e in each column. Wider spans are tempered to that, unless as printed."""
        weights = 1 / self._node_costs()
        for column in () if self.search.is_as_printed else np.split(weights, self.first[1:]):
            if len(positive := column[column > 0]) and (span := np.ptp(np.log(positive))) > 1:
                column **= 1 / span
        self._by_cost = self.shares(weights)
        self.visibility = self._by_cost.copy()

    def iterations(self, evaluations_in_each: int) -> Iterator[int]:
        """Between them, from time to time, the grid of each range closes in on the best path."""
        count = self.search.iterations(_ITERATIONS, evaluations_in_each)
        is_fixed = self.search.is_as_printed or self.search.coordinates.is_integer.all()
        stage = max(count // _GRIDS, _FEWEST_ON_A_GRID)
        for iteration in range(count):
            if iteration and not iteration % stage and not is_fixed:
                self._refine()
            yield iteration

    def _refine(self) -> None:
        """One node of each new grid is the best path's own. A grid narrows only if that path was away from its ends."""
        assert self._best is not None
        coordinates, best = self.search.coordinates, self._best[2]
        for column in np.flatnonzero(~coordinates.is_integer):
            own = slice(self.first[column], self.last[column] + 1)
            grid, centre, ends = self.values[own], best[column], (coordinates.lower[column], coordinates.upper[column])
            is_inside = grid[0] < centre < grid[-1] or centre in ends
            reach = (grid[-1] - grid[0]) / 2 * (_NARROWING if is_inside else 1)
            grid[:] = np.linspace(max(centre - reach, ends[0]), min(centre + reach, ends[1]), len(grid))
            grid[np.abs(grid - centre).argmin()] = centre
        # In every column, since other copies or parts may suit the finer grids.
        self.pheromone[:] = 1.0
        self._weigh_by_cost()

    def shares(self, weights: Array) -> Array:
        """Weights scaled to add up to 1 in each column. A column with no weight is uniform."""
        weights = np.where(np.bincount(self.column, weights)[self.column] > 0, weights, 1.0)
        return weights / np.bincount(self.column, weights)[self.column]

    def walk(self, weights: Array) -> Array:
        """Paths as [ant, column], by a roulette wheel in each column."""
        # Column c holds the stretch from c to c + 1 of one long wheel, so one search serves them all.
        wheel = np.cumsum(self.shares(weights))
        spins = self.search.rng.random((len(self.sizes), self.ants)) + np.arange(len(self.sizes))[:, None]
        paths = np.minimum(np.maximum(np.searchsorted(wheel, spins, side="right").T, self.first), self.last)
        if self._start is not None:
            paths[0], self._start = self._start, None
        return paths

    def evaluate(self, paths: Array) -> Scores:
        scores = self.search.evaluate(points := self.values[paths])
        ant = np.lexsort((scores.loss, scores.violation))[0]
        if self._best is None or (scores.violation[ant], scores.loss[ant]) < self._best[:2]:
            self._best = scores.violation[ant], scores.loss[ant], points[ant]
        return scores

    def visits(self, paths: Array, weights: Array | None = None) -> Array:
        """For each node, the number of these paths through it, or the sum of their weights."""
        by_step = None if weights is None else weights.repeat(paths.shape[1])
        return np.bincount(paths.ravel(), by_step, len(self.values))

    def deposits(self, convergence: float, loss: Array) -> Array:
        """The paper's X / C for feasible ants."""
        best = self.search.best_loss
        behind = (loss - best) / (abs(best) or np.abs(loss).max() or 1.0)
        return convergence / (_PAPER_COST * (1 + behind))

    def steer(self, paths: Array, violation: Array) -> None:
        """Our addition. The paper's rules learn nothing from an iteration in which no ant is feasible.

        Such an iteration moves the visibility toward its least violating ants. The others move it back to 1 / C.
        """
        if feasible := float(np.mean(violation == 0)):
            self.visibility += _STEER_BACK * feasible * (self._by_cost - self.visibility)
            return
        leaders = paths[np.argsort(violation, kind="stable")[: math.ceil(_LEADERS * len(paths))]]
        self.visibility *= 1 - _STEER_TO_LEADERS - _STEER_TO_ALL
        self.visibility += _STEER_TO_LEADERS * self.visits(leaders) / len(leaders)
        self.visibility += _STEER_TO_ALL / self.sizes[self.column]

    def _node_costs(self) -> Array:
        """What a node's unit costs with its other decisions at their middle, made positive in each column.

        Where reliability is maximised, the objective has no share that belongs to a node, so all cost the same.
        """
        system, coordinates = self.search.system, self.search.coordinates
        costs = np.ones(len(self.values))
        if not system.minimize:
            return costs
        middle = coordinates.snapped((coordinates.lower + coordinates.upper) / 2)
        width = max(1, _COST_DOUBLES // max(len(system.units), len(middle)))
        for columns in self._independent_columns():
            rows = [coordinates.all[column].unit for column in columns]
            most = self.sizes[columns].max()
            for at in range(0, most, width):
                steps = np.arange(at, min(at + width, most))[:, None]
                nodes = np.minimum(self.first[columns] + steps, self.last[columns])
                points = np.tile(middle, (len(nodes), 1))
                points[:, columns] = self.values[nodes]
                by_unit = evaluator_of(system).unit_uses(coordinates.batch(points))[system.minimize]
                costs[nodes] = by_unit.sum(axis=0)[:, None] if rows == [-1] else by_unit[rows].T
        costs = np.where(np.isfinite(costs), costs, np.inf)
        for column in np.split(costs, self.first[1:]):
            if len(finite := column[np.isfinite(column)]) and finite.min() <= 0:
                column += (np.ptp(finite) / len(finite) or 1.0) - finite.min()
        return np.maximum(costs, 1e-300)

    def _independent_columns(self) -> list[list[int]]:
        """Groups with at most one column of each unit. A design variable, which any unit may read, stands alone."""
        groups: dict[tuple[bool, int], list[int]] = {}
        seen: dict[int, int] = {}
        for column, one in enumerate(self.search.coordinates.all):
            seen[one.unit] = seen.get(one.unit, 0) + 1
            groups.setdefault((one.unit < 0, seen[one.unit]), []).append(column)
        return list(groups.values())

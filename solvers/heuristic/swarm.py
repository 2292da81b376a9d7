"""A swarm of particles with the best position of each: what pso, mpso and pso-sqp share."""

from __future__ import annotations

import math

import numpy as np

from relmodels.base.numbers import Array
from relmodels.solvers.heuristic.search import Search

ITERATIONS = 1000
# The usual constriction values, under which a swarm contracts.
CONTRACTING = {"inertia": 0.7298, "c1": 1.49618, "c2": 1.49618, "max_velocity": 0.2}
_STEPS_FOR_STRAGGLERS = 50
_REDRAWN = 0.5


class Swarm:
    """Positions are real in every coordinate, and are rounded only to be evaluated.

    A fitness is a pair, compared in order: the violation and the loss. That is the penalty function with an
    infinite coefficient. Under a finite one the pair is zero and the penalised loss.
    """

    def __init__(self, search: Search, particles: int | None = None) -> None:
        self.search = search
        options = search.settings.options
        self._penalty = math.inf if options["penalty"] in (None, math.inf) else search.amount("penalty")
        self._span = search.coordinates.upper - search.coordinates.lower
        self.position = search.coordinates.random(search.rng, search.population("particles", particles))
        if search.start is not None:
            self.position[0] = search.start
        self._velocity: Array | None = None
        self.own_best = self.position.copy()
        self._violation, self._loss = np.full((2, len(self)), np.inf)
        self._leader = 0
        self.best_feasible_loss = math.inf
        self._heeds_loss = True

    def __len__(self) -> int:
        return len(self.position)

    @property
    def best(self) -> Array:
        return self.own_best[self._leader]

    @property
    def fitness(self) -> tuple[float, float]:
        return float(self._violation[self._leader]), float(self._loss[self._leader])

    def move_to(self, position: Array) -> None:
        """Put the particles there, within the bounds, and evaluate them all."""
        coordinates = self.search.coordinates
        self.position = np.minimum(np.maximum(position, coordinates.lower), coordinates.upper)
        if not self.search.is_as_printed and (is_out := self.position != position).any():
            # Clipped particles are trapped on the bounds. Some still are clipped, since an optimum may lie there.
            chances, places = self.search.rng.random((2, *position.shape))
            is_redrawn = is_out & (chances < _REDRAWN)
            self.position[is_redrawn] = (coordinates.lower + self._span * places)[is_redrawn]
        scores = self.search.evaluate(coordinates.snapped(self.position))
        self.best_feasible_loss = float(scores.loss.min(initial=self.best_feasible_loss, where=scores.violation == 0))
        violation, loss = self._penalised(scores.violation, scores.loss)
        better = (violation < self._violation) | (
            (violation == self._violation) & (loss < self._loss) & self._heeds_loss
        )
        self.own_best[better] = self.position[better]
        self._violation[better], self._loss[better] = violation[better], loss[better]
        self._leader = int(self._ranking()[0])

    def fly(self, inertia: float, c1: float, c2: float, max_velocity: float) -> None:
        """One step of the velocity rule. `max_velocity` is a share of each coordinate's range."""
        rng, x, fastest = self.search.rng, self.position, max_velocity * self._span
        if self._velocity is None:
            self._velocity = rng.uniform(-1, 1, x.shape) * fastest
        r1, r2 = rng.random((2, *x.shape))
        velocity = inertia * self._velocity + c1 * r1 * (self.own_best - x) + c2 * r2 * (self.best - x)
        self.move_to(x + np.minimum(np.maximum(velocity, -fastest), fastest))
        # A particle that meets a bound keeps only the speed that took it there.
        self._velocity = self.position - x

    def random_differences(self) -> Array:
        """For each particle, between the best positions of two others."""
        first, offset = self.search.rng.integers((0, len(self) > 1), len(self), (len(self), 2)).T
        return self.own_best[first] - self.own_best[(first + offset) % len(self)]

    def find_feasible(self, most_steps: int) -> None:
        """Fly with no regard to the objective, and leave each particle at the first feasible place that it meets."""
        penalty, self._penalty, self._heeds_loss = self._penalty, math.inf, False
        self.move_to(self.position)
        stragglers_steps = _STEPS_FOR_STRAGGLERS
        for _ in range(most_steps):
            stragglers_steps -= self.fitness[0] == 0
            if not self._violation.any() or stragglers_steps < 0:
                break
            self.fly(**CONTRACTING)
        self._penalty, self._heeds_loss, self.position = penalty, True, self.own_best.copy()
        self._violation, self._loss = self._penalised(self._violation, self._loss)
        self._leader = int(self._ranking()[0])

    def _penalised(self, violation: Array, loss: Array) -> tuple[Array, Array]:
        if self._penalty == math.inf:
            return violation, loss
        with np.errstate(over="ignore"):
            return np.zeros(len(loss)), loss + self._penalty * np.minimum(violation, 1e300)

    def _ranking(self) -> Array:
        return np.lexsort((self._loss, self._violation) if self._heeds_loss else (self._violation,))


def velocity_rule(search: Search) -> dict[str, float]:
    """The user's values for the arguments of `Swarm.fly`."""
    return {option: search.amount(option) for option in CONTRACTING}

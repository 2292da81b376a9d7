"""The basic ant colony that Yi, Mu, Hou and Lai compare with: the Ant System, and a local search for every ant."""

from __future__ import annotations

import numpy as np

from relmodels.base.numbers import Array
from relmodels.evaluation.evaluator import evaluator_of
from relmodels.problem.system import System
from relmodels.solvers.heuristic.colony import Colony
from relmodels.solvers.heuristic.search import Search, refusal, with_budget
from relmodels.solvers.method import Outcome, Settings, with_two_readings

OPTIONS = with_budget(
    {"ants": 150, "nodes": 20, "convergence": 500.0, "alpha": 1.0, "beta": 1.0, "evaporation": 0.5, "local_steps": 2}
)


def run(system: System, settings: Settings) -> Outcome:
    return Search(system, settings).run(_forage)


def _forage(search: Search) -> None:
    colony, convergence, steps = Colony(search), search.amount("convergence"), search.count("local_steps", 0)
    alpha, beta = search.amount("alpha", 0, 100), search.amount("beta", 0, 100)
    evaporation = search.amount("evaporation", 0, 1)
    for _ in colony.iterations(colony.ants * (1 + steps)):
        paths = colony.walk(colony.shares(colony.pheromone) ** alpha * colony.visibility**beta)
        violation, loss = _local_search(colony, paths, steps)
        if (feasible := violation == 0).any():
            colony.pheromone *= 1 - evaporation
            colony.pheromone += colony.visits(paths[feasible], colony.deposits(convergence, loss[feasible]))
        colony.steer(paths, violation)


def _local_search(colony: Colony, paths: Array, steps: int) -> tuple[Array, Array]:
    """Each ant tries the next node in a random column, and stays if that lessens its violation or else its loss.

    Changes `paths`, and returns their violations and losses.
    """
    search, ants = colony.search, np.arange(len(paths))
    system, rng = search.system, search.rng
    scores = colony.evaluate(paths)
    violation, loss, excess = scores.violation, scores.loss, scores.excess
    is_ordered = np.array([one.raises_reliability for one in search.coordinates.all])
    # More reliability mends a lower target, and less mends a limit or an upper target. The last row is the objective.
    direction = np.array([-1] * len(system.limits) + [sign for _, _, sign in evaluator_of(system).target_sides] + [0])
    direction[-1] = 1 if system.maximize else -1
    for _ in range(steps if len(is_ordered) else 0):
        concern = np.where(violation > 0, excess.argmax(axis=0), -1) if len(excess) else -1
        column = rng.integers(len(is_ordered), size=len(ants))
        step = np.where(is_ordered[column], direction[concern], 1 - 2 * (rng.random(len(ants)) < 0.5))
        node = paths[ants, column]
        step[(node + step < colony.first[column]) | (node + step > colony.last[column])] *= -1
        tried = paths.copy()
        tried[ants, column] = node + step
        new = colony.evaluate(tried)
        better = (new.violation < violation) | ((new.violation == violation) & (new.loss < loss))
        paths[better], excess[:, better] = tried[better], new.excess[:, better]
        violation[better], loss[better] = new.violation[better], new.loss[better]
    return violation, loss


METHOD = with_two_readings(run, refusal, OPTIONS, {})

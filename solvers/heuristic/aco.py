"""The improved ant colony of Yi, Mu, Hou and Lai: only the best ant deposits, and infeasible ants erase."""

from __future__ import annotations

import numpy as np

from relmodels.base.numbers import Array
from relmodels.problem.system import System
from relmodels.solvers.heuristic.colony import Colony
from relmodels.solvers.heuristic.search import Scores, Search, refusal, with_budget
from relmodels.solvers.method import Outcome, Settings, with_two_readings

OPTIONS = with_budget({"ants": 150, "nodes": 20, "convergence": 500.0, "floor": 0.05, "evaporation": 0.1})
AS_PRINTED = {"floor": 0.5, "evaporation": 0.0}


def run(system: System, settings: Settings) -> Outcome:
    return Search(system, settings).run(_forage)


def _forage(search: Search) -> None:
    colony, convergence, floor = Colony(search), search.amount("convergence"), search.amount("floor", 0, 1)
    evaporation = search.amount("evaporation", 0, 1)
    for _ in colony.iterations(colony.ants):
        paths = colony.walk(colony.pheromone * colony.visibility)
        update(colony, paths, colony.evaluate(paths), convergence, floor, evaporation)


def update(
    colony: Colony, paths: Array, scores: Scores, convergence: float, floor: float, evaporation: float = 0.0
) -> None:
    """Equations 10 and 11. A node that a feasible ant also used is spared, so no column is ever emptied.

    The paper has no evaporation.
    """
    colony.steer(paths, scores.violation)
    if not (feasible := scores.violation == 0).any():
        return
    colony.pheromone[(colony.visits(paths[~feasible]) > 0) & (colony.visits(paths[feasible]) == 0)] = floor
    if evaporation:
        np.maximum(colony.pheromone * (1 - evaporation), floor, out=colony.pheromone)
    best = np.where(feasible, scores.loss, np.inf).argmin()
    colony.pheromone[paths[best]] += colony.deposits(convergence, scores.loss[[best]])


METHOD = with_two_readings(run, refusal, OPTIONS, AS_PRINTED)

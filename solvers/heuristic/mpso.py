"""The modified particle swarm of Liu and Qin: no velocity, and a pull to a particle's own best that follows a sine."""

from __future__ import annotations

import math

from relmodels.problem.system import System
from relmodels.solvers.heuristic.search import Search, refusal, with_budget
from relmodels.solvers.heuristic.swarm import ITERATIONS, Swarm
from relmodels.solvers.method import BuiltIn, Outcome, Settings

OPTIONS = with_budget(
    {"particles": 50, "alpha": 2.0, "lambda2": 0.9, "penalty": None, "feasible_start": True, "random_steps": False}
)


def run(system: System, settings: Settings) -> Outcome:
    return Search(system, settings).run(_fly)


def _fly(search: Search) -> None:
    swarm, alpha, lambda2 = Swarm(search), search.amount("alpha"), search.amount("lambda2")
    is_random = search.flag("random_steps")
    if search.flag("feasible_start"):
        # Our addition. The printed rule has no random term, so a swarm that starts infeasible often stays so.
        swarm.find_feasible(search.iterations(ITERATIONS, len(swarm)))
    else:
        swarm.move_to(swarm.position)
    last = search.iterations(ITERATIONS, len(swarm))
    for iteration in range(1, last + 1):
        lambda1, x = alpha * math.sin(2 * math.pi * iteration / last), swarm.position
        to_own, to_best = lambda1 * (swarm.own_best - x), lambda2 * (swarm.best - x)
        if is_random:
            to_own *= search.rng.uniform(0, 2, x.shape)
            to_best *= search.rng.uniform(0, 2, x.shape)
        swarm.move_to(x + to_own + to_best)


METHOD = BuiltIn(run, refusal, OPTIONS)

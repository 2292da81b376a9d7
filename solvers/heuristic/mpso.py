"""The modified particle swarm of Liu and Qin: no velocity, and a step whose length follows a sine.

Their formula 4 does not reach their tables. The default is our reconstruction of what they call a difference strategy.
"""

from __future__ import annotations

import math

from relmodels.problem.system import System
from relmodels.solvers.heuristic.search import Search, refusal, with_budget
from relmodels.solvers.heuristic.swarm import ITERATIONS, Swarm
from relmodels.solvers.method import Outcome, Settings, with_two_readings

OPTIONS = with_budget(
    {"particles": None, "alpha": 0.8, "lambda2": 0.02, "penalty": None, "feasible_start": False, "random_steps": False}
)
AS_PRINTED = {"particles": 50, "alpha": 2.0, "lambda2": 0.9, "feasible_start": True}
_FEWEST, _MOST = 20, 50


def run(system: System, settings: Settings) -> Outcome:
    return Search(system, settings).run(_fly)


def _fly(search: Search) -> None:
    # The sine sets the pace, and a large swarm with few iterations has not settled by its end.
    particles = round(min(max(math.sqrt(search.budget) / 5, _FEWEST), _MOST))
    swarm, alpha, lambda2 = Swarm(search, particles), search.amount("alpha"), search.amount("lambda2")
    is_random = search.flag("random_steps")
    if search.flag("feasible_start"):
        # Our addition. The printed rule has no random term, so a swarm that starts infeasible often stays so.
        swarm.find_feasible(search.iterations(ITERATIONS, len(swarm)))
    else:
        swarm.move_to(swarm.position)
    last = search.iterations(ITERATIONS, len(swarm))
    for iteration in range(1, last + 1):
        if search.is_as_printed:
            x, difference = swarm.position, swarm.own_best - swarm.position
        else:
            x, difference = swarm.own_best, swarm.random_differences()
        along, to_best = alpha * math.sin(2 * math.pi * iteration / last) * difference, lambda2 * (swarm.best - x)
        if is_random:
            along *= search.rng.uniform(0, 2, x.shape)
            to_best *= search.rng.uniform(0, 2, x.shape)
        swarm.move_to(x + along + to_best)


METHOD = with_two_readings(run, refusal, OPTIONS, AS_PRINTED, "reconstructed")

"""The basic particle swarm. As section II of Liu and Qin prints it, it has no inertia weight and never settles."""

from __future__ import annotations

from relmodels.problem.system import System
from relmodels.solvers.heuristic.search import Search, refusal, with_budget
from relmodels.solvers.heuristic.swarm import CONTRACTING, ITERATIONS, Swarm, velocity_rule
from relmodels.solvers.method import Outcome, Settings, with_two_readings

OPTIONS = with_budget({"particles": 50, **CONTRACTING, "penalty": None})
AS_PRINTED = {"inertia": 1.0, "c1": 2.0, "c2": 2.0}


def run(system: System, settings: Settings) -> Outcome:
    return Search(system, settings).run(_fly)


def _fly(search: Search) -> None:
    swarm, rule = Swarm(search), velocity_rule(search)
    iterations = search.iterations(ITERATIONS, len(swarm))
    swarm.move_to(swarm.position)
    for _ in range(iterations):
        swarm.fly(**rule)


METHOD = with_two_readings(run, refusal, OPTIONS, AS_PRINTED)

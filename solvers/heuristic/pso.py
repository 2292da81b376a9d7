"""The basic particle swarm, as in section II of Liu and Qin: no inertia weight, both accelerations 2."""

from __future__ import annotations

from relmodels.problem.system import System
from relmodels.solvers.heuristic.search import Search, refusal, with_budget
from relmodels.solvers.heuristic.swarm import ITERATIONS, Swarm, velocity_rule
from relmodels.solvers.method import BuiltIn, Outcome, Settings

OPTIONS = with_budget({"particles": 50, "inertia": 1.0, "c1": 2.0, "c2": 2.0, "max_velocity": 0.2, "penalty": None})


def run(system: System, settings: Settings) -> Outcome:
    return Search(system, settings).run(_fly)


def _fly(search: Search) -> None:
    swarm, rule = Swarm(search), velocity_rule(search)
    iterations = search.iterations(ITERATIONS, len(swarm))
    swarm.move_to(swarm.position)
    for _ in range(iterations):
        swarm.fly(**rule)


METHOD = BuiltIn(run, refusal, OPTIONS)

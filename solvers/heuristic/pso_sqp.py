"""The hybrid of Tang, Guo and Mo: a swarm flies until it stalls, and SQP polishes its best position."""

from __future__ import annotations

import dataclasses
import math

from relmodels.base.numbers import Array
from relmodels.problem.system import System
from relmodels.solvers.heuristic.search import Search, refusal, with_budget
from relmodels.solvers.heuristic.swarm import CONTRACTING, Swarm, velocity_rule
from relmodels.solvers.local import sqp
from relmodels.solvers.method import Outcome, Settings, with_two_readings
from relmodels.solvers.repair import repair

OPTIONS = with_budget(
    {"particles": 50, **CONTRACTING, "penalty": None, "tolerance": 1e-4, "patience": 40, "rounds": None}
)
_ITERATIONS = 300
_ROUNDS = 3
# Under a budget, a swarm stops in time to leave SQP a fifth of it, but at most this many evaluations.
_RESERVE = 200


def run(system: System, settings: Settings) -> Outcome:
    search = Search(system, settings)
    swarms: list[float] = []
    outcome = search.run(lambda search: _rounds(search, swarms))
    if outcome.design is None or min(swarms, default=math.inf) == math.inf or system.is_discrete:
        return outcome
    return dataclasses.replace(outcome, start_objective=search.objective(min(swarms)))


def _rounds(search: Search, swarms: list[float]) -> None:
    """Steps 1 to 5 with a new swarm each time, until several in a row gain nothing. Notes what each swarm reached."""
    if search.settings.options["rounds"] is not None:
        most_idle: float = search.count("rounds")
    else:
        most_idle = _ROUNDS if search.budget == math.inf else math.inf
    idle = 0
    while idle < most_idle:
        before, swarm = search.best_loss, Swarm(search)
        try:
            _fly_until_stalled(swarm)
        finally:
            swarms.append(swarm.best_feasible_loss)
        _polish(search, swarm.best)
        idle = 0 if _gains(before, search.best_loss, search.amount("tolerance")) else idle + 1
        search.start = None


def _fly_until_stalled(swarm: Swarm) -> None:
    search = swarm.search
    rule, tolerance, patience = velocity_rule(search), search.amount("tolerance"), search.count("patience")
    most = _ITERATIONS if search.settings.options["iterations"] is None else search.count("iterations")
    swarm.move_to(swarm.position)
    mark, marked_at = swarm.fitness, 0
    for iteration in range(1, most + 1):
        if search.evaluations + len(swarm) > search.budget - min(search.budget / 5, _RESERVE):
            return
        swarm.fly(**rule)
        if any(_gains(old, new, tolerance) for old, new in zip(mark, swarm.fitness, strict=True)):
            mark, marked_at = swarm.fitness, iteration
        elif iteration - marked_at >= patience:
            return


def _gains(old: float, new: float, tolerance: float) -> bool:
    return new < old and old - new > tolerance * abs(new)


def _polish(search: Search, point: Array) -> None:
    system, room = search.system, search.budget - search.evaluations
    options = {**sqp.OPTIONS, "evaluations": None if room == math.inf else int(room)}
    settings = dataclasses.replace(search.settings, start=search.coordinates.design(point), options=options)
    if search.coordinates.is_integer.all() or room <= 0 or sqp.refusal(system, settings):
        return
    outcome = sqp.run(system, settings)
    search.evaluations += outcome.evaluations or 0
    if outcome.design and (checked := repair(system, outcome.design)) and checked.loss is not None:
        search.note(checked.loss, checked.design)


METHOD = with_two_readings(run, refusal, OPTIONS, {})

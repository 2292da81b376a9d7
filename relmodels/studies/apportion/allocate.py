"""`apportion`: handbook allocations of a target, each beside the least cost."""

from __future__ import annotations

import dataclasses
import math
import warnings
from collections.abc import Callable
from decimal import ROUND_CEILING, Decimal
from functools import partial
from typing import Any

from relmodels.base.errors import InputError, InputWarning, located, unknown
from relmodels.base.numbers import WIDE, Array, complement, exact, plain, probability, show, typed
from relmodels.evaluation.check import check
from relmodels.evaluation.result import Result
from relmodels.problem.decisions import design_of
from relmodels.problem.design import FINE_UNRELIABILITY
from relmodels.problem.problem import Problem
from relmodels.problem.system import System
from relmodels.solvers.clock import Clock
from relmodels.solvers.dispatch import solve
from relmodels.studies.apportion.answer import Allocation, Apportionment
from relmodels.studies.apportion.rules import RULES
from relmodels.studies.apportion.subsystems import Subsystems, is_open
from relmodels.units.lifetimes import in_terms_of_life
from relmodels.units.resolved import Decision, ResolvedUnit

_LAST_PLACE = Decimal("1e-15")


def apportion(
    problem: Problem, method: str | None, block: str | None, target: float | None, gap: float, time_limit: float | None
) -> Apportionment:
    if method is not None and method not in RULES:
        raise unknown("method", method, RULES, "method")
    system, block = _with_target(problem, block, target)
    least = system.targets[block].least
    with located(source=system.problem.source):
        subsystems = Subsystems(system, block)
        hazards, skipped = _by_rule(subsystems, method)
    allocations = {name: _allocation(subsystems, one) for name, one in hazards.items()}
    optimum = None
    resource = system.minimize or ("cost" if "cost" in system.resources else None)
    if resource and any(map(is_open, system.units)):
        costed = system.problem.replace(maximize=None, minimize=resource)
        clock = Clock(math.inf if time_limit is None else time_limit)
        optimum = _quietly_solve(costed, gap=gap, time_limit=time_limit)
        clock.interrupted = optimum._interrupted
        cheapest = partial(_within_clock, clock, gap)
        allocations = {name: _priced(one, subsystems, optimum, cheapest) for name, one in allocations.items()}
    return Apportionment(
        block=block,
        target=float(least),
        allocations=allocations,
        skipped=skipped,
        optimum=optimum,
        problem=system.problem,
    )


def _with_target(problem: Problem, block: str | None, target: float | None) -> tuple[System, str]:
    if problem.measure != "reliability" or problem.demand is not None or problem.common_cause:
        cause = (
            f"apportion shares a reliability among independent units, and does not take {System(problem).beyond_units}"
        )
        raise InputError(f"{cause}; use solve", source=problem.source)
    if block is not None and target is not None:
        problem = problem.replace(targets={**problem.targets, block: probability(target, "target")})
    system = System(problem)
    if block is None and target is not None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)
            return _with_target(problem, system.main_block, target)
    if block is None:
        block = next(iter(system.targets)) if len(system.targets) == 1 else system.main_block
    with located(source=problem.source):
        if system.assign:
            raise InputError("an assignment places given components, so there is nothing to apportion; use solve")
        if block not in system.blocks:
            raise unknown("block", block, system.blocks, "block")
        if block not in system.targets or not 0 < system.targets[block].least < 1:
            raise InputError(f"{block!r} needs a target above 0 and below 1; add one, or give --target", "targets")
    return system, block


def _by_rule(subsystems: Subsystems, method: str | None) -> tuple[dict[str, Array], dict[str, str]]:
    hazards, skipped = {}, {}
    for name in [method] if method else RULES:
        try:
            hazards[name] = RULES[name](subsystems)
        except InputError as error:
            # What stops the equal rule stops them all.
            if method or name == "equal":
                raise
            skipped[name] = str(error)
    return hazards, skipped


def _allocation(subsystems: Subsystems, hazards: Array) -> Allocation:
    goals = {}
    for name, hazard, own_time in zip(
        subsystems.names, hazards.tolist(), subsystems.stated("operating_time"), strict=True
    ):
        time = own_time or subsystems.system.problem.mission_time
        goals[name] = {"reliability": math.exp(-hazard), "unreliability": -math.expm1(-hazard)}
        goals[name] |= in_terms_of_life(hazard, time) if time else {}
    reliability, unreliability = subsystems.block_values(hazards[:, None])[:, 0].tolist()
    is_short = unreliability > complement(subsystems.system.targets[subsystems.block].least)
    message = "an importance below 1 discounts failures that the structure counts in full." * is_short
    return Allocation(goals=goals, reliability=reliability, unreliability=unreliability, message=message)


def _quietly_solve(problem: Problem, **arguments: Any) -> Result:
    """The problem's warnings have been given once."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        return solve(System(problem), **arguments)


def _within_clock(clock: Clock, gap: float, problem: Problem) -> Result:
    result = _quietly_solve(problem, gap=gap, time_limit=clock.remaining)
    clock.interrupted |= result._interrupted
    return result


def _priced(
    allocation: Allocation, subsystems: Subsystems, optimum: Result, cheapest: Callable[[Problem], Result]
) -> Allocation:
    system = subsystems.system
    goals = {
        name: _as_stated(goal["unreliability"])
        for (name, goal), is_held in zip(allocation.goals.items(), subsystems.is_held, strict=True)
        if not is_held
    }
    is_direct = (_follows_its_goal(unit, goals) or not (is_open(unit) or unit.parts) for unit in system.units)
    if all(is_direct) and not system.variables:
        found = _set_to_goals(system, goals, optimum.problem.minimize or "")
    else:
        found = _designed_to_goals(system, goals, optimum.problem, cheapest)
    found["message"] = f"{allocation.message} {found.get('message', '')}".strip()
    if found["feasible"] and optimum.objective:
        found["excess"] = max(found["cost"] - optimum.objective, 0.0) / abs(optimum.objective)
    return dataclasses.replace(allocation, **found)


def _as_stated(unreliability: float) -> Decimal:
    """A reliability that a design can state. The rules' margin covers what the first rounding may lose."""
    q = float(f"{unreliability:.14g}")
    return (
        complement(exact(q))
        if q < FINE_UNRELIABILITY
        else complement(exact(q)).quantize(_LAST_PLACE, ROUND_CEILING, WIDE)
    )


def _follows_its_goal(unit: ResolvedUnit, goals: dict[str, Decimal]) -> bool:
    is_single = unit.min_copies == unit.max_copies == 1 and len(unit.strategies) == 1
    return is_single and not (unit.parts or unit.r_formula) and any(item in goals for item in unit.items)


def _set_to_goals(system: System, goals: dict[str, Decimal], resource: str) -> dict[str, Any]:
    """Each unit takes the least reliability that it may have and that meets its goal."""
    decisions = []
    for unit in system.units:
        goal = max([unit.r_min, *(goals[item] for item in unit.items if item in goals)])
        if goal > unit.r_max:
            return {"feasible": False, "message": _beyond(unit.name, goal, unit.r_max)}
        r = next((level for level in unit.levels if level >= goal), goal)
        decisions.append(Decision(r, unit.min_copies, (), unit.modes[0]))
    checked = check(system, design_of(system, decisions))
    message = "; ".join(violation.message for violation in checked.violations[:2]) + "; ..." * (
        len(checked.violations) > 2
    )
    return {"feasible": checked.feasible, "cost": checked.uses[resource], "design": checked.design, "message": message}


def _designed_to_goals(
    system: System, goals: dict[str, Decimal], problem: Problem, cheapest: Callable[[Problem], Result]
) -> dict[str, Any]:
    """The cheapest design that meets each goal as well as the problem's own targets and limits."""
    targets = dict(problem.targets)
    for name, goal in goals.items():
        least, most = system.targets[name][:2] if name in system.targets else (goal, Decimal(1))
        if goal > most:
            return {"feasible": False, "message": _beyond(name, goal, most)}
        targets[name] = typed(max(goal, least)), typed(most)
    result = cheapest(problem.replace(targets=targets))
    if result.design is None:
        is_proved = result.status == "infeasible"
        message = "no design meets these goals" if is_proved else "no design was found for these goals"
        return {"feasible": False if is_proved else None, "message": message}
    message = "" if result.status == "optimal" else "a cheaper design may meet these goals"
    return {"feasible": True, "cost": result.objective, "design": result.design, "message": message}


def _beyond(name: str, goal: Decimal, most: Decimal) -> str:
    return f"{name} would need {show(float(goal), 12, ROUND_CEILING)}, and may have at most {plain(most)}"

"""The method `cascade`."""

from __future__ import annotations

import dataclasses
import math
from contextlib import closing, nullcontext
from typing import Any

from relmodels.base.errors import InputError
from relmodels.base.memory import collector_paused
from relmodels.base.numbers import number
from relmodels.evaluation.check import check
from relmodels.problem.system import System
from relmodels.solvers.cascade.account import certify, distance_from, tree_rows
from relmodels.solvers.cascade.plan import Plan, make_plan
from relmodels.solvers.cascade.points import Point
from relmodels.solvers.cascade.reach import out_of_reach
from relmodels.solvers.cascade.schedule import QUICK, schedule_of
from relmodels.solvers.cascade.search import Found, Search
from relmodels.solvers.cascade.supplied import load_solution
from relmodels.solvers.cascade.workers import Workers, open_lanes
from relmodels.solvers.exact import method as exact
from relmodels.solvers.local.ipopt_bridge import missing_ipopt
from relmodels.solvers.method import Outcome, Settings, with_two_readings

OPTIONS = {
    "coordination": "lagrangian",
    "rounds": None,
    "growth": None,
    "agreement": None,
    "certify": None,
    "workers": None,
    "scheduler": None,
}
AS_PRINTED = {"coordination": "tolerance", **QUICK._asdict()}
# Unless asked, `exact` gets this long to certify a problem of at most this many units.
_CERTIFY_SECONDS, _CERTIFY_UNITS = 5.0, 50
_SECONDS_TO_COMBINE = 60.0


def refusal(system: System, settings: Settings) -> str | None:
    if settings.model is not None:
        return "builds a model for each element, so it cannot take this one (relmodels.Cascade can be added to)"
    if system.beyond_units:
        return f"does not take {system.beyond_units}"
    return "does not take an assignment" if system.assign else None if system.is_discrete else missing_ipopt()


def run(system: System, settings: Settings) -> Outcome:
    with collector_paused():
        plan = make_plan(system, settings.options["coordination"])
    return run_plan(plan, settings)[0]


def run_plan(plan: Plan, settings: Settings) -> tuple[Outcome, Found | None]:
    options = settings.options
    schedule = schedule_of(plan, options)
    seconds = _seconds_to_certify(options["certify"], plan.system)
    is_folded = _can_fold(plan, settings)
    with open_lanes(
        settings.executor, options["workers"], options["scheduler"], 1 if is_folded else len(plan.elements)
    ) as lanes:
        if is_folded:
            return _fold(plan, settings)
        workers = Workers(plan.elements, plan.handled, plan.has_tolerances, lanes, settings.clock)
        # The collector would walk every element's model again and again. Only SCIP leaves it much to do.
        with closing(workers), nullcontext() if plan.is_rounded_or_handled else collector_paused():
            search = Search(plan, settings, workers, schedule)
            return settings.clock.best_effort(search.run, lambda: _account(search, workers, settings, seconds))


def _account(search: Search, workers: Workers, settings: Settings, seconds: float) -> tuple[Outcome, Found | None]:
    plan = search.plan
    if search.best and search.best.replies:
        load_solution(plan, workers.handled, search.best.replies)
    known, is_optimum = Outcome(), False
    if not plan.handled and (search.best or (search.discrete and search.latest)):
        known, is_optimum = certify(plan.system, search.best, settings, seconds)
    if known.design and search.discrete:
        search.adopt(known.design)
    best, shown = search.best, search.best or search.latest
    optimum, sentence = distance_from(known.bound, best, is_optimum) if best else (None, "")
    solvers = {name: "scip" if name in search.discrete else "ipopt" for name in plan.elements}
    tree = tree_rows(plan, shown, solvers) if shown else []
    details = _details(plan, search.converged, search.inconsistency, tree, optimum, search.stalled)
    message = f"{search.message} {sentence}".strip()
    return Outcome(design=best.checked.design if best else None, message=message, details=details), best


def _seconds_to_certify(given: Any, system: System) -> float:
    if given is None:
        return _CERTIFY_SECONDS if len(system.items) <= _CERTIFY_UNITS else 0.0
    if number(given, "options.certify") < 0:
        raise InputError(f"{given} is negative; give the seconds that exact may take, or 0", "options.certify")
    return float(given)


def _details(
    plan: Plan, converged: bool, gaps: list[float], tree: list[Any], optimum: Any, stalled: bool = False
) -> dict[str, Any]:
    return {
        "coordination": plan.coordination,
        "converged": converged,
        "stalled": stalled,
        "rounds": len(gaps),
        "tree": tree,
        "inconsistency": gaps,
        "optimum": optimum,
    }


def _can_fold(plan: Plan, settings: Settings) -> bool:
    root, *others = plan.elements.values()
    has_no_prices = plan.system.is_discrete or (root.has_options and not others)
    return has_no_prices and not (plan.handled or exact.refusal(plan.system, settings))


def _fold(plan: Plan, settings: Settings) -> tuple[Outcome, Found | None]:
    """No price leads a child to the right whole numbers, so it answers with all its undominated designs instead.

    Its parent combines them, and the root chooses. That is the folding of modules with which `exact` begins.
    """
    clock = settings.clock.within(_SECONDS_TO_COMBINE) if settings.clock.time_limit == math.inf else settings.clock
    own = dataclasses.replace(settings, clock=clock)
    outcome = Outcome(message=message) if (message := out_of_reach(plan)) else exact.run(plan.system, own)
    if clock.expired and not settings.clock.expired:
        message = f"The search among the elements' designs stopped after {clock.time_limit:g} s; give a time limit."
    if outcome.design is None:
        return Outcome(message=message or outcome.message, details=_details(plan, False, [], [], None)), None
    found = Found(plan.system, check(plan.system, outcome.design), Point(), None)
    optimum, sentence = distance_from(outcome.bound, found, is_optimum=not clock.expired)
    tree = tree_rows(plan, found, dict.fromkeys(plan.elements, "exact"))
    if len(plan.elements) == 1:
        message = f"The hierarchy has one element, so nothing was cascaded. {message}".strip()
    details = _details(plan, not clock.expired, [0.0], tree, optimum)
    return Outcome(design=outcome.design, message=f"{message} {sentence}".strip(), details=details), found


METHOD = with_two_readings(run, refusal, OPTIONS, AS_PRINTED)

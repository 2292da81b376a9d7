"""The method `cascade`."""

from __future__ import annotations

from typing import Any

from relmodels.base.errors import InputError
from relmodels.base.numbers import number, whole
from relmodels.evaluation.check import check
from relmodels.problem.system import System
from relmodels.solvers.cascade.account import certify, distance_from, tree_rows
from relmodels.solvers.cascade.plan import Plan, make_plan
from relmodels.solvers.cascade.points import Point
from relmodels.solvers.cascade.reach import out_of_reach
from relmodels.solvers.cascade.search import Found, Search
from relmodels.solvers.cascade.supplied import load_solution
from relmodels.solvers.cascade.workers import Workers
from relmodels.solvers.exact import method as exact
from relmodels.solvers.local.ipopt_bridge import missing_ipopt
from relmodels.solvers.method import BuiltIn, Outcome, Settings
from relmodels.solvers.parallel.executors import open_executor

OPTIONS = {"coordination": "lagrangian", "rounds": 100, "certify": None, "workers": None, "scheduler": None}
# Unless asked, `exact` gets this long to certify a problem of at most this many units.
_CERTIFY_SECONDS, _CERTIFY_UNITS = 5.0, 50


def refusal(system: System, settings: Settings) -> str | None:
    if settings.model is not None:
        return "builds a model for each element, so it cannot take this one (relmodels.Cascade can be added to)"
    return "does not take an assignment" if system.assign else missing_ipopt()


def run(system: System, settings: Settings) -> Outcome:
    return run_plan(make_plan(system, settings.options.get("coordination", OPTIONS["coordination"])), settings)[0]


def run_plan(plan: Plan, settings: Settings) -> tuple[Outcome, Found | None]:
    system, options = plan.system, {**OPTIONS, **settings.options}
    rounds = whole(options["rounds"], "options.rounds", 1)
    seconds = _seconds_to_certify(options["certify"], system)
    where = {"executor": settings.executor, "workers": options["workers"], "scheduler": options["scheduler"]}
    if all(choice is None for choice in where.values()):
        where["workers"] = 1
    with open_executor(**where) as executor:
        if _is_one_discrete_element(plan, settings):
            return _solve_whole(plan, settings)
        workers = Workers(plan.elements, plan.handled, plan.has_tolerances, executor, settings.clock)
        search = Search(plan, settings, workers, rounds)
        try:
            return settings.clock.best_effort(search.run, lambda: _account(search, workers, settings, seconds))
        finally:
            workers.close()


def _account(search: Search, workers: Workers, settings: Settings, seconds: float) -> tuple[Outcome, Found | None]:
    plan, system = search.plan, search.plan.system
    if search.best:
        load_solution(plan, workers.local, search.best.replies)
    best, shown = search.best, search.best or search.latest
    optimum, sentence = certify(system, best, settings, seconds) if best and not plan.handled else (None, "")
    solvers = {name: "scip" if name in search.discrete else "ipopt" for name in plan.elements}
    tree = tree_rows(plan, shown, solvers) if shown else []
    details = _details(plan, search.converged, search.inconsistency, tree, optimum)
    message = f"{search.message} {sentence}".strip()
    return Outcome(design=best.checked.design if best else None, message=message, details=details), best


def _seconds_to_certify(given: Any, system: System) -> float:
    if given is None:
        return _CERTIFY_SECONDS if len(system.items) <= _CERTIFY_UNITS else 0.0
    if number(given, "options.certify") < 0:
        raise InputError(f"{given} is negative; give the seconds that exact may take, or 0", "options.certify")
    return float(given)


def _details(plan: Plan, converged: bool, gaps: list[float], tree: list[Any], optimum: Any) -> dict[str, Any]:
    return {
        "coordination": plan.coordination,
        "converged": converged,
        "rounds": len(gaps),
        "tree": tree,
        "inconsistency": gaps,
        "optimum": optimum,
    }


def _is_one_discrete_element(plan: Plan, settings: Settings) -> bool:
    root, *others = plan.elements.values()
    is_plain = not (others or plan.handled or exact.refusal(plan.system, settings))
    return root.has_options and is_plain and not out_of_reach(plan)


def _solve_whole(plan: Plan, settings: Settings) -> tuple[Outcome, Found | None]:
    """With nothing to coordinate, the element is the problem itself, and `exact` is the best exact method for it."""
    outcome = exact.run(plan.system, settings)
    if outcome.design is None:
        return Outcome(message=outcome.message, details=_details(plan, False, [], [], None)), None
    found = Found(plan.system, check(plan.system, outcome.design), Point(), {})
    is_complete = not settings.clock.expired
    optimum, sentence = distance_from(outcome.bound, found, is_complete)
    details = _details(plan, is_complete, [0.0], tree_rows(plan, found, dict.fromkeys(plan.elements, "exact")), optimum)
    message = f"The hierarchy has one element, so nothing was cascaded. {sentence}".strip()
    return Outcome(design=outcome.design, message=message, details=details), found


METHOD = BuiltIn(run, refusal, OPTIONS)

"""`solve`: choose a method, run it, check its design and decide the status."""

from __future__ import annotations

import dataclasses
import math
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import relmodels.evaluation.evaluator
import relmodels.structure.diagram.build  # noqa: F401 (loaded here, so that `seconds` does not count them)
from relmodels.base.defaults import DEFAULT_GAP, DEFAULT_MEGABYTES
from relmodels.base.errors import InputError, located, unknown
from relmodels.base.memory import MEGABYTE, address_cap
from relmodels.base.numbers import complement, exact, whole
from relmodels.evaluation.built import KeptSystem
from relmodels.evaluation.check import Checked, check
from relmodels.evaluation.result import Result, Status
from relmodels.problem.design import submission_of
from relmodels.problem.system import System
from relmodels.solvers.clock import Clock, left_of
from relmodels.solvers.method import (
    Method,
    Outcome,
    Progress,
    Settings,
    check_effort,
    checked_megabytes,
    reading_of,
    relative_gap,
)
from relmodels.solvers.open_copies import search_bounded, with_few_copies
from relmodels.solvers.prices import shadow_prices, slopes_at
from relmodels.solvers.registry import MethodLike, find_method, method_name
from relmodels.solvers.repair import repair

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from pyomo.environ import ConcreteModel

    from relmodels.solvers.users_model import UsersModel

# Past this many continuous decisions SCIP adds nothing to a local solve in the time that `auto` would give it.
_MANY_DECISIONS = 300


def solve(
    problem: System | ConcreteModel,
    method: MethodLike = "auto",
    *,
    start: object = None,
    gap: float = DEFAULT_GAP,
    time_limit: float | None = None,
    memory_limit: float | None = DEFAULT_MEGABYTES,
    seed: int = 0,
    options: Mapping[str, object] | None = None,
    write_proof: Callable[[dict[str, Any], Result], None] | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    called: float | None = None,
    wants_prices: bool = False,
) -> Result:
    """`called` is when the user began to wait, if that was earlier."""
    called = called or time.perf_counter()
    system, model = _unpack(problem)
    edited = model.unstated if model else None
    check_effort(gap=gap, time_limit=time_limit)
    if not edited:
        system.check_objective(", or use evaluate")
    system.check_searchable(open_ended=True)
    clock = Clock(math.inf if time_limit is None else time_limit, checked_megabytes(memory_limit))
    settings = Settings(
        clock=clock,
        gap=gap,
        seed=whole(seed, "seed"),
        model=edited,
        executor=executor,
        wants_proof=write_proof is not None,
        progress=progress or Settings.progress,
    )
    name = _preferred(system, settings)[0] if method == "auto" else method_name(method)
    is_impatient, reading = False, None

    def search() -> Outcome:
        nonlocal name, is_impatient, reading
        name, engine = _choose(method, with_few_copies(system), settings)
        reading = reading_of(engine.default_reading, options or {})
        # Reading and imports are not in `seconds`, but the user waits for them too.
        clock.time_limit = left_of(clock.time_limit, clock.started - called)
        is_impatient = (
            method == "auto" and time_limit is None and not write_proof and engine.patience(system) < math.inf
        )
        if is_impatient:
            clock.time_limit = engine.patience(system)
        # To exact a model's last design is only one to beat. It would change where another method goes.
        begin = first.design if first else model.last_design if model and name == "exact" else None
        own = dataclasses.replace(settings, start=begin, options=method_options(name, engine, options or {}))
        return search_bounded(system, own, _any_design, engine.run)

    with clock.enforced():
        first = None if start is None else _checked_start(system, start)
        with located(source=system.problem.source):
            outcome = clock.attempt(search) or Outcome()
            result = conclude(system, name, settings, outcome, first, is_impatient, reading)
            if write_proof and outcome.proof and result.status in ("optimal", "infeasible"):
                write_proof(outcome.proof, result)
            elif write_proof:
                note = "No proof was written, since the search did not finish."
                result = dataclasses.replace(result, message=f"{result.message} {note}".strip())
            if wants_prices:
                result = clock.attempt(partial(_with_prices, system, settings, result, model)) or result
    return model.take(result) if model else result


def _any_design(system: System, settings: Settings) -> Outcome:
    return _choose("auto", system, settings)[1].run(system, settings)


def _unpack(problem: System | ConcreteModel) -> tuple[System, UsersModel | None]:
    if isinstance(problem, System):
        return problem, None
    from relmodels.solvers.users_model import UsersModel

    model = UsersModel(problem)
    return model.system, model


def _with_prices(system: System, settings: Settings, result: Result, model: UsersModel | None) -> Result:
    of_model = model.fill_duals(result, settings) if model else None
    if result.design is None or system.is_discrete or settings.clock.expired:
        return result
    if not (settings.model or system.variables):
        slopes = slopes_at(system, result.design)
    elif settings.model and of_model is not None:
        slopes = of_model
    else:
        from relmodels.solvers.local.duals import slopes_in_model

        slopes = slopes_in_model(system, settings, result.design)
    return dataclasses.replace(result, shadow_prices=shadow_prices(system, slopes))


def _choose(method: MethodLike, system: System, settings: Settings) -> tuple[str, Method]:
    def find(method: MethodLike) -> tuple[str, Method]:
        before = time.perf_counter()
        found = find_method(method, system)
        settings.clock.started += time.perf_counter() - before  # imports are not the method's time
        return found

    def refusal(engine: Method) -> str | None:
        if settings.model and not engine.reads_models:
            return f"does not read the Pyomo model, so it would ignore your changes ({settings.model.why_unstated})"
        with located(source=system.problem.source):
            return engine.refusal(system, settings)

    def accepting() -> tuple[str, Method] | None:
        return next((found for found in map(find, _preferred(system, settings)) if refusal(found[1]) is None), None)

    chosen = accepting() if method == "auto" else None
    name, engine = chosen or find(_preferred(system, settings)[0] if method == "auto" else method)
    if not chosen and (reason := refusal(engine)):
        other = accepting()
        remedy = f"; use the method {other[0]}" if other else ""
        raise InputError(f"the method {name} {reason}{remedy}", source=system.problem.source)
    if settings.wants_proof and name != "exact":
        reason = refusal(find("exact")[1])
        but = f", and that {reason}" if reason else ""
        raise InputError(f"the method {name} writes no proof; only the method exact does{but}", "proof")
    return name, engine


def _preferred(system: System, settings: Settings) -> list[str]:
    """What `auto` tries, and what a refusal offers."""
    is_large = sum(unit.is_continuous for unit in system.units) + len(system.variables) > _MANY_DECISIONS
    nonlinear = ["ipopt", "scip"] if is_large else ["scip", "ipopt"]
    return ["highs", *nonlinear] if settings.model else ["exact", *nonlinear, "sqp", "pso"]


def method_options(name: str, engine: Method, given: Mapping[str, object]) -> dict[str, object]:
    defaults = engine.options
    for key in given:
        if key not in defaults:
            raise unknown(f"option of {name}", key, defaults, "options")
    return {**defaults, **given}


def _checked_start(system: System, start: object) -> Checked:
    given = submission_of(start)
    with located(source=given.source):
        return check(system, given.design)


def conclude(
    system: System,
    name: str,
    settings: Settings,
    outcome: Outcome,
    first: Checked | None,
    is_impatient: bool = False,
    reading: str | None = None,
) -> Result:
    edited = settings.model
    best = _best(system, outcome, first, is_edited=edited is not None)
    # Under the user's own objective, the loss and its bound are that objective's, turned so as to be minimised.
    sign = None if edited is None else edited.objective_sign
    loss = None if best is None else outcome.own_loss if sign else best.loss
    is_reliability = bool(system.maximize) and not sign
    shown = system.criterion.shown if is_reliability else float
    bound, gap, notes = outcome.bound, None, [outcome.message]
    status: Status = "infeasible" if outcome.infeasible else "unknown"
    if loss is not None:
        if outcome.infeasible or (bound is not None and bound > loss + 1e-12 * abs(loss)):
            bound, notes = None, [f"A checked design contradicts the bound from {name}, so that bound is dropped."]
        if bound is not None:
            bound = min(bound, loss)
            gap = relative_gap(shown(loss), shown(bound))
        status = "optimal" if gap is not None and gap <= settings.gap else "feasible"
    is_cut_short = status in ("feasible", "unknown") and settings.clock.expired
    if is_cut_short:
        notes.append(_why_stopped(settings.clock, is_impatient))
    elif status == "unknown" and not outcome.message:
        notes.append("No feasible design was found, which does not prove that there is none.")
    if status == "infeasible" or (is_reliability and loss == 1):
        notes += system.unmet_levels()
    if status == "infeasible" or (bound is not None and not math.isfinite(bound)):
        bound = gap = None
    if is_reliability and bound is not None and system.criterion.adds:
        bound = math.nextafter(shown(bound), 0)
    if sign:
        objective, shown_bound = (None if value is None else sign * value for value in (loss, bound))
        start_objective = None
    else:
        objective = best.objective if best else None
        shown_bound = _reliability_bound(bound) if is_reliability and bound is not None else bound
        start_objective = first.objective if first and outcome.start_objective is None else outcome.start_objective
    return Result(
        status=status,
        method=name,
        reading=reading,
        objective=objective,
        bound=shown_bound,
        unreliability_bound=bound if is_reliability else None,
        gap=gap if gap is None or math.isfinite(gap) else None,
        seconds=settings.clock.elapsed,
        design=best.design if best else None,
        blocks=best.blocks if best else {},
        uses=best.uses if best else {},
        message=" ".join(note for note in notes if note),
        start_objective=start_objective,
        evaluations=outcome.evaluations,
        history=outcome.history,
        details=outcome.details | _details(system, best),
        conflict=outcome.conflict if status == "infeasible" else None,
        problem=system.problem,
        _kept=KeptSystem(system if best else None),
        _cut_short=is_cut_short,
        _interrupted=is_cut_short and settings.clock.interrupted,
        _out_of_memory=is_cut_short and settings.clock.is_out_of_memory,
    )


def _best(system: System, outcome: Outcome, first: Checked | None, is_edited: bool) -> Checked | None:
    """Neither a repair nor the start knows of a user's constraints, so an edited model gets neither here."""
    found = None if outcome.design is None else (check if is_edited else repair)(system, outcome.design)
    candidates = [one for one in (found, None if is_edited else first) if one and one.feasible]
    return min(candidates, key=lambda one: one.loss or 0, default=None)


def _why_stopped(clock: Clock, is_impatient: bool) -> str:
    if clock.interrupted:
        return "Interrupted."
    if clock.is_out_of_memory:
        cap = f", and ulimit -v allows {address_cap() / MEGABYTE:.0f} MB" * (address_cap() < math.inf)
        return f"Stopped for lack of memory: --memory-limit is {clock.memory_limit:g} MB{cap}."
    if is_impatient:
        return f"auto stopped after {clock.time_limit:g} s; give --time-limit to search longer."
    return "Stopped at the time limit."


def _details(system: System, best: Checked | None) -> dict[str, Any]:
    if not (best and system.assign):
        return {}
    from relmodels.solvers.assignment.report import position_importance

    return {"importance": position_importance(system, best.design)}


def _reliability_bound(unreliability: float) -> float:
    true = complement(exact(unreliability))
    return min(1.0, float(true) if exact(float(true)) >= true else math.nextafter(float(true), 2))

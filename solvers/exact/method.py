"""The method `exact`, for every problem but an assignment."""

from __future__ import annotations

import dataclasses
import math
from contextlib import nullcontext
from functools import partial

import numpy as np
import numpy.ma
import numpy.random  # NumPy would load these two on first use, and `seconds` leaves imports out

from relmodels.base.defaults import DEFAULT_GAP
from relmodels.base.threads import one_blas_thread
from relmodels.problem.listing import list_options
from relmodels.problem.system import System
from relmodels.solvers.exact import levels
from relmodels.solvers.exact.conflict import explain
from relmodels.solvers.exact.merging import MOST_NODES
from relmodels.solvers.exact.pieces import slack_for
from relmodels.solvers.exact.proof_log import ProofRecord, Record
from relmodels.solvers.exact.relaxation import TINY
from relmodels.solvers.exact.rows import rows_of
from relmodels.solvers.exact.search import Search
from relmodels.solvers.method import BuiltIn, Outcome, Settings, relative_gap
from relmodels.solvers.repair import extreme_design, repair
from relmodels.units.options import Options

_FINEST_GAP = 1e-10
_FEW_UNITS = 20
_MOST_ENTRIES = 5_000_000
_MANY_COUPLED_UNITS, _SECONDS_FOR_MANY = 1200, 60.0


def refusal(system: System, settings: Settings) -> str | None:
    if system.variables:
        return "does not take design variables"
    if len(system.units) > _MANY_COUPLED_UNITS and math.prod(_coupled(system)) > _MOST_ENTRIES:
        return "takes fewer modules with ranges, or smaller ones"
    return None


def patience(system: System) -> float:
    """With so many units in modules a search seldom ends."""
    is_large = len(system.units) > _MANY_COUPLED_UNITS and _coupled(system)[1] > _MANY_COUPLED_UNITS
    return _SECONDS_FOR_MANY if is_large else math.inf


def _coupled(system: System) -> tuple[int, int]:
    """How many modules cannot be merged, and how many open units they have."""
    modules, coupled = 0, set()
    for module in (module for row in rows_of(system) for module in row.modules):
        indices = {event % len(system.units) for _, event, _, _ in module}
        if len(module) > MOST_NODES or any(system.units[index].is_continuous for index in indices):
            modules += 1
            coupled |= indices
    units = (system.units[index] for index in coupled)
    return modules, sum(unit.r_min < unit.r_max or len(unit.copy_counts) * len(unit.modes) > 1 for unit in units)


def run(system: System, settings: Settings) -> Outcome:
    with one_blas_thread() if len(system.units) > _FEW_UNITS else nullcontext():
        outcome = search(system, settings)
    if not outcome.infeasible:
        return outcome
    message, conflict = settings.clock.attempt(lambda: explain(system, settings, search)) or ("", None)
    return dataclasses.replace(outcome, message=message or "No design meets every limit and target.", conflict=conflict)


def search(system: System, settings: Settings) -> Outcome:
    options = [one or _any_mix(one) for one in list_options(system)]
    start = settings.start and repair(system, settings.start)
    outcome = Outcome(start.design if start else None)
    gap = _working_gap(system, settings.gap)
    if levels.suits(system) and (
        by_level := settings.clock.attempt(partial(levels.LevelSearch, system, options, settings, gap))
    ):
        outcome = settings.clock.best_effort(partial(by_level.run, outcome.design), by_level.outcome)
        if by_level.is_complete:
            return outcome
    for merge in (True, False):
        record = ProofRecord() if settings.wants_proof else Record()
        if not (tree := settings.clock.attempt(partial(Search, system, options, settings, gap, record, merge))):
            break
        outcome = settings.clock.best_effort(
            partial(tree.run, outcome.design), partial(_outcome, system, settings, tree, outcome)
        )
        if not tree.needs_no_merges or settings.clock.expired:
            break
    if outcome.design or outcome.infeasible:
        return outcome
    return dataclasses.replace(outcome, design=settings.clock.attempt(lambda: extreme_design(system, options)))


def _outcome(system: System, settings: Settings, tree: Search, earlier: Outcome) -> Outcome:
    bound, record, proof = tree.bound, tree.record, None
    # A search that stopped early has still proved its bound, which may be within the gap.
    is_close = tree.incumbent.design is not None and relative_gap(tree.incumbent.loss, bound) <= settings.gap
    if isinstance(record, ProofRecord) and (tree.is_complete or (is_close and tree.open_bound >= bound)):
        proof = settings.clock.attempt(lambda: record.proof(tree.problem, tree.nodes.minorants, bound))
    if not (proof or tree.is_complete) and earlier.bound is not None:
        bound = max(bound, earlier.bound)
    design = tree.incumbent.design if settings.clock.expired else tree.incumbent.finished(bound, settings.gap)
    return Outcome(
        design=design or earlier.design,
        bound=bound if math.isfinite(bound) else None,
        infeasible=tree.is_complete and bound == math.inf,
        message="" if settings.clock.expired else _remark(system, settings.gap, tree),
        details={"nodes": tree.nodes.count},
        proof=proof,
    )


def _any_mix(none: Options) -> Options:
    """Where no mix fits the limits, one that does not fit lets the search say so like any other."""
    counts = none.unit.min_copies * np.eye(1, len(none.unit.parts), dtype=int)
    return Options.of_mixes(none.unit, counts)


def _working_gap(system: System, gap: float) -> float:
    finest = max(_FINEST_GAP * max(1, len(system.units) / 50), 50 * slack_for(system))
    # Discrete designs seldom come this close without being equal, so the best costs no more than a near one.
    return finest if system.is_discrete and gap <= DEFAULT_GAP else max(gap / 2, finest)


def _remark(system: System, gap: float, tree: Search) -> str:
    if not tree.is_complete and tree.is_pinned:
        return "A target or a rule whose two ends are equal can seldom be met exactly; widen it."
    if not tree.is_complete:
        return "The search cannot be narrowed further in double precision and bounded memory."
    if 0 < abs(tree.incumbent.loss) < TINY:
        return f"exact proves nothing of a loss below {TINY:g}."
    finest = _working_gap(system, 0.0)
    return f"exact proves no gap finer than {finest:.2g}." if gap < finest else ""


METHOD = BuiltIn(run, refusal, patience=patience)

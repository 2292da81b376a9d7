"""`highs`: the Pyomo model as a MILP, for discrete units in a series of modules."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import highspy
import numpy as np

from relmodels.base.numbers import Array
from relmodels.models.events import Events
from relmodels.models.modules import MOST_COMBINATIONS, plan_combinations
from relmodels.problem.listing import usable_options
from relmodels.problem.system import System
from relmodels.solvers.general.search import Answer, GlobalSearch, Question
from relmodels.solvers.local.modelled import Modelled, size_refusal
from relmodels.solvers.method import BuiltIn, Outcome, Settings
from relmodels.solvers.parallel.native import run_watched

# HiGHS's tolerances are absolute, so the objective is scaled to this size and not to 1.
_OBJECTIVE_SIZE = 1e4
_PRECISION = 1e-9
_PARAMETERS = {
    "output_flag": False,
    "mip_feasibility_tolerance": 1e-8,
    "primal_feasibility_tolerance": 1e-8,
    "dual_feasibility_tolerance": 1e-8,
    "small_matrix_value": 1e-12,
}


def refusal(system: System, settings: Settings) -> str | None:
    if system.variables:
        return "needs discrete options, and this problem has design variables"
    positions = system.assign.positions if system.assign else ()
    if name := next((unit.name for unit in system.units if unit.is_continuous and unit.name not in positions), None):
        return f"needs discrete options, and the reliability of {name} is continuous"
    if reason := size_refusal(system):
        return reason
    if settings.model:
        modelled = Modelled(system, settings)
        bent = np.flatnonzero(~modelled.linear.is_linear)
        if not len(bent):
            return None
        hint = " (log_reliability is the linear form of a block's reliability)"
        return f"needs a linear model, and this one's {'constraints are' if bent[0] else 'objective is'} not{hint}"
    blocks = list(filter(None, [system.maximize, *system.targets]))
    if plan_combinations(system, usable_options(system), Events(system, blocks), blocks, True) is None:
        return f"needs modules in series, each with at most {MOST_COMBINATIONS} combinations of options"
    return None


def run(system: System, settings: Settings) -> Outcome:
    modelled = Modelled(system, settings)
    search = GlobalSearch(modelled, _ask, "HiGHS", _PRECISION)

    def work() -> None:
        modelled.offer(modelled.origin)
        if settings.start is not None:
            modelled.offer(modelled.point_of(settings.start))
        search.run()

    return settings.clock.best_effort(work, search.outcome)


def _ask(modelled: Modelled, question: Question) -> Answer:
    settings = modelled.settings
    scale = 0.0 if question.size is None else _OBJECTIVE_SIZE / question.size
    highs = highspy.Highs()
    # Either gap ends the search. The relative one serves until a design has given the objective its scale.
    gaps = {"mip_abs_gap": 0.0, "mip_rel_gap": question.gap}
    for key, value in (_PARAMETERS | gaps | {"random_seed": settings.seed % 2**31}).items():
        highs.setOptionValue(key, value)
    if modelled.measure and modelled.measure.scale is None:
        highs.setOptionValue("mip_rel_gap", 0.0)
        highs.setOptionValue("mip_abs_gap", question.gap * _OBJECTIVE_SIZE)
    if question.is_fine:
        highs.setOptionValue("mip_feasibility_tolerance", 1e-9)
    highs.setOptionValue("time_limit", settings.clock.remaining)
    if highs.passModel(_problem(modelled, question, scale)) == highspy.HighsStatus.kError:
        return Answer(trouble="HiGHS cannot take numbers as large as this model's.")
    for columns in question.excluded:
        highs.addRow(-math.inf, len(columns) - 1, len(columns), columns.astype(np.int32), np.ones(len(columns)))
    if question.start is not None:
        highs.setSolution(len(question.start), np.arange(len(question.start), dtype=np.int32), question.start)
    line, so_far = "highs: presolving", Answer()

    def unscaled(bound: float) -> float:
        return bound / scale if scale and math.isfinite(bound) else -math.inf

    def look(event: Any) -> None:
        nonlocal line, so_far
        line = f"highs: {event.data_out.mip_node_count} nodes, gap {event.data_out.mip_gap:.2g}"
        so_far = Answer(so_far.points, unscaled(event.data_out.mip_dual_bound))
        if settings.clock.expired:
            event.interrupt()

    def keep(event: Any) -> None:
        nonlocal so_far
        so_far = Answer([np.array(event.data_out.mip_solution)[:-1]], so_far.bound)

    highs.cbMipInterrupt.subscribe(look)
    highs.cbMipImprovingSolution.subscribe(keep)
    highs.HandleUserInterrupt = True
    if not run_watched(partial(_run_in_thread, highs), highs.cancelSolve, lambda: line, settings):
        return so_far
    status, info, statuses = highs.getModelStatus(), highs.getInfo(), highspy.HighsModelStatus
    if status == statuses.kInfeasible:
        return Answer(bound=math.inf, finished=True)
    points = [np.array(highs.getSolution().col_value)[:-1]] if info.primal_solution_status == 2 else []
    if status in (statuses.kUnbounded, statuses.kUnboundedOrInfeasible):
        return Answer(points, is_unbounded=True)
    if status == statuses.kMemoryLimit:
        raise MemoryError
    if status not in (statuses.kOptimal, statuses.kTimeLimit, statuses.kInterrupt):
        return Answer(points, trouble=f"HiGHS stopped: {highs.modelStatusToString(status).lower()}.")
    return Answer(points, unscaled(info.mip_dual_bound), status == statuses.kOptimal)


def _run_in_thread(highs: highspy.Highs) -> None:
    """As highspy does in its own threads: on Windows, one that ends while it holds HiGHS's workers can deadlock."""
    try:
        highs.run()
    finally:
        (getattr(highs, "resetThreadScheduler", None) or highs.resetGlobalScheduler)(False)


def _problem(modelled: Modelled, question: Question, scale: float) -> Any:
    linear, box = modelled.linear, question.box
    # Fixed variables become constants, since an option that is ruled out may have an enormous coefficient.
    is_free = (box.lower < box.upper)[linear.columns]
    settled = np.where(
        is_free | (box.lower[linear.columns] == 0),
        0.0,
        linear.weights * np.where(is_free, 0, box.lower[linear.columns]),
    )
    constants = linear.constants + np.bincount(linear.rows, settled, len(linear.constants))
    rows, columns, weights = linear.rows[is_free], linear.columns[is_free], linear.weights[is_free]
    factors = _row_factors(rows, weights, len(constants))
    in_objective = rows == 0
    problem: Any = highspy.HighsLp()
    # One spare integer column keeps this a MILP, with a dual bound, even when everything else is fixed.
    problem.num_col_, problem.num_row_ = len(box.lower) + 1, len(box.row_lower)
    problem.col_cost_ = np.bincount(columns[in_objective], scale * weights[in_objective], problem.num_col_)
    problem.offset_ = scale * constants[0]
    problem.col_lower_, problem.col_upper_ = np.r_[box.lower, 0], np.r_[box.upper, 1]
    # A row's factor also magnifies the rounding of its constant.
    blur = 1e-14 * np.abs(constants[1:]) * (box.row_lower < box.row_upper)
    problem.row_lower_ = (box.row_lower - constants[1:] - blur) * factors[1:]
    problem.row_upper_ = (box.row_upper - constants[1:] + blur) * factors[1:]
    kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
    problem.integrality_ = [kinds[each] for each in [*modelled.program.is_integer.tolist(), True]]
    matrix = problem.a_matrix_
    matrix.format_ = highspy.MatrixFormat.kRowwise
    matrix.start_ = np.searchsorted(rows[~in_objective], np.arange(1, len(constants) + 1))
    matrix.index_, matrix.value_ = columns[~in_objective], (weights * factors[rows])[~in_objective]
    return problem


def _row_factors(rows: Array, weights: Array, count: int) -> Array:
    """Powers of two that bring each row's largest coefficient within [1, 1e5]."""
    largest = np.zeros(count)
    np.maximum.at(largest, rows, np.abs(weights))
    largest[largest == 0] = 1
    return 2.0 ** np.ceil(np.log2(np.clip(largest, 1, 1e5) / largest))


METHOD = BuiltIn(run, refusal, reads_models=True)

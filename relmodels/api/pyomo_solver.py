"""`SolverFactory("relmodels")`: `solve` behind Pyomo's own interface."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition

import relmodels
from relmodels.base.errors import unknown
from relmodels.base.numbers import complement, exact
from relmodels.evaluation.result import Result
from relmodels.models.algebra import active_objective, dual_suffix
from relmodels.models.changes import layout_of
from relmodels.models.designs import read_design
from relmodels.models.layout import value_of
from relmodels.views.progress import KEEPS_THE_BEST, ProgressLines

_ARGUMENTS = ("method", "start", "gap", "time_limit", "memory_limit", "seed", "proof")
# Other solvers need these for their files, and there are none here.
_IDLE = ("keepfiles", "symbolic_solver_labels", "report_timing", "suffixes")
_ENDINGS = {
    TerminationCondition.optimal: (SolverStatus.ok, SolutionStatus.optimal),
    TerminationCondition.feasible: (SolverStatus.ok, SolutionStatus.feasible),
    TerminationCondition.infeasible: (SolverStatus.warning, SolutionStatus.infeasible),
    TerminationCondition.unknown: (SolverStatus.unknown, SolutionStatus.unknown),
}


class PyomoSolver:
    """`options` holds the arguments of `relmodels.solve` and the method's own. `result` is the last `Result`."""

    name = "relmodels"

    def __init__(
        self, solve: Callable[..., Result], options: Mapping[str, object] | None = None, **more: object
    ) -> None:
        self._solve = solve
        self.options = Bunch(**(options or {}), **more)
        self.result: Result | None = None

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in re.findall(r"\d+", relmodels.__version__))

    def __enter__(self) -> PyomoSolver:
        return self

    def __exit__(self, *_: object) -> None:
        return None

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        load_solutions: bool = True,
        timelimit: float | None = None,
        warmstart: bool = False,
        options: Mapping[str, object] | None = None,
        **arguments: object,
    ) -> SolverResults:
        layout = layout_of(model)
        for key in arguments.keys() - {*_ARGUMENTS, *_IDLE}:
            raise unknown("argument", key, ["tee", "load_solutions", "timelimit", "warmstart", "options", *_ARGUMENTS])
        given = {**self.options, **(options or {}), **{key: arguments[key] for key in arguments.keys() - set(_IDLE)}}
        given |= {} if timelimit is None else {"time_limit": timelimit}
        given |= {"start": read_design(layout)} if warmstart else {}
        own = {key: given.pop(key) for key in _ARGUMENTS if key in given}
        before = [(variable, variable.value) for variable in model.component_data_objects((pyo.Var, pyo.BooleanVar))]
        progress = ProgressLines(1.0, KEEPS_THE_BEST) if tee else lambda line: None
        self.result = result = self._solve(model, **own, options=given, progress=progress)
        if tee:
            print(result)
        results = _results(model, result)
        if not load_solutions and result.design:
            _hand_over(model, results)
            for variable, value in before:
                variable.set_value(value, skip_validation=True)
        return results


def _results(model: Any, result: Result) -> SolverResults:
    results, objective = SolverResults(), active_objective(model)
    condition = _condition(result)
    results.solver.name = f"relmodels ({result.method})"
    results.solver.termination_condition = condition
    results.solver.status = _ENDINGS[condition][0] if condition in _ENDINGS else SolverStatus.aborted
    results.solver.termination_message = results.solver.message = result.message
    results.solver.wallclock_time = result.seconds
    results.problem.name, results.problem.sense = model.name, objective.sense
    results.problem.number_of_objectives = 1
    sign = 1 if objective.sense == pyo.minimize else -1
    reached = value_of(objective) if result.design else sign * math.inf
    bound = -sign * math.inf if result.bound is None else result.bound
    if (loss := result.unreliability_bound) is not None and (measure := layout_of(model).measure):
        bound = measure.level(float(complement(exact(loss))), loss)
    bound = sign * min(sign * bound, sign * reached)
    results.problem.lower_bound, results.problem.upper_bound = (bound, reached)[::sign]
    return results


def _condition(result: Result) -> TerminationCondition:
    stops = (
        (result._interrupted, TerminationCondition.userInterrupt),
        (result._out_of_memory, TerminationCondition.resourceInterrupt),
        (result._cut_short, TerminationCondition.maxTimeLimit),
    )
    return next((condition for holds, condition in stops if holds), TerminationCondition(result.status))


def _hand_over(model: Any, results: SolverResults) -> None:
    """For `model.solutions.load_from(results)`."""
    solution, symbols = Solution(), SymbolMap()
    solution.status = _ENDINGS.get(results.solver.termination_condition, (None, SolutionStatus.stoppedByLimit))[1]
    for variable in model.component_data_objects(pyo.Var):
        if variable.value is not None:
            solution.variable[symbols.getSymbol(variable, lambda each: each.name)] = {"Value": variable.value}
    if (suffix := dual_suffix(model)) is not None:
        for row, dual in suffix.items():
            solution.constraint[symbols.getSymbol(row, lambda each: each.name)] = {"Dual": dual}
        suffix.clear()
    results.solution.insert(solution)
    results._smap = symbols

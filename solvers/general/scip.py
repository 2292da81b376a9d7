"""`scip`: spatial branch and bound on the Pyomo model, between two local searches."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pyscipopt as scip
from pyscipopt.scip import buildGenExprObj as unexpanded

from relmodels.base.numbers import Array
from relmodels.models.compiled.program import Box, Program
from relmodels.models.formulas import is_number
from relmodels.problem.design import Design
from relmodels.problem.listing import units_that_may_be_too_reliable
from relmodels.problem.system import System
from relmodels.solvers.assignment import bita
from relmodels.solvers.general.search import Answer, GlobalSearch, Question
from relmodels.solvers.local.ipopt import search_locally
from relmodels.solvers.local.modelled import Modelled, size_refusal
from relmodels.solvers.method import BuiltIn, Outcome, Settings
from relmodels.solvers.parallel.native import run_watched

_PRECISION = 2e-7
_LEFT_RUNNING = "SCIP is still winding down."
_FIRST_NODES, _FIRST_STARTS = 15, 2
_FINE_TOLERANCE = 1e-9
_POINTS = 3
_NEARLY_CLOSED, _STALLED_NODES = 1e-4, 2000
# SCIP keeps the argument of a logarithm, a root or a reciprocal 1e-9 from zero, and loses digits well before that.
_SMALLEST_ARGUMENT, _LARGEST_VALUE = 1e-7, 1e12
_PARAMETERS: dict[str, bool | float | str] = {
    "numerics/feastol": 1e-8,
    "propagating/obbt/freq": -1,  # it narrows bounds on the word of a single LP, and has cut off optima
    "constraints/nonlinear/tightenlpfeastol": False,  # or the LP solver is asked for more than it can give
    "heuristics/rens/freq": -1,  # it solves the same hard problem again, for a design that we already have
    "misc/catchctrlc": False,
    "nlpi/ipopt/optfile": str(Path(__file__).with_name("scip_ipopt.opt")),
}


def refusal(system: System, settings: Settings) -> str | None:
    return size_refusal(system)


def patience(system: System) -> float:
    """Seconds that `auto` allows. With design variables the gap seldom closes at all unless it closes soon."""
    return 10.0 if system.variables else 60.0


def run(system: System, settings: Settings) -> Outcome:
    search = GlobalSearch(Modelled(system, settings), _ask, "SCIP", _PRECISION)

    def work() -> None:
        modelled = search.modelled
        if not system.assign:
            search_locally(modelled, _FIRST_NODES, None if system.variables else _FIRST_STARTS)
        else:
            for design in filter(None, [settings.start, _quick_arrangement(system, settings)]):
                modelled.offer(modelled.point_of(design))
        if (best := modelled.best) and modelled.measure and not modelled.edited and not settings.clock.expired:
            # The design found shows how many nines there are, which decides how a series is best written.
            modelled = Modelled(system, settings, best.design)
            modelled.best = dataclasses.replace(best, x=modelled.origin)
            search.modelled = modelled
        if not modelled.runaway:
            search.run()

    return settings.clock.best_effort(work, lambda: search.outcome(_doubt(search.modelled)))


def _quick_arrangement(system: System, settings: Settings) -> Design | None:
    plain = Settings(clock=settings.clock, options=bita.OPTIONS)
    return None if bita.refusal(system, plain) else bita.run(system, plain).design


def best_point(program: Program, box: Box, settings: Settings, nodes: int = -1) -> Array | None:
    """SCIP's best point of any program, unchecked, within the clock and a number of nodes."""
    solver = _solver(settings)
    solver.setParams({"limits/gap": settings.gap, "limits/totalnodes": nodes})
    variables = _translate(solver, program, Question(box, 1.0, settings.gap))
    if variables is None or _optimize(solver, lambda: "scip", settings) or not solver.getNSols():
        return None
    return np.array([solver.getBestSol()[variable] for variable in variables])


def _doubt(modelled: Modelled) -> str:
    """Why SCIP's bound, or its claim that there is no design, should not be passed on."""
    best, measure = modelled.best, modelled.measure
    if best and measure and best.loss == 0:
        return ""
    if modelled.layout.doubts:
        return modelled.layout.doubts[0]
    if any(operation == "sign_power" for operation, _, _ in modelled.program.graph.nodes):
        return "a power has a variable exponent, and a base that is not bounded above zero"
    if best is None:
        return ""
    if measure and measure.scale and not modelled.linear.is_linear[0] and best.loss < 1e-5:
        return "the system is far more reliable than the model was scaled for"
    graph, values = modelled.program.graph, _node_values(modelled.program, modelled.completed(best.x))
    for number, (operation, operands, _) in enumerate(graph.nodes):
        if not graph.varies[number] or not operands:
            continue
        argument = values[operands[0]]
        is_steep = operation in ("log", "log1mexp") or (operation == "power" and values[operands[1]] < 1)
        is_huge = operation != "sum" and abs(values[number]) > _LARGEST_VALUE
        if is_huge or (is_steep and abs(argument) < _SMALLEST_ARGUMENT):
            return "the design lies where a formula is too steep"
    return ""


def _node_values(program: Program, x: Array) -> list[float]:
    with np.errstate(all="ignore"):
        program.tape.at(x)
    return program.tape.node_values.tolist()


def _solver(settings: Settings) -> Any:
    solver = scip.Model()
    solver.hideOutput()
    solver.setParams(_PARAMETERS | {"randomization/randomseedshift": settings.seed % 2**31})
    return solver


def _optimize(solver: Any, status: Callable[[], str], settings: Settings) -> str:
    """What went wrong, if anything."""
    solver.setParam("limits/time", min(settings.clock.remaining, 1e20))
    try:
        if not run_watched(solver.optimizeNogil, solver.interruptSolve, status, settings):
            return _LEFT_RUNNING
    except MemoryError:
        raise
    except Exception as error:  # PySCIPOpt raises the bare class, for an LP that it cannot solve among much else
        return f"SCIP failed ({error})."
    return ""


def _ask(modelled: Modelled, question: Question) -> Answer:
    settings, size = modelled.settings, question.size
    solver = _solver(settings)
    box = dataclasses.replace(question.box, row_lower=_lower_sides(modelled, question.box.row_lower))
    variables = _translate(solver, modelled.program, dataclasses.replace(question, box=box))
    if variables is None:
        return Answer(trouble="SCIP cannot take numbers as large as this model's.")
    if question.is_fine:
        solver.setParam("numerics/feastol", _FINE_TOLERANCE)
    if size is None:
        solver.setParam("limits/solutions", 1)
    else:
        is_logarithm = modelled.measure is not None and modelled.measure.scale is None
        solver.setParam("limits/absgap" if is_logarithm else "limits/gap", question.gap)
        if math.isfinite(question.cutoff):
            solver.setObjlimit(question.cutoff / size)
        if question.enough < math.inf:
            solver.setParam("limits/dual", max(question.enough / size, -1e19))
    watcher = _Watcher(modelled, size, variables)
    solver.includeEventhdlr(watcher, "progress", "notes the bound")
    if trouble := _optimize(solver, lambda: watcher.line, settings):
        return watcher.so_far if trouble == _LEFT_RUNNING else Answer(trouble=trouble)
    status = solver.getStatus()
    points = [np.array([found[variable] for variable in variables]) for found in solver.getSols()[:_POINTS]]
    if status == "infeasible":
        return Answer(points, math.inf, finished=True)
    if status in ("unbounded", "inforunbd"):
        return Answer(points, is_unbounded=True)
    if status not in ("optimal", "gaplimit", "duallimit", "sollimit", "timelimit", "userinterrupt"):
        return Answer(points, trouble=f"SCIP stopped with the status {status}.")
    bound = solver.getDualbound()
    bound = bound * size if size and abs(bound) < 1e19 else -math.inf
    return Answer(points, bound, watcher.has_stalled or status in ("optimal", "gaplimit", "duallimit", "sollimit"))


class _Watcher(scip.Eventhdlr):
    """Notes the progress, and ends a search whose last digits SCIP would chase for ever."""

    def __init__(self, modelled: Modelled, size: float | None, variables: list[Any]) -> None:
        self._modelled, self._size, self._variables = modelled, size, variables
        self.line, self.has_stalled, self.so_far = "scip: at the root", False, Answer()
        self._branchings, self._last_gain, self._last_gap = 0, 0, math.inf

    def eventinit(self) -> None:
        self.model.catchEvent(scip.SCIP_EVENTTYPE.NODEBRANCHED, self)
        self.model.catchEvent(scip.SCIP_EVENTTYPE.BESTSOLFOUND, self)

    def eventexec(self, event: Any) -> None:
        if event.getType() == scip.SCIP_EVENTTYPE.BESTSOLFOUND:
            found = self.model.getBestSol()
            self.so_far = Answer([np.array([found[variable] for variable in self._variables])], self.so_far.bound)
            return
        self._branchings += 1
        if not self._size or self._branchings % 32 != 1:
            return
        modelled, bound, primal = self._modelled, self.model.getDualbound(), self.model.getPrimalbound()
        self.so_far = Answer(self.so_far.points, bound * self._size if abs(bound) < 1e19 else -math.inf)
        if modelled.best:
            primal = min(primal, modelled.level(modelled.best.loss) / self._size)
        loss = f"loss {modelled.loss(primal * self._size):.9g}, " if primal < 1e19 else ""
        self.line = f"scip: {self.model.getNNodes()} nodes, {loss}bound {modelled.loss(bound * self._size):.9g}"
        if primal - bound < 0.95 * self._last_gap:
            self._last_gain, self._last_gap = self._branchings, primal - bound
        elif primal - bound < _NEARLY_CLOSED and self._branchings > 2 * self._last_gain + _STALLED_NODES:
            self.has_stalled = True
            self.model.interruptSolve()


def _translate(solver: Any, program: Program, question: Question) -> list[Any] | None:
    """Adds the program to SCIP, and returns the variables by column. None if a number is out of its range."""
    box = question.box
    variables = [
        solver.addVar(vtype="I" if is_integer else "C", lb=_end(lower), ub=_end(upper))
        for lower, upper, is_integer in zip(box.lower, box.upper, program.is_integer, strict=True)
    ]
    values = _node_values(program, np.clip(program.point(), box.lower, box.upper))
    columns = iter(zip(variables, box.lower < box.upper, strict=True))
    terms: list[Any] = []
    for value, (operation, operands, data) in zip(values, program.graph.nodes, strict=True):
        if operation == "variable":
            variable, is_free = next(columns)
            terms.append(variable if is_free else value)
        elif all(is_number(terms[operand]) for operand in operands):
            terms.append(value)
        else:
            for operand in operands if operation == "product" else ():
                terms[operand] = _as_factor(solver, terms[operand])
            terms.append(_term(operation, [terms[operand] for operand in operands], data))
    objective, *bodies = (terms[output] for output in program.outputs)
    try:
        for body, lower, upper in zip(bodies, box.row_lower, box.row_upper, strict=True):
            if math.isfinite(lower) or math.isfinite(upper):
                solver.addCons(scip.ExprCons(scip.Expr() + body, _end(lower), _end(upper)))
        for chosen in question.excluded:
            solver.addCons(scip.quicksum(variables[column] for column in chosen) <= len(chosen) - 1)
        if question.size is not None:
            scaled = (scip.Expr() + objective) * (1 / question.size)
            if scaled.degree() > 1:
                solver.addCons(scaled - (scaled := solver.addVar(lb=None)) <= 0)
            solver.setObjective(scaled)
    except MemoryError:
        raise
    except Exception:  # as in _optimize
        return None
    return variables


def _as_factor(solver: Any, term: Any) -> Any:
    """SCIP would multiply out a sum over options, and relax each product by itself, which is far weaker."""
    if not isinstance(term, scip.Expr) or len(term.terms) < 3 or term.degree() > 1:
        return term
    factor = solver.addVar(lb=None)
    solver.addCons(factor == term)
    solver.markDoNotMultaggrVar(factor)
    return factor


def _lower_sides(modelled: Modelled, lower: Array) -> Array:
    """Where reliability can only help, nothing gains by overstating an unreliability, so SCIP need not forbid it."""
    if modelled.edited or units_that_may_be_too_reliable(modelled.system):
        return lower
    defining = {id(definition.constraint) for definition in modelled.layout.definitions}
    return np.where([id(constraint) in defining for constraint in modelled.program.constraints], -np.inf, lower)


def _end(bound: float) -> float | None:
    return float(bound) if math.isfinite(bound) else None


def _term(operation: str, operands: list[Any], data: Any) -> Any:
    x = operands[0]
    match operation:
        case "sum":
            pairs = zip(data[1], operands, strict=True)
            return data[0] + scip.quicksum(weight * term for weight, term in pairs if not is_number(term) or term)
        case "product":
            if any(map(is_number, operands)):
                return 0.0 if any(is_number(factor) and not factor for factor in operands) else x * operands[1]
            return unexpanded(x) * unexpanded(operands[1])
        case "power":
            return unexpanded(x) ** operands[1]
        case "sign_power":
            return 1.0
        case "log_size":
            return scip.log(x)
        case "expm1":
            return scip.exp(x) - 1
        case "log1p":
            return scip.log(1 + x)
        case "log1mexp":
            return scip.log(1 - scip.exp(x))
        case "tan":
            return scip.sin(x) / scip.cos(x)
        case "tanh":
            return 1 - 2 / (scip.exp(2 * x) + 1)
        case "abs":
            return abs(unexpanded(x))
    return getattr(scip, operation)(x)


METHOD = BuiltIn(run, refusal, reads_models=True, patience=patience)

"""A problem's Pyomo model, compiled, with the best design found in it: what ipopt, scip and highs share.

A solver's point is only a proposal, until it passes the problem's exact check and the user's constraints.
"""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from relmodels.base.numbers import Array
from relmodels.evaluation.check import Checked
from relmodels.models.changes import Edited
from relmodels.models.compiled.linear import LinearPart
from relmodels.models.compiled.program import Box
from relmodels.models.designs import load_design, read_design, update_definitions
from relmodels.models.for_solvers import for_solvers
from relmodels.models.layout import Layout
from relmodels.models.model import build
from relmodels.problem.design import Design
from relmodels.problem.system import System
from relmodels.solvers.local.ipopt_bridge import IpoptBridge, LocalSolution
from relmodels.solvers.method import Outcome, Settings
from relmodels.solvers.repair import repair

# The largest diagram that is written out as constraints.
MOST_NODES = 300_000
# A user's inequality holds up to the rounding of its terms, and an equation to this share of them.
_ROUNDING, _EQUATION_TOLERANCE = 1e-14, 1e-8
_MARGINS = (1e-11, 1e-9, 1e-7)
_NEARLY_FEASIBLE = 1e-6
_RESCALINGS = 40
_FAR_OUT, _AT_INFINITY = 1e3, 1e15  # the second is as far as the solvers can tell
_STAY = {"bound_push": 1e-8, "bound_frac": 1e-8}  # Ipopt would first push a start well away from its bounds


@dataclass(frozen=True)
class Candidate:
    design: Design
    loss: float  # the problem's, or the user's objective as one to minimise
    x: Array


def size_refusal(system: System) -> str | None:
    if len(system.diagram) > MOST_NODES:
        return f"takes a decision diagram of at most {MOST_NODES} nodes, and this one has {len(system.diagram)}"
    return None


class Modelled:
    def __init__(
        self, system: System, settings: Settings, reference: Design | None = None, prunes: bool = True
    ) -> None:
        self.system, self.settings = system, settings
        self.edited: Edited | None = settings.model
        model = self.edited.model if self.edited else build(system, reference, prunes=prunes)
        self.layout: Layout = model._layout
        own = self.layout.own
        decided = (own.variable, own.log_q, own.option, own.parts, own.combination)
        variables = [variable for component in decided for variable in component.values()]
        variables += [*own.placed.values()] if system.assign else []
        narrowed = [variable for variable, _ in self.edited.narrowed] if self.edited else []
        with for_solvers(model, narrowed) as self.row_factors:
            self.bridge = IpoptBridge(model, [*variables, *narrowed, *(self.edited.variables if self.edited else ())])
        self.program = program = self.bridge.program
        self.box, self.origin = program.box(), program.point()
        self.linear = LinearPart(program, self.origin)
        users = set(map(id, self.edited.constraints if self.edited else ()))
        self._is_users = np.array([id(constraint) in users for constraint in program.constraints], dtype=bool)
        self.has_own_objective = bool(self.edited and self.edited.objective is not None)
        self.measure = None if self.has_own_objective else self.layout.measure
        self._iterations = 100 if len(self.origin) <= 100 else 500
        self.best: Candidate | None = None

    def with_every_combination(self) -> Modelled:
        whole = Modelled(self.system, self.settings, self.best.design if self.best else None, prunes=False)
        whole.best = dataclasses.replace(self.best, x=whole.origin) if self.best else None
        return whole

    def level(self, loss: float) -> float:
        """The program's objective at a loss."""
        return self.measure.level(1 - min(loss, 1 - 1e-16), loss) if self.measure else loss

    def loss(self, level: float) -> float:
        return self.measure.unreliability(level) if self.measure else level

    def size(self, level: float) -> float:
        """The change in the program's objective that a relative gap is measured against."""
        is_logarithm = self.measure is not None and self.measure.scale is None
        return 1.0 if is_logarithm or not 0 < abs(level) < math.inf else abs(level)

    def point_of(self, design: Design) -> Array:
        load_design(self.layout, design)
        return self.program.point()

    def completed(self, x: Array) -> Array:
        """With the variables that others define brought up to date."""
        self.program.load(x)
        update_definitions(self.layout)
        return self.program.point()

    def offer(self, x: Array) -> Candidate | None:
        """The design at a point, if it can be made feasible. The best so far is kept."""
        x = np.clip(np.where(self.program.is_integer, np.rint(x), x), self.box.lower, self.box.upper)
        if not np.isfinite(x).all():
            return None
        self.program.load(x)
        plain, snapped = (read_design(self.layout, snap) for snap in (False, True))
        found = [one for design in [snapped, plain][: 1 + (snapped != plain)] if (one := self._judged(design, x))]
        # Exactly at the end of a range reads better than a hair inside it, so a tie goes to the snapped design.
        winner = (
            found[-1]
            if found and found[-1].loss < found[0].loss - 1e-9 * abs(found[0].loss)
            else next(iter(found), None)
        )
        if winner and (self.best is None or winner.loss < self.best.loss):
            self.best = winner
        return winner

    def _judged(self, design: Design, x: Array) -> Candidate | None:
        checked: Checked | None = repair(self.system, design)
        if checked and self.edited:
            # The user's bounds may pull the design back as it is loaded, so it is read and checked again.
            self.program.load(x)
            x = self.point_of(checked.design)
            loaded = read_design(self.layout)
            checked = repair(self.system, loaded)
            if checked and not self._meets_model(x := self.point_of(checked.design)):
                return None
        if checked is None:
            return None
        loss = self.program.excesses(x, self.box)[0] if self.has_own_objective else checked.loss
        return Candidate(checked.design, loss, x) if loss is not None and math.isfinite(loss) else None

    def _meets_model(self, x: Array) -> bool:
        excess, sizes = self.program.excesses(x, self.box)[1], self.row_sizes(x)
        is_equation = self.box.row_lower == self.box.row_upper
        ends = np.where(np.isfinite(self.box.row_upper), self.box.row_upper, self.box.row_lower)
        users = np.where(is_equation, _EQUATION_TOLERANCE, _ROUNDING) * sizes + 1e-15 * np.abs(
            np.nan_to_num(ends, neginf=0.0)
        )
        return bool((excess <= np.where(self._is_users, users, 1e-7 * (1 + sizes))).all())

    def row_sizes(self, x: Array) -> Array:
        """How far each constraint moves as its variables change by their own size, or by 1 if that is more."""
        tape = self.program.tape
        with np.errstate(all="ignore"):
            tape.at(x)
            sizes = np.where(self.program.is_integer, np.abs(x), np.maximum(np.abs(x), 1.0))
            terms = np.nan_to_num(np.abs(tape.jacobian()) * sizes[tape.columns], posinf=0.0)
        return np.bincount(tape.rows, terms, len(self.program.outputs))[1:]

    def with_margin(self, box: Box, x: Array, margin: float) -> Box:
        """Inequalities drawn in by a share of their size, or let out by a negative share."""
        tape = self.program.tape
        can_move = np.bincount(tape.rows, (box.lower < box.upper)[tape.columns], len(self.program.outputs))[1:] > 0
        step = np.minimum(margin * self.row_sizes(x) * can_move, (box.row_upper - box.row_lower) / 4)
        return dataclasses.replace(box, row_lower=box.row_lower + step, row_upper=box.row_upper - step)

    def solve_locally(self, x: Array, box: Box) -> LocalSolution:
        """A steep cost can pull Ipopt away from the constraints, so on a failure they are first met without it."""
        x = np.clip(x, box.lower, box.upper)
        solution = self._descend(x, box)
        if solution.violation <= _NEARLY_FEASIBLE or solution.iterations < self._iterations or self.measure:
            return solution
        feasible = self.bridge.solve_from(x, box, self.settings.clock, {"obj_scaling_factor": 0.0})
        if feasible.violation > _NEARLY_FEASIBLE:
            return feasible
        solution = self._descend(feasible.x, box)
        return solution if solution.violation <= _NEARLY_FEASIBLE else feasible

    def _descend(self, x: Array, box: Box) -> LocalSolution:
        """Again with a new scale, for as long as the objective falls by orders of magnitude."""
        tape, last = self.program.tape, None
        for _ in range(_RESCALINGS):
            size = self.size(self.program.excesses(x, box)[0])
            with np.errstate(all="ignore"):
                in_objective = (tape.rows == 0) & (box.lower < box.upper)[tape.columns]
                steepest = np.nan_to_num(np.abs(tape.jacobian()[in_objective]), posinf=0.0).max(initial=0.0) or 1.0
            # Ipopt by itself brings the steepest slope down to 100, by at most 1e8; our factor comes on top of that.
            own = min(max(100 / steepest, 1e-8), 1.0)
            factor = min(max(in_objective.sum(), 1) / size, 1e4 / steepest) / own
            options = {"obj_scaling_factor": float(factor), "max_iter": self._iterations}
            solution = self.bridge.solve_from(x, box, self.settings.clock, options | (_STAY if last else {}))
            if last and last.violation <= _NEARLY_FEASIBLE < solution.violation:
                return last
            if self.settings.clock.expired or self.size(solution.objective) >= size / 100:
                break
            x, last = solution.x, solution
        return solution

    def with_whole_numbers_of(self, x: Array) -> Box | None:
        """None if they break a linear constraint."""
        whole = np.clip(np.rint(x), self.box.lower, self.box.upper)
        lower, upper = (np.where(self.program.is_integer, whole, ends) for ends in (self.box.lower, self.box.upper))
        return self.linear.tightened(dataclasses.replace(self.box, lower=lower, upper=upper))

    def polish(self, x: Array) -> Candidate | None:
        """The best design near a point, with the same whole numbers."""
        if (box := self.with_whole_numbers_of(x)) is None:
            return None
        solution = self.solve_locally(x, box)
        found = self.offer(solution.x)
        for margin in _MARGINS:
            if found or solution.violation > _NEARLY_FEASIBLE or self.settings.clock.expired:
                break
            found = self.offer(self.solve_locally(solution.x, self.with_margin(box, solution.x, margin)).x)
        return found

    @property
    def runaway(self) -> str:
        """A variable of the user's that has no bound, if the best design still gains as such variables grow."""
        if self.best is None or not self.has_own_objective:
            return ""
        x, loss = self.best.x, self.best.loss
        is_free = np.isinf(np.where(x > 0, self.box.upper, self.box.lower)) & (np.abs(x) > _FAR_OUT)
        if not is_free.any():
            return ""
        further = np.where(is_free, 1e3 * x, x)
        gains = self._meets_model(further) and self.program.excesses(further, self.box)[0] < loss - 1e-6 * abs(loss)
        if not gains and np.abs(x[is_free]).max() < _AT_INFINITY:
            return ""
        return str(self.program.variables[int(np.argmax(np.abs(x) * is_free))].name)

    def outcome(self, **fields: Any) -> Outcome:
        """Also leaves a user's model at the best design, or as it was if there is none."""
        best = self.best
        if not fields.get("message") and (name := self.runaway):
            fields["message"] = (
                f"The objective keeps improving as {name} grows, so it is unbounded or has no best value; "
                "give that variable bounds."
            )
        if self.edited:
            self.program.load(best.x if best else self.origin)
            if best:
                load_design(self.layout, best.design)
        own_loss = best.loss if best and self.has_own_objective else None
        return Outcome(design=best.design if best else None, own_loss=own_loss, **fields)

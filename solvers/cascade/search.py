"""A whole cascade: coordinate, settle the whole numbers, and keep the best design that is feasible as a whole."""

from __future__ import annotations

import math
from dataclasses import dataclass

from relmodels.base.numbers import complement
from relmodels.evaluation.check import Checked, check
from relmodels.problem.design import Design
from relmodels.problem.system import System
from relmodels.solvers.cascade.coordinator import Coordinator
from relmodels.solvers.cascade.element import Rule
from relmodels.solvers.cascade.forms import FORMS
from relmodels.solvers.cascade.model import log_unreliability
from relmodels.solvers.cascade.plan import Plan
from relmodels.solvers.cascade.points import Point, design_at, nudged, point_of
from relmodels.solvers.cascade.reach import out_of_reach, shortfall_message, widest_gap
from relmodels.solvers.cascade.reselect import Reselection
from relmodels.solvers.cascade.schedule import Schedule
from relmodels.solvers.cascade.start import first_design
from relmodels.solvers.cascade.subproblem import Reply
from relmodels.solvers.cascade.supplied import with_supplied
from relmodels.solvers.cascade.workers import Stopped, Workers
from relmodels.solvers.method import Settings
from relmodels.solvers.repair import repair

_ROUGH = 1e-3  # the gap between targets and responses at which whole numbers may be chosen from them
_ROUGH_ROUNDS, _FIXED_ROUNDS = 12, 15
_FLAT, _CLOSE, _AT_REST = 1e-8, 1e-4, 1e-3
_QUICK_ROUNDS, _FRUITLESS_ROUNDS, _FAULTY_ROUNDS = 10, 15, 3
_FRUITLESS_SHARE = 0.15  # of the rounds, which the tolerance form fills with small steps
_RUNAWAY_STRAIN = 1e7
_PENALTY = 1e4
_BATCHES, _TRIES = 4, 4
_FRUITLESS_PROPOSALS = 5


@dataclass(frozen=True)
class Found:
    """A design, and the elements' last words when it was found."""

    system: System  # with any supplied models' responses in it
    checked: Checked
    point: Point
    replies: dict[str, Reply] | None  # None if each was asked for one of its own designs

    @property
    def loss(self) -> float:
        return self.checked.loss or 0.0


class Search:
    def __init__(self, plan: Plan, settings: Settings, workers: Workers, schedule: Schedule) -> None:
        self.plan, self._settings, self._workers, self._schedule = plan, settings, workers, schedule
        self.best: Found | None = None
        self.latest: Found | None = None
        self.inconsistency: list[float] = []
        self.converged = self.stalled = self._agrees = False
        self._is_at_rest = False
        self.message = ""
        first = settings.start or first_design(plan.system, plan.options)
        self._start = point_of(plan.system, plan.options, plan.elements, first)
        self._opening = nudged(plan.system, self._start, settings.seed)
        self.discrete = [
            name
            for name, element in plan.elements.items()
            if element.has_options or (name in workers.handled and workers.handled[name].program.is_integer.any())
        ]
        self._coordinator = self._new_coordinator()

    def run(self) -> None:
        self.message = out_of_reach(self.plan)
        if not self.message:
            self._settings.clock.best_effort(self._cascade_until_stopped, self._judge_what_is_left)

    def adopt(self, design: Design) -> None:
        """A design that `exact` found, if it is better. Each element's target is then its part of that design."""
        found = Found(self.plan.system, check(self.plan.system, design), Point(), None)
        if found.checked.feasible and _is_better(found, self.best):
            self.best, self.message = (
                found,
                "The elements' rounding fell short, so the design is that of the check by exact.",
            )

    def _cascade_until_stopped(self) -> None:
        try:
            self._cascade()
        except Stopped as stop:
            self.message = str(stop)

    def _judge_what_is_left(self) -> None:
        if not self.converged and not self.plan.handled:
            self._judge(self._held())
            self._judge(self._start)

    def _new_coordinator(self) -> Coordinator:
        return Coordinator(
            self.plan.elements, FORMS[self.plan.coordination], self._schedule.growth, self._workers.solve_all
        )

    def _cascade(self) -> None:
        tolerance, rounds = self._schedule.agreement, self._schedule.rounds
        if self.discrete:
            tolerance, rounds = max(tolerance, _ROUGH), min(rounds, _ROUGH_ROUNDS)
        self._coordinator.open(self._opening)
        self._coordinate(rounds, tolerance, keeps_best=not (self.discrete or self.plan.handled))
        if not self._agrees and self._is_stuck():
            self.message = self._relent(rounds)
            if self.message:
                return
            self._coordinate(_FIXED_ROUNDS, tolerance)
        if self.discrete:
            self._choose_integers()
        else:
            self._finish()
        if self._agrees and self.best is None:
            self.message = "The elements agreed on their targets, but on no feasible design."
        elif not self.converged and self._is_at_rest and not self._coordinator.faults:
            self.stalled = True
            remedy = " Give a lower growth and more rounds, or use the Lagrangian form." * self.plan.has_tolerances
            self.message = (
                f"The cascade stalled after {len(self.inconsistency)} rounds: it has all but stopped gaining, "
                f"and {widest_gap(self._coordinator)}.{remedy}"
            )
        elif not self.converged:
            self.message = (
                f"The cascade did not converge in {len(self.inconsistency)} rounds: {widest_gap(self._coordinator)}."
            )
        if self.best is None and self.latest is not None and self.latest.checked.violations:
            self.message += f" In its last design {self.latest.checked.violations[0].message}."

    def _coordinate(self, rounds: int, tolerance: float | None = None, keeps_best: bool = False) -> bool:
        """Whether targets and responses came to agree. With `keeps_best`, a long run's designs are judged too."""
        coordinator, faulty, fruitless, before = self._coordinator, 0, 0, math.inf
        tolerance = self._schedule.agreement if tolerance is None else tolerance
        for done in range(rounds):
            gap, move = coordinator.round()
            self.inconsistency.append(gap)
            self._settings.progress(f"round {len(self.inconsistency)}: inconsistency {gap:.1e}")
            self._is_at_rest = move < _AT_REST
            faulty = faulty + 1 if coordinator.faults else 0
            # Where the objective is flat, targets may drift for long without any gain.
            is_flat = abs(coordinator.loss - before) < _FLAT * coordinator.scale and not self.plan.handled
            self._agrees = not faulty and ((gap <= tolerance and move**2 <= tolerance) or (is_flat and gap < _CLOSE))
            if self._agrees or faulty == _FAULTY_ROUNDS or coordinator.strain > _RUNAWAY_STRAIN:
                break
            if keeps_best and done >= _QUICK_ROUNDS and gap < 0.1:
                fruitless = 0 if self._improves() else fruitless + 1
                if fruitless >= max(_FRUITLESS_ROUNDS, rounds * _FRUITLESS_SHARE * self.plan.has_tolerances):
                    self._agrees, self._is_at_rest = gap < _CLOSE, True
                    break
            before = coordinator.loss
        return self._agrees

    def _improves(self) -> bool:
        before = self.best
        self._judge(self._held())
        return before is None or _is_better(self.best, before)

    def _is_stuck(self) -> bool:
        """Whether the rounds ended on something that more of them would not mend."""
        return bool(self._coordinator.faults) or self._coordinator.strain > _PENALTY

    def _relent(self, rounds: int) -> str:
        """Start again with leave to fall short at a high price. Returns what still falls short, if anything does."""
        self._coordinator = coordinator = self._new_coordinator()
        for element in self.plan.elements.values():
            for side, name in element.rules:
                # A limit is dearer, so that a target's best value is one within the limits.
                near_zero = 0.1 if side == "limit" else abs(log_unreliability(getattr(element.targets[name][1], side)))
                coordinator.penalties[side, name] = _PENALTY / min(near_zero or 1.0, 1.0)
        coordinator.open(self._opening)
        self._coordinate(rounds, _ROUGH / 100)
        if coordinator.faults:
            name, fault = next(iter(coordinator.faults.items()))
            hint = " Check the constraints that were added to its model." if name in self.plan.handled else ""
            return f"The subproblem of {name} failed. Ipopt says: {fault}{hint}"
        if not shortfall_message(self.plan, coordinator, None):
            return ""
        evaluated = self._judge(self._held()).checked
        if not self.plan.handled:
            self._judge(self._start)
        if self.best is not None:
            return "The cascade settled short of a target, so this is only the best feasible design on its way."
        return shortfall_message(self.plan, coordinator, None if self.discrete else evaluated)

    def _finish(self) -> None:
        """Judge the design that the elements hold. Where it misses a rule by a hair, have them aim inside."""
        for _ in range(_TRIES):
            found = self._judge(self._held())
            self.converged |= self._agrees and found.checked.feasible
            misses = _misses(found)
            if not misses or self.plan.system.is_discrete or max(misses.values()) > (_ROUGH if self._agrees else 0.1):
                return
            margins = self._coordinator.margins
            margins |= {rule: margins.get(rule, 0.0) + 4 * miss + 1e-9 for rule, miss in misses.items()}
            self._coordinate(_FIXED_ROUNDS)

    def _held(self) -> Point:
        return self._start | self._coordinator.point()

    def _judge(self, point: Point) -> Found:
        """Only the elements know a user's constraints. With any, nothing is repaired and only agreement counts."""
        plan, replies = self.plan, dict(self._coordinator.replies)
        system, design = with_supplied(
            plan, self._workers.handled, replies, design_at(plan.system, plan.options, point)
        )
        checked = (None if plan.handled else repair(system, design)) or check(system, design)
        self.latest = found = Found(system, checked, point, replies)
        is_allowed = checked.feasible and (self._agrees or not plan.handled)
        if is_allowed and (self.best is None or found.loss <= self.best.loss):
            self.best = found
        return found

    def _choose_integers(self) -> None:
        """If rounding breaks a rule that no trade of options mends, round again from further inside it."""
        margins: dict[Rule, float] = {}
        for _ in range(_TRIES):
            self._settle_integers()
            misses = _misses(self.latest) if self.latest else {}
            self._reselect()
            if self.best is not None or not misses:
                return
            margins |= {rule: 2 * margins.get(rule, 0.0) + 1.5 * miss for rule, miss in misses.items()}
            self._coordinator = self._new_coordinator()
            self._coordinator.margins |= margins
            self._coordinator.open(self._opening)
            self._coordinate(_ROUGH_ROUNDS, _ROUGH)

    def _settle_integers(self) -> None:
        """Solve the discrete elements exactly, some at a time, so that the rest can make up for them."""
        modes = self._coordinator.modes
        waiting = sorted(self.discrete, key=lambda name: -self.plan.elements[name].depth)
        size = math.ceil(len(waiting) / _BATCHES)
        for first in range(0, len(waiting), size):
            modes |= dict.fromkeys(waiting[first : first + size], "exact")
            self._coordinate(1)
            modes |= dict.fromkeys(waiting[first : first + size], "fixed")
        self._coordinator.margins.clear()
        self._coordinate(_FIXED_ROUNDS)
        self._finish()

    def _reselect(self) -> None:
        """Elements that round by themselves overspend or leave something over, so trade options between them."""
        if not any(element.has_options for element in self.plan.elements.values()):
            return
        selection = Reselection(self.plan, self._workers.handled)
        last, fruitless = self._held(), 0
        selection.exclude(last)
        while fruitless < _FRUITLESS_PROPOSALS:
            before = self.best
            # Walking on from a worse design reaches what the model around the best one cannot see.
            point = selection.propose(before.point if before and fruitless % 4 == 0 else last, self._settings.clock)
            if point is None:
                break
            last = self._hold(point)
            fruitless = 0 if _is_better(self.best, before) else fruitless + 1

    def _hold(self, point: Point) -> Point:
        """Coordinate afresh with these options fixed."""
        self._coordinator = self._new_coordinator()
        self._coordinator.modes |= dict.fromkeys(self.discrete, "fixed")
        self._coordinator.open(point)
        self._coordinate(_FIXED_ROUNDS)
        self._finish()
        return point | self._coordinator.point()


def _misses(found: Found) -> dict[Rule, float]:
    """By how much each broken rule is missed, in the terms of its margin."""
    misses: dict[Rule, float] = {}
    for fault in found.checked.violations:
        if fault.kind == "limit":
            misses["limit", fault.name] = fault.amount / (abs(fault.allowed) or 1.0)
        elif fault.kind == "target":
            target, q = found.system.targets[fault.name], found.checked.blocks[fault.name].unreliability
            is_low = fault.allowed == float(target.least) and q >= float(complement(target.most))
            misses["least" if is_low else "most", fault.name] = fault.amount / max(q, fault.amount)
    return {rule: miss for rule, miss in misses.items() if math.isfinite(miss)}


def _is_better(found: Found | None, other: Found | None) -> bool:
    return found is not None and (other is None or found.loss < other.loss - 1e-6 * abs(other.loss))

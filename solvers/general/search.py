"""Asking a branch-and-bound solver in floating point, and deciding how much of its answer to believe."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction

from flint import fmpq

from relmodels.base.numbers import Array
from relmodels.formulas.precise import precisely, rational
from relmodels.models.compiled.program import Box
from relmodels.models.layout import RESOLUTION
from relmodels.solvers.exact import method as exact
from relmodels.solvers.local.modelled import Modelled
from relmodels.solvers.method import Outcome, Settings, relative_gap

_ROUNDS = 25
_SECOND_OPINION = 5.0  # seconds
# With no design in hand, costs this far above the scale are left out of the first search.
_SWAMPING = 1e9
_LOOSENING = 1e-7
_UNBOUNDED = "The objective is unbounded, so there is no best design; give its variables bounds."


@dataclass(frozen=True)
class Question:
    box: Box
    size: float | None  # of the objective, which is divided by it; None asks for any feasible point
    gap: float  # as a share of `size`
    cutoff: float = math.inf  # no point above this is wanted
    enough: float = math.inf  # a bound this high ends the search
    start: Array | None = None
    excluded: tuple[Array, ...] = ()  # sets of binaries that may not all be 1
    is_fine: bool = False  # the usual tolerances have left the gap open


@dataclass(frozen=True)
class Answer:
    points: list[Array] = field(default_factory=list)  # the best first
    bound: float = -math.inf  # infinite if there is no point below the cutoff
    finished: bool = False
    trouble: str = ""
    is_unbounded: bool = False  # or else there is no point at all


Ask = Callable[[Modelled, Question], Answer]


class GlobalSearch:
    """`precision` is what a bound gives away. The search may be broken off, and `outcome` still holds."""

    def __init__(self, modelled: Modelled, ask: Ask, name: str, precision: float) -> None:
        self.modelled, self._ask, self._name, self._precision = modelled, ask, name, precision
        self._level = -math.inf  # a bound on the program's objective
        self._is_infeasible, self._note = False, ""

    def run(self) -> None:
        modelled, precision = self.modelled, self._precision
        settings, box = modelled.settings, modelled.box
        excluded: list[Array] = []
        is_capped, is_fine = True, False
        for _ in range(_ROUNDS):
            question = dataclasses.replace(_question(modelled, box, precision, excluded, is_capped), is_fine=is_fine)
            assert question.size is not None
            answer = _asked(modelled, self._ask, question)
            is_rejected = _take(modelled, answer)
            self._note = answer.trouble
            if modelled.best is None and (answer.bound == math.inf or answer.is_unbounded):
                # "Infeasible" may be the solver's rounding. It must also hold with room to spare and no objective.
                loose = modelled.with_margin(box, modelled.origin, -_LOOSENING)
                answer = _asked(modelled, self._ask, Question(loose, None, 1.0, excluded=tuple(excluded)))
                if answer.bound == math.inf:
                    self._is_infeasible, self._note = True, f"{self._name} finds no design that meets every constraint."
                    return
                is_rejected, is_capped = _take(modelled, answer), False
                if modelled.best is None and not (is_rejected and _is_excludable(modelled)):
                    self._note = f"{self._name} finds no design, but one may lie within its tolerances."
                    self._level = -math.inf
                    return
            elif answer.is_unbounded:
                self._level, self._note = -math.inf, _UNBOUNDED
                return
            else:
                size = modelled.size(modelled.level(modelled.best.loss)) if modelled.best else question.size
                is_well_scaled = question.size <= 30 * size
                reached = min(answer.bound, question.cutoff) - precision * max(size, question.size / 30)
                self._level = max(self._level, reached)
                is_closed = modelled.best is not None and self._level >= _enough(modelled, settings.gap)
                if is_closed or not answer.finished:
                    return
                if is_well_scaled and not (is_rejected and _is_excludable(modelled)):
                    if is_fine or settings.gap <= precision:
                        return
                    is_fine = True
            if settings.clock.expired:
                return
            if is_rejected and _is_excludable(modelled) and modelled.layout.drops_combinations:
                # The design that is to be cut off also stands for those that tie with it to rounding.
                whole = modelled.with_every_combination()
                if whole.layout.combinations.keys() != modelled.layout.combinations.keys():
                    return
                self.modelled, modelled, box = whole, whole, whole.box
            elif is_rejected and _is_excludable(modelled):
                excluded.append(_chosen_binaries(modelled, answer.points[0]))
                box = _with_attainable_limits(modelled, box) if len(excluded) == 1 else box

    def outcome(self, doubt: str = "") -> Outcome:
        """`doubt` says why neither the bound nor a claim that there is no design should be passed on."""
        modelled, note = self.modelled, self._note
        if note == _UNBOUNDED or modelled.runaway:
            return modelled.outcome(message=note * (note == _UNBOUNDED))
        if doubt:
            return modelled.outcome(
                message=f"No bound is given, since the solver's arithmetic is unsafe here: {doubt}."
            )
        if self._is_infeasible:
            is_plain = not (modelled.edited or modelled.system.assign)
            return _second_opinion(modelled, note) if is_plain else modelled.outcome(infeasible=True, message=note)
        level = max(self._level, modelled.linear.least_objective(modelled.box))
        bound = max(modelled.loss(level) - RESOLUTION, 0.0) if modelled.measure else level
        is_open = modelled.best and relative_gap(modelled.best.loss, bound) > modelled.settings.gap
        if is_open and math.isfinite(bound) and not note and not modelled.settings.clock.expired:
            note = "The solver's tolerances cannot close the gap any further."
        return modelled.outcome(bound=bound if math.isfinite(bound) else None, message=note)


def _second_opinion(modelled: Modelled, note: str) -> Outcome:
    """The method exact can contradict a claim of infeasibility with a design, or else name the rules in conflict."""
    system, settings = modelled.system, modelled.settings
    if exact.refusal(system, settings):
        return Outcome(infeasible=True, message=note)
    brief = Settings(clock=settings.clock.within(_SECOND_OPINION), gap=1e9)
    other = brief.clock.attempt(lambda: exact.run(system, brief)) or Outcome()
    return Outcome(
        other.design, infeasible=True, message=other.message if other.infeasible else note, conflict=other.conflict
    )


def _enough(modelled: Modelled, gap: float) -> float:
    assert modelled.best is not None
    loss = modelled.best.loss
    return -math.inf if modelled.measure and not loss else modelled.level(loss - gap * abs(loss))


def _question(modelled: Modelled, box: Box, precision: float, excluded: list[Array], is_capped: bool) -> Question:
    spare = max(modelled.settings.gap - precision, 0.0)
    gap = spare / 2
    if (best := modelled.best) is None:
        size = modelled.size(modelled.program.excesses(modelled.origin, box)[0])
        cutoff = _SWAMPING * size if is_capped and not modelled.has_own_objective else math.inf
        return Question(box, min(size, 1e6), gap, cutoff, excluded=tuple(excluded))
    level = modelled.level(best.loss)
    size = modelled.size(level)
    # The cutoff lets our design through, so a solver that finds nothing under it has shown itself wrong.
    return Question(box, size, gap, level + 1e-4 * size, _enough(modelled, 0.95 * spare), best.x, tuple(excluded))


def _asked(modelled: Modelled, ask: Ask, question: Question) -> Answer:
    if modelled.settings.clock.expired:
        return Answer()
    box = modelled.linear.tightened(question.box, question.cutoff)
    if box is None:
        return Answer(bound=math.inf, finished=True)
    return ask(modelled, dataclasses.replace(question, box=box))


def _take(modelled: Modelled, answer: Answer) -> bool:
    """Polish the solver's points, which is also the likeliest way to contradict its bound. True if its best fails."""
    accepted = []
    for x in answer.points:
        found = modelled.offer(x)
        is_final = modelled.settings.clock.expired or (modelled.system.is_discrete and modelled.linear.is_linear.all())
        if not (found and is_final):
            found = modelled.polish(x) or found
        accepted.append(found is not None)
    return accepted[:1] == [False]


def _is_excludable(modelled: Modelled) -> bool:
    """Whether the binaries alone decide a point, so that a rejected one can be cut off and nothing else with it."""
    has_more = modelled.layout.counted or (modelled.edited and modelled.edited.variables)
    return modelled.system.is_discrete and not has_more and not modelled.layout.own.log_q


def _chosen_binaries(modelled: Modelled, x: Array) -> Array:
    model = modelled.layout.own
    columns = modelled.program.columns(
        [*model.option.values(), *(model.placed.values() if modelled.system.assign else ())]
    )
    return columns[x[columns] > 0.5]


def _with_attainable_limits(modelled: Modelled, box: Box) -> Box:
    """Where every use is a multiple of some step, lower the limit to one too. Then no tolerance reaches past it."""
    row_of = {id(constraint): row for row, constraint in enumerate(modelled.program.constraints)}
    upper = box.row_upper.copy()
    for resource, limit in modelled.system.limits.items():
        if step := _common_step(modelled, resource):
            attainable = math.floor(Fraction(limit) / step) * step
            row = id(modelled.layout.limit_rows[resource])
            upper[row_of[row]] = float(attainable) * modelled.row_factors.get(row, 1.0)
    return dataclasses.replace(box, row_upper=upper)


def _common_step(modelled: Modelled, resource: str) -> Fraction | None:
    amounts = set()
    for options in modelled.layout.options:
        unit = options.unit
        amounts |= {rational(part.uses[resource]) for part in unit.parts if resource in part.uses}
        amounts |= set(map(rational, unit.option_uses.get(resource, {}).values()))
        if resource in unit.uses:
            for mode, choice, copies in set(
                zip(*(own.tolist() for own in (options.mode, options.choice, options.copies)), strict=True)
            ):
                values = unit.exact_constants | unit.option_values(mode, choice, copies)
                constants, r = (
                    {name: rational(x) for name, x in values.items()},
                    rational(options.reliabilities[choice]),
                )
                amount = precisely(unit.uses[resource], constants | {"r": r, "q": 1 - r, "n": fmpq(copies)})
                if not isinstance(amount, fmpq):
                    return None
                amounts.add(amount)
    denominator = math.lcm(*(int(amount.q) for amount in amounts))
    return Fraction(math.gcd(*(int(amount * denominator) for amount in amounts)), denominator)

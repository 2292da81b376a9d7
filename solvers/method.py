"""What a method is, what it is given and what it hands back."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from decimal import ROUND_HALF_EVEN
from typing import TYPE_CHECKING, Any, Protocol

from relmodels.base import checks
from relmodels.base.defaults import DEFAULT_GAP
from relmodels.base.errors import InputError
from relmodels.base.numbers import number, show
from relmodels.solvers.clock import Clock

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from relmodels.evaluation.conflict import Conflict
    from relmodels.models.changes import Edited
    from relmodels.problem.design import Design
    from relmodels.problem.system import System

AS_PRINTED = "as printed"
_FEWEST_MEGABYTES = 100
Progress = Callable[[str], None]


def _silent(line: str) -> None:
    return None


@dataclass(frozen=True)
class Settings:
    clock: Clock = field(default_factory=Clock)
    gap: float = DEFAULT_GAP
    start: Design | None = None  # complete, but perhaps infeasible
    seed: int = 0
    options: Mapping[str, Any] = field(default_factory=dict)  # the method's options with the user's values
    model: Edited | None = None  # a Pyomo model with changes that no problem can state
    executor: Executor | None = None
    wants_proof: bool = False
    progress: Progress = _silent  # call freely: the receiver thins the lines out


@dataclass(frozen=True)
class Outcome:
    """A method's own account. The dispatcher checks the design and decides the status."""

    design: Design | None = None
    bound: float | None = None  # a valid global lower bound on the loss: the unreliability, or the resource
    infeasible: bool = False  # proved
    own_loss: float | None = None  # under an edited model's own objective, negated if that is maximised
    message: str = ""
    start_objective: float | None = None
    evaluations: int | None = None
    history: tuple[tuple[int, float], ...] = ()
    details: dict[str, Any] = field(default_factory=dict)
    proof: dict[str, Any] | None = None
    conflict: Conflict | None = None


class Method(Protocol):
    @property
    def options(self) -> Mapping[str, object]:
        """Its parameters, with their defaults."""

    @property
    def reads_models(self) -> bool:
        """Whether it honours `settings.model`."""

    @property
    def default_reading(self) -> str:
        """What runs unless the option `as_printed` asks for its paper's own rule. Empty if it has no such option."""

    def refusal(self, system: System, settings: Settings, /) -> str | None:
        """Why it cannot take this problem, if it cannot."""

    def patience(self, system: System, /) -> float:
        """The seconds that `auto` gives it when the user sets no time limit."""

    def run(self, system: System, settings: Settings, /) -> Outcome: ...


@dataclass(frozen=True)
class BuiltIn:
    """A `Method` from functions. Each method's module ends with one, named `METHOD`."""

    run: Callable[[System, Settings], Outcome]
    refusal: Callable[[System, Settings], str | None]
    options: Mapping[str, object] = field(default_factory=dict)
    reads_models: bool = False
    patience: Callable[[System], float] = lambda system: math.inf
    default_reading: str = ""


def reading_of(default_reading: str, options: Mapping[str, object]) -> str | None:
    return (AS_PRINTED if options.get("as_printed") else default_reading) if default_reading else None


def with_two_readings(
    run: Callable[[System, Settings], Outcome],
    refusal: Callable[[System, Settings], str | None],
    options: Mapping[str, object],
    as_printed: Mapping[str, object],
    default_reading: str = "amended",
) -> BuiltIn:
    """A method from a paper. `as_printed` holds the defaults that differ under the option of that name."""

    def run_as_read(system: System, settings: Settings) -> Outcome:
        return run(system, replace(settings, options=as_read(settings.options, options, as_printed)))

    offered = {**options, **dict.fromkeys(as_printed), "as_printed": False}
    return BuiltIn(run_as_read, refusal, offered, default_reading=default_reading)


def as_read(
    given: Mapping[str, object], options: Mapping[str, object], as_printed: Mapping[str, object]
) -> dict[str, object]:
    """With the defaults of the reading that is asked for."""
    defaults = as_printed if checks.flag(given["as_printed"], "options.as_printed") else options
    return {**given, **{key: defaults[key] for key in as_printed if given[key] is None}}


def relative_gap(loss: float, bound: float) -> float:
    return 0.0 if bound >= loss else (loss - bound) / abs(loss) if loss else math.inf


def status_line(system: System, loss: float | None, bound: float) -> str:
    """For `progress`. The loss is the unreliability, or the resource that is minimised."""
    found = "no design yet" if loss is None else f"{system.minimize or 'unreliability'} {loss:.7g}"
    if not math.isfinite(bound):
        return f"{found}, no bound yet"
    if loss is None:
        return f"{found}, bound {bound:.7g}"
    return f"{found}, bound {bound:.7g}, gap {show(100 * relative_gap(loss, bound), 2, ROUND_HALF_EVEN)}%"


def check_effort(**amounts: float | None) -> None:
    """A gap and time limits, by their keywords. A time limit may be None or infinite."""
    for place, amount in amounts.items():
        if not (place != "gap" and amount in (None, math.inf)) and number(amount, place) < 0:
            raise InputError(f"{amount} is negative; give 0 or more", place)


def checked_megabytes(memory_limit: float | None) -> float:
    if memory_limit is None or memory_limit == math.inf:
        return math.inf
    if number(memory_limit, "memory_limit") < _FEWEST_MEGABYTES:
        raise InputError(f"{memory_limit} MB is too little; give {_FEWEST_MEGABYTES} or more", "memory_limit")
    return memory_limit

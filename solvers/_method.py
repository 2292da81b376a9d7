"""What a method is given and what it hands back.

A method is a module with two functions:

    refusal(system, settings) -> str | None    why it cannot take this problem, or None if it can
    run(system, settings) -> Outcome

and, where they apply:

    OPTIONS                      its parameters' names and defaults
    patience(system) -> float    the seconds that `auto` gives it when the user sets no time limit
    WORKS_ON_MODELS = True       it honours `settings.model`; the dispatcher refuses for any other method
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from relmodels._errors import InputError
from relmodels._numbers import number
from relmodels.solvers._clock import Clock

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from relmodels._design import Design

DEFAULT_GAP = 1e-6
_FEWEST_MEGABYTES = 100


def _silent(line: str) -> None:
    return None


@dataclass(frozen=True)
class Settings:
    clock: Clock = field(default_factory=Clock)
    gap: float = DEFAULT_GAP
    start: Design | None = None  # complete, but perhaps infeasible
    seed: int = 0
    options: Mapping[str, Any] = field(default_factory=dict)  # the method's OPTIONS with the user's values
    model: Any = None  # an `Edited`, if the user passed a Pyomo model and had changed it
    executor: Executor | None = None
    wants_proof: bool = False
    progress: Callable[[str], None] = _silent  # call freely: the receiver thins the lines out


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


def relative_gap(loss: float, bound: float) -> float:
    return 0.0 if bound >= loss else (loss - bound) / abs(loss) if loss else math.inf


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

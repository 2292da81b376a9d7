"""What ties a Pyomo model to its problem. It travels with the model, through `clone` and `pickle` too."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any

import pyomo.environ as pyo

from relmodels.models.events import pivot_log_q
from relmodels.models.modules import Combinations
from relmodels.problem.design import Design
from relmodels.problem.system import System
from relmodels.units.options import Options

# A logarithm has no zero, so a unit that never fails is given this unreliability.
LEAST_Q = 1e-40
LEAST_LOG_Q = math.log(LEAST_Q)
# Unreliabilities this small are lost in that floor: a bound gives this much away, and a target of 1 allows it.
RESOLUTION = 1e-34
# Likewise for -log R, where a module cannot work.
MOST_HAZARD = 40.0
# A nonlinear sum of hazards is convex, but a global solver cannot resolve it in a block more reliable than this.
LEAST_SUMMED_Q = 1e-3


@dataclass(frozen=True)
class Definition:
    """A variable that stands for the logarithm of a probability, and the constraint that makes it so.

    The constraint's upper side alone keeps the variable from being too low.
    """

    variable: Any
    constraint: Any
    operands: tuple[Any, ...]  # one expression, or the three log-unreliabilities of a pivot

    def update(self) -> None:
        values = [value_of(operand) for operand in self.operands]
        place(self.variable, values[0] if len(values) == 1 else float(pivot_log_q(*values)))


@dataclass(frozen=True)
class Measure:
    """An expression that rises with a block's unreliability: `log Q`, or `-log R` times a scale."""

    expression: Any
    scale: float | None = None

    def level(self, reliability: float, unreliability: float) -> float:
        if self.scale is None:
            return math.log(max(unreliability, LEAST_Q)) if unreliability < 0.5 else math.log1p(-reliability)
        return self.scale * hazard(reliability, unreliability)

    def fall_in_reliability(self, level: float) -> float:
        """For each unit that the level rises."""
        return self.unreliability(level) if self.scale is None else math.exp(-level / self.scale) / self.scale

    def unreliability(self, level: float) -> float:
        return math.exp(min(level, 0.0)) if self.scale is None else -math.expm1(-max(level, 0.0) / self.scale)


@dataclass
class Layout:
    system: System
    options: list[Options]
    counted: set[int]  # mixing units with too many mixes to list, whose options are their numbers of copies
    relies_on_limits: bool  # whether the limits have narrowed some unit's options
    combinations: dict[int, Combinations] = field(default_factory=dict)
    drops_combinations: bool = False
    definitions: list[Definition] = field(default_factory=list)  # operands first
    laws: dict[str, Any] = field(default_factory=dict)  # the log q that design variables give
    measure: Measure | None = None  # of the block that is maximised
    target_measures: dict[str, Measure] = field(default_factory=dict)
    limit_rows: dict[str, Any] = field(default_factory=dict)  # the constraint of each of the system's limits
    in_logarithms: list[tuple[Any, Any]] = field(default_factory=list)  # a block's expression, and its form for solvers
    own: SimpleNamespace = field(default_factory=SimpleNamespace)  # the components that were built, by name
    doubts: list[str] = field(default_factory=list)  # why a global solver's bound would not hold for the problem
    last_design: Design | None = None  # of the latest solve
    as_built: Any = None  # for a model that a user may change

    def is_position(self, name: str) -> bool:
        return self.system.assign is not None and name in self.system.assign.positions


def hazard(reliability: float, unreliability: float) -> float:
    if unreliability < 0.5:
        return -math.log1p(-unreliability)
    return min(-math.log(reliability), MOST_HAZARD) if reliability > 0 else MOST_HAZARD


def with_room(least: float, most: float) -> tuple[float, float]:
    """Bounds on a logarithm that its constraint implies anyway, let out so that Ipopt has an interior to work in."""
    return least - 0.1, most + min(0.1, -most / 10)


def value_of(expression: Any) -> float:
    """NaN where it is undefined."""
    try:
        return float(pyo.value(expression, exception=False))
    except (ArithmeticError, TypeError, ValueError):
        return math.nan


def place(variable: Any, value: float) -> None:
    """Give a variable the nearest value within its bounds, unless it is fixed."""
    if not variable.fixed:
        lower, upper = variable.bounds
        if lower is not None and not value >= lower:
            value = lower
        variable.set_value(value if upper is None else min(value, upper), skip_validation=True)

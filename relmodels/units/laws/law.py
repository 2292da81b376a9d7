"""What a redundancy law must say. Evaluators, models, solvers and the checker know laws only through this.

A new law is a subclass with a `name` and `probabilities`, marked `@register`. The rest has defaults that are right
for any law, which one may override to be faster or tighter.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from decimal import Decimal
from typing import Any, NamedTuple, TypeVar

from flint import arb

from relmodels.base import size_limits
from relmodels.base.numbers import Array
from relmodels.formulas.arrays import ARRAYS
from relmodels.formulas.precise import PRECISE
from relmodels.formulas.tree import Arithmetic

_IMAGINARY_STEP = 1e-40
EXPONENTIAL = "exponential"


class Copies(NamedTuple):
    """Equal copies, in one arithmetic: arrays that broadcast together, rationals, or Pyomo expressions."""

    r: Any  # of one copy
    q: Any
    n: Any  # with fewer than `required` the unit has failed, whatever a law makes of them
    required: Any
    parameters: Mapping[str, Any]  # the law's own, and under "1-NAME" one minus each


class Case(NamedTuple):
    """What picks one of a strategy's laws."""

    measure: str
    life: str  # exponential, weibull, erlang or lognormal
    required: int
    numbers: Mapping[str, Decimal]


class Bends(NamedTuple):
    """How far above and below zero the second derivatives of `log Q` and `log R` in `log q` can be.

    Where one cannot be above zero the function is concave, and the bound below is not read.
    """

    fails_up: Any = math.inf
    fails_down: Any = math.inf
    works_up: Any = math.inf
    works_down: Any = math.inf


class Law:
    name: str  # the `strategy` that asks for it
    parameters: Mapping[str, Decimal | None] = {}  # the numbers of a unit that it reads, with any default
    takes_ranges = True  # for that, better copies must never make the unit worse
    least_reliability = 0.0  # of one copy, below which `in_logarithms` does not hold
    least_unreliability = 0.0  # of one copy, below which `in_logarithms` loses its digits
    most_spares = size_limits.COPIES  # that are tried in looking for any design at all, where copies are open
    rounding = 1e-12  # the most that `on_arrays` is off by as a share, beside 2e-15 for each copy

    def serves(self, case: Case) -> bool:
        """No two laws of one strategy serve the same case."""
        return case.measure == "reliability"

    def probabilities(self, copies: Copies, math: Arithmetic) -> tuple[Any, Any]:
        """The unit's reliability and unreliability. Neither may be computed as one minus the other."""
        raise NotImplementedError

    def on_arrays(self, copies: Copies) -> tuple[Array, Array]:
        """Callers silence floating-point warnings."""
        return self.probabilities(copies, ARRAYS)

    def precisely(self, copies: Copies) -> tuple[arb, arb]:
        works, fails = self.probabilities(copies, PRECISE)
        return arb(works), arb(fails)

    def slope(self, copies: Copies) -> Array:
        """The derivative of the unreliability in `log q`, on arrays."""
        step = 1j * _IMAGINARY_STEP * copies.q
        return self.on_arrays(copies._replace(r=copies.r - step, q=copies.q + step))[1].imag / _IMAGINARY_STEP

    def bends(self, copies: Copies) -> Bends:
        """Wherever a copy is at least this reliable. With no bounds a range is still proved, but slowly."""
        return Bends()

    def in_logarithms(self, copies: Copies, math: Arithmetic, least_r: float) -> tuple[int, Any]:
        """`log Q` for a model, as a multiple of `log q` and the rest, for any `r` from `least_r` up."""
        return 0, math.function("log", self.probabilities(copies, math)[1])


LAWS: list[Law] = []
_L = TypeVar("_L", bound=type[Law])


def register(law: _L) -> _L:
    LAWS.append(law())
    return law


def law_for(strategy: str, case: Case) -> Law | None:
    return next((law for law in LAWS if law.name == strategy and law.serves(case)), None)


def law_names() -> list[str]:
    """The strategies, with the default first. A mode names one by its place here."""
    return list(dict.fromkeys(law.name for law in LAWS))


def strategies() -> dict[str, tuple[str, ...]]:
    """What a unit's `strategy` may say, and the strategies that this lets it choose from."""
    return {name: (name,) for name in law_names()} | {"either": ("active", "standby")}

"""Units' probabilities under whichever laws their options name: many at once in doubles, or one in balls."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from flint import arb

from relmodels.base.numbers import Array, complement
from relmodels.formulas.precise import Precise, rational
from relmodels.units.laws import mixed
from relmodels.units.laws.law import DEFAULT_LAW, LAWS, Copies, Law
from relmodels.units.resolved import Decision, ResolvedUnit


class UnitLaws:
    """`r`, `q`, `n` and `law` broadcast together, and `at` picks and shapes the units' own numbers to match.

    Callers silence floating-point warnings.
    """

    def __init__(self, units: Sequence[ResolvedUnit]) -> None:
        self._required = np.array([unit.required for unit in units], dtype=float)
        self._parameters = {}
        for name in {name for law in LAWS for name in law.parameters}:
            values = [unit.law_parameters.get(name) for unit in units]
            pairs = {x: (np.nan, np.nan) if x is None else (float(x), float(complement(x))) for x in set(values)}
            self._parameters[name], self._parameters[f"1-{name}"] = np.array([pairs[x] for x in values]).T

    def probabilities(self, r: Array, q: Array, n: Array, law: Array | None, at: Any = 0) -> tuple[Array, Array]:
        works, fails = self._by_law(lambda one, copies: one.on_arrays(copies), r, q, n, law, at)
        is_short = n < self._required[at]
        return (np.where(is_short, 0.0, works), np.where(is_short, 1.0, fails)) if is_short.any() else (works, fails)

    def slope(self, r: Array, q: Array, n: Array, law: Array | None, at: Any = 0) -> Array:
        (slope,) = self._by_law(lambda one, copies: (one.slope(copies),), r, q, n, law, at)
        return np.where(n < self._required[at], 0.0, slope)

    def bends(self, r: Array, q: Array, n: Array, law: Array, at: Any = 0) -> Sequence[Any]:
        """The fields of `Bends`."""
        return self._by_law(lambda one, copies: one.bends(copies), r, q, n, law, at)

    def _by_law(
        self, ask: Callable[[Law, Copies], Sequence[Any]], r: Array, q: Array, n: Array, law: Array | None, at: Any
    ) -> Sequence[Any]:
        is_default = law is None or not law.any()
        parameters = {} if is_default else {name: column[at] for name, column in self._parameters.items()}
        copies = Copies(r, q, n, self._required[at], parameters)
        found = ask(LAWS[DEFAULT_LAW], copies)
        for number in () if law is None or is_default else np.unique(law[law != DEFAULT_LAW]):
            found = [np.where(law == number, *pair) for pair in zip(ask(LAWS[number], copies), found, strict=True)]
        return found


def precise_copies(unit: ResolvedUnit, decision: Decision, r: Precise) -> Copies:
    own = {name: rational(unit.law_parameters[name]) for name in LAWS[decision.law].parameters}
    return Copies(r, 1 - r, decision.copies, unit.required, own | {f"1-{name}": 1 - x for name, x in own.items()})


def unit_probabilities(unit: ResolvedUnit, decision: Decision, r: Precise) -> tuple[arb, arb]:
    """The reliability and unreliability of a unit whose copies have reliability `r`, unless they are a mix."""
    if decision.copies < unit.required:
        return arb(0), arb(1)
    if sum(map(bool, decision.counts)) > 1:
        return mixed.precisely([rational(part.reliability) for part in unit.parts], decision.counts, unit.required)
    return LAWS[decision.law].precisely(precise_copies(unit, decision, r))

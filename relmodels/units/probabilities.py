"""Units' probabilities under whichever laws their options name: many at once in doubles, or one in balls."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from flint import arb

from relmodels.base.numbers import Array, complement
from relmodels.formulas.precise import Precise, rational
from relmodels.units.behaviour import SETTING, Regime
from relmodels.units.laws import capacity, mixed
from relmodels.units.laws.law import LAWS, Copies, Law, law_names
from relmodels.units.resolved import Decision, ResolvedUnit


class Chosen(NamedTuple):
    """Options of equal copies, and one event of each. The arrays broadcast together."""

    unit: Array | int
    n: Array
    mode: Array | None = None
    part: Array | int = 0
    kind: Array | int = 0  # a unit with fewer kinds of event takes its last


class UnitLaws:
    """`r` and `q` are those of one copy. Callers silence floating-point warnings."""

    def __init__(self, units: Sequence[ResolvedUnit]) -> None:
        self._units, self._are_plain = units, all(unit.is_plain for unit in units)
        self._required = np.array([unit.required for unit in units], dtype=float)

    def probabilities(self, r: Array, q: Array, chosen: Chosen) -> tuple[Array, Array]:
        is_short, (works, fails) = self._by_law(lambda law, copies: law.on_arrays(copies), r, q, chosen, 2)
        return (np.where(is_short, 0.0, works), np.where(is_short, 1.0, fails)) if is_short.any() else (works, fails)

    def slope(self, r: Array, q: Array, chosen: Chosen) -> Array:
        is_short, (slope,) = self._by_law(lambda law, copies: (law.slope(copies),), r, q, chosen, 1)
        return np.where(is_short, 0.0, slope)

    def bends(self, r: Array, q: Array, chosen: Chosen) -> Sequence[Any]:
        """The fields of `Bends`."""
        return self._by_law(lambda law, copies: law.bends(copies), r, q, chosen, 4)[1]

    def _by_law(
        self, ask: Callable[[Law, Copies], Sequence[Any]], r: Array, q: Array, chosen: Chosen, answers: int
    ) -> tuple[Array, Sequence[Any]]:
        """Which options have too few copies, and the answers for the others."""
        if self._are_plain and (chosen.mode is None or not chosen.mode.any()):
            required = self._required[chosen.unit]
            return chosen.n < required, ask(LAWS[0], Copies(r, q, chosen.n, required, {}))
        table = self._table
        r, q, n, row = np.broadcast_arrays(r, q, chosen.n, table.rows(chosen))
        is_short, found = n < table.required[row], np.zeros((answers, *row.shape))
        numbers = np.where(is_short, -1, table.law[row])
        for number, law in enumerate(table.laws):
            if len(own := row[mine := numbers == number]):
                parameters = {key: table.numbers[key][own] for name in law.parameters for key in (name, f"1-{name}")}
                for column, answer in zip(
                    found, ask(law, Copies(r[mine], q[mine], n[mine], table.required[own], parameters)), strict=True
                ):
                    column[mine] = answer
        return is_short, list(found)

    @cached_property
    def _table(self) -> _Regimes:
        return _Regimes(self._units)


class _Regimes:
    """A row for each kind of event, setting, part and strategy of each unit. Units that behave alike share theirs."""

    def __init__(self, units: Sequence[ResolvedUnit]) -> None:
        self._strategies = len(law_names())
        shapes = [(len(one.behaviour.kinds), len(one.settings), len(one.behaviour.lives)) for one in units]
        self._kinds, self._settings, self._parts = np.array(shapes).T
        regimes: list[Regime] = []
        first: dict[object, int] = {}
        keys = [(one.required, *one.law_parameters.items()) if one.is_plain else id(one) for one in units]
        for unit, shape, key in zip(units, shapes, keys, strict=True):
            if first.setdefault(key, len(regimes)) == len(regimes):
                cases = product(*map(range, shape), range(self._strategies))
                regimes += [unit.regime(setting * SETTING + own, part, kind) for kind, setting, part, own in cases]
        self._first = np.array([first[key] for key in keys])
        self.laws = list(dict.fromkeys(one.law for one in regimes))
        self.law = np.array([self.laws.index(one.law) for one in regimes])
        self.required = np.array([one.required for one in regimes], dtype=float)
        self.numbers: dict[str, Array] = {}
        for name in {name for law in self.laws for name in law.parameters}:
            values = [one.numbers.get(name) for one in regimes]
            pairs = {x: (np.nan, np.nan) if x is None else (float(x), float(complement(x))) for x in set(values)}
            self.numbers[name], self.numbers[f"1-{name}"] = np.array([pairs[x] for x in values]).T

    def rows(self, chosen: Chosen) -> Array:
        unit, (setting, strategy) = chosen.unit, (0, 0) if chosen.mode is None else np.divmod(chosen.mode, SETTING)
        row = np.minimum(chosen.kind, self._kinds[unit] - 1) * self._settings[unit] + setting
        row = row * self._parts[unit] + chosen.part * (self._parts[unit] > 1)
        return self._first[unit] + row * self._strategies + strategy


def mix_probabilities(unit: ResolvedUnit, counts: Array) -> tuple[Array, Array]:
    """As [kind of event, design], from `counts` as [part, design]. Callers silence floating-point warnings."""
    r, q = unit.part_probabilities
    if unit.sizes:
        return capacity.on_arrays(r, q, counts, unit.sizes)
    works, fails = mixed.on_arrays(r, q, counts, unit.required)
    return works[None], fails[None]


def precise_copies(regime: Regime, copies: int, r: Precise) -> Copies:
    own = {name: rational(value) for name, value in regime.numbers.items()}
    return Copies(r, 1 - r, copies, regime.required, own | {f"1-{name}": 1 - x for name, x in own.items()})


def unit_probabilities(unit: ResolvedUnit, decision: Decision, r: Precise, kind: int = 0) -> tuple[arb, arb]:
    """The reliability and unreliability of a unit whose copies have reliability `r`, unless they are a mix."""
    if sum(map(bool, decision.counts)) > 1:
        reliabilities = [rational(part.reliability) for part in unit.parts]
        if unit.sizes:
            return capacity.precisely(reliabilities, decision.counts, unit.sizes, min(kind, len(unit.sizes.levels) - 1))
        required = unit.settings[decision.mode // SETTING].required
        return (
            (arb(0), arb(1))
            if decision.copies < required
            else mixed.precisely(reliabilities, decision.counts, required)
        )
    regime = unit.regime(decision.mode, unit.part_of(decision), kind)
    if decision.copies < regime.required:
        return arb(0), arb(1)
    return regime.law.precisely(precise_copies(regime, decision.copies, r))

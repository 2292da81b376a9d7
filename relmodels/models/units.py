"""One unit's log-unreliability and uses as Pyomo expressions.

Whatever depends on the chosen option alone is tabulated, and so is linear in the option's binaries.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pyomo.environ as pyo

from relmodels.base.numbers import Array, complement
from relmodels.formulas.arrays import ARRAYS, accurate_log, on_arrays
from relmodels.formulas.tree import Tree, fold, names_in
from relmodels.models.formulas import EXPRESSIONS, is_number, reliability_values
from relmodels.models.layout import LEAST_LOG_Q, LEAST_Q, Layout, hazard
from relmodels.units.behaviour import DEFAULT_MODE
from relmodels.units.laws.law import Copies
from relmodels.units.resolved import ResolvedUnit

# SCIP keeps the argument of a logarithm this far from zero.
_LEAST_LOGGED = 1e-9


def weighted(weights: Iterable[float], variables: Iterable[Any]) -> Any:
    return pyo.quicksum(float(weight) * variable for weight, variable in zip(weights, variables, strict=True) if weight)


def log_q_range(unit: ResolvedUnit) -> tuple[float, float]:
    """Of one copy of a continuous unit, or of one that design variables decide."""
    most = min(unit.constants["1-r_min"], 1 - max(law.least_reliability for law in unit.laws))
    least = max(unit.constants["1-r_max"], LEAST_Q, *(law.least_unreliability**2 for law in unit.laws))
    return math.log(min(least, most)), math.log(most)


class UnitTerms:
    def __init__(self, model: Any, layout: Layout, index: int) -> None:
        self._model, self._layout = model, layout
        self.unit, self._options = layout.system.units[index], layout.options[index]
        name, count = self.unit.name, len(self._options)
        self.chosen = [model.option[name, option] for option in range(count)] if count > 1 else [1]
        self._is_counted, self._is_position = index in layout.counted, layout.is_position(name)
        self._log_q: Any = model.log_q[name] if name in model.log_q else None  # noqa: SIM401 (a Var has no get)

    @property
    def has_linear_hazard(self) -> bool:
        return self._log_q is None and not self._is_counted

    def reliability(self) -> Any:
        """Of one copy, in a unit that does not mix parts."""
        if self._is_position:
            return self._at_position(float)
        if self._log_q is None:
            return weighted(self._options.copy_probabilities[0], self.chosen)
        return 1 - pyo.exp(self._log_q)

    def chances(self, kind: int = 0) -> tuple[Any, Any]:
        """That a unit which `has_linear_hazard` works, and that it fails."""
        if self._is_position:
            return self._at_position(float), self._at_position(lambda r: float(complement(r)))
        works, fails = self._options.probabilities(kind=kind)
        return weighted(works, self.chosen), weighted(fails, self.chosen)

    def hazard(self, kind: int = 0) -> Any:
        if self._is_position:
            return self._at_position(lambda r: hazard(float(r), float(complement(r))))
        return weighted(map(hazard, *self._options.probabilities(kind=kind)), self.chosen)

    def log_reliability(self, kind: int = 0) -> tuple[Any, float, float]:
        """Of a unit that `has_linear_hazard`, and the least and most that it can be."""
        if self._is_position:
            ends = _log_r_of(self.unit.r_min), _log_r_of(self.unit.r_max)
            return self._at_position(_log_r_of), *ends
        return self._logarithms(*self._options.probabilities(kind=kind))

    def _logarithms(self, p: Array, one_minus_p: Array) -> tuple[Any, float, float]:
        with np.errstate(all="ignore"):
            table = np.maximum(accurate_log(p, one_minus_p), LEAST_LOG_Q)
        return weighted(table, self.chosen), float(table.min()), float(table.max())

    def log_unreliability(self, kind: int = 0) -> tuple[Any, float, float]:
        """With all its copies, and the least and most that it can be."""
        unit, options = self.unit, self._options
        if self._is_position:
            return self._at_position(_log_q_of), _log_q_of(unit.r_max), _log_q_of(unit.r_min)
        if self._is_counted:
            each = [_log_q_of(part.reliability) for part in unit.parts]
            return weighted(each, self._parts()), min(each) * unit.max_copies, max(each) * unit.min_copies
        if self._log_q is None:
            return self._logarithms(*options.probabilities(kind=kind)[::-1])
        return self._continuous_log_unreliability(kind), *self._continuous_range(kind)

    def _continuous_log_unreliability(self, kind: int) -> Any:
        unit, options, log_q = self.unit, self._options, self._log_q
        q, least_r = pyo.exp(log_q), -math.expm1(log_q_range(unit)[1])
        forms = []
        for n, mode in zip(options.copies.tolist(), options.mode.tolist(), strict=True):
            law, required, numbers, _ = unit.regime(mode, kind=kind)
            own = {name: float(x) for name, x in numbers.items()}
            own |= {f"1-{name}": float(complement(x)) for name, x in numbers.items()}
            copies = Copies(1 - q, q, n, required, own)
            forms.append(law.in_logarithms(copies, EXPRESSIONS, least_r) if n >= required else (0, 0))
        total = weighted((power for power, _ in forms), self.chosen) * log_q
        for chosen, (_, rest) in zip(self.chosen, forms, strict=True):
            total = total + chosen * rest if not is_number(rest) or rest else total
        return total

    def _continuous_range(self, kind: int) -> tuple[float, float]:
        unit, options = self.unit, self._options
        low, high = self._log_q.bounds if unit.r_formula and None not in self._log_q.bounds else log_q_range(unit)
        if unit.is_plain and unit.required == 1 and unit.modes == [DEFAULT_MODE]:
            return low * unit.max_copies, high * unit.min_copies
        fails = options.probabilities(np.exp([[low], [high]]), kind)[1]
        least = (
            math.log(fails.min()) if fails.min() > 1e-300 else low * unit.max_copies - math.lgamma(unit.max_copies + 1)
        )
        least = min(least, LEAST_LOG_Q) if fails.min() == 0 else least
        return least, math.log(fails.max() or LEAST_Q)

    def use(self, resource: str) -> Any:
        """Its `same_as` items included."""
        unit, use = self.unit, 0
        if resource in unit.uses:
            formula = unit.uses[resource]
            self._doubt_ends(resource)
            variables = {name: self._model.variable[name] for name in formula.names if name in self._model.variable}
            columns: dict[str, Array] = dict(self._options.columns)
            if formula.reads_reliability and self._log_q is None:
                r, q = self._options.copy_probabilities
                with np.errstate(all="ignore"):
                    columns |= {"r": r, "q": q, "log(r)": accurate_log(r, q)}
            elif formula.reads_reliability:
                variables |= reliability_values(self._log_q)
            use = len(unit.items) * _ByOption(unit.constants, variables, columns, self.chosen).fold(formula.in_q)
        if self._is_counted:
            amounts = [len(unit.items) * float(part.uses.get(resource, 0)) for part in unit.parts]
            return use + weighted(amounts, self._parts())
        return use + weighted(len(unit.items) * self._options.listed_use(resource), self.chosen)

    def _doubt_ends(self, resource: str) -> None:
        """The model stops just short of r = 1, and SCIP of log(r) at r = 0. That matters if the use is lower there."""
        unit, formula = self.unit, self.unit.uses[resource]
        if self._log_q is None or not formula.reads_reliability:
            return
        if unit.r_min < _LEAST_LOGGED and not unit.r_formula and "log(r)" in names_in(formula.in_q):
            self._layout.doubts.append(f"the {resource} of {unit.name} reads log(r) down to r = 0")
        if unit.constants["1-r_max"] < LEAST_Q and formula.names.isdisjoint(self._layout.system.variables):
            q = np.array([[0.0], [LEAST_Q]])
            with np.errstate(all="ignore"):
                values = {"r": 1 - q, "q": q, "log(r)": -q, **self._options.columns}
                at_end, near_end = on_arrays(formula, unit.constants | values)
                if (at_end < near_end - 1e-9 * np.maximum(np.abs(near_end), 1e-3)).any():
                    self._layout.doubts.append(f"the {resource} of {unit.name} still falls as r reaches 1")

    def _parts(self) -> list[Any]:
        return [self._model.parts[self.unit.name, part.name] for part in self.unit.parts]

    def _at_position(self, function: Callable[[Decimal], float]) -> Any:
        from relmodels.models.assignment import at_position

        return at_position(self._model, self._layout.system, self.unit.name, function)


def _log_q_of(r: Decimal) -> float:
    return math.log(max(float(complement(r)), LEAST_Q))


def _log_r_of(r: Decimal) -> float:
    return _log_q_of(complement(r))


class _ByOption:
    """Folds a formula that reads both `columns`, which hold a value for each option, and Pyomo `variables`."""

    def __init__(
        self, constants: dict[str, float], variables: dict[str, Any], columns: dict[str, Array], chosen: Sequence[Any]
    ) -> None:
        self._constants, self._variables, self._columns, self._chosen = constants, variables, columns, chosen

    def fold(self, tree: Tree) -> Any:
        if len(self._chosen) == 1 or self._columns.keys().isdisjoint(names_in(tree)):
            return self._at(tree, 0)
        if self._variables.keys().isdisjoint(names_in(tree)):
            with np.errstate(all="ignore"):
                table = fold(tree, {key: np.float64(x) for key, x in self._constants.items()} | self._columns, ARRAYS)
            return weighted(table, self._chosen)
        match tree:
            case ("+", left, right):
                return self.fold(left) + self.fold(right)
            case ("-", left, right):
                return self.fold(left) - self.fold(right)
            case ("*", left, right):
                return self.fold(left) * self.fold(right)
            case ("/", left, right) if left != ("number", 1):
                return self.fold(left) * self.fold(("/", ("number", Decimal(1)), right))
        terms = (self._at(tree, option) for option in range(len(self._chosen)))
        return sum(
            chosen * term for chosen, term in zip(self._chosen, terms, strict=True) if not is_number(term) or term
        )

    def _at(self, tree: Tree, option: int) -> Any:
        row = {name: float(column[option]) for name, column in self._columns.items()}
        return fold(tree, self._constants | self._variables | row, EXPRESSIONS)

"""One design's blocks and uses in rationals and balls, at flint's working precision."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping

from flint import arb, fmpq

from relmodels.base.numbers import exact
from relmodels.formulas.precise import Precise, precisely, rational
from relmodels.problem.system import System
from relmodels.problem.unit_decisions import exact_reliability
from relmodels.structure.diagram.sweep import FAILED, WORKING
from relmodels.units.probabilities import unit_probabilities
from relmodels.units.resolved import Decision, ResolvedUnit


class PreciseDesign:
    def __init__(self, system: System, decisions: list[Decision], variables: Mapping[str, float]) -> None:
        self._system = system
        self._decisions = decisions
        self._variables = {name: rational(exact(value)) for name, value in variables.items()}
        self.copy_reliability = [self._reliability(*pair) for pair in zip(system.units, decisions, strict=True)]

    def _values(self, unit: ResolvedUnit, decision: Decision) -> dict[str, Precise]:
        return {name: rational(value) for name, value in unit.values_of(decision).items()}

    def _reliability(self, unit: ResolvedUnit, decision: Decision) -> Precise:
        if unit.r_formula:
            return precisely(unit.r_formula, self._values(unit, decision) | self._variables_of(unit.r_formula.names))
        return arb.nan() if (r := exact_reliability(unit, decision)) is None else rational(r)

    def _variables_of(self, names: Iterable[str]) -> dict[str, Precise]:
        return {name: self._variables[name] for name in names if name in self._variables}

    def uses(self) -> dict[str, Precise]:
        totals = dict.fromkeys(self._system.resources, fmpq(0))
        for unit, resource, use in self.item_uses():
            totals[resource] = totals[resource] + len(unit.items) * use
        return totals

    def item_uses(self) -> Iterator[tuple[ResolvedUnit, str, Precise]]:
        """What one item of a unit uses of a resource, by its formula and then by its parts."""
        for unit, decision, r in zip(self._system.units, self._decisions, self.copy_reliability, strict=True):
            values = (
                self._values(unit, decision) | {"r": r, "q": 1 - r, "n": fmpq(decision.copies)} if unit.uses else {}
            )
            for resource, formula in unit.uses.items():
                yield unit, resource, precisely(formula, values | self._variables_of(formula.names))
            for resource in unit.resources if unit.parts or unit.option_uses else ():
                yield unit, resource, rational(unit.listed_use(resource, decision))

    def events(self) -> tuple[list[arb], list[arb]]:
        """The chances that each of the system's events works, and that it fails."""
        units, by_row = self._system.units, {}
        for row in set(self._system.event_rows):
            kind, unit = divmod(row, len(units))
            by_row[row] = unit_probabilities(units[unit], self._decisions[unit], self.copy_reliability[unit], kind)
        return [by_row[row][0] for row in self._system.event_rows], [by_row[row][1] for row in self._system.event_rows]

    def blocks(self, names: Iterable[str]) -> dict[str, tuple[Precise, Precise]]:
        """Each block's reliability and unreliability."""
        system = self._system
        roots = {name: system.diagram.roots[name] for name in names}
        r, q = self.events() if roots else ((), ())
        works, fails = (system.diagram.sum_paths(roots.values(), end, r, q) for end in (WORKING, FAILED))
        return {name: (arb(works[root]), arb(fails[root])) for name, root in roots.items()}

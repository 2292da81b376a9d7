"""One design's blocks and uses in rationals and balls, at flint's working precision."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from flint import arb, arb_poly, ctx, fmpq

from relmodels._decisions import Decision
from relmodels._diagram.sweep import FAILED, WORKING
from relmodels._formula.precise import Precise, log_of, precisely, rational
from relmodels._numbers import exact
from relmodels._resolve import ResolvedUnit
from relmodels._system import System


class PreciseDesign:
    def __init__(self, system: System, decisions: list[Decision], variables: Mapping[str, float]) -> None:
        self._system = system
        self._decisions = decisions
        self._variables = {name: rational(exact(value)) for name, value in variables.items()}
        self.copy_reliability = [self._reliability(*pair) for pair in zip(system.units, decisions, strict=True)]

    def _values(self, unit: ResolvedUnit) -> dict[str, Precise]:
        return {name: rational(value) for name, value in unit.exact_constants.items()}

    def _reliability(self, unit: ResolvedUnit, decision: Decision) -> Precise:
        if unit.law:
            return precisely(unit.law, self._values(unit) | self._variables_of(unit.law.names))
        return arb.nan() if decision.r is None else rational(decision.r)

    def _variables_of(self, names: Iterable[str]) -> dict[str, Precise]:
        return {name: self._variables[name] for name in names if name in self._variables}

    def uses(self) -> dict[str, Precise]:
        totals = dict.fromkeys(self._system.resources, fmpq(0))
        for unit, decision, r in zip(self._system.units, self._decisions, self.copy_reliability, strict=True):
            values = self._values(unit) | {"r": r, "q": 1 - r, "n": fmpq(decision.copies)} if unit.uses else {}
            for resource, formula in unit.uses.items():
                use = precisely(formula, values | self._variables_of(formula.names))
                totals[resource] = totals[resource] + len(unit.items) * use
            for part, count in zip(unit.parts, decision.counts, strict=True):
                for resource, amount in part.uses.items() if count else ():
                    totals[resource] = totals[resource] + len(unit.items) * count * rational(amount)
        return totals

    def blocks(self, names: Iterable[str]) -> dict[str, tuple[Precise, Precise]]:
        """Each block's reliability and unreliability."""
        system = self._system
        roots = {name: system.diagram.roots[name] for name in names}
        units = list(map(unit_probabilities, system.units, self._decisions, self.copy_reliability)) if roots else []
        r, q = ([units[system.unit_of[item]][side] for item in system.items if roots] for side in (0, 1))
        works, fails = (system.diagram.sum_paths(roots.values(), end, r, q) for end in (WORKING, FAILED))
        return {name: (arb(works[root]), arb(fails[root])) for name, root in roots.items()}


def unit_probabilities(unit: ResolvedUnit, decision: Decision, r: Precise) -> tuple[arb, arb]:
    """The reliability and unreliability of a unit whose copies have reliability `r`, unless they are a mix."""
    n, k = decision.copies, unit.required
    if n < k:
        return arb(0), arb(1)
    if sum(map(bool, decision.counts)) > 1:
        kinds = [(rational(part.reliability), count) for part, count in zip(unit.parts, decision.counts, strict=True)]
        return _at_least(k, [(reliability, count) for reliability, count in kinds if count > 0])
    if not decision.standby or n == k:
        return _at_least(k, [(r, n)])
    if r == 0 or r == 1:
        return arb(r), arb(1 - r)
    hazard, switch = -k * log_of(r, 1 - r), rational(unit.switch)
    lost = -hazard * (1 - switch)
    spares_last, spares_run_out = _poisson_tails(switch * hazard, n - k + 1)
    return lost.exp() * spares_last, -lost.expm1() + lost.exp() * spares_run_out


def _poisson_tails(mean: arb, count: int) -> tuple[arb, arb]:
    """The chances of fewer events than `count`, and of the rest. The smaller is summed from its largest term on."""
    is_upper = not mean > count
    events = count if is_upper else count - 1
    total = term = mean**events * (-mean).exp() / arb.fac_ui(events)
    while not term.is_zero():
        ratio = mean / (events + 1) if is_upper else events / mean
        term, events = term * ratio, events + (1 if is_upper else -1)
        total += term
        if not abs(term) > abs(total.mid()) * arb(2) ** -ctx.prec:
            total += arb(0, 1) * term * ratio / (1 - ratio)  # the ratios only fall
            break
    return (1 - total, total) if is_upper else (total, 1 - total)


def _at_least(k: int, kinds: list[tuple[Precise, int]]) -> tuple[arb, arb]:
    """Whether k copies work, from the reliability and the count of each kind."""
    # The unit fails if fewer than k work, and works if fewer than the rest and one fail. The shorter sum goes first.
    tails = [(sum(count for _, count in kinds) - k + 1, [(1 - r, count) for r, count in kinds]), (k, kinds)]
    shorter = int(k <= tails[0][0])
    first = _fewer_than(*tails[shorter])
    other = 1 - first if 1 - first > arb(2) ** -(ctx.prec // 8) else _fewer_than(*tails[1 - shorter])
    return (other, first) if shorter else (first, other)


def _fewer_than(k: int, kinds: list[tuple[Precise, int]]) -> arb:
    """The probability that fewer than k of some independent events happen."""
    exactly = arb_poly([1])
    for p, count in kinds:
        happens, does_not, ways, terms = arb(p), arb(1 - p), arb(1), []
        for j in range(min(k, count + 1)):
            terms.append(ways * happens**j * does_not ** (count - j))
            ways = ways * (count - j) / (j + 1)
        exactly = arb_poly((exactly * arb_poly(terms)).coeffs()[:k])
    return sum(exactly.coeffs(), arb(0))

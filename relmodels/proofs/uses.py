"""Lower bounds on what a unit uses. The checker shows for itself that a formula has no pole inside its range."""

from __future__ import annotations

from collections.abc import Mapping
from decimal import Decimal
from functools import cached_property

from flint import arb, fmpq, fmpz

from relmodels.formulas.balls import INF, ZERO, Encloser, Enclosure, Stretch, below, enclose, span
from relmodels.formulas.continuity import Continuity, continuity
from relmodels.formulas.precise import rational, to_float
from relmodels.proofs.failure import ProofFailure
from relmodels.units.resolved import ResolvedUnit


class Use:
    """One item's formula for a resource, at one number of copies and one set of an option's other values."""

    def __init__(self, unit: ResolvedUnit, resource: str, copies: int, values: Mapping[str, Decimal]) -> None:
        self._constants = {**unit.exact_constants, **values}
        self._unit, self._resource, self._copies = unit, resource, copies
        self._formula = unit.uses[resource]
        self._whole = 1 - rational(unit.r_max), 1 - rational(unit.r_min)
        self._encloser = Encloser(self._formula.in_q, self._constants, span(copies))
        self._at_points: dict[tuple[fmpz, fmpz], Enclosure] = {}

    @cached_property
    def _continuity(self) -> Continuity | None:
        """None where the formula is read only at separate points."""
        unit = self._unit
        if unit.parts or unit.r_min == unit.r_max or not self._formula.reads_reliability:
            return None
        return continuity(self._formula, self._constants, self._copies)

    def _require_no_pole(self) -> None:
        if self._continuity and (pole := self._continuity.pole) is not None:
            where = f"near q = {to_float(pole):.6g}, inside its range"
            raise ProofFailure(f"the {self._resource} of {self._unit.name} may be undefined {where}")

    @cached_property
    def _inner(self) -> fmpq | None:
        return (self._whole[0] + self._whole[1]) / 2 if self._continuity and self._continuity.pole is None else None

    def _at(self, q: fmpq) -> Enclosure:
        q = q if self._formula.reads_reliability else self._whole[0]
        if (found := self._at_points.get((q.p, q.q))) is None:
            found = self._at_points[q.p, q.q] = self._encloser.over(Stretch(q, q, self._inner))
        return found

    def least_up_to(self, most_copies: float) -> arb:
        """With these copies or more, anywhere in the range."""
        copies = span(self._copies, arb(most_copies), arb.nan()) if most_copies > self._copies else span(self._copies)
        stretch = Stretch(*self._whole, self._inner)
        return enclose(self._formula.in_q, self._constants, stretch, None, copies).value.low

    def at(self, q: fmpq) -> arb:
        """No design has a `q` at which its use is undefined."""
        found = self._at(q)
        return INF if found.is_undefined else found.value.low

    def between(self, low: fmpq, high: fmpq) -> tuple[arb, arb, arb, arb]:
        """Bounds at the two ends and throughout, and one above the second derivative in `log q`, or above zero."""
        self._require_no_pole()
        found = self._encloser.over(Stretch(low, high, self._inner), "log q")
        if found.nears_a_root and not (self._continuity is None or self._continuity.has_real_roots):
            return -INF, -INF, found.value.low, INF
        first, last = (self._at(q).value.low for q in (low, high))
        floor = max(found.value.low, min(first, last)) if found.slope.keeps_its_sign else found.value.low
        return first, last, below(floor), max(found.bend.high, ZERO)

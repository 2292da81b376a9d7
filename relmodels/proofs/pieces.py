"""Pieces of the design space, with lower bounds on `log Q`, `log R` and each row's term."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

from flint import arb, fmpq

from relmodels.formulas.balls import INF, ZERO, above, below
from relmodels.formulas.precise import Precise, log_of, rational
from relmodels.proofs.rows import HOPELESS, Row
from relmodels.proofs.uses import Use
from relmodels.units.probabilities import precise_copies, unit_probabilities
from relmodels.units.resolved import Decision, ResolvedUnit

# Lower bounds at the two ends of a line that lies below a quantity, and one that holds throughout.
Line = tuple[arb, arb, arb]


@dataclass
class Piece:
    """One option of a unit, with one copy's unreliability between `q[0]` and `q[1]`. Lines are straight in `log q`.

    The bits of `sloped` choose, for each quantity, a lowered chord or a level line. Either is valid.
    """

    rows: list[Row]
    events: range  # for each kind of event, the number by which modules and rows read it
    unit: ResolvedUnit
    option: Decision
    rank: int  # of the option among the unit's
    q: tuple[fmpq, fmpq]
    sloped: int
    uses: dict[tuple[object, ...], Use]  # by resource, copies and other values; shared by all the unit's pieces

    @cached_property
    def _kinds(self) -> list[_Event]:
        """A unit that has fewer kinds than others repeats its last. The resources' bits follow the first kind's."""
        later = self.sloped >> 3 + len(self._resources)
        bits = [self.sloped, *(later >> 3 * kind for kind in range(len(self.events) - 1))]
        return [_Event(self.unit, self.option, self.q, kind, own & 7) for kind, own in enumerate(bits)]

    @property
    def _resources(self) -> list[str]:
        return list(dict.fromkeys(row.resource for row in self.rows if row.resource))

    @property
    def ends(self) -> list[tuple[arb, arb]]:
        return self._kinds[0].ends

    def ends_of(self, kind: int) -> list[tuple[arb, arb]]:
        return self._kinds[kind].ends

    @cached_property
    def terms(self) -> list[Line]:
        uses = {name: self._use(name, self.sloped & 8 << place) for place, name in enumerate(self._resources)}
        return [uses[row.resource] if row.resource else self._hazard(row) for row in self.rows]

    @cached_property
    def columns(self) -> list[list[arb]]:
        """At each end: the rows' terms, then `log Q` for each kind of event, then `log R` for each."""
        logs = [event.logs[side] for side in (0, 1) for event in self._kinds]
        return [[line[end] for line in (*self.terms, *logs)] for end in range(len(self.ends))]

    @cached_property
    def least_chances(self) -> list[list[arb]]:
        """By kind of event."""
        return [[max(min(below(end[side]) for end in one.ends), ZERO) for side in (0, 1)] for one in self._kinds]

    def _steps_short(self, units: Counter[int], step: arb, needed: int) -> Line:
        steps = min(above(-self._kinds[0].true_logs[0][0] / step), arb(needed)).ceil()
        return (below(units[self.events[0]] * (needed - steps)),) * 3

    def _hazard(self, row: Row) -> Line:
        if row.rounded:
            return self._steps_short(*row.rounded)
        total = [HOPELESS * row.is_hopeless] * 3
        for number, event in zip(self.events, self._kinds, strict=True):
            for side, count in enumerate((row.must_fail[number], row.must_work[number])):
                if count:
                    pairs = zip(total, event.hazard(side), strict=True)
                    total = [below(so_far + count * min(value, HOPELESS)) for so_far, value in pairs]
        return total[0], total[1], total[2]

    def _use(self, resource: str, is_sloped: int) -> Line:
        unit, items, option = self.unit, len(self.unit.items), self.option
        listed = rational(unit.listed_use(resource, option)) if unit.parts or unit.option_uses else 0
        if resource not in unit.uses:
            return (below(items * listed),) * 3
        values = unit.option_values(option.mode, unit.part_of(option), option.copies) if unit.varying else {}
        if (use := self.uses.get(key := (resource, option.copies, *values.values()))) is None:
            use = self.uses[key] = Use(unit, resource, option.copies, values)
        if self.q[0] == self.q[1] or not unit.uses[resource].reads_reliability:
            return (below(items * (use.at(self.q[0]) + listed)),) * 3
        first, last, floor, bend = (items * bound for bound in use.between(*self.q))
        if listed:
            first, last, floor = (bound + items * listed for bound in (first, last, floor))
        return _line(first, last, bend * self._kinds[0].width ** 2 / 8, floor, is_sloped)


@dataclass
class _Event:
    """One kind of event, over a piece."""

    unit: ResolvedUnit
    option: Decision
    q: tuple[fmpq, fmpq]
    kind: int
    sloped: int

    @cached_property
    def ends(self) -> list[tuple[arb, arb]]:
        """The chances that it fails and that it works, at each end. Both are monotone between."""
        return [self._probabilities(q) for q in self.q[: 1 + (self.q[0] < self.q[1])]]

    @cached_property
    def logs(self) -> tuple[Line, Line]:
        """`log Q` and `log R`."""
        y, s = self.true_logs
        s_line = _line(s[0], s[-1], self._sags[2], s[-1], self.q[0] > 0)
        return _line(y[0], y[-1], self._sags[0], y[0], self.sloped & 1), s_line

    @cached_property
    def _sags(self) -> list[arb]:
        """How far from its chord each of the law's `Bends` lets a logarithm stray."""
        if (
            self.q[0] == self.q[1]
            or self.option.copies < (regime := self.unit.regime(self.option.mode, 0, self.kind)).required
        ):
            return [ZERO] * 4
        copies = precise_copies(regime, self.option.copies, arb(1 - self.q[1]))
        return [ZERO if bend == 0 else arb(bend) * self.width**2 / 8 for bend in regime.law.bends(copies)]

    def _probabilities(self, q: Precise) -> tuple[arb, arb]:
        works, fails = unit_probabilities(self.unit, self.option, 1 - q, self.kind)
        return fails, works

    @cached_property
    def true_logs(self) -> list[list[arb]]:
        return [[log_of(end[side], end[1 - side]) for end in self.ends] for side in (0, 1)]

    @cached_property
    def width(self) -> arb:
        return arb(self.q[1] / self.q[0]).log() if self.q[0] > 0 else INF

    def hazard(self, side: int) -> Line:
        """`-log Q` or `-log R`."""
        first, last = -self.true_logs[side][0], -self.true_logs[side][-1]
        is_sloped = self.sloped & 2 << side
        drop = self._dip(side, first + last) if is_sloped else ZERO
        return _line(first, last, drop, max(below(first if side else last), ZERO), is_sloped)

    def _dip(self, side: int, sum_of_ends: arb) -> arb:
        """How far `-log Q` or `-log R` may lie below its chord."""
        if self._sags[2 * side] is not ZERO:
            return self._sags[2 * side + 1]
        # For a convex function, at most twice what it does in the middle.
        middle = self._probabilities(arb(self.q[0] * self.q[1]).sqrt())
        return sum_of_ends + 2 * log_of(middle[side], middle[1 - side])


@dataclass
class MergedPiece:
    """Stands for designs of several units. Their modules have gone into its terms, or their gate into `chances`."""

    terms: list[Line]
    rank: int
    chances: tuple[arb, arb] | None = None  # lower bounds on a gate's failing and on its working
    kinds: int = 1
    q = (0, 0)

    @cached_property
    def ends(self) -> list[tuple[arb, arb]]:
        return [self.chances or (ZERO, ZERO)]

    @cached_property
    def columns(self) -> list[list[arb]]:
        logs = [below(log_of(chance, 1 - chance)) for chance in self.chances] if self.chances else [ZERO, ZERO]
        return [[*(line[0] for line in self.terms), *(log for log in logs for _ in range(self.kinds))]]

    def ends_of(self, kind: int) -> list[tuple[arb, arb]]:
        return self.ends

    @cached_property
    def least_chances(self) -> list[list[arb]]:
        return [[max(below(chance), ZERO) for chance in self.ends[0]]] * self.kinds


AnyPiece = Piece | MergedPiece


def _line(first: arb, last: arb, drop: arb, floor: arb, is_sloped: object) -> Line:
    if is_sloped and (first + last + drop).is_finite():
        return below(first - above(drop)), below(last - above(drop)), below(floor)
    return (below(floor),) * 3

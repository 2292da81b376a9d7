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
from relmodels.units.laws.law import LAWS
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
    index: int  # of the unit
    unit: ResolvedUnit
    option: Decision
    rank: int  # of the option among the unit's
    q: tuple[fmpq, fmpq]
    sloped: int
    uses: dict[tuple[str, int], Use]  # by resource and copies; shared by all the unit's pieces

    @cached_property
    def ends(self) -> list[tuple[arb, arb]]:
        """The unit's unreliability and reliability at each end. Both are monotone between."""
        return [self._probabilities(q) for q in self.q[: 1 + (self.q[0] < self.q[1])]]

    @cached_property
    def logs(self) -> tuple[Line, Line]:
        """`log Q` and `log R`."""
        y, s = self._true_logs
        s_line = _line(s[0], s[-1], self._sags[2], s[-1], self.q[0] > 0)
        return _line(y[0], y[-1], self._sags[0], y[0], self.sloped & 1), s_line

    @cached_property
    def _sags(self) -> list[arb]:
        """How far from its chord each of the law's `Bends` lets a logarithm stray."""
        if self.q[0] == self.q[1] or self.option.copies < self.unit.required:
            return [ZERO] * 4
        copies = precise_copies(self.unit, self.option, arb(1 - self.q[1]))
        return [ZERO if bend == 0 else arb(bend) * self._width**2 / 8 for bend in LAWS[self.option.law].bends(copies)]

    @cached_property
    def terms(self) -> list[Line]:
        resources = list(dict.fromkeys(row.resource for row in self.rows if row.resource))
        uses = {name: self._use(name, self.sloped & 8 << place) for place, name in enumerate(resources)}
        return [uses[row.resource] if row.resource else self._hazard(row) for row in self.rows]

    @cached_property
    def columns(self) -> list[list[arb]]:
        """At each end: the rows' terms, then `log Q` and `log R`."""
        return [[line[end] for line in (*self.terms, *self.logs)] for end in range(len(self.ends))]

    @cached_property
    def least_chances(self) -> list[arb]:
        return [max(min(below(end[side]) for end in self.ends), ZERO) for side in (0, 1)]

    def _probabilities(self, q: Precise) -> tuple[arb, arb]:
        works, fails = unit_probabilities(self.unit, self.option, 1 - q)
        return fails, works

    @cached_property
    def _true_logs(self) -> list[list[arb]]:
        return [[log_of(end[side], end[1 - side]) for end in self.ends] for side in (0, 1)]

    @cached_property
    def _width(self) -> arb:
        return arb(self.q[1] / self.q[0]).log() if self.q[0] > 0 else INF

    def _steps_short(self, units: Counter[int], step: arb, needed: int) -> Line:
        steps = min(above(-self._true_logs[0][0] / step), arb(needed)).ceil()
        return (below(units[self.index] * (needed - steps)),) * 3

    def _hazard(self, row: Row) -> Line:
        if row.rounded:
            return self._steps_short(*row.rounded)
        total = [HOPELESS * row.is_hopeless] * 3
        for side, count in enumerate((row.must_fail[self.index], row.must_work[self.index])):
            if count:
                first, last = -self._true_logs[side][0], -self._true_logs[side][-1]
                is_sloped = self.sloped & 2 << side
                drop = self._dip(side, first + last) if is_sloped else ZERO
                line = _line(first, last, drop, max(below(first if side else last), ZERO), is_sloped)
                total = [
                    below(so_far + count * min(value, HOPELESS)) for so_far, value in zip(total, line, strict=True)
                ]
        return total[0], total[1], total[2]

    def _dip(self, side: int, sum_of_ends: arb) -> arb:
        """How far `-log Q` or `-log R` may lie below its chord."""
        if self._sags[2 * side] is not ZERO:
            return self._sags[2 * side + 1]
        # For a convex function, at most twice what it does in the middle.
        middle = self._probabilities(arb(self.q[0] * self.q[1]).sqrt())
        return sum_of_ends + 2 * log_of(middle[side], middle[1 - side])

    def _use(self, resource: str, is_sloped: int) -> Line:
        unit, items = self.unit, len(self.unit.items)
        listed = rational(unit.listed_use(resource, self.option)) if unit.parts or unit.option_uses else 0
        if resource not in unit.uses:
            return (below(items * listed),) * 3
        if (use := self.uses.get(key := (resource, self.option.copies))) is None:
            use = self.uses[key] = Use(unit, *key)
        if self.q[0] == self.q[1] or not unit.uses[resource].reads_reliability:
            return (below(items * (use.at(self.q[0]) + listed)),) * 3
        first, last, floor, bend = (items * bound for bound in use.between(*self.q))
        if listed:
            first, last, floor = (bound + items * listed for bound in (first, last, floor))
        return _line(first, last, bend * self._width**2 / 8, floor, is_sloped)


@dataclass
class MergedPiece:
    """Stands for designs of several units. Their modules have gone into its terms, or their gate into `chances`."""

    terms: list[Line]
    rank: int
    chances: tuple[arb, arb] | None = None  # lower bounds on a gate's failing and on its working
    q = (0, 0)

    @cached_property
    def ends(self) -> list[tuple[arb, arb]]:
        return [self.chances or (ZERO, ZERO)]

    @cached_property
    def columns(self) -> list[list[arb]]:
        logs = [below(log_of(chance, 1 - chance)) for chance in self.chances] if self.chances else [ZERO, ZERO]
        return [[*(line[0] for line in self.terms), *logs]]

    @cached_property
    def least_chances(self) -> list[arb]:
        return [max(below(chance), ZERO) for chance in self.ends[0]]


AnyPiece = Piece | MergedPiece


def _line(first: arb, last: arb, drop: arb, floor: arb, is_sloped: object) -> Line:
    if is_sloped and (first + last + drop).is_finite():
        return below(first - above(drop)), below(last - above(drop)), below(floor)
    return (below(floor),) * 3

"""Shows, in ball arithmetic, that a formula has no pole strictly inside a unit's range, however near an end.

A *guard* is a part of the formula that must keep to one side: a denominator, or the argument of a logarithm, a
tangent or a root. Every number that a problem or a design can state is a multiple of 1e-700, so the ends themselves
and the stretch between points closer to them than that cover every design.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from typing import Literal

from flint import arb, ctx, fmpq

from relmodels.formulas.balls import ZERO, Enclosure, Span, Stretch, enclose, span
from relmodels.formulas.precise import FINEST_BITS, rational
from relmodels.formulas.tree import Formula, Tree, names_in

_INSET = fmpq(1, 2**2400)
_MOST_CELLS = 3000
_FINEST_SHARE = fmpq(1, 2**60)  # of a cell's distance from the nearer end
_Q: Tree = ("name", "q")
_NEVER_ZERO_INSIDE = (_Q, ("name", "r"), ("name", "log(r)"))

Rule = Literal["divisor", "log", "tan", "root"]


@dataclass(frozen=True)
class Continuity:
    pole: fmpq | None  # a `q` near which a pole cannot be ruled out
    has_real_roots: bool  # whether nothing negative is shown to come under a root


def continuity(formula: Formula, constants: Mapping[str, Decimal], copies: int, roots: bool = True) -> Continuity:
    """Over the range from `r_min` to `r_max`. Without `roots`, those are only looked at for the sake of poles."""
    whole = _Range(1 - rational(constants["r_max"]), 1 - rational(constants["r_min"]))
    values = {**constants, "n": Decimal(copies)}
    has_real_roots = True
    with ctx.workprec(FINEST_BITS):
        guards = list(_guards(formula.in_q, values, whole))
        while not roots and guards and guards[-1][0] == "root":
            guards.pop()
        for rule, tree in guards:
            read = tuple((name, values[name]) for name in sorted(names_in(tree) & values.keys()))
            if (where := _first_doubt(rule, tree, read, whole, has_real_roots)) is None:
                continue
            if rule != "root":
                return Continuity(where, False)
            has_real_roots = False
    return Continuity(None, has_real_roots and roots)


@dataclass(frozen=True)
class _Range:
    low: fmpq
    high: fmpq

    @property
    def middle(self) -> fmpq:
        return (self.low + self.high) / 2

    def stretch(self, low: fmpq, high: fmpq) -> Stretch:
        return Stretch(low, high, self.middle)

    def cut(self, low: fmpq, high: fmpq) -> fmpq | None:
        """A point between, evenly in the logarithm of the distance from the nearer end. None if they are too close."""
        end, sign = (self.low, 1) if high <= self.middle else (self.high, -1)
        near, far = sorted((abs(low - end), abs(high - end)))
        if far - near < near * _FINEST_SHARE:
            return None
        doublings = int((far / near).floor()).bit_length()
        return end + sign * near * 2 ** (doublings // 2) if doublings > 3 else (low + high) / 2


def _guards(tree: Tree, values: Mapping[str, Decimal], whole: _Range) -> Iterator[tuple[Rule, Tree]]:
    """The innermost first, since each is enclosed on the strength of those inside it."""
    if tree[0] in ("name", "number", "pi", "complement"):
        return
    for operand in tree[1:]:
        yield from _guards(operand, values, whole)
    if tree[0] in ("log", "tan", "sqrt"):
        yield ("root" if tree[0] == "sqrt" else tree[0]), tree[1]
    elif tree[0] == "/":
        yield from _divisors(tree[2], values, whole)
    elif tree[0] == "**":
        power = enclose(tree[2], values, Stretch(whole.low + _INSET, whole.high - _INSET)).value
        is_whole = power.low == power.high and power.low.is_integer()
        if power.low < 0 or (power.low == 0 and not is_whole):
            yield from _divisors(tree[1], values, whole)
        if not is_whole:
            yield "root", tree[1]


def _divisors(tree: Tree, values: Mapping[str, Decimal], whole: _Range) -> Iterator[tuple[Rule, Tree]]:
    """Leaves out the usual denominators, whose zeros are plainly not inside the range."""
    if tree[0] == "difference" and tree[1:].count(_Q) == 1:
        kind, constant = tree[1] if tree[2] == _Q else tree[2]
        zero = rational(constant) if kind == "number" else 1 - rational(values[constant])
        if not whole.low < zero < whole.high:
            return
    if tree not in _NEVER_ZERO_INSIDE and not (tree[0] == "number" and tree[1]):
        yield "divisor", tree


@lru_cache(maxsize=4096)
def _first_doubt(
    rule: Rule, tree: Tree, read: tuple[tuple[str, Decimal], ...], whole: _Range, has_real_roots: bool
) -> fmpq | None:
    """Works outward from the middle, so that it stops at the edge of where the guard holds."""

    def over(low: fmpq, high: fmpq, order: int = 0) -> Enclosure:
        return enclose(tree, dict(read), whole.stretch(low, high), "q" if order else None)

    def tightened(low: fmpq, high: fmpq) -> Span:
        """A quantity whose derivative keeps its sign lies between its values at the ends."""
        found = over(low, high, 2)
        if found.nears_a_root and not has_real_roots:
            return found.value
        first, last = over(low, low, 1), over(high, high, 1)
        slope = first.slope.hull(last.slope) if found.bend.keeps_its_sign else found.slope
        return first.value.hull(last.value) if slope.keeps_its_sign else found.value

    allowed = _allowed(rule, over(whole.middle, whole.middle).value)

    def holds(value: Span) -> bool:
        is_above = value.low > allowed.low or (rule == "root" and value.low == 0) or not allowed.low.is_finite()
        return is_above and (value.high < allowed.high or not allowed.high.is_finite())

    first, last = whole.low + _INSET, whole.high - _INSET
    cells = [] if holds(over(first, last).value) else [(first, whole.middle), (whole.middle, last)]
    for _ in range(_MOST_CELLS):
        if not cells:
            break
        low, high = cells.pop()
        if not (holds(over(low, high).value) or holds(tightened(low, high))):
            if (cut := whole.cut(low, high)) is None:
                return low
            cells += [(low, cut), (cut, high)] if high <= whole.middle else [(cut, high), (low, cut)]
    if cells:
        return cells[-1][0]
    # At an end the guard may be zero, but not across it.
    for end in (whole.low, whole.high):
        value = over(end, end).value
        if value.high < allowed.low or value.low > allowed.high:
            return end
    return None


def _allowed(rule: Rule, at_middle: Span) -> Span:
    """Where a guard must stay, given its value in the middle of the range. The ends of a tangent's are balls."""
    if rule == "tan":
        centre = (at_middle.low / arb.pi() + 0.5).floor() * arb.pi()
        return Span(centre - arb.pi() / 2, centre + arb.pi() / 2, centre) if centre.is_finite() else span(ZERO)
    positive = Span(ZERO, arb.pos_inf(), arb(1))
    return -positive if rule == "divisor" and at_middle.high < 0 else positive

"""Encloses a formula and its first two derivatives, between ends that are rounded outward in ball arithmetic.

An enclosure holds wherever the formula is defined. Where `continuity.py` has shown that it has no pole inside its
range, a denominator keeps the sign that it has at any one inner point, and a tangent stays on one branch. A span's
`inner` is its value at such a point, or NaN.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from typing import Literal

from flint import arb, ctx, fmpq

from relmodels.formulas.precise import Precise, rational
from relmodels.formulas.tree import Arithmetic, Tree, fold, names_in

INF, ZERO = arb.pos_inf(), arb(0)
_HUGE = arb(10**6)
_OF_RELIABILITY = frozenset(["r", "q", "log(r)"])
Along = Literal["q", "log q"] | None


def below(ball: Precise) -> arb:
    """An exact number, perhaps infinite, that is at most every value of the ball."""
    ball = ball if type(ball) is arb else arb(ball)
    return ball.lower() if ball.is_finite() else INF if ball > 0 else -INF


def above(ball: Precise) -> arb:
    return ball.upper() if type(ball) is arb and ball.is_finite() else -below(-ball)


@dataclass(slots=True)
class Span:
    low: arb
    high: arb
    inner: arb

    def __neg__(self) -> Span:
        return Span(-self.high, -self.low, -self.inner)

    def __add__(self, other: Span) -> Span:
        return Span(below(self.low + other.low), above(self.high + other.high), self.inner + other.inner)

    def __mul__(self, other: Span) -> Span:
        if other.low > ZERO and other.high.is_finite() and (self.low + self.high).is_finite():
            low = self.low * (other.low if self.low > ZERO else other.high)
            high = self.high * (other.high if self.high > ZERO else other.low)
            return Span(low.lower(), high.upper(), self.inner * other.inner)
        # An infinite end is never attained, so zero times it is zero.
        corners = [ZERO if a == 0 or b == 0 else a * b for a in (self.low, self.high) for b in (other.low, other.high)]
        return Span(min(map(below, corners)), max(map(above, corners)), self.inner * other.inner)

    @property
    def keeps_its_sign(self) -> bool:
        return bool(self.low >= 0 or self.high <= 0)

    def hull(self, other: Span) -> Span:
        return Span(min(self.low, other.low), max(self.high, other.high), self.inner)

    def inverse(self) -> Span:
        if self.low >= 0 or (self.inner > 0 and self.high > 0):
            low = below(1 / self.high) if self.high > 0 else ZERO
            return Span(low, above(1 / self.low) if self.low > 0 else INF, 1 / self.inner)
        return -(-self).inverse() if self.high <= 0 or self.inner < 0 else Span(-INF, INF, 1 / self.inner)

    def squared(self) -> Span:
        return Span(max(self.low, -self.high, ZERO), max(-self.low, self.high), abs(self.inner)).whole_power(2)

    def whole_power(self, p: int) -> Span:
        if p < 0:
            return self.whole_power(-p).inverse()
        ends = [
            arb(1) if p == 0 else end**p if end.is_finite() else end if p % 2 else INF for end in (self.low, self.high)
        ]
        dips_to_zero = p > 0 and p % 2 == 0 and self.low < 0 < self.high
        return Span(ZERO if dips_to_zero else min(map(below, ends)), max(map(above, ends)), self.inner**p)

    def power(self, p: Span) -> Span:
        result = (p * self.log()).exp()
        if self.low >= 0 or p.low.ceil() > p.high:
            return Span(result.low, result.high, self.inner**p.inner)
        # A negative base is defined at whole exponents alone.
        if p.low.ceil() < p.high.floor() or not abs(p.low) < _HUGE:
            return Span(-INF, INF, arb.nan())
        whole = self.whole_power(int(p.low.ceil().unique_fmpz() or 0))
        if p.low == p.high or self.high < 0:
            return whole
        return Span(min(whole.low, result.low), max(whole.high, result.high), self.inner**p.inner)

    def exp(self) -> Span:
        low = below(min(self.low, _HUGE).exp()) if self.low > -_HUGE else ZERO
        high = above(max(self.high, -_HUGE).exp()) if self.high < _HUGE else INF
        return Span(low, ZERO if self.high == -INF else high, self.inner.exp())

    def log(self) -> Span:
        low, high = (end.log() if end > 0 else -INF for end in (self.low, self.high))
        return Span(below(low), above(high), self.inner.log())

    def sqrt(self) -> Span:
        low, high = (end.sqrt() if 0 < end < INF else max(end, ZERO) for end in (self.low, self.high))
        return Span(below(low), above(high), self.inner.sqrt())

    def tan(self) -> Span:
        centre = ((self.inner if self.inner.is_finite() else self.low) / arb.pi() + 0.5).floor() * arb.pi()
        if not (self.inner.is_finite() or self.high < centre + arb.pi() / 2):
            return Span(-INF, INF, self.inner)
        low, high = (end.tan() if abs(end - centre) < arb.pi() / 2 else arb.nan() for end in (self.low, self.high))
        # A span that starts within rounding of the pole above is higher than any value short of that pole.
        if self.low > (near_pole := centre + arb.pi() / 2 - arb(2) ** -500) and not low.is_finite():
            low = near_pole.tan()
        return Span(below(low), above(high), self.inner.tan())


def span(low: Precise, high: Precise | None = None, inner: Precise | None = None) -> Span:
    return Span(below(low), above(low if high is None else high), arb(low if high is None else inner))


_NONE, _ONE, _TWO = span(0), span(1), span(2)


@dataclass(slots=True)
class Jet:
    """A value with its first and second derivatives."""

    value: Span
    slope: Span = None  # type: ignore[assignment]
    bend: Span = None  # type: ignore[assignment]
    exact: fmpq | None = None  # of a stated number

    def __neg__(self) -> Jet:
        return self * Jet(-_ONE)

    def __add__(self, other: Jet) -> Jet:
        if not self.slope or not other.slope:
            return Jet(self.value + other.value, self.slope or other.slope, self.bend or other.bend)
        return Jet(self.value + other.value, self.slope + other.slope, self.bend + other.bend)

    def __sub__(self, other: Jet) -> Jet:
        return self + -other

    def __mul__(self, other: Jet) -> Jet:
        a, b = (self, other) if self.slope else (other, self)
        if not b.slope:
            return Jet(a.value * b.value, a.slope and a.slope * b.value, a.bend and a.bend * b.value)
        bend = a.bend * b.value + _TWO * a.slope * b.slope + a.value * b.bend
        return Jet(a.value * b.value, a.slope * b.value + a.value * b.slope, bend)

    def through(self, value: Span, first: Span, second: Span) -> Jet:
        return Jet(value, first * self.slope, second * self.slope.squared() + first * self.bend)


@dataclass(frozen=True)
class Stretch:
    """Values of `q`. `inner` may be given only for a formula that is shown to have no pole between it and them."""

    low: fmpq
    high: fmpq
    inner: fmpq | None = None

    def __hash__(self) -> int:
        return hash((self.low.p, self.high.p, self.high.q))  # many times quicker than a rational's own


@dataclass(frozen=True)
class Enclosure:
    value: Span
    slope: Span
    bend: Span
    nears_a_root: bool  # something under a root may be negative; the derivatives hold only if it is not
    is_undefined: bool  # throughout


def _constant(value: fmpq) -> Jet:
    return Jet(span(value), exact=value)


class _Jets(Arithmetic):
    def __init__(self, q: Jet, stretch: Stretch) -> None:
        self._q, self._stretch = q, stretch
        self.nears_a_root = self.is_undefined = False

    def take_flags(self, other: _Jets) -> None:
        self.nears_a_root |= other.nears_a_root
        self.is_undefined |= other.is_undefined

    def number(self, value: Decimal) -> Jet:
        return _constant(rational(value))

    def pi(self) -> Jet:
        return Jet(span(arb.pi()))

    def function(self, name: str, argument: Jet) -> Jet:
        x = argument.value
        self.nears_a_root |= name == "sqrt" and x.low < 0
        self.is_undefined |= (name == "sqrt" and x.high < 0) or (name == "log" and x.high <= 0)
        value: Span = getattr(x, name)()
        if not argument.slope:
            return Jet(value)
        if name == "exp":
            return Jet(value, value * argument.slope, value * (argument.slope.squared() + argument.bend))
        if name == "tan":
            return argument.through(value, first := _ONE + value.squared(), _TWO * value * first)
        if name == "log":
            return argument.through(value, first := x.inverse(), -first.squared())
        return argument.through(value, first := (_TWO * value).inverse(), -(_TWO * first * first.squared()))

    def divide(self, numerator: Jet, denominator: Jet) -> Jet:
        self.is_undefined |= denominator.value.low == 0 == denominator.value.high
        inverse = denominator.value.inverse()
        if not denominator.slope:
            return numerator * Jet(inverse)
        return numerator * denominator.through(inverse, -inverse.squared(), _TWO * inverse * inverse.squared())

    def power(self, base: Jet, exponent: Jet) -> Jet:
        x, p = base.value, exponent.value
        self.nears_a_root |= x.low < 0 and not (p.low == p.high and p.low.is_integer())
        self.is_undefined |= x.low == 0 == x.high and p.high < 0
        if exponent.slope:
            log = base.through(x.log(), first := x.inverse(), -first.squared()) if base.slope else Jet(x.log())
            varying = self.function("exp", exponent * log)
            return Jet(x.power(p), varying.slope, varying.bend)
        if not base.slope:
            return Jet(x.power(p))
        return base.through(x.power(p), p * x.power(p + -_ONE), p * (p + -_ONE) * x.power(p + -_TWO))

    def difference(self, left: Jet, right: Jet) -> Jet:
        """In rationals, so that `r - r_min` and `r_max - r` are exactly zero at their ends."""
        jet, constant = left - right, right if left is self._q else left
        if constant.exact is not None:
            exact = span(self._stretch.low - constant.exact, self._stretch.high - constant.exact, ZERO)
            exact = exact if left is self._q else -exact
            jet.value = Span(exact.low, exact.high, jet.value.inner)
        return jet


class Encloser:
    """Of a tree from `Formula.in_q`. A range of `copies` takes the place of `n`.

    Parts that read only constants are enclosed once, and parts that read no constant once for all units.
    """

    def __init__(self, tree: Tree, constants: Mapping[str, Decimal], copies: Span | None = None) -> None:
        self._outer, steady, self._shared = _parts(tree)
        self._reads = names_in(self._outer) & _OF_RELIABILITY
        self._values = {} if copies is None else {"n": Jet(copies)}
        for name in names_in(tree) & constants.keys():
            value = rational(constants[name])
            self._values |= {name: _constant(value), "1-" + name: _constant(1 - value)}
        self._flags = _Jets(Jet(_NONE), Stretch(fmpq(0), fmpq(1)))
        self._values |= {name: fold(part, self._values, self._flags) for name, part in steady}

    def over(self, stretch: Stretch, along: Along = None) -> Enclosure:
        """With the derivatives in `along`."""
        values, arithmetic = _reliabilities(self._reads, stretch, along)
        arithmetic.take_flags(self._flags)
        for name, part in self._shared:
            values[name], flags = _shared_jet(part, stretch, along, ctx.prec)
            arithmetic.take_flags(flags)
        jet = fold(self._outer, values | self._values, arithmetic)
        return Enclosure(
            jet.value, jet.slope or _NONE, jet.bend or _NONE, arithmetic.nears_a_root, arithmetic.is_undefined
        )


def enclose(
    tree: Tree, constants: Mapping[str, Decimal], stretch: Stretch, along: Along = None, copies: Span | None = None
) -> Enclosure:
    return Encloser(tree, constants, copies).over(stretch, along)


@lru_cache(maxsize=4096)
def _parts(tree: Tree) -> tuple[Tree, list[tuple[str, Tree]], list[tuple[str, Tree]]]:
    """With names in place of its largest parts that read no reliability, and of those that read nothing else."""
    steady: list[tuple[str, Tree]] = []
    shared: list[tuple[str, Tree]] = []

    def outer(part: Tree) -> Tree:
        names = names_in(part)
        if part[0] in ("name", "number", "complement"):
            return part
        if names & _OF_RELIABILITY and names - _OF_RELIABILITY:
            return (part[0], *map(outer, part[1:]))
        (shared if names & _OF_RELIABILITY else steady).append((name := f"#{len(steady) + len(shared)}", part))
        return ("name", name)

    return outer(tree), steady, shared


@lru_cache(maxsize=20_000)
def _shared_jet(part: Tree, stretch: Stretch, along: Along, bits: int) -> tuple[Jet, _Jets]:
    values, arithmetic = _reliabilities(names_in(part), stretch, along)
    return fold(part, values, arithmetic), arithmetic


def _reliabilities(names: frozenset[str], stretch: Stretch, along: Along) -> tuple[dict[str, Jet], _Jets]:
    if not names:
        return {}, _Jets(Jet(_NONE), stretch)
    inner = arb.nan() if stretch.inner is None else stretch.inner
    q, r = span(stretch.low, stretch.high, inner), span(1 - stretch.high, 1 - stretch.low, 1 - inner)
    values = {"q": Jet(q) if along is None else Jet(q, _ONE, _NONE) if along == "q" else Jet(q, q, q)}
    values["r"] = Jet(r) if along is None else Jet(r, -values["q"].slope, -values["q"].bend)
    arithmetic = _Jets(values["q"], stretch)
    if "log(r)" in names:
        values["log(r)"] = arithmetic.function("log", values["r"])
    return values, arithmetic

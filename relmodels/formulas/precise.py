"""Formulas in rationals, and in balls (python-flint) once a value is irrational."""

from __future__ import annotations

import math
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

from flint import arb, fmpq

from relmodels.formulas.tree import Arithmetic, Formula, fold

Precise = Any  # fmpq or arb
_LARGEST_RATIONAL_BITS = 20_000
# Balls cannot show that two irrational numbers are equal. At this precision, two that are this close count as equal.
FINEST_BITS = 8192
TIE = arb(2) ** -4096


def rational(value: Decimal | Fraction | int) -> Precise:
    return fmpq(*value.as_integer_ratio())


def to_float(value: Precise) -> float:
    """The nearest double; NaN where the value is undefined or infinite."""
    ball = arb(value)
    if not ball.is_finite():
        return math.nan
    if not abs(ball.mid()) < 1.7e308:
        return math.inf if ball > 0 else -math.inf
    rounded = float(ball.mid())
    # Zero would read as certainty.
    return rounded or (math.ulp(0.0) if ball > 0 else -math.ulp(0.0) if ball < 0 else 0.0)


def sign_of(value: Precise) -> int | None:
    """None if the ball is too wide to tell."""
    return 1 if value > 0 else -1 if value < 0 else 0 if abs(value) < TIE else None


def is_narrow(value: Precise) -> bool:
    """Whether its nearest double is known."""
    ball = arb(value)
    return bool(ball.is_finite() and (ball.rad() <= 1e-20 * abs(ball.mid()) or abs(ball) < TIE))


def log_of(p: Precise, one_minus_p: Precise) -> arb:
    """The logarithm of a probability, accurate at both ends."""
    return arb.neg_inf() if p == 0 else arb(-one_minus_p).log1p() if arb(p) > 0.5 else arb(p).log()


class _Precise(Arithmetic):
    def number(self, value: Decimal) -> Precise:
        return rational(value)

    def pi(self) -> Precise:
        return arb.pi()

    def function(self, name: str, argument: Precise) -> Precise:
        return arb(0) if name == "sqrt" and sign_of(argument) == 0 else getattr(arb(argument), name)()

    def log_probability(self, p: Precise, one_minus_p: Precise) -> Precise:
        return log_of(p, one_minus_p)

    def divide(self, numerator: Precise, denominator: Precise) -> Precise:
        return arb.nan() if denominator == 0 else numerator / denominator

    def power(self, base: Precise, exponent: Precise) -> Precise:
        if sign_of(base) == 0:
            return fmpq(0) if exponent > 0 else fmpq(1) if exponent == 0 else arb.nan()
        whole_power_of_rational = isinstance(base, fmpq) and isinstance(exponent, fmpq) and exponent.q == 1
        if whole_power_of_rational and abs(exponent.p) * base.height_bits() < _LARGEST_RATIONAL_BITS:
            return base ** int(exponent.p)
        return arb(base) ** arb(exponent)


PRECISE = _Precise()


def precisely(formula: Formula, values: Mapping[str, Precise]) -> Precise:
    """The value at flint's working precision: a ball that is not finite where the formula is not."""
    return fold(formula.tree, values, PRECISE)

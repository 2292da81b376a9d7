"""Numbers mean the decimals that were typed."""

from __future__ import annotations

import math
import re
from decimal import MAX_EMAX, MIN_EMIN, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal, InvalidOperation
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relmodels.base.errors import InputError, brief

Array = NDArray[Any]

# Wide enough that sums of accepted numbers are exact.
WIDE = Context(prec=1200, Emax=MAX_EMAX, Emin=MIN_EMIN)
_MOST_DIGITS = 400
_ROUNDING_GAP = 5e-9  # at most half the last of eight digits
_NUMERAL = re.compile(r" *[-+]?[0-9]*\.?[0-9]+(?:[eE][-+]?[0-9]+)? *")


class Typed(float):
    """A float that remembers its text, for digits that a double drops and for trailing zeros."""

    __slots__ = ("text",)
    text: str

    def __new__(cls, text: str) -> Typed:
        self = super().__new__(cls, text)
        self.text = text
        return self

    def __reduce__(self) -> tuple[type[Typed], tuple[str]]:
        return Typed, (self.text,)


def exact(value: float) -> Decimal:
    """The decimal that a number stands for."""
    if isinstance(value, Typed):
        return Decimal(value.text)
    return Decimal(value) if isinstance(value, int) else Decimal(repr(float(value)))


def typed(value: Decimal) -> float:
    """The inverse of `exact`."""
    rounded = float(value)
    return rounded if exact(rounded) == value else Typed(str(value))


def whole_or_typed(value: Decimal) -> float:
    """So that a whole number is written without a point."""
    return int(value) if value == value.to_integral_value() and value.adjusted() < 15 else typed(value)


def complement(probability: Decimal) -> Decimal:
    return WIDE.subtract(1, probability)


def number(value: object, place: str | None = None) -> float:
    """A user's finite number, as a plain int, a float or a `Typed`."""
    if isinstance(value, Decimal) and value.is_finite():
        value = typed(value)
    if isinstance(value, bool | np.bool_) or not isinstance(value, Real):
        remedy = "; write it without quotes" if isinstance(value, str) and _NUMERAL.fullmatch(value) else ""
        raise InputError(f"expected a number, found {brief(value)}{remedy}", place)
    if not -1e300 <= value <= 1e300:  # type: ignore[operator]
        raise InputError(f"expected a finite number below 1e300, found {brief(value)}", place)
    if isinstance(value, Typed):
        try:
            too_fine = len(value.text) > _MOST_DIGITS or exact(value).adjusted() < -300
        except InvalidOperation:
            too_fine = True
        if too_fine:
            raise InputError(f"write at most {_MOST_DIGITS} digits, and 0 for anything below 1e-300", place)
        return value
    return int(value) if isinstance(value, Integral) else float(value)


def probability(value: object, place: str | None = None) -> float:
    checked = number(value, place)
    if not 0 <= exact(checked) <= 1:
        remedy = f"; for {checked}% write {exact(checked) / 100}" if 1 < checked <= 100 else ""
        raise InputError(f"{exact(checked)} is not a probability, which lies in [0, 1]{remedy}", place)
    return checked


def whole(value: object, place: str | None = None, least: float = 0, most: float = math.inf) -> int:
    checked = number(value, place)
    if exact(checked) != int(checked):
        raise InputError(f"expected a whole number, found {exact(checked)}", place)
    if not least <= checked <= most:
        allowed = f"at least {least}" if most == math.inf else f"from {least} to {most}"
        raise InputError(f"expected a whole number {allowed}, found {brief(int(checked))}", place)
    return int(checked)


def plain(value: Decimal) -> str:
    """All of a decimal's digits, without trailing zeros."""
    value = value.normalize(WIDE)
    return f"{value:f}" if -7 < value.adjusted() < 16 else f"{value:e}"


def show(value: float, digits: int = 10, rounding: str = ROUND_FLOOR) -> str:
    """A quantity for the screen. Rounding down keeps a use that meets its limit within it."""
    if not math.isfinite(value):
        return "undefined" if math.isnan(value) else str(value)
    return plain(Context(prec=digits, rounding=rounding).plus(exact(value)))


def show_amount(value: float, digits: int = 8, rounding: str = ROUND_HALF_EVEN) -> str:
    """A cost or a use, in `digits` digits or, if it is large, to the hundredth."""
    return show(value, max(digits, min(exact(value).adjusted() + 3, 15)), rounding)


def is_only_rounding(gap: float, objective: float) -> bool:
    """Whether a relative gap is just a proof's room for rounding. In a huge cost that could hide a whole unit."""
    return gap <= _ROUNDING_GAP and gap * abs(objective) < 0.5


def show_reliability(reliability: float, unreliability: float, rounding: str = ROUND_FLOOR) -> str:
    """A reliability with seven digits past its nines, so that it never reads as 1 unless it is."""
    if not 0 <= unreliability <= 0.5:
        return show(reliability, 8, rounding)
    if 0 < unreliability < 1e-24:
        return f"1 - {unreliability:.6e}"
    shortfall = exact(unreliability)
    return plain(complement(shortfall).quantize(Decimal(1).scaleb(shortfall.adjusted() - 7), rounding, WIDE))

"""Numbers with Open-PSA's units of time. One keeps its own unit for as long as it meets no other."""

from __future__ import annotations

from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from relmodels.base.measures import HOURS_IN_A_YEAR, HOURS_PER_FIT

_ONE = Decimal(1)
# The length of each unit in hours, and the power of it.
UNITS = {
    "hours": (_ONE, 1),
    "hours-1": (_ONE, -1),
    "years": (Decimal(HOURS_IN_A_YEAR), 1),
    "years-1": (Decimal(HOURS_IN_A_YEAR), -1),
    "fit": (Decimal(HOURS_PER_FIT), -1),
}
_ABOUT = Decimal("0.005")  # a year is also written as 8766 or 8784 hours


class Quantity(NamedTuple):
    value: Decimal
    hours: Decimal = _ONE  # in its unit of time
    power: int = 0  # of that unit, which is 0 if it states none

    def in_unit(self, hours: Decimal) -> Decimal:
        """A bare number is taken to be in that unit already."""
        return self.value if hours == self.hours else self.value * (self.hours / hours) ** self.power

    @property
    def bare(self) -> Decimal:
        """Where a plain number is needed. What is left of a unit was cancelled by a bare number in that unit."""
        return self.in_unit(common_unit([self]))


def common_unit(quantities: Sequence[Quantity]) -> Decimal:
    """Years if all that state a unit are in years, and else hours."""
    stated = {one.hours for one in quantities if one.power}
    return stated.pop() if stated == {HOURS_IN_A_YEAR} else _ONE


def product(left: Quantity, right: Quantity, sign: int = 1) -> Quantity:
    """A quotient, with the sign -1."""
    if left.power and right.power:
        hours = common_unit([left, right])
        one, other = left.in_unit(hours), right.in_unit(hours)
        return Quantity(one * other if sign > 0 else one / other, hours, left.power + sign * right.power)
    value = left.value * right.value if sign > 0 else left.value / right.value
    hours, power = (left.hours, left.power) if left.power else (right.hours, sign * right.power)
    if not power or not (factor := right.value if left.power else left.value):
        return Quantity(value)
    factor = factor**sign if left.power else factor
    # A model may convert by hand, as in `rate / 8760`, and must not be converted twice.
    for converted in {_ONE, Decimal(HOURS_IN_A_YEAR)} - {hours}:
        if abs(factor / (hours / converted) ** power - 1) < _ABOUT:
            return Quantity(value, converted, power) if hours != 1 else Quantity(value)
    return Quantity(value, hours, power)

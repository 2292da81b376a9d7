"""What a block's probability means under each `measure`, and the terms that targets and repaired copies state it in."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from fractions import Fraction
from typing import Any

from relmodels.base import checks
from relmodels.base.errors import InputError, unknown
from relmodels.base.measures import HOURS_IN_A_YEAR, HOURS_PER_FIT, scaled
from relmodels.base.numbers import WIDE, complement, exact, probability, whole
from relmodels.units.further_keys import not_negative, repair_time
from relmodels.units.lifetimes import DECIMALS, TARGET_DIGITS, TERMS, UNIT_DIGITS, hazard_of, survival

MINUTES_A_YEAR = HOURS_IN_A_YEAR * 60
HIGHER_IS_BETTER = ("reliability", "availability", "mtbf", "weibull")  # of the terms of a target
# The rise in a block's availability for each unit of a target.
SLOPES = {"availability": 1.0, "unavailability": -1.0, "downtime": -1 / MINUTES_A_YEAR}


@dataclass(frozen=True)
class Criterion:
    """Under `pfd` the diagram holds `exp(-PFD)`, since groups in series add. `shown` turns that back."""

    name: str
    works: str
    fails: str
    terms: tuple[str, ...]  # that a target may be stated in

    @property
    def adds(self) -> bool:
        return self.name == "pfd"

    def shown(self, fails: float) -> float:
        """From the diagram's unreliability."""
        return min(hazard_of(1 - fails, fails), 1.0) if self.adds else fails

    def in_diagram(self, shown: float) -> float:
        return -math.expm1(-shown) if self.adds else shown

    def as_target(self, works: Decimal) -> Decimal:
        """From a probability in the diagram to a bare number: that probability, or the PFD as it was typed."""
        return Context(prec=TARGET_DIGITS - 4).minus(DECIMALS.ln(works)).min(1).normalize() if self.adds else works

    def least_for(self, target: Decimal) -> Decimal:
        """The way back."""
        return survival(target, TARGET_DIGITS, ROUND_FLOOR) if self.adds else target


_OF_A_BLOCK = ("reliability", "unreliability")
CRITERIA = {
    one.name: one
    for one in (
        Criterion("reliability", "reliability", "unreliability", tuple(TERMS)),
        Criterion(
            "availability",
            "availability",
            "unavailability",
            ("availability", "unavailability", "downtime", *_OF_A_BLOCK),
        ),
        Criterion("pfd", "1 - PFD", "PFD", ("pfd", "sil", "unreliability")),
    )
}


def checked_measure(value: object, place: str) -> str:
    if isinstance(value, Mapping):
        raise InputError(
            'expected a word such as "availability"; the table of resources\' measures is [measures]', place
        )
    if (name := checks.text(value, place).strip().casefold()) not in CRITERIA:
        raise unknown("measure", value, CRITERIA, place)
    return name


def _downtime(value: object, place: str) -> float:
    """In minutes a year, or a text such as `2 h`."""
    minutes = scaled(repair_time(value, place), Fraction(60)) if isinstance(value, str) else not_negative(value, place)
    if minutes > MINUTES_A_YEAR:
        raise InputError(f"a year has only {MINUTES_A_YEAR} minutes; state the downtime in minutes a year", place)
    return minutes


TARGET_TERMS: dict[str, Callable[[Any, str], Any]] = {
    **TERMS,
    **dict.fromkeys(("availability", "unavailability", "pfd"), checks.or_span(probability)),
    "downtime": checks.or_span(_downtime),
    "sil": lambda value, place: whole(value, place, 1, 4),
}


def checked_target(value: object, place: str) -> dict[str, Any]:
    """A table of one key, such as `{ mtbf = 5000 }`."""
    keys = {key: entry for key, entry in checks.table(value, place, TARGET_TERMS).items() if entry is not None}
    if not keys:
        raise InputError(f"the table is empty; give one of {', '.join(TARGET_TERMS)}", place)
    if len(keys) > 1:
        raise InputError("{} and {} state the same thing; keep one".format(*keys), place)
    return {term: TARGET_TERMS[term](entry, f"{place}.{term}") for term, entry in keys.items()}


def allowed_by(term: str, value: Any, adds: bool) -> tuple[Decimal, Decimal]:
    """The least and the most probability in the diagram, for a target that needs no mission time.

    The ends are rounded outward, so that what comes to exactly its target meets it. A SIL's bound is not its own.
    """
    if term == "sil":
        return survival(Decimal(10) ** -value, TARGET_DIGITS, ROUND_CEILING), Decimal(1)
    low, high = map(exact, checks.ends(value))
    if adds:
        return survival(high, TARGET_DIGITS, ROUND_FLOOR), survival(low, TARGET_DIGITS, ROUND_CEILING)
    if term == "downtime":
        low = Context(prec=TARGET_DIGITS, rounding=ROUND_FLOOR).divide(low, MINUTES_A_YEAR)
        high = Context(prec=TARGET_DIGITS, rounding=ROUND_CEILING).divide(high, MINUTES_A_YEAR)
    return (low, high) if term == "availability" else (complement(high), complement(low))


def failures_an_hour(term: str, value: Decimal) -> Fraction:
    """From an `mtbf`, a `failure_rate` or a `fit`."""
    return 1 / Fraction(value) if term == "mtbf" else Fraction(value) / (HOURS_PER_FIT if term == "fit" else 1)


def availability_of(rate: Fraction, mttr: Decimal, rounding: str = ROUND_HALF_EVEN) -> Decimal:
    """Of one copy. `rounding` is that of its unavailability."""
    down = rate * Fraction(mttr) / (1 + rate * Fraction(mttr))
    if down < Fraction(1, 10**300):
        return Decimal(1)
    digits = UNIT_DIGITS + min(len(str(int(1 / (1 - down)))) - 1, WIDE.prec // 2)
    return complement(Context(prec=digits, rounding=rounding).divide(down.numerator, down.denominator))

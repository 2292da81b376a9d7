"""Other ways to state a reliability: an unreliability, or a law of life over the mission time."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from decimal import MAX_EMAX, MIN_EMIN, ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from fractions import Fraction
from functools import partial
from typing import Any, Literal

from flint import arb, ctx

from relmodels.base import checks
from relmodels.base.errors import InputError, brief, located
from relmodels.base.measures import HOURS_PER_FIT, RATE, TIME, amount_in, scaled, size_of
from relmodels.base.numbers import complement, exact, number, probability, whole
from relmodels.formulas.precise import log_of, rational
from relmodels.formulas.tails import poisson_tails

DECIMALS = Context(prec=50, Emax=MAX_EMAX, Emin=MIN_EMIN)

# An exponential has no last digit. A target keeps fewer digits than a unit and is rounded outward, so that failure
# rates which add up to exactly their target do meet it.
UNIT_DIGITS, TARGET_DIGITS = 32, 24
_NEVER_FAILS, _SURELY_FAILS = Decimal("1e-299"), 680

# What the names of a unit's rate mean in its formulas.
RATE_FORMULAS = {
    "failure_rate": "(-log(r) / mission_time)",
    "mtbf": "(-mission_time / log(r))",
    "fit": f"(-{HOURS_PER_FIT} * log(r) / mission_time)",
}


def factor_for(term: str, measure: str) -> Fraction:
    """From a measure to that of a key: hours, per hour, or FIT."""
    if (size := size_of(measure, RATE if term in ("failure_rate", "fit") else TIME)) is None:
        known = (
            "per hour, per million hours, per year or FIT"
            if term in ("failure_rate", "fit")
            else "hours, days or years"
        )
        raise InputError(f"{brief(measure)} is no measure of {term.replace('_', ' ')}; use one such as {known}")
    return size * (HOURS_PER_FIT if term == "fit" else 1)


def measured(term: str, value: object, place: str) -> float:
    """A number, or a text such as `15 years`."""
    if isinstance(value, str) and (amount := amount_in(value)):
        with located(place):
            return scaled(number(amount[0]), factor_for(term, amount[1]))
    if isinstance(value, str) and any(map(str.isalpha, value.strip("+-.0123456789eE"))):
        example = "2 per million hours" if term in ("failure_rate", "fit") else "15 years"
        raise InputError(f'expected a number, or one with its measure as in "{example}", found {brief(value)}', place)
    return number(value, place)


def positive(value: object, place: str) -> float:
    if (checked := number(value, place)) <= 0:
        raise InputError(f"expected a number above 0, found {checked}", place)
    return checked


def duration(value: object, place: str) -> float:
    return positive(measured("time", value, place), place)


def _rate(term: str, value: object, place: str) -> float:
    if (checked := measured(term, value, place)) < 0:
        raise InputError(f"a failure rate cannot be negative, as {checked} is", place)
    return checked


def _weibull(value: object, place: str) -> dict[str, Any]:
    keys = checks.table(value, place, ("shape", "scale"))
    if len(keys) < 2:
        raise InputError("a Weibull law needs both its numbers, as in { shape = 1.5, scale = 9000 }", place)
    return {
        "shape": positive(keys["shape"], f"{place}.shape"),
        "scale": checks.value_or_span(keys["scale"], f"{place}.scale", duration),
    }


def _law_of(example: str, **numbers: Callable[[Any, str], float]) -> Callable[[Any, str], dict[str, float]]:
    def check(value: object, place: str) -> dict[str, float]:
        if len(keys := checks.table(value, place, numbers)) < len(numbers):
            raise InputError(f"this law needs both its numbers, as in {example}", place)
        if key := next((key for key in keys if isinstance(keys[key], list | tuple)), None):
            raise InputError("this law takes one value and no range; list a part for each", f"{place}.{key}")
        return {key: own(keys[key], f"{place}.{key}") for key, own in numbers.items()}

    return check


# The keys that stand in place of `reliability`.
STAND_INS: dict[str, Callable[[Any, str], Any]] = {
    "unreliability": checks.or_span(probability),
    "failure_rate": checks.or_span(partial(_rate, "failure_rate")),
    "mtbf": checks.or_span(duration),
    "fit": checks.or_span(partial(_rate, "fit")),
    "weibull": _weibull,
}
TERMS = {"reliability": checks.or_span(probability), **STAND_INS}
# These stand in only for a unit's or a part's reliability. A plain number of such a name is a formula's parameter.
FURTHER_LIVES = {
    "erlang": _law_of(
        "{ shape = 2, rate = 0.005 }",
        shape=lambda value, place: whole(value, place, 1, 1000),
        rate=partial(_rate, "failure_rate"),
    ),
    "lognormal": _law_of("{ mu = 9, sigma = 0.5 }", mu=number, sigma=positive),
}


def stated_term(keys: Mapping[str, Any], place: str) -> str | None:
    """Which of the ways to state a reliability these keys use."""
    terms = [term for term in TERMS if keys.get(term) is not None]
    terms += [term for term in FURTHER_LIVES if isinstance(keys.get(term), Mapping)]
    if len(terms) > 1:
        raise InputError(f"{terms[0]} and {terms[1]} state the same thing; keep one", place)
    return terms[0] if terms else None


def checked_factor(value: object, place: str) -> float:
    factor = number(value, place)
    if not math.exp(-1) < factor or exact(factor) > 1:
        raise InputError(f"an importance factor exp(R - 1) lies between 0.3679 and 1, and {factor} does not", place)
    return factor


def checked_term(value: object, place: str) -> dict[str, Any]:
    """A table of one key, such as `{ mtbf = 5000 }`."""
    keys = checks.table(value, place, TERMS)
    if (term := stated_term(keys, place)) is None:
        raise InputError(f"the table is empty; give one of {', '.join(TERMS)}", place)
    return {term: TERMS[term](keys[term], f"{place}.{term}")}


def is_range(term: str, value: Any) -> bool:
    return isinstance(value["scale"] if term == "weibull" else value, tuple)


def reliability_range(
    term: str,
    value: Any,
    mission_time: float | None,
    place: str,
    rounding: Literal["nearest", "inward", "outward"] = "nearest",
) -> tuple[Decimal, Decimal]:
    """The least and the most reliability that a number or a range of this term stands for."""
    if term == "reliability":
        low, high = checks.ends(value)
        return exact(low), exact(high)
    if term == "unreliability":
        low, high = checks.ends(value)
        return complement(exact(high)), complement(exact(low))
    if mission_time is None:
        raise InputError(f"{term} gives a reliability only over a time; add mission_time = HOURS to the problem", place)
    best, worst = sorted(_hazards(term, value, exact(mission_time)))
    if rounding == "inward":
        return survival(worst, rounding=ROUND_CEILING), survival(best, rounding=ROUND_FLOOR)
    if rounding == "outward":
        return survival(worst, TARGET_DIGITS, ROUND_FLOOR), survival(best, TARGET_DIGITS, ROUND_CEILING)
    return survival(worst), survival(best)


def _hazards(term: str, value: Any, time: Decimal) -> list[Decimal]:
    if term == "weibull":
        return [weibull_hazard(time, exact(scale), exact(value["shape"])) for scale in checks.ends(value["scale"])]
    if term in FURTHER_LIVES:
        return [_further_hazard(term, value, time)] * 2
    if term == "mtbf":
        return [DECIMALS.divide(time, exact(mtbf)) for mtbf in checks.ends(value)]
    time = DECIMALS.divide(time, HOURS_PER_FIT) if term == "fit" else time
    return [DECIMALS.multiply(exact(rate), time) for rate in checks.ends(value)]


def _further_hazard(term: str, law: Mapping[str, float], time: Decimal) -> Decimal:
    with ctx.workprec(256):
        if term == "erlang":
            works, fails = poisson_tails(arb(rational(exact(law["rate"])) * rational(time)), law["shape"])
        else:
            z = (arb(rational(time)).log() - rational(exact(law["mu"]))) / rational(exact(law["sigma"])) / arb(2).sqrt()
            z = min(max(z, arb(-40)), arb(40))
            works, fails = z.erfc() / 2, (-z).erfc() / 2
        hazard = -log_of(works, fails)
        return Decimal(hazard.str(DECIMALS.prec, radius=False)) if hazard < _SURELY_FAILS else Decimal(_SURELY_FAILS)


def weibull_hazard(time: Decimal, scale: Decimal, shape: Decimal) -> Decimal:
    exponent = DECIMALS.multiply(shape, DECIMALS.ln(DECIMALS.divide(time, scale)))
    return DECIMALS.exp(min(max(exponent, Decimal(-1000)), Decimal(1000)))


def survival(hazard: Decimal, digits: int = UNIT_DIGITS, rounding: str = ROUND_HALF_EVEN) -> Decimal:
    """exp(-hazard), with `digits` digits in whichever of it and its complement is the smaller."""
    if not _NEVER_FAILS < hazard < _SURELY_FAILS:
        return Decimal(hazard < 1)
    r = Context(prec=DECIMALS.prec - min(hazard.adjusted(), 0)).exp(hazard.copy_negate())
    if r < 0.5:
        return Context(prec=digits, rounding=rounding).plus(r)
    opposite = {ROUND_FLOOR: ROUND_CEILING, ROUND_CEILING: ROUND_FLOOR}.get(rounding, rounding)
    return complement(Context(prec=digits, rounding=opposite).subtract(1, r))


def hazard_of(reliability: float, unreliability: float) -> float:
    """-log R, from whichever of the two has the digits."""
    if unreliability < 0.5:
        return -math.log1p(-unreliability) + 0.0
    return -math.log(reliability) if reliability > 0 else math.inf if reliability == 0 else math.nan


def in_terms_of_life(hazard: float, mission_time: float, shape: float | None = None) -> dict[str, float]:
    """The constant rate that gives this hazard over the mission, and the Weibull scale that does at a given shape."""
    rate = hazard / mission_time
    terms = {"failure_rate": rate, "mtbf": 1 / rate if rate else math.inf, "fit": rate * HOURS_PER_FIT}
    if shape is not None:
        exponent = math.log(mission_time) - math.log(hazard) / shape if hazard > 0 else math.inf
        terms |= {"weibull_shape": shape, "weibull_scale": math.exp(exponent) if exponent < 700 else math.inf}
    return terms


def reliability_slope(term: str, value: Any, reliability: Decimal, mission_time: float) -> float:
    """The rise in the reliability for each unit of the term, or of a Weibull law's scale, that stands for it."""
    if term in ("reliability", "unreliability"):
        return 1.0 if term == "reliability" else -1.0
    hazard, shape = hazard_of(float(reliability), float(complement(reliability))), 1.0
    if term == "weibull":
        term, shape = "weibull_scale", value["shape"]
    # The hazard is a power of the term.
    power = 1.0 if term in ("failure_rate", "fit") else -shape
    return -float(reliability) * power * hazard / (in_terms_of_life(hazard, mission_time, shape)[term] or math.nan)

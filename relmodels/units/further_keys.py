"""The keys of repair, common cause, voting, proof tests, spares and capacity, checked for their shape.

A plain number under one of these names may also be a formula's parameter, so it is a key only where the problem's
`measure` or `demand` gives it a meaning.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from typing import Any

from relmodels.base import checks, size_limits
from relmodels.base.errors import InputError, brief
from relmodels.base.numbers import exact, number, probability, whole
from relmodels.units.lifetimes import FURTHER_LIVES, duration, measured

_VOTING = re.compile(r" *([0-9]{1,9}) *oo *([0-9]{1,9}) *", re.IGNORECASE)
# Under availability, these stand in for the times up and down.
SHARES_OF_TIME = ("availability", "unavailability")
PART_KEYS = (*FURTHER_LIVES, *SHARES_OF_TIME, "mttr", "coverage", "capacity")


def votes_in(text: object, place: str) -> tuple[int, int]:
    """How many copies must work, and how many there are."""
    if not (found := _VOTING.fullmatch(text) if isinstance(text, str) else None):
        raise InputError(f'expected a voting such as "2oo3", for two of three, found {brief(text)}', place)
    required, copies = int(found[1]), int(found[2])
    if required > copies > 0:
        raise InputError(
            f'{text} needs more copies than it has; the number needed comes first: "{copies}oo{required}"', place
        )
    return whole(required, place, 1), whole(copies, place, 1, size_limits.COPIES)


def _listed_once(values: list[Any], place: str) -> tuple[Any, ...]:
    if not values:
        raise InputError("the list is empty; give at least one value", place)
    return tuple(dict.fromkeys(values))


def _voting(value: object, place: str) -> str | tuple[str, ...]:
    texts = [
        "{}oo{}".format(*votes_in(one, place))
        for one in ([value] if isinstance(value, str) else checks.listing(value, place))
    ]
    return texts[0] if isinstance(value, str) else _listed_once(texts, place)


def _test_interval(value: object, place: str) -> float | dict[str, tuple[float, ...]]:
    if isinstance(value, list | tuple):
        raise InputError("an interval is chosen from a list; write { choices = [4380, 8760] }", place)
    if not isinstance(value, Mapping):
        return duration(value, place)
    listed = checks.listing(checks.table(value, place, ("choices",)).get("choices", ()), f"{place}.choices")
    return {"choices": _listed_once([duration(one, f"{place}.choices") for one in listed], f"{place}.choices")}


def not_negative(value: object, place: str) -> float:
    if exact(checked := number(value, place)) < 0:
        raise InputError(f"expected 0 or more, found {checked}", place)
    return checked


def repair_time(value: object, place: str) -> float:
    return not_negative(measured("time", value, place), place)


def _shares(*names: str) -> Callable[[Any, str], dict[str, float]]:
    return lambda value, place: checks.each(checks.table(value, place, names), place, probability)


def _common_cause(value: object, place: str) -> dict[str, float]:
    if not isinstance(value, Mapping) or "beta" not in (shares := _shares("beta", "beta_detected")(value, place)):
        raise InputError("expected the share of failures that strike all copies, as in { beta = 0.05 }", place)
    return shares


FURTHER_KEYS: dict[str, Callable[[Any, str], Any]] = {
    **FURTHER_LIVES,
    **dict.fromkeys(SHARES_OF_TIME, checks.or_span(probability)),
    "mttr": checks.or_span(repair_time),
    "crews": lambda value, place: whole(value, place, 1),
    "common_cause": _common_cause,
    "voting": _voting,
    "test_interval": _test_interval,
    "coverage": probability,
    "spares": _shares("dormant", "switch_once"),
    "capacity": not_negative,
}

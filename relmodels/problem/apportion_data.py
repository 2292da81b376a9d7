"""The table [apportion]: what the handbook methods need to know about each subsystem."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from relmodels.base import checks
from relmodels.base.errors import InputError
from relmodels.base.numbers import number, probability
from relmodels.units.lifetimes import checked_term, is_range, positive


def checked_subsystems(value: object, place: str) -> dict[str, dict[str, Any]]:
    return checks.each(value, place, _subsystem)


def _subsystem(value: object, place: str) -> dict[str, Any]:
    return {key: _KEYS[key](entry, f"{place}.{key}") for key, entry in checks.table(value, place, _KEYS).items()}


def _present(value: object, place: str) -> Any:
    if not isinstance(value, Mapping):
        return probability(value, place)
    stated = checked_term(value, place)
    if is_range(*next(iter(stated.items()))):
        raise InputError("this is what the subsystem reaches today; give one value, not a range", place)
    return stated


def _importance(value: object, place: str) -> float:
    return probability(positive(value, place), place)


def _ratings(value: object, place: str) -> tuple[float, ...]:
    ratings = tuple(number(rating, place) for rating in checks.listing(value, place))
    if len(ratings) != 4 or not all(1 <= rating <= 10 for rating in ratings):
        raise InputError(
            "give four ratings from 1 to 10: intricacy, state of the art, performance time and environment", place
        )
    return ratings


_KEYS: dict[str, Any] = {
    "present": _present,
    "modules": positive,
    "importance": _importance,
    "operating_time": positive,
    "ratings": _ratings,
}

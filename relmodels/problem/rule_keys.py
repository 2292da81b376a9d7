"""A rule as a user states it: a weighted sum of decisions and uses, with a bound on it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from relmodels.base import checks
from relmodels.base.errors import InputError
from relmodels.base.numbers import number

SIDES = {"at_most": 1, "at_least": -1}
_OPTION_KEYS = ("weight", "copies", "choices", "strategy", "voting", "test_interval", "reliability", "unreliability")


def _weights(value: object, place: str) -> dict[str, float]:
    return checks.each(value, place, number)


def _weights_by_unit(value: object, place: str) -> dict[str, dict[str, float]]:
    return checks.each(value, place, _weights)


def _weighted_options(value: object, place: str) -> tuple[dict[str, Any], ...]:
    entries = [checks.table(entry, place, _OPTION_KEYS) for entry in checks.listing(value, place)]
    return tuple(entry | {"weight": number(entry.get("weight", 1), f"{place}.weight")} for entry in entries)


TERMS: dict[str, Callable[[object, str], Any]] = {
    "copies": _weights,
    "reliability": _weights,
    "use": _weights,
    "unit_use": _weights_by_unit,
    "parts": _weights_by_unit,
    "option": lambda value, place: checks.each(value, place, _weighted_options),
}


def checked_rule(value: object, place: str) -> dict[str, Any]:
    keys = checks.table(value, place, (*TERMS, *SIDES))
    if keys.keys().isdisjoint(SIDES):
        raise InputError("this rule has no bound; add at_most or at_least", place)
    if not any(keys.get(term) for term in TERMS):
        raise InputError("this rule has nothing to add up; add a table such as copies = { pump = 1 }", place)
    return {key: TERMS.get(key, number)(entry, f"{place}.{key}") for key, entry in keys.items()}


def resources_in(rules: Mapping[str, Mapping[str, Any]]) -> list[str]:
    weights = (own for rule in rules.values() for own in (rule.get("use", {}), *rule.get("unit_use", {}).values()))
    return [resource for own in weights for resource in own]

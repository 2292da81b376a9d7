"""`[common_cause]` and `demand` as a user states them. `events.py` gives them their meaning."""

from __future__ import annotations

from collections.abc import Mapping

from relmodels.base import checks, size_limits
from relmodels.base.errors import InputError
from relmodels.base.numbers import probability
from relmodels.units.further_keys import not_negative


def checked_group(value: object, place: str) -> dict[str, object]:
    example = 'NAME = { members = ["pump_a", "pump_b"], beta = 0.05 }'
    if not isinstance(value, Mapping):
        raise InputError(f"expected a group, as in {example}; among one unit's copies, state it on the unit", place)
    if len(keys := checks.table(value, place, ("members", "beta"))) < 2:
        raise InputError(f"a group needs its members and its beta, as in {example}", place)
    members = tuple(checks.name(one, f"{place}.members") for one in checks.listing(keys["members"], f"{place}.members"))
    if len(set(members)) < max(len(members), 2):
        remedy = "for the copies of one unit, write common_cause = { beta = ... } on the unit"
        raise InputError(f"a group has two members or more, each named once; {remedy}", f"{place}.members")
    return {"members": members, "beta": probability(keys["beta"], f"{place}.beta")}


def checked_demand(value: object, place: str) -> float | tuple[dict[str, float], ...]:
    if not isinstance(value, list | tuple):
        return not_negative(value, place)
    levels = []
    for number, entry in enumerate(value, 1):
        own = f"{place}[{number}]"
        if not isinstance(entry, Mapping) or len(keys := checks.table(entry, own, ("level", "share"))) < 2:
            raise InputError("expected a level with its share of the time, as in { level = 80, share = 0.3 }", own)
        levels.append(checks.each(keys, own, not_negative))
    if not any(level["share"] for level in levels):
        raise InputError("no level has a share of the time; give one a share above 0", place)
    if len({level["level"] for level in levels}) > size_limits.DEMAND_LEVELS:
        raise InputError(f"more than the limit of {size_limits.DEMAND_LEVELS} levels; group them in bands", place)
    return tuple(levels)

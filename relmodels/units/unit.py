"""A unit as a user states it, and the checks on its keys and on its parts'."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Number
from typing import TYPE_CHECKING, Any

from relmodels.base import checks, size_limits
from relmodels.base.errors import InputError, brief, nearest, unknown
from relmodels.base.numbers import number, probability, whole
from relmodels.formulas.parse import RESERVED
from relmodels.units.further_keys import FURTHER_KEYS, PART_KEYS, SHARES_OF_TIME
from relmodels.units.laws.law import strategies
from relmodels.units.lifetimes import FURTHER_LIVES, STAND_INS, TERMS, is_range, stated_term
from relmodels.units.part import Part, Stated, part_keys

# The keys that give a unit its reliability.
SOURCES = (*TERMS, "choices")
_UNSCALED = "scale the failure rate by it yourself"
_REPAIR = 'nothing is repaired in a mission; for repair write measure = "availability", and mttr'
_TESTS = 'for proof tests write measure = "pfd", with test_interval and coverage'
# What engineers state of a unit that is no resource, and what would give it an effect.
NOT_MODELLED = {
    **dict.fromkeys(("mttr", "mdt", "repair_time", "repair_rate", "availability", "unavailability", "crews"), _REPAIR),
    **dict.fromkeys(("beta", "beta_factor", "ccf", "common_cause"), "for a shared cause write common_cause.beta"),
    **dict.fromkeys(("duty", "duty_cycle", "utilisation", "utilization"), _UNSCALED),
    **dict.fromkeys(("test_interval", "proof_test_interval", "coverage"), _TESTS),
    "beta_detected": 'write common_cause.beta_detected, under measure = "pfd"',
    "capacity": "state the problem's demand, for it to meet",
    "dormant": "for a warm spare write spares.dormant",
    "switch_once": "write spares.switch_once",
    "spares": 'write copies, and strategy = "standby" if the spares wait',
    "voting": 'write it as text, such as voting = "2oo3"',
}

Span = float | tuple[float, float]


@dataclass(init=False, repr=False)
class Unit:
    """One place in the system and what may be decided about it.

    The arguments are the unit keys of a problem file. A pair is a range to decide in, and `None` inherits from the
    problem's defaults. `unreliability`, `failure_rate`, `mtbf`, `fit` or `weibull` may stand in for `reliability`.
    Any other keyword is a further key, such as `voting`, `mttr` or `common_cause`, or a parameter for the formulas.
    Both kinds are kept in `parameters`.

    >>> Unit(reliability=(0.5, 0.99), copies=(1, 4), uses={"cost": "k * n / q"}, k=2)
    Unit(reliability=(0.5, 0.99), copies=(1, 4), uses={'cost': 'k * n / q'}, k=2)
    """

    reliability: float | tuple[float, float] | str | None
    unreliability: Span | None
    failure_rate: Span | None
    mtbf: Span | None
    fit: Span | None
    weibull: Mapping[str, Span] | None
    copies: int | tuple[int, float] | None
    required: int | None
    uses: dict[str, float | str]
    choices: Sequence[Part] | None
    mixing: bool | None
    same_as: str | None
    strategy: str | None
    switch: float | None
    levels: int | None
    parameters: dict[str, Any]

    def __init__(
        self,
        /,
        reliability: float | tuple[float, float] | str | None = None,
        *,
        unreliability: Span | None = None,
        failure_rate: Span | None = None,
        mtbf: Span | None = None,
        fit: Span | None = None,
        weibull: Mapping[str, Span] | None = None,
        copies: int | tuple[int, float] | None = None,
        required: int | None = None,
        uses: Mapping[str, float | str] | None = None,
        choices: Sequence[Part] | None = None,
        mixing: bool | None = None,
        same_as: str | None = None,
        strategy: str | None = None,
        switch: float | None = None,
        levels: int | None = None,
        **parameters: Stated,
    ) -> None:
        self.reliability = reliability
        self.unreliability = unreliability
        self.failure_rate = failure_rate
        self.mtbf = mtbf
        self.fit = fit
        self.weibull = weibull
        self.copies = copies
        self.required = required
        self.uses = {} if uses is None else checks.table(uses, "uses")
        self.choices = choices
        self.mixing = mixing
        self.same_as = same_as
        self.strategy = strategy
        self.switch = switch
        self.levels = levels
        self.parameters = {
            key: value for key, value in parameters.items() if value is not None or key not in FURTHER_KEYS
        }

    def __setattr__(self, key: str, value: object) -> None:
        if key not in FURTHER_KEYS:
            super().__setattr__(key, value)
        else:
            changed = self.parameters | {key: value}
            self.parameters = {name: entry for name, entry in changed.items() if entry is not None}

    if not TYPE_CHECKING:

        def __getattr__(self, key):
            if key not in FURTHER_KEYS:
                raise AttributeError(f"a Unit has no attribute {key!r}")
            return self.parameters.get(key)

    def __repr__(self) -> str:
        return f"Unit({', '.join(f'{key}={value!r}' for key, value in stated_keys(self).items())})"


def stated_keys(unit: Unit) -> dict[str, Any]:
    """The keys that a unit sets, parameters among them."""
    keys = {key: value for key in UNIT_KEYS if (value := getattr(unit, key)) is not None and value != {}}
    return keys | unit.parameters


def sources_in(keys: Mapping[str, Any], measure: str = "reliability") -> set[str]:
    """Those of the keys that give a unit its reliability."""
    found = keys.keys() & {*SOURCES, *(SHARES_OF_TIME if measure == "availability" else ())}
    return found | {term for term in FURTHER_LIVES if isinstance(keys.get(term), Mapping)}


def inherited_keys(unit: Unit, defaults: Unit, measure: str = "reliability") -> dict[str, Any]:
    """A unit that states its reliability, in any way, inherits none. Nor does one inherit what its voting says."""
    own, shared = stated_keys(unit), stated_keys(defaults)
    dropped = sources_in(shared, measure) if sources_in(own, measure) else set()
    if isinstance(own.get("voting"), str | tuple):
        dropped |= {"copies", "required"}
    elif isinstance(shared.get("voting"), str | tuple) and own.keys() & {"copies", "required"}:
        dropped.add("voting")
    if isinstance(own.get("spares"), Mapping) and "switch_once" in own["spares"]:
        dropped.add("switch")
    elif isinstance(shared.get("spares"), Mapping) and "switch" in own:
        shared["spares"] = {key: value for key, value in shared["spares"].items() if key != "switch_once"}
    return {key: value for key, value in shared.items() if key not in dropped} | own


def checked_unit(value: object, place: str) -> Unit:
    """A unit from a `Unit` or a table, with every value in its one normal form."""
    keys = stated_keys(value) if isinstance(value, Unit) else checks.table(value, place)
    checked = {}
    for key, entry in keys.items():
        if key in UNIT_KEYS:
            checked[key] = UNIT_KEYS[key](entry, f"{place}.{key}")
        elif key in FURTHER_KEYS and not isinstance(entry, Number):
            checked[key] = FURTHER_KEYS[key](entry, f"{place}.{key}")
        elif key in RESERVED:
            remedy = {"r": "write reliability", "n": "write copies"}.get(key, "give the parameter another name")
            raise InputError(f"{key!r} has its own meaning in formulas; {remedy}", f"{place}.{key}")
        elif isinstance(entry, str | bool | list | tuple | Mapping) and (
            not isinstance(entry, str) or nearest(key, [*UNIT_KEYS, *FURTHER_KEYS])
        ):
            raise unknown("key", key, [*UNIT_KEYS, *FURTHER_KEYS], place)
        else:
            checked[key] = number(entry, f"{place}.{key}")
    stated_term(checked, place)
    return Unit(**checked)


def _reliability(value: object, place: str) -> Any:
    return value if isinstance(value, str) else checks.value_or_span(value, place, probability)


def _copies(value: object, place: str) -> Any:
    def count(end: object, place: str) -> float:
        return math.inf if isinstance(end, str | float) and end in ("inf", math.inf) else whole(end, place)

    if isinstance(value, str) and re.search(r"(?i)n *\+|[0-9] *(?:n|oo|of|/)", value):
        remedy = 'write voting = "2oo3", or state how many are fitted as copies, and how many must work as required'
        raise InputError(f"expected a number or [min, max], found {brief(value)}; {remedy}", place)
    copies = checks.value_or_span(value, place, count)
    if checks.ends(copies)[0] > size_limits.COPIES:
        raise InputError(
            f"a unit has at most {size_limits.COPIES} copies; to leave it to the limits write [1, inf]", place
        )
    return copies


def _use(value: object, place: str) -> float | str:
    return value if isinstance(value, str) else number(value, place)


def _strategy(value: object, place: str) -> str:
    if (strategy := checks.text(value, place)) not in strategies():
        raise unknown("strategy", value, strategies(), place)
    return strategy


def _part(value: object, place: str) -> Part:
    keys = part_keys(value) if isinstance(value, Part) else checks.table(value, place)
    known = {**TERMS, **{key: FURTHER_KEYS[key] for key in PART_KEYS}}
    checked: dict[str, Any] = {}
    for key, entry in keys.items():
        if key in known and entry is not None:
            checked[key] = known[key](entry, f"{place}.{key}")
            if is_range(key, checked[key]):
                raise InputError("a part has one value, not a range; list a part for each", f"{place}.{key}")
        elif key in (*UNIT_KEYS, *FURTHER_KEYS, *RESERVED, "parameters") and key not in (*known, "uses"):
            raise InputError(f"unknown key {key!r} of a part; state it on the unit, or give it another name", place)
        elif key not in (*known, "name", "uses"):
            if not isinstance(entry, Number) or isinstance(entry, bool):
                raise unknown("key", key, ["name", "uses", *known], place)
            checked[key] = number(entry, f"{place}.{key}")
    stated_term(checked, place)
    if "name" not in keys or not sources_in(checked, "availability"):
        if slip := next((key for key in checked if key not in known and nearest(key, ["name", *TERMS], 0.75)), None):
            raise unknown("key", slip, ["name", *TERMS], place)
        missing = "reliability" if "name" in keys else "name"
        raise InputError(f"this part has no {missing}; give each part a name and a reliability", place)
    uses = checks.each(keys.get("uses", {}), f"{place}.uses", number)
    return Part(checks.name(keys["name"], f"{place}.name"), uses=uses, **checked)


def _choices(value: object, place: str) -> tuple[Part, ...]:
    parts = tuple(_part(entry, f"{place}[{i}]") for i, entry in enumerate(checks.listing(value, place), 1))
    if not parts:
        raise InputError("the catalogue is empty; list at least one part", place)
    seen = set()
    for part in parts:
        if part.name in seen:
            raise InputError(f"duplicate part name {part.name!r}; give each part its own name", place)
        seen.add(part.name)
    return parts


UNIT_KEYS: dict[str, Callable[[Any, str], Any]] = {
    "reliability": _reliability,
    **STAND_INS,
    "copies": _copies,
    "required": lambda value, place: whole(value, place, 1, size_limits.COPIES),
    "uses": lambda value, place: checks.each(value, place, _use),
    "choices": _choices,
    "mixing": checks.flag,
    "same_as": checks.name,
    "strategy": _strategy,
    "switch": probability,
    "levels": lambda value, place: whole(value, place, 2, size_limits.LEVELS),
}

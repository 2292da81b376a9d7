"""A design: what is decided for each unit."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any, Protocol

from relmodels.base import checks
from relmodels.base.errors import InputError, Places, unknown
from relmodels.base.numbers import WIDE, complement, exact, number, whole
from relmodels.units.laws.law import law_names

# Below this unreliability a double near 1 is too coarse for the gap, so a design states the unreliability too.
FINE_UNRELIABILITY = 1e-5


@dataclass(frozen=True, repr=False)
class UnitDesign:
    """One unit's decisions. Where `unreliability` is present it is the exact value and `reliability` is rounded."""

    reliability: float | None = None
    copies: int | None = None
    unreliability: float | None = None
    choices: Mapping[str, int] | None = None
    strategy: str | None = None
    component: str | None = None
    voting: str | None = None
    test_interval: float | None = None
    mtbf: float | None = None  # under availability, whichever of the two a range leaves open
    mttr: float | None = None

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if value is not None}

    def __repr__(self) -> str:
        return f"UnitDesign({', '.join(f'{key}={value!r}' for key, value in self.to_dict().items())})"


@dataclass(frozen=True)
class Design(Mapping[str, UnitDesign]):
    """A mapping from each unit's name to its decisions, with the values of any design variables."""

    units: Mapping[str, UnitDesign]
    variables: Mapping[str, float] = field(default_factory=dict)
    _places: Places = field(default_factory=dict, compare=False, repr=False)

    def __getitem__(self, name: str) -> UnitDesign:
        return self.units[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.units)

    def __len__(self) -> int:
        return len(self.units)

    def to_dict(self) -> dict[str, Any]:
        """The fields of a design file."""
        data: dict[str, Any] = {"design": {name: unit.to_dict() for name, unit in self.units.items()}}
        return data | ({"variables": dict(self.variables)} if self.variables else {})


def reliability_fields(r: Decimal) -> tuple[float, float | None]:
    """The `reliability` and `unreliability` with which a design states `r`."""
    q = float(complement(r))
    return float(r), q if 0 < q < FINE_UNRELIABILITY else None


def stated_reliability(reliability: float | None, unreliability: float | None) -> Decimal:
    if unreliability is not None:
        return complement(exact(unreliability))
    assert reliability is not None
    return exact(reliability)


class HasDesign(Protocol):
    """A result, a point of a front, or any other answer with a design."""

    @property
    def design(self) -> Design | None: ...


@dataclass(frozen=True)
class Submission:
    """A design as a user gave it, with its claim and the file that it came from."""

    design: Design
    claimed: float | None = None
    source: str | None = None
    is_saved: bool = False  # from an answer, which also lists what its problem fixed
    mission_time: float | None = None  # that its reliabilities are for, where a saved answer says so


def submission_of(given: object) -> Submission:
    """From an answer, a `Design`, a design file's data, or a mapping of unit names to decisions."""
    if isinstance(given, Submission):
        return given
    if hasattr(given, "design") or isinstance(given, Design):
        design: Any = getattr(given, "design", given)
        return replace(submission_from_data(design.to_dict() if design else {"design": None}), is_saved=True)
    data = checks.table(given, "design")
    return submission_from_data(data if "design" in data and not _is_one_unit(data["design"]) else {"design": data})


def _is_one_unit(value: object) -> bool:
    """Tells a unit that is named `design` from the field of that name."""
    if isinstance(value, Mapping):
        return any(not isinstance(entry, Mapping | UnitDesign) for key, entry in value.items() if key in _FIELDS)
    return isinstance(value, UnitDesign)


def submission_from_data(
    data: Mapping[str, Any], source: str | None = None, places: Places | None = None
) -> Submission:
    if data.get("design") is None:
        raise InputError('holds no design; expected {"design": {UNIT: {"reliability": ..., "copies": ...}}}')
    design = Design(
        checks.each(data["design"], "design", _unit_design),
        checks.each(data.get("variables") or {}, "variables", number),
        places or {},
    )
    claimed, time = data.get("claimed"), data.get("mission_time") if "blocks" in data else None
    claimed = None if claimed is None else number(claimed, "claimed")
    time = time if isinstance(time, int | float) and 0 < time < math.inf else None
    return Submission(design, claimed, source, "blocks" in data or bool(places), time)


def _count(value: object, place: str) -> int:
    # A count outside the unit's range is a violation and not bad input, within what can be evaluated.
    return whole(value, place, -(10**6), 10**6)


def _strategy(value: object, place: str) -> str:
    if value not in law_names():
        raise unknown("strategy", value, law_names(), place)
    return str(value)


_FIELDS: dict[str, Any] = {
    "reliability": number,
    "copies": _count,
    "unreliability": number,
    "choices": lambda value, place: checks.each(value, place, _count),
    "strategy": _strategy,
    "component": checks.name,
    # These are checked where a unit reads them. Elsewhere they are as any field that a reader does not know.
    **dict.fromkeys(("voting", "test_interval", "mtbf", "mttr"), lambda value, place: value),
}


def _unit_design(value: object, place: str) -> UnitDesign:
    keys = value.to_dict() if isinstance(value, UnitDesign) else checks.table(value, place)
    unit = UnitDesign(
        **{key: check(keys[key], f"{place}.{key}") for key, check in _FIELDS.items() if keys.get(key) is not None}
    )
    if unit.reliability is not None and unit.unreliability is not None:
        r = exact(unit.reliability)
        last_digit = min(10.0 ** int(r.as_tuple().exponent), 1e-6)
        if abs(WIDE.subtract(r, complement(exact(unit.unreliability)))) > last_digit + 1e-15:
            raise InputError("reliability and unreliability do not add up to 1; correct or remove one", place)
    return unit

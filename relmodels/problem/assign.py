"""Assignment: positions, the components to place in them, and which may go where."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any

from relmodels.base import checks, size_limits
from relmodels.base.errors import InputError, brief, located, unknown
from relmodels.base.numbers import exact, plain, probability
from relmodels.problem.design import reliability_fields, stated_reliability
from relmodels.structure.blocks import name_range


@dataclass(frozen=True)
class Assign:
    """Positions, which blocks name like units, and the components to place in them. Components may be left over.

    `reliabilities` is a list, or a mapping from each component's name. `fixed` gives a position its component, and
    `closed` lists those that it may not take. Both name a component, or mean every one of a given reliability.
    `p1..p9` stands for nine positions.

    >>> assign = Assign("p1..p3", {"A": 0.9, "B": 0.8, "C": 0.8, "D": 0.7}, fixed={"p1": "D"}, closed={"p2": ["A"]})
    """

    positions: Sequence[str] | str
    reliabilities: Sequence[float] | Mapping[str, float]
    fixed: Mapping[str, str | float] | None = None
    closed: Mapping[str, Sequence[str | float]] | None = None

    @cached_property
    def _stock(self) -> Stock:
        return Stock(self)


class Stock:
    """The components of a checked `Assign`, numbered as they were listed."""

    def __init__(self, assign: Assign) -> None:
        given = assign.reliabilities
        self.positions = list(assign.positions)
        self.names = list(given) if isinstance(given, Mapping) else []
        self.reliabilities = [exact(r) for r in (given.values() if isinstance(given, Mapping) else given)]
        self.by_name = {name: component for component, name in enumerate(self.names)}
        self.by_reliability: dict[Decimal, list[int]] = {}
        for component, r in enumerate(self.reliabilities):
            self.by_reliability.setdefault(r, []).append(component)
        # A design states a reliability in a double, which may have fewer digits than the problem gave.
        self.by_statement: dict[Decimal, Decimal] = {}
        for r in self.by_reliability:
            if (other := self.by_statement.setdefault(stated_reliability(*reliability_fields(r)), r)) != r:
                raise InputError(
                    f"a result could not tell {plain(other)} from {plain(r)}; write fewer digits",
                    "assign.reliabilities",
                )
        self._fixed = {p: self._meant([one], f"assign.fixed.{p}") for p, one in (assign.fixed or {}).items()}
        self._closed = {p: self._meant(some, f"assign.closed.{p}") for p, some in (assign.closed or {}).items()}
        self.restricted = dict.fromkeys([*self._fixed, *self._closed])
        # Components that fixed positions use up are of no use to the others.
        takers: dict[frozenset[int], int] = {}
        for components in self._fixed.values():
            takers[components] = takers.get(components, 0) + 1
        self._used_up = {one for components, count in takers.items() if count >= len(components) for one in components}

    def __len__(self) -> int:
        return len(self.reliabilities)

    def _meant(self, mentions: Sequence[str | float], place: str) -> frozenset[int]:
        components = []
        for mention in mentions:
            if not isinstance(mention, str):
                if exact(mention) not in self.by_reliability:
                    raise InputError(f"no component has the reliability {mention}; give one that is listed", place)
                components += self.by_reliability[exact(mention)]
            elif mention in self.by_name:
                components.append(self.by_name[mention])
            else:
                raise self.unknown_name(mention, place)
        return frozenset(components)

    def unknown_name(self, name: str, place: str) -> InputError:
        if self.names:
            return unknown("component", name, self.names, place)
        return InputError(f"the components have no names, so none is {brief(name)}; give its reliability", place)

    def label(self, component: int) -> str:
        return repr(self.names[component]) if self.names else f"of reliability {plain(self.reliabilities[component])}"

    def admits(self, position: str, component: int) -> bool:
        """Whether the position's own restrictions allow the component."""
        is_wanted = position not in self._fixed or component in self._fixed[position]
        return is_wanted and component not in self._closed.get(position, ())

    def candidates(self, position: str) -> list[int]:
        """The components that the position admits, less those that are fixed elsewhere."""
        if position in self._fixed:
            return sorted(self._fixed[position].difference(self._closed.get(position, ())))
        return sorted(set(range(len(self))).difference(self._used_up, self._closed.get(position, ())))


def stock_of(assign: Assign | None) -> Stock:
    assert assign is not None
    return assign._stock


def checked_assign(value: object, place: str) -> Assign:
    known = [field.name for field in dataclasses.fields(Assign)]
    given = {key: getattr(value, key) for key in known} if isinstance(value, Assign) else value
    keys = checks.table(given, place, known)
    for key, example in (("positions", '"p1..p3"'), ("reliabilities", "[0.9, 0.8, 0.7]")):
        if keys.get(key) is None:
            raise InputError(f"{key} is missing; add it, as in {key} = {example}", place)
    positions = _positions(keys["positions"], f"{place}.positions")
    reliabilities = _reliabilities(keys["reliabilities"], f"{place}.reliabilities")
    if len(reliabilities) < len(positions):
        raise InputError(
            f"too few components: {len(reliabilities)} for {len(positions)} positions; list one for each, or more",
            f"{place}.reliabilities",
        )
    fixed: dict[str, str | float] = {}
    for position, mention in _by_position(keys.get("fixed"), positions, f"{place}.fixed"):
        if position in fixed:
            raise InputError(f"position {position!r} is fixed twice; keep one", f"{place}.fixed")
        fixed[position] = _mention(mention, f"{place}.fixed.{position}")
    closed: dict[str, tuple[str | float, ...]] = {}
    for position, mentions in _by_position(keys.get("closed"), positions, f"{place}.closed"):
        where = f"{place}.closed.{position}"
        listed = [mentions] if isinstance(mentions, str | int | float) else checks.listing(mentions, where)
        closed[position] = (*closed.get(position, ()), *(_mention(mention, where) for mention in listed))
    assign = Assign(tuple(positions), reliabilities, fixed or None, closed or None)
    stock_of(assign)  # resolves the components that the restrictions mention
    return assign


def _expanded(entry: object, place: str) -> list[str]:
    first, dots, last = (name := checks.name(entry, place)).partition("..")
    with located(place):
        return name_range(first.strip(), last.strip()) if dots else [name]


def _positions(value: object, place: str) -> dict[str, None]:
    positions: dict[str, None] = {}
    for entry in [value] if isinstance(value, str) else checks.listing(value, place):
        for name in _expanded(entry, place):
            if name in positions:
                raise InputError(f"position {name!r} is repeated; list each once", place)
            positions[name] = None
        if len(positions) > size_limits.UNITS:
            raise InputError(f"more than the limit of {size_limits.UNITS} positions; list fewer", place)
    if not positions:
        raise InputError("there is no position; list the names that the blocks use", place)
    return positions


def _reliabilities(value: object, place: str) -> tuple[float, ...] | dict[str, float]:
    if isinstance(value, Mapping):
        return checks.each(value, place, probability)
    return tuple(probability(r, place) for r in checks.listing(value, place))


def _by_position(value: object, positions: Mapping[str, None], place: str) -> list[tuple[str, Any]]:
    pairs = []
    for key, entry in checks.table({} if value is None else value, place).items():
        for position in _expanded(key, place):
            if position not in positions:
                raise unknown("position", position, positions, place)
            pairs.append((position, entry))
        if len(pairs) > size_limits.UNITS:
            raise InputError(f"its ranges hold more than {size_limits.UNITS} names; shorten them", place)
    return pairs


def _mention(value: object, place: str) -> str | float:
    return checks.name(value, place) if isinstance(value, str) else probability(value, place)

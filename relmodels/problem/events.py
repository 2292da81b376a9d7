"""The variables of the diagram. Most items are one each, but a shared cause and the levels of a demand add more."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from decimal import Decimal
from graphlib import TopologicalSorter
from typing import NamedTuple

from relmodels.base.errors import InputError, unknown
from relmodels.base.numbers import WIDE, exact, plain
from relmodels.problem.problem import Problem
from relmodels.structure.blocks import Expression, Gate, names_in, series
from relmodels.structure.constants import with_names_changed
from relmodels.structure.weights import total
from relmodels.units.behaviour import Behaviour, EventKind, Life
from relmodels.units.lifetimes import DECIMALS
from relmodels.units.resolved import ResolvedUnit


class Event(NamedTuple):
    unit: int
    kind: int = 0  # among its unit's
    label: str = ""  # for users; one that only picks the level has none


def demand_levels(problem: Problem) -> dict[Decimal, Decimal]:
    """Each level, from the highest down, with its share as it was stated."""
    if not isinstance(problem.demand, tuple):
        return {exact(problem.demand): Decimal(1)} if isinstance(problem.demand, int | float) else {}
    shares: dict[Decimal, Decimal] = {}
    for entry in sorted(problem.demand, key=lambda entry: -exact(entry["level"])):
        level = exact(entry["level"])
        shares[level] = WIDE.add(shares.get(level, 0), exact(entry["share"]))
    return {level: share for level, share in shares.items() if share}


class Events:
    """Changes the units, and adds one for each event that picks a level.

    `gates` are the blocks in terms of `events`. `at_level` names, for each block that the demand bears on, its gate
    under each level. No path of a diagram reads two levels, so the events of one item can count as independent.
    """

    def __init__(
        self, problem: Problem, units: list[ResolvedUnit], items: list[str], blocks: Mapping[str, Expression]
    ) -> None:
        self._units, self._levels = units, demand_levels(problem)
        self._unit_of = {item: index for index, unit in enumerate(units) for item in unit.items}
        self.events = {item: Event(self._unit_of[item], 0, item) for item in items}
        self.gates: Mapping[str, Expression] = blocks
        self.at_level: dict[str, dict[Decimal, str]] = {}
        if not (problem.common_cause or self._levels):
            return
        self._taken, self._gates, self._kinds = {*items, *blocks}, dict(blocks), dict[int, list[EventKind]]()
        self.events, self.gates = {}, self._gates
        causes, left = self._causes(problem)
        sized = {item for item in items if "capacity" in units[self._unit_of[item]].behaviour.life(0).numbers}
        if self._levels and not sized:
            raise InputError("no unit has a capacity to meet it; give some units or parts a capacity", "demand")
        for item in items:
            self._add_item(item, left.get(item, Decimal(1)), causes.get(item, {}), item in sized)
        for index, kinds in self._kinds.items():
            self._set_kinds(units[index], kinds)
        if len(self._levels) > 1:
            self._add_levels(blocks)

    def _fresh(self, name: str) -> str:
        while name in self._taken:
            name += "'"
        self._taken.add(name)
        return name

    def _add(self, name: str, item: str, kind: EventKind, label: str) -> str:
        kinds = self._kinds.setdefault(self._unit_of[item], [])
        kinds += [kind] * (kind not in kinds)
        self.events[name] = Event(self._unit_of[item], kinds.index(kind), label)
        return name

    @staticmethod
    def _set_kinds(unit: ResolvedUnit, kinds: list[EventKind]) -> None:
        if tuple(kinds) != unit.behaviour.kinds:
            unit.behave(dataclasses.replace(unit.behaviour, kinds=tuple(kinds)))

    def _causes(self, problem: Problem) -> tuple[dict[str, dict[str, Decimal]], dict[str, Decimal]]:
        """For each member: its groups with their shares, and the share that is left to it."""
        causes: dict[str, dict[str, Decimal]] = {}
        left: dict[str, Decimal] = {}
        for name, group in problem.common_cause.items():
            place, (first, *others) = f"common_cause.{name}.members", group["members"]
            for member in group["members"]:
                if member not in self._unit_of:
                    raise unknown("unit", member, self._unit_of, place)
            if other := next((one for one in others if self._unit_of[one] != self._unit_of[first]), None):
                cause = f"{first} and {other} are not of one design, so they have no one rate to share"
                raise InputError(f'{cause}; write {other} = {{ same_as = "{first}" }}, or make the cause a unit', place)
            if self._units[self._unit_of[first]].mixing:
                raise InputError("a mix of parts has no one rate to share; set mixing = false", place)
            event = self._fresh(name if name not in self._taken else f"{name} (common cause)")
            for member in group["members"] if group["beta"] else ():
                causes.setdefault(member, {})[event] = exact(group["beta"])
                left[member] = WIDE.subtract(left.get(member, 1), exact(group["beta"]))
                if left[member] < 0:
                    raise InputError(f"the groups of {member} take more than all of its failures; lower a beta", place)
        return causes, left

    def _add_item(self, item: str, share: Decimal, causes: Mapping[str, Decimal], is_sized: bool) -> None:
        if not (causes or (is_sized and len(self._levels) > 1)):
            self._add(item, item, EventKind(level=next(iter(self._levels)) if is_sized else None), item)
            return
        for level in self._levels if is_sized else [None]:
            name = label = f"{item} at {plain(level)}" if level is not None and len(self._levels) > 1 else item
            if name != item:
                assert level is not None
                name = self.at_level.setdefault(item, {})[level] = self._fresh(name)
            own = self._add(
                self._fresh(f"{name} alone") if causes else name, item, EventKind(share, level=level), label
            )
            if causes:
                self._gates[name] = series(*causes, own)
        for cause, beta in causes.items():
            self._add(cause, item, EventKind(beta, is_cause=True), cause)

    def _add_levels(self, blocks: Mapping[str, Expression]) -> None:
        members = {name: list(names_in(own)) for name, own in blocks.items() if own != name}
        for name in TopologicalSorter(members).static_order():
            if any(member in self.at_level for member in members.get(name, ())):
                self.at_level[name] = {level: self._fresh(f"{name} at {plain(level)}") for level in self._levels}
        varying = {name: blocks[name] for name in self.at_level if name in members}
        for level in self._levels:
            changed = with_names_changed(varying, {name: own[level] for name, own in self.at_level.items()})
            self._gates |= {self.at_level[name][level]: gate for name, gate in changed.items()}
        for name in (name for name in blocks if name in self.at_level):
            self._gates |= {own: own for own in self.at_level[name].values() if own not in self._gates}
        pickers = self._pickers()
        self._gates |= {name: self._by_level(name, blocks, pickers) for name in blocks if name in self.at_level}

    def _pickers(self) -> list[str]:
        """Each works if the demand is at its level, given that it is at no higher one."""
        names, rest = [], total(self._levels.values())
        for level, share in list(self._levels.items())[:-1]:
            r, rest = DECIMALS.divide(share, rest), WIDE.subtract(rest, share)
            names.append(name := self._fresh(f"demand at {plain(level)}"))
            self.events[name] = Event(len(self._units))
            behaviour = Behaviour(lives=(Life(numbers={"for": share, "against": rest}),))
            self._units.append(ResolvedUnit(name, [], r, r, behaviour=behaviour))
        return names

    def _by_level(self, name: str, blocks: Mapping[str, Expression], pickers: list[str]) -> Gate:
        """What is in series and the same at every level stands apart, so that it is a factor of its own."""
        steady, varying, waiting = list[Expression](), list[Expression](), list[Expression]([name])
        while waiting:
            if isinstance(step := waiting.pop(), Gate) and step.kind == "series" and not step.order:
                waiting += step.inputs[::-1]
            elif isinstance(step, str) and step in self.at_level and blocks.get(step, step) != step:
                waiting.append(blocks[step])
            else:
                (varying if any(one in self.at_level for one in names_in(step)) else steady).append(step)
        whole = {name: series(*varying)}
        gates = [
            with_names_changed(whole, {one: own[level] for one, own in self.at_level.items()})[name]
            for level in self._levels
        ]
        chosen = gates.pop()
        for picker, gate in zip(pickers[::-1], gates[::-1], strict=True):
            chosen = Gate("select", (picker, gate, chosen))
        assert isinstance(chosen, Gate)
        return series(*steady, dataclasses.replace(chosen, order=(*pickers, *self._in_turn(whole[name], blocks))))

    def _in_turn(self, top: Expression, blocks: Mapping[str, Expression]) -> list[str]:
        """What a gate reads, with each item's levels side by side."""
        found: dict[str, None] = {}
        waiting, seen = list(names_in(top))[::-1], set()
        while waiting:
            if (name := waiting.pop()) not in seen:
                seen.add(name)
                if name in self.at_level and blocks.get(name, name) != name:
                    waiting += list(names_in(blocks[name]))[::-1]
                else:
                    found |= dict.fromkeys(self.at_level[name].values() if name in self.at_level else [name])
        return list(found)

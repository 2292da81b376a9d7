"""A design held against an assignment: which component is in each position, and whether it may be there."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from decimal import Decimal

from relmodels.base.errors import InputError
from relmodels.base.numbers import plain
from relmodels.problem.assign import Assign, Stock, stock_of
from relmodels.problem.design import Design, UnitDesign, reliability_fields, stated_reliability


def match(choices: Mapping[str, Sequence[int]]) -> tuple[dict[str, int], list[str]]:
    """A different component for as many positions as can have one, and positions with too few between them, if any."""
    placed: dict[str, int] = {}
    holder: dict[int, str] = {}
    crowded: list[str] = []
    for newcomer in choices:
        asked_by: dict[int, str] = {}
        queue, free = [newcomer], None
        for position in queue:
            fresh = [component for component in choices[position] if component not in asked_by]
            asked_by |= dict.fromkeys(fresh, position)
            if (free := next((component for component in fresh if component not in holder), None)) is not None:
                break
            queue += (holder[component] for component in fresh)
        else:
            crowded = crowded or queue
        while free is not None:
            holder[free] = position = asked_by[free]
            placed[position], free = free, placed.get(position)
    return placed, crowded


def arrangement_design(stock: Stock, components: Mapping[str, int]) -> dict[str, UnitDesign]:
    """Each position's entry in a design, from the number of its component."""
    entries = {}
    for position, component in components.items():
        reliability, unreliability = reliability_fields(stock.reliabilities[component])
        name = stock.names[component] if stock.names else None
        entries[position] = UnitDesign(reliability, unreliability=unreliability, component=name)
    return entries


def stated_component(stock: Stock, position: str, given: UnitDesign | None) -> tuple[Decimal, int | None]:
    """The exact reliability that a design gives a position, and the component's number if it names one."""
    given, place = given or UnitDesign(), f"design.{position}"
    if given.choices:
        raise InputError("a position takes a component, not choices; give its reliability", place)
    named = None if given.component is None else stock.by_name.get(given.component)
    if given.component is not None and named is None:
        raise stock.unknown_name(given.component, f"{place}.component")
    if given.reliability is not None or given.unreliability is not None:
        r = stated_reliability(given.reliability, given.unreliability)
        return r if r in stock.by_reliability else stock.by_statement.get(r, r), named
    if named is not None:
        return stock.reliabilities[named], named
    if len(possible := {stock.reliabilities[component] for component in stock.candidates(position)}) == 1:
        return possible.pop(), None
    key = "component or its reliability" if stock.names else "component's reliability"
    raise InputError(f"position {position!r} is missing; give its {key}", place)


def components_in(stock: Stock, design: Mapping[str, UnitDesign]) -> tuple[dict[str, int], dict[str, str]]:
    """The component in each position, and what is wrong at the positions that can have none.

    Among equal components that the design does not name, the choice is one that meets the restrictions if any does.
    """
    placed: dict[str, int] = {}
    holder: dict[int, str] = {}
    faults: dict[str, str] = {}
    unnamed: dict[Decimal, list[str]] = defaultdict(list)
    for position in stock.positions:
        r, component = stated_component(stock, position, design.get(position))
        if component is None:
            unnamed[r].append(position)
        elif stock.reliabilities[component] != r:
            actual = plain(stock.reliabilities[component])
            faults[position] = f"component {stock.label(component)} has the reliability {actual}, not {plain(r)}"
        elif holder.setdefault(component, position) != position:
            faults[position] = f"component {stock.label(component)} is already in {holder[component]}"
        elif not stock.admits(position, component):
            faults[position] = f"it may not take component {stock.label(component)}"
        else:
            placed[position] = component
    for r, positions in unnamed.items():
        equals = stock.by_reliability.get(r, [])
        left = [component for component in equals if component not in holder]
        choosy = [position for position in positions if position in stock.restricted]
        matched, _ = match({position: [one for one in left if stock.admits(position, one)] for position in choosy})
        easy = (position for position in positions if position not in stock.restricted)
        placed |= matched | dict(zip(easy, sorted(set(left).difference(matched.values())), strict=False))
        for position in (position for position in positions if position not in placed):
            if not equals:
                faults[position] = f"no component has the reliability {plain(r)}"
            elif any(stock.admits(position, component) for component in equals):
                faults[position] = f"no component of reliability {plain(r)} is left for it"
            else:
                faults[position] = f"it may not take a component of reliability {plain(r)}"
    return placed, faults


def misplacements(assign: Assign, design: Design) -> list[tuple[str, str]]:
    """Each position whose component may not be there, with the reason."""
    faults = components_in(stock_of(assign), design)[1]
    return [(position, f"{position}: {faults[position]}") for position in assign.positions if position in faults]

"""Installed capacities, and the chance of meeting each level of the demand."""

from __future__ import annotations

from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from typing import TYPE_CHECKING, NotRequired, TypedDict

from relmodels.base.numbers import WIDE, whole_or_typed
from relmodels.problem.events import demand_levels

if TYPE_CHECKING:
    from relmodels.evaluation.built import Built
    from relmodels.problem.system import System
    from relmodels.units.resolved import ResolvedUnit


class Supply(TypedDict):
    installed: NotRequired[float]  # of a unit
    levels: list[dict[str, float]]  # each `level`, with the chances that it is `met` and `unmet`


class Capacity(TypedDict, total=False):
    levels: list[dict[str, float]]  # from the highest down: each `level`, and its `share` of the time
    blocks: dict[str, Supply]
    units: dict[str, Supply]


def shares_of(system: System) -> dict[Decimal, float]:
    stated = demand_levels(system.problem)
    total = sum(map(Fraction, stated.values()))
    return {level: float(Fraction(share) / total) for level, share in stated.items()}


def installed(unit: ResolvedUnit, counts: Mapping[int, int]) -> float:
    """From the copies of each part."""
    total = Decimal(0)
    for part, count in counts.items():
        total = WIDE.fma(count, unit.behaviour.life(part).numbers["capacity"], total)
    return whole_or_typed(total)


def capacity_of(built: Built) -> Capacity:
    system, shares = built.system, shares_of(built.system)
    totals = {
        item: installed(unit, built.fitted(system.unit_of[item]))
        for item in system.items
        if "capacity" in (unit := system.units[system.unit_of[item]]).behaviour.life(0).numbers
    }
    place = {name: index for index, name in enumerate(system.events)}

    def levels(name: str) -> list[dict[str, float]]:
        found = []
        for level in shares:
            own = system.at_level.get(name, {}).get(level, name)
            if own in place:
                met, unmet = (float(side[place[own]]) for side in built.events)
            else:
                met, unmet = built.nodes[system.diagram.roots[own], :, 0].tolist()
            found.append({"level": whole_or_typed(level), "met": met, "unmet": unmet})
        return found

    kinds = (system.units[event.unit].behaviour.kinds[event.kind] for event in system.events.values())
    borne = built.blocks_reading(kind.level is not None for kind in kinds)
    return {
        "levels": [{"level": whole_or_typed(level), "share": share} for level, share in shares.items()],
        "blocks": {name: {"levels": levels(name)} for name in system.blocks if name in borne},
        "units": {name: {"installed": total, "levels": levels(name)} for name, total in totals.items()},
    }

"""The same units and diagram under other limits, targets, objective or most copies."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Mapping
from typing import Any

from relmodels.problem.ranges import bound_copies, check_domains
from relmodels.problem.system import System
from relmodels.units.resolved import ResolvedUnit


def varied(system: System, **changes: Any) -> System:
    """Replaces `limits`, `targets`, `maximize` or `minimize`. Copies stay bounded as the first limits bounded them."""
    system.diagram  # noqa: B018 (built once, and shared)
    variant = copy.copy(system)
    vars(variant).update(changes, cache={})
    variant.main_block = variant.maximize or system.main_block
    return variant


def with_copies_freed(system: System) -> System:
    """Copies are bounded afresh, by this variant's own limits. Raises `InputError` where nothing bounds them."""
    units = [
        dataclasses.replace(unit, max_copies=int(min(unit.stated_max_copies, 2**62)))
        if unit.max_copies < unit.stated_max_copies
        else unit
        for unit in system.units
    ]
    bound_copies(units, system.limits, system.minimize, system.problem)
    return _with_units(system, units)


def with_most_copies(system: System, copies: Mapping[str, int]) -> System:
    """As if the problem had stated these maxima."""
    units = [
        dataclasses.replace(unit, max_copies=copies[unit.name], stated_max_copies=copies[unit.name])
        if unit.name in copies
        else unit
        for unit in system.units
    ]
    return _with_units(system, units)


def _with_units(system: System, units: list[ResolvedUnit]) -> System:
    check_domains([new for new, old in zip(units, system.units, strict=True) if new is not old], system.problem)
    return varied(system, units=units)

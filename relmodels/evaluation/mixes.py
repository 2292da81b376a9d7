"""A mix's need and its parts' sizes, whether or not it has capacities."""

from __future__ import annotations

from relmodels.units.laws.capacity import Need
from relmodels.units.resolved import Decision, ResolvedUnit


def need_of(unit: ResolvedUnit, decision: Decision, kind: int) -> Need:
    return unit.sizes.levels[kind] if unit.sizes else (0, unit.setting(decision.mode).required)


def size_of(unit: ResolvedUnit, part: int) -> int:
    return unit.sizes.parts[part] if unit.sizes else 0

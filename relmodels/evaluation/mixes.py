"""What a mix of parts still lacks, for copies whose chances are not the catalogue's: at another time, or one aside."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from relmodels.base.numbers import Array
from relmodels.units.laws.capacity import Need, less
from relmodels.units.resolved import Decision, ResolvedUnit


class Fitted(NamedTuple):
    """The copies of one part."""

    copies: int
    size: int
    works: Array | float
    fails: Array | float


def need_of(unit: ResolvedUnit, decision: Decision, kind: int) -> Need:
    return unit.sizes.levels[kind] if unit.sizes else (0, unit.setting(decision.mode).required)


def size_of(unit: ResolvedUnit, part: int) -> int:
    return unit.sizes.parts[part] if unit.sizes else 0


def needs_left(need: Need, parts: Iterable[Fitted]) -> dict[Need, Array | float]:
    """The chance of each need that the working copies may leave."""
    chances: dict[Need, Array | float] = {need: 1.0}
    for part in parts:
        for _ in range(part.copies):
            before, chances = chances, {left: chance * part.fails for left, chance in chances.items()}
            for wanting, chance in before.items():
                left = less(wanting, part.size)
                chances[left] = chances.get(left, 0.0) + chance * part.works
    return chances

"""Independent copies of different sizes, which work at a level when the capacities of those that work add up to it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from flint import arb

from relmodels.base.errors import InputError
from relmodels.base.numbers import Array
from relmodels.formulas.precise import Precise

_MOST_NEEDS = 200_000
_DOUBLES_AT_ONCE = 2_000_000
Need = tuple[int, int]  # the capacity, in whole steps, and the number of working copies that are still wanting
MET: Need = (0, 0)
Chance = Array | float | Precise


class Sizes(NamedTuple):
    """Of each part, and the need at each level, in steps so small that all are whole."""

    parts: tuple[int, ...]
    levels: tuple[Need, ...]

    @classmethod
    def of(cls, capacities: Sequence[Decimal], levels: Sequence[Decimal], required: int) -> Sizes:
        steps = math.lcm(*(Fraction(one).denominator for one in (*capacities, *levels)))
        parts, wanted = ([int(Fraction(one) * steps) for one in own] for own in (capacities, levels))
        return cls(tuple(parts), tuple((level, required) for level in wanted))


def less(need: Need, size: int) -> Need:
    """What is still wanting once a copy of this size works."""
    return max(need[0] - size, 0), max(need[1] - 1, 0)


class Fitted(NamedTuple):
    """The copies of one part."""

    copies: int
    size: int
    works: Chance
    fails: Chance


def needs_left(need: Need, parts: Iterable[Fitted]) -> dict[Need, Chance]:
    """The chance of each need that the working copies may leave."""
    chances: dict[Need, Chance] = {need: 1.0}
    for part in parts:
        for _ in range(part.copies):
            before, chances = chances, {left: chance * part.fails for left, chance in chances.items()}
            for wanting, chance in before.items():
                left = less(wanting, part.size)
                chances[left] = chances.get(left, 0.0) + chance * part.works
    return chances


class Needs(NamedTuple):
    """All that can be wanting after some copies have been found to work. The first is that nothing is."""

    after: Array  # [part, need]: the need that is left if a copy of that part works
    within: list[int]  # by number of copies: how many of the needs, from the first on, so many can leave
    of_level: list[int]


@lru_cache(maxsize=256)
def needs_of(sizes: Sizes, most_copies: int) -> Needs:
    number = {need: place for place, need in enumerate(dict.fromkeys([MET, *sizes.levels]))}
    within = [len(number)]
    after: list[list[int]] = []
    for _ in range(most_copies):
        for need in list(number)[len(after) :]:
            after.append([number.setdefault(less(need, size), len(number)) for size in sizes.parts])
        if len(number) > _MOST_NEEDS:
            raise InputError("a mix's capacities add up in too many ways; round them, or allow fewer parts or copies")
        within.append(len(number))
    return Needs(
        np.array(after, dtype=int).reshape(-1, len(sizes.parts)).T, within, [number[one] for one in sizes.levels]
    )


def with_no_copies(needs: Needs, mixes: int) -> Array:
    """The chances [(met, unmet), mix, need]."""
    is_met = np.arange(needs.within[-1]) == 0
    return np.broadcast_to(np.array([is_met, ~is_met], dtype=float)[:, None], (2, mixes, len(is_met)))


def on_arrays(r: Array, q: Array, counts: Array, sizes: Sizes) -> tuple[Array, Array]:
    """As [level, design], from `r` and `q` by part and `counts` as [part, design]."""
    ends = np.cumsum(np.maximum(counts, 0), axis=0)
    needs = needs_of(sizes, most := int(ends.max(initial=0)))
    if (step := 1 + _DOUBLES_AT_ONCE // needs.within[-1]) < counts.shape[1]:
        slices = [on_arrays(r, q, counts[:, at : at + step], sizes) for at in range(0, counts.shape[1], step)]
        return np.hstack([works for works, _ in slices]), np.hstack([fails for _, fails in slices])
    chances, design = with_no_copies(needs, counts.shape[1]), np.arange(counts.shape[1])[:, None]
    r, q = np.append(r, 0.0), np.append(q, 1.0)  # a design with no more copies gets one that never works
    for copy in range(most):
        part, kept = (ends <= copy).sum(axis=0), needs.within[most - copy - 1]
        after = needs.after[np.minimum(part, len(ends) - 1), :kept]
        chances = q[part, None] * chances[:, :, :kept] + r[part, None] * chances[:, design, after]
    works, fails = np.minimum(chances[:, :, needs.of_level], 1.0).swapaxes(1, 2)
    return works, fails


def precisely(r: Sequence[Precise], counts: Sequence[int], sizes: Sizes, level: int) -> tuple[arb, arb]:
    parts = zip(counts, sizes.parts, r, strict=True)
    fitted = (Fitted(n, size, arb(one), arb(1 - one)) for n, size, one in parts)
    chances: dict[Need, Precise] = needs_left(sizes.levels[level], fitted)
    met = chances.pop(MET, arb(0))
    return (met, sum(chances.values(), arb(0))) if chances else (arb(1), arb(0))

"""The check that a unit with capacities lists every mix that a best design might need.

The mixes are too many for rationals. Their chances are sums of products of doubles, none of them negative, so each is
off by at most a few shares of 2**-53 for each copy. One mix stands for another only if it is better by more than that.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cache

import numpy as np
from flint import arb, fmpq

from relmodels.base import size_limits
from relmodels.base.errors import InputError
from relmodels.base.numbers import Array, complement
from relmodels.formulas.balls import above
from relmodels.formulas.precise import Precise
from relmodels.proofs.failure import ProofFailure
from relmodels.units.resolved import ResolvedUnit

_UNDERFLOW = 1e-290


def check_sized_mixes(
    unit: ResolvedUnit,
    listed: list[list[int]],
    amounts: list[list[fmpq]],
    most: list[arb],
    only_helps: bool,
    by_size: bool,
) -> None:
    """`amounts` are each part's uses, and `most` their limits. With `by_size`, only mixes of one size compare."""
    steps = math.lcm(*(int(amount.q) for part in amounts for amount in part))
    uses = np.array([[int(amount * steps) for amount in part] for part in amounts], dtype=object)
    uses = uses.astype(int) if abs(uses).max(initial=0) * unit.max_copies < 2**60 else uses
    room = [int(above(limit * steps).floor().fmpq()) if limit.is_finite() else math.inf for limit in most]
    needed = _needed_parts(unit, amounts) if only_helps else list(range(len(amounts)))
    is_listed = {tuple(mix) for mix in listed}
    offered = np.array(listed)
    marks = _marks(unit, offered, uses, by_size)
    for mixes in _mixes(unit, needed, uses, room):
        mixes = mixes[[tuple(mix) not in is_listed for mix in mixes.tolist()]]
        if len(mixes) and not (only_helps and _are_beaten(unit, marks, _marks(unit, mixes, uses, by_size))):
            raise ProofFailure(f"mixes.{unit.name}: one that a best design might need is left out")


def _needed_parts(unit: ResolvedUnit, amounts: list[list[fmpq]]) -> list[int]:
    """A part gives way to one that is as reliable, as large and no dearer."""
    assert unit.sizes
    marks: list[list[Precise]] = [
        [-one.reliability, -size, *own] for one, size, own in zip(unit.parts, unit.sizes.parts, amounts, strict=True)
    ]

    def gives_way(part: int, other: int) -> bool:
        is_as_good = all(theirs <= mine for theirs, mine in zip(marks[other], marks[part], strict=True))
        return is_as_good and (other < part or marks[other] != marks[part])

    return [part for part in range(len(marks)) if not any(gives_way(part, other) for other in range(len(marks)))]


def _mixes(unit: ResolvedUnit, parts: list[int], uses: Array, room: list[float]) -> Iterator[Array]:
    """Size by size, as [mix, part]: those of these parts that may fit."""
    mixes, one_more = np.zeros((1, len(unit.parts)), dtype=int), np.eye(len(unit.parts), dtype=int)
    for size in range(unit.max_copies + 1):
        if size:
            mixes = np.vstack([mixes[~mixes[:, part + 1 :].any(axis=1)] + one_more[part] for part in parts])
        for used, limit in zip(uses.T, room, strict=True):
            mixes = mixes[np.asarray(mixes @ used <= limit, dtype=bool)]
        if len(mixes) > 10 * size_limits.MIXES:
            raise InputError("too many mixes to check; allow fewer parts or copies", f"units.{unit.name}")
        yield from np.array_split(mixes, 1 + len(mixes) // 5_000) if size >= unit.min_copies else ()


def _marks(unit: ResolvedUnit, mixes: Array, uses: Array, by_size: bool) -> tuple[Array, Array, Array, Array]:
    """As [..., mix]: its uses; and by level its chances to miss and to meet it, and whether either is impossible."""
    assert unit.sizes
    r, q = np.array([(float(one.reliability), float(complement(one.reliability))) for one in unit.parts]).T
    sizes, is_sure = unit.sizes.parts, np.array([one.reliability == 1 for one in unit.parts])
    may_work = np.array([one.reliability > 0 for one in unit.parts])

    @cache
    def exactly(part: int, working: int) -> Array:
        n = np.arange(mixes[:, part].max() + 1)
        ways = np.array([float(math.comb(one, working)) for one in n.tolist()])
        return (ways * r[part] ** working * q[part] ** np.maximum(n - working, 0))[mixes[:, part]]

    chances, states = [], []
    for level, required in unit.sizes.levels:
        wanting = {(level, required): np.ones(len(mixes))}
        for part, size in enumerate(sizes):
            before, wanting = wanting, {}
            for (capacity, copies), chance in before.items():
                for working in range(mixes[:, part].max() + 1):
                    if (own := chance * exactly(part, working)).any():
                        left = max(capacity - working * size, 0), max(copies - working, 0)
                        wanting[left] = wanting.get(left, 0) + own
        met = wanting.pop((0, 0), np.zeros(len(mixes)))
        chances.append([sum(wanting.values(), np.zeros(len(mixes))), met])
        suffice = [(mixes * own) @ np.array(sizes, dtype=object) >= level for own in (is_sure, may_work)]
        sure, possible = (
            np.asarray(one, dtype=bool) & (mixes @ own >= required)
            for one, own in zip(suffice, (is_sure, may_work), strict=True)
        )
        states.append([sure, ~possible])
    pinned = [mixes.sum(axis=1), -mixes.sum(axis=1)] * by_size
    misses, meets = np.array(chances).swapaxes(0, 1)
    return np.array([*(mixes @ uses).T, *pinned]), misses, meets, np.array(states).swapaxes(0, 1)


def _are_beaten(unit: ResolvedUnit, offered: tuple[Array, ...], wanted: tuple[Array, ...]) -> bool:
    blur = 1 + 2.0**-50 * (unit.max_copies + 5 * len(unit.parts) + 100)
    left = np.arange(wanted[1].shape[1])
    for mix in range(offered[1].shape[1]):
        uses, misses, meets, (is_sure, _) = (own[..., mix, None] for own in offered)
        own_uses, own_misses, own_meets, (_, is_hopeless) = (own[..., left] for own in wanted)
        is_better = (misses * blur + _UNDERFLOW < own_misses) | (own_meets * blur + _UNDERFLOW < meets)
        is_beaten = (is_better | is_sure | is_hopeless).all(axis=0)
        left = (
            left[~(is_beaten & np.asarray(uses <= own_uses, dtype=bool).all(axis=0))] if len(uses) else left[~is_beaten]
        )
        if not len(left):
            return True
    return False

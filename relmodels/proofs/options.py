"""Every unit's options, and the check that nothing a best design might need is missing from them."""

from __future__ import annotations

import dataclasses
import itertools
import math
from decimal import Decimal
from typing import Any

import numpy as np
from flint import arb, fmpq

from relmodels.base import size_limits
from relmodels.base.errors import InputError
from relmodels.formulas.balls import INF, below
from relmodels.formulas.precise import rational
from relmodels.problem.system import System
from relmodels.proofs.failure import ProofFailure, entries, expect, indices
from relmodels.proofs.sized_mixes import check_sized_mixes
from relmodels.proofs.structure import Structure
from relmodels.proofs.uses import Use
from relmodels.units.resolved import Decision, ResolvedUnit


def options_of(system: System, structure: Structure, proof: dict[str, Any], bound: fmpq | None) -> list[list[Decision]]:
    mixes, copies = expect(proof.get("mixes"), dict, "mixes"), expect(proof.get("copies", {}), dict, "copies")
    room = _room(system, {name: rational(limit) for name, limit in system.limits.items()})
    ceilings = list(room.items())
    if system.minimize and bound is not None and copies:
        ceilings += _room(system, {system.minimize: bound}).items()
    options = []
    for index, unit in enumerate(system.units):
        if unit.is_open_ended:
            if not unit.min_copies <= (count := expect(copies.get(unit.name, -1), int, "copies")) <= size_limits.COPIES:
                raise ProofFailure(f"copies: it gives {unit.name} no most copies within its range")
            unit = dataclasses.replace(unit, max_copies=count)
        if unit.max_copies < unit.stated_max_copies and not any(
            _least_use(unit, name, unit.max_copies + 1) > most[index] for name, most in ceilings
        ):
            raise ProofFailure(f"options: no limit rules out more than {unit.max_copies} copies of {unit.name}")
        if unit.mixing:
            place = f"mixes.{unit.name}"
            listed = (
                [
                    indices(entries(mix, len(unit.parts), place), place)
                    for mix in expect(mixes.get(unit.name), list, "mixes")
                ]
                if unit.name in mixes
                else []
            )
            if not listed or any(min(mix) < 0 or sum(mix) not in unit.copy_counts for mix in listed):
                raise ProofFailure(f"{place}: they are missing, or one is not a mix that the unit allows")
            _check_mixes(
                system,
                unit,
                listed,
                {name: most[index] for name, most in room.items()},
                _only_helps(system, structure, index),
            )
            options.append([_mix(unit, mix) for mix in listed])
        else:
            kinds = enumerate([part.reliability for part in unit.parts] or unit.levels or [unit.r_min])
            options.append(
                [
                    Decision(r, n, tuple(n * (part == kind) for part in range(len(unit.parts))), mode)
                    for mode, (kind, r), n in itertools.product(unit.modes, kinds, unit.copy_counts)
                    if unit.setting(mode).copies in (None, n)
                ]
            )
    return options


def _mix(unit: ResolvedUnit, counts: list[int]) -> Decision:
    """Its `r` is read only if it holds one kind of part."""
    return Decision(unit.parts[counts.index(max(counts))].reliability, sum(counts), tuple(counts))


def _room(system: System, limits: dict[str, fmpq]) -> dict[str, list[arb]]:
    """For each limit, the most that each unit can use while the others use their least."""
    if all(not unit.mixing and unit.max_copies == unit.stated_max_copies for unit in system.units):
        return {}
    room = {}
    for name, limit in limits.items():
        least = [_least_use(unit, name, unit.min_copies) for unit in system.units]
        spare = limit - sum(least)
        room[name] = [spare + own for own in least]
    return room


def _least_use(unit: ResolvedUnit, resource: str, fewest: int) -> arb:
    """With that many copies or more."""
    cheapest = rational(min((part.uses.get(resource, 0) for part in unit.parts), default=0))
    least = cheapest * (arb(fewest) if cheapest >= 0 else arb(unit.stated_max_copies))
    least += rational(min([Decimal(0), *unit.option_uses.get(resource, {}).values()]))
    if resource in unit.uses:
        uses = (Use(unit, resource, fewest, values) for values in unit.every_option_value(fewest, math.inf))
        least += min(below(use.least_up_to(unit.stated_max_copies)) for use in uses)
    return below(least * len(unit.items))


def _only_helps(system: System, structure: Structure, unit: int) -> bool:
    """Whether making the unit more reliable can break no target and worsen no objective."""
    for block, root in structure.roots.items():
        for node in structure.below(root):
            level, high, low = structure.nodes[node]
            is_capped = block in system.targets and system.targets[block].most < 1
            if structure.unit_at[level] % len(system.units) == unit and (is_capped or not structure.implies(low, high)):
                return False
    return True


def _check_mixes(
    system: System, unit: ResolvedUnit, listed: list[list[int]], room: dict[str, arb], only_helps: bool
) -> None:
    """Grow mixes a copy at a time, in rationals. One that another matches or beats still is after any more copies."""
    relevant = {*system.limits, system.minimize}
    resources = [name for name in unit.parts[0].uses if name in relevant]
    amounts = [[len(unit.items) * rational(part.uses[name]) for name in resources] for part in unit.parts]
    most = [
        room.get(name, INF) if unit.only_parts_use(name) and all(part[k] >= 0 for part in amounts) else INF
        for k, name in enumerate(resources)
    ]
    # Where a mix may have a use of its own, none stands for another: each part's count is held from both sides.
    for kind, sign in itertools.product(range(len(amounts)), (1, -1)) if unit.option_uses else ():
        most.append(INF)
        for part, own in enumerate(amounts):
            own.append(fmpq(sign * (part == kind)))
    if unit.sizes:
        check_sized_mixes(unit, listed, amounts, most, only_helps, bool(relevant & unit.uses.keys()))
        return
    reliabilities = [rational(part.reliability) for part in unit.parts]

    def grown(mix: tuple[Any, Any], part: int) -> tuple[Any, Any]:
        """A mix is its uses, and the probabilities that at most 0, 1, ... of its copies work."""
        r, at_most = reliabilities[part], mix[1]
        uses = tuple(a + b for a, b in zip(mix[0], amounts[part], strict=True))
        return uses, tuple((1 - r) * same + r * fewer for same, fewer in zip(at_most, (0, *at_most), strict=False))

    def marks(uses: Any, risks: Any, size: int) -> tuple[Any, ...]:
        """Lower is better in each place. A value that must match exactly appears with both signs."""
        pinned = [size] * bool(relevant & unit.uses.keys()) + ([] if only_helps else list(risks))
        return (*risks, *uses, *pinned, *(-value for value in pinned))

    empty = ((fmpq(0),) * len(most), (fmpq(1),) * unit.required)
    offered = []
    for counts in listed:
        mix = empty
        for part in (part for part, count in enumerate(counts) for _ in range(count)):
            mix = grown(mix, part)
        offered.append(marks(mix[0], mix[1][-1:], sum(counts)))
    mixes, needed = [empty], []
    for size in range(unit.max_copies + 1):
        needed += [marks(uses, at_most[-1:], size) for uses, at_most in mixes if size >= unit.min_copies]
        if size < unit.max_copies:
            every = (grown(mix, part) for mix in mixes for part in range(len(unit.parts)))
            larger = {str(mix): mix for mix in every}.values()  # rationals are slow to hash
            mixes = [
                mix for mix in larger if not any(arb(use) > limit for use, limit in zip(mix[0], most, strict=True))
            ]
            if len(mixes) > 10 * size_limits.MIXES:
                raise InputError("too many mixes to check; allow fewer parts or copies", f"units.{unit.name}")
            if only_helps and mixes:
                ranks = _ranks([marks(*mix, size) for mix in mixes])
                mixes = [
                    mix for mix, beaten_by in zip(mixes, count_at_most(ranks, ranks), strict=True) if beaten_by == 1
                ]
    if needed:
        ranks = _ranks(offered + needed)
        if not count_at_most(ranks[: len(offered)], ranks[len(offered) :]).all():
            raise ProofFailure(f"mixes.{unit.name}: a mix that fits the limits is left out, and none listed is as good")


def _ranks(rows: list[tuple[Any, ...]]) -> Any:
    """Whole numbers that compare, column by column, as the rationals do."""
    ranks = np.empty((len(rows), len(rows[0])), dtype=int)
    for place, column in enumerate(zip(*rows, strict=True)):
        order = sorted(range(len(rows)), key=column.__getitem__)
        ranks[order, place] = np.cumsum([0, *(column[a] < column[b] for a, b in itertools.pairwise(order))])
    return ranks


def count_at_most(offered: Any, wanted: Any) -> Any:
    """For each wanted row, how many offered rows are at most it in every column."""
    counts = np.zeros(len(wanted), dtype=int)
    for start in range(0, len(wanted), step := 1 + 2_000_000 // (len(offered) + 1)):
        holds = np.ones((len(wanted[start : start + step]), len(offered)), dtype=bool)
        for theirs, mine in zip(offered.T, wanted[start : start + step].T, strict=True):
            holds &= theirs <= mine[:, None]
        counts[start : start + step] = holds.sum(axis=1)
    return counts

"""The mixes of a catalogue's parts, built one copy at a time so that dominated ones never multiply."""

from __future__ import annotations

import math
import operator
from collections.abc import Mapping
from fractions import Fraction
from functools import cache, lru_cache
from itertools import accumulate, combinations_with_replacement
from typing import Any

import numpy as np
from flint import ctx, fmpq, fmpq_poly

from relmodels.base import size_limits
from relmodels.base.errors import InputError, located
from relmodels.base.numbers import Array
from relmodels.formulas.precise import log_of, rational
from relmodels.units.laws.capacity import needs_of, with_no_copies
from relmodels.units.resolved import ResolvedUnit

# Up to this many mixes, listing them all is quicker than building them up.
_FEW = 3000
_BLOCK = 128
_MOST_DOUBLES, _FAINT = 15_000_000, 600
# Stands for the logarithm of zero. It is finite, so that no copies of a perfect part count for nothing.
_NEVER = -1e10


def list_mixes(unit: ResolvedUnit, room: Mapping[str, float], drop_dominated: bool) -> Array:
    """Counts as [mix, part]. `room` holds the resources that matter, with the most that one item may use."""
    catalogue = _Catalogue(unit, room, drop_dominated)
    kinds = len(catalogue.kept)
    # A formula in n may fall as well as rise, so with one in play only mixes of equal size are compared.
    sizes_compare = not unit.uses.keys() & room.keys()
    if unit.sizes:
        counts, odds = _every_sized_mix(unit, catalogue)
        uses = counts @ catalogue.whole_uses
        uses = uses if sizes_compare else np.column_stack([uses, counts.sum(axis=1), -counts.sum(axis=1)])
        counts = counts[_not_clearly_beaten(uses, odds, counts) if drop_dominated else slice(None)]
        if len(counts) > size_limits.MIXES:
            raise _too_many(unit)
    elif sizes_compare and unit.required == 1 and math.comb(unit.max_copies + kinds, kinds) <= _FEW:
        counts = _all_mixes(kinds, unit.min_copies, unit.max_copies)
        counts = counts[catalogue.fits(counts)]
        log_fails = counts @ catalogue.log_q[:, None]
        with np.errstate(divide="ignore"):
            odds = log_fails - np.log(-np.expm1(log_fails))
    else:
        counts, odds = _build_up(unit, catalogue, drop_dominated)
    if drop_dominated and sizes_compare and not unit.sizes:
        counts = counts[catalogue.undominated(counts, odds, unit.required - 1)]
    mixes = np.zeros((len(counts), len(unit.parts)), dtype=int)
    mixes[:, catalogue.kept] = counts
    return mixes


class _Catalogue:
    def __init__(self, unit: ResolvedUnit, room: Mapping[str, float], drop_dominated: bool) -> None:
        resources = [resource for resource in room if resource in unit.parts[0].uses]
        amounts = [[Fraction(part.uses[resource]) for resource in resources] for part in unit.parts]
        # Whole numbers, so that equal sums of decimals compare as equal.
        scale = math.lcm(*(amount.denominator for row in amounts for amount in row))
        whole = [[int(amount * scale) for amount in row] for row in amounts]
        is_small = all(abs(amount) * unit.max_copies < 2**60 for row in whole for amount in row)
        sizes = unit.sizes.parts if unit.sizes else [0] * len(whole)
        marks: list[tuple[Any, ...]] = [
            (-part.reliability, -size, *row) for part, size, row in zip(unit.parts, sizes, whole, strict=True)
        ]
        self.kept = [
            i
            for i, mine in enumerate(marks)
            if not drop_dominated
            or not any((other, j) < (mine, i) and all(map(operator.le, other, mine)) for j, other in enumerate(marks))
        ]
        self.whole_uses = np.array(whole, dtype=int if is_small else object)[self.kept]
        self._reliabilities = [rational(unit.parts[index].reliability) for index in self.kept]
        self._required = unit.required
        with ctx.workprec(64):
            logs = [(log_of(r, 1 - r), log_of(1 - r, r)) for r in self._reliabilities]
        self.log_r, self.log_q = np.maximum(np.array(logs, dtype=float).T, _NEVER)
        self._uses = np.array(amounts, dtype=float)[self.kept]
        # Where a part gives a resource back, a mix that is too large may yet grow into one that fits.
        self._room = np.where((self._uses >= 0).all(axis=0), [room[resource] for resource in resources], np.inf)

    def fits(self, counts: Array) -> Array:
        return ((counts @ self._uses) * (1 - 1e-12) <= self._room).all(axis=1)

    def undominated(self, counts: Array, odds: Array, first: int) -> Array:
        """`odds[mix, j]` is the log odds that at most `first + j` copies work. Near ties are settled in rationals."""
        order = np.argsort(odds, axis=0, kind="stable")
        rising, ranks = np.take_along_axis(odds, order, axis=0), np.zeros(odds.shape, dtype=int)
        np.put_along_axis(ranks, order, np.arange(len(odds))[:, None], axis=0)
        rounding = 1e-14 * (100 + counts.sum(axis=1).max(initial=0))
        with np.errstate(invalid="ignore"):
            is_apart = np.diff(rising, axis=0) > rounding * (1 + np.abs(rising[1:]))
        is_apart &= (rising[1:] > _NEVER / 2) & (rising[:-1] < -_NEVER / 2)
        exactly = cache(lambda mix: self._at_most(counts[mix].tolist()))
        for column in np.flatnonzero(~is_apart.all(axis=0)).tolist():
            edges = np.flatnonzero(np.r_[True, is_apart[:, column], True])
            for run in np.flatnonzero(np.diff(edges) > 1):
                mixes = order[edges[run] : edges[run + 1], column]
                values = [exactly(mix)[first + column] for mix in mixes.tolist()]
                rank_of = {value: rank for rank, value in enumerate(sorted(set(values)), edges[run])}
                ranks[mixes, column] = [rank_of[value] for value in values]
        return undominated(np.hstack([counts @ self.whole_uses, ranks]))

    def _at_most(self, counts: list[int]) -> list[fmpq]:
        """The probabilities that at most 0, 1, ... copies work, up to one short of those required."""
        exactly = fmpq_poly([1])
        for r, count in zip(self._reliabilities, counts, strict=True):
            own = [math.comb(count, j) * r**j * (1 - r) ** (count - j) for j in range(min(self._required, count + 1))]
            exactly *= fmpq_poly(own)
        return list(accumulate(exactly[j] for j in range(self._required)))


@lru_cache(maxsize=64)
def _all_mixes(kinds: int, fewest: int, most: int) -> Array:
    mixes = (mix for size in range(fewest, most + 1) for mix in combinations_with_replacement(range(kinds), size))
    return np.array([[mix.count(kind) for kind in range(kinds)] for mix in mixes])


def _build_up(unit: ResolvedUnit, catalogue: _Catalogue, drop_dominated: bool) -> tuple[Array, Array]:
    kinds = len(catalogue.kept)
    # tails[mix, :, j] holds the logarithms of the chances that at most j copies work, and that more do.
    # A mix that is lower in the first stays lower whatever is added.
    counts, tails = np.zeros((1, kinds), dtype=int), np.tile([[0.0], [-np.inf]], (1, 1, unit.required))
    empty = int(unit.min_copies == 0)
    found = [(counts[:empty], np.full((empty, 1), np.inf))]
    for size in range(1, unit.max_copies + 1):
        grown = (counts[:, None] + np.eye(kinds, dtype=int)).reshape(-1, kinds)
        by_counts = np.lexsort(grown.T)
        first = by_counts[np.append(True, np.diff(grown[by_counts], axis=0).any(axis=1))]
        first = first[catalogue.fits(grown[first])]
        parent, part = np.divmod(first, kinds)
        counts, before = grown[first], tails[parent]
        one_fewer = np.concatenate([np.tile([[-np.inf], [0.0]], (len(before), 1, 1)), before[:, :, :-1]], axis=2)
        tails = np.logaddexp(before + catalogue.log_q[part, None, None], one_fewer + catalogue.log_r[part, None, None])
        odds = tails[:, 0] - tails[:, 1]
        if drop_dominated:
            keep = catalogue.undominated(counts, odds[:, :size], 0)
            counts, tails, odds = counts[keep], tails[keep], odds[keep]
        if size >= unit.min_copies:
            found.append((counts, odds[:, -1:]))
        if len(counts) + sum(len(mixes) for mixes, _ in found[:-1]) > size_limits.MIXES:
            raise _too_many(unit)
        if not len(counts):
            break
    return np.concatenate([mixes for mixes, _ in found]), np.concatenate([odds for _, odds in found])


def _too_many(unit: ResolvedUnit) -> InputError:
    cause = f"more than {size_limits.MIXES} mixes of its parts remain; allow fewer parts or copies"
    return InputError(cause, f"units.{unit.name}")


def _every_sized_mix(unit: ResolvedUnit, catalogue: _Catalogue) -> tuple[Array, Array]:
    """With the log odds of missing each level. The more copies a mix has, the fewer needs are still asked of it."""
    assert unit.sizes
    kinds, (r, q) = len(catalogue.kept), (side[catalogue.kept] for side in unit.part_probabilities)
    with located(f"units.{unit.name}"):
        needs = needs_of(unit.sizes._replace(parts=tuple(unit.sizes.parts[i] for i in catalogue.kept)), unit.max_copies)
    counts, last, chances = np.zeros((1, kinds), dtype=np.int16), np.zeros(1, dtype=int), with_no_copies(needs, 1)
    found: list[tuple[Array, Array]] = []
    for size in range(unit.max_copies + 1):
        if size:
            parent, last = np.nonzero(last[:, None] <= np.arange(kinds))
            counts = counts[parent] + np.eye(kinds, dtype=np.int16)[last]
            fits, kept = catalogue.fits(counts), needs.within[unit.max_copies - size]
            parent, last, counts = parent[fits], last[fits], counts[fits]
            if len(counts) * (kept + kinds) + sum(own.size for own, _ in found) > _MOST_DOUBLES:
                raise _too_many(unit)
            chances = (
                q[last, None] * chances[:, parent, :kept]
                + r[last, None] * chances[:, parent[:, None], needs.after[last, :kept]]
            )
        if size >= unit.min_copies:
            found.append((counts, chances[:, :, needs.of_level]))
    works, fails = np.concatenate([own for _, own in found], axis=1)
    with np.errstate(divide="ignore"):
        odds = np.log(fails) - np.log(works)
    # Where doubles may underflow, a chance that small is not known well enough to compare.
    may_underflow = (
        unit.max_copies * min(own[own > _NEVER].min(initial=0) for own in (catalogue.log_q, catalogue.log_r)) < -_FAINT
    )
    return np.concatenate([own for own, _ in found]), np.where(may_underflow & (np.abs(odds) > _FAINT), np.nan, odds)


def _not_clearly_beaten(uses: Array, odds: Array, counts: Array) -> Array:
    """A mix goes if another uses no more, and at each level is better by more than rounding, or as sure or hopeless."""
    ranks = [np.unique(column, return_inverse=True)[1] for column in uses.T]
    rows = np.column_stack([*ranks, odds])
    is_known = ~np.isnan(rows).any(axis=1)
    leaders = np.flatnonzero(is_known)[undominated(rows[is_known])]
    margin = 1e-12 * (1 + counts.sum(axis=1).max(initial=0))
    wanted = rows - margin * (np.arange(rows.shape[1]) >= len(ranks))
    left = np.setdiff1d(np.arange(len(rows)), leaders)
    for start in range(0, len(leaders), _BLOCK):
        beaten = np.ones((len(own := leaders[start : start + _BLOCK]), len(left)), dtype=bool)
        for theirs, mine in zip(rows[own].T, wanted[left].T, strict=True):
            beaten &= theirs[:, None] <= mine
        left = left[~beaten.any(axis=0)]
    return np.union1d(leaders, left)


def undominated(rows: Array) -> Array:
    """Those that no other matches or beats in every column. Of equal rows, the first stays."""
    left = np.lexsort(rows.T)
    kept = [left[:0]]
    while len(left):
        leaders = left[:_BLOCK]
        beaten = np.arange(len(leaders))[:, None] < np.arange(len(left))
        for column in rows.T:
            beaten &= column[leaders, None] <= column[left]
        survives: Any = ~beaten.any(axis=0)
        kept.append(leaders[survives[:_BLOCK]])
        left = left[_BLOCK:][survives[_BLOCK:]]
    return np.concatenate(kept)

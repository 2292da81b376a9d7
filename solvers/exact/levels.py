"""Closes a discrete problem with several levels of demand by a few knapsack tables.

A block's unreliability is a sum over the levels of `share * (1 - exp(-hazard))`, and at each level the hazard adds up
over its modules. That is concave in each hazard. So in a region, where each hazard lies between two ends, the chords
lie below it and make one linear row. A design that only the chords let through is where the region is split.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from relmodels.base.numbers import Array
from relmodels.problem.design import Design
from relmodels.problem.events import demand_levels
from relmodels.problem.system import System
from relmodels.solvers.exact.bounding import relax
from relmodels.solvers.exact.boxes import Boxes
from relmodels.solvers.exact.dynamic_program import LARGEST_TERM, DynamicProgram
from relmodels.solvers.exact.incumbent import Incumbent
from relmodels.solvers.exact.merging import LOST
from relmodels.solvers.exact.points import Points
from relmodels.solvers.exact.presolve import Presolved
from relmodels.solvers.exact.proof_log import ProofRecord, listed_stages
from relmodels.solvers.exact.relaxation import Relaxation
from relmodels.solvers.exact.rows import Row, hazard_row, rows_of
from relmodels.solvers.method import Outcome, Settings, status_line
from relmodels.structure.diagram.sweep import WORKING
from relmodels.units.mixes import undominated
from relmodels.units.options import Options

_ROUNDING = 1e-14
_LEAST_ERROR = 1e-11  # of a chord, as a share of its row's cap, that is worth a split
_AS_GOOD_AS_LOST = 30.0  # a level's hazard
_FIRST_RISE = 1e-3
_MOST_REGIONS = 20_000


@dataclass
class _Region:
    """The ends of each row's total. Only those of a level's row say anything."""

    low: Array
    high: Array
    bound: float = -math.inf
    step: dict[str, object] = field(default_factory=dict)
    halves: tuple[_Region, ...] = ()


class _Chords(NamedTuple):
    """Each of the problem's own rows is at least `slopes @ totals + heights`."""

    slopes: Array
    heights: Array


def suits(system: System) -> bool:
    rows = rows_of(system) if system.is_discrete and system.at_level else []
    by_level = [row for row in rows if row.block in system.at_level]
    return bool(by_level) and all(row.good == WORKING for row in by_level)


class LevelSearch:
    """It may give up, and `outcome` then has what it found."""

    def __init__(self, system: System, options: list[Options], settings: Settings, gap: float) -> None:
        self._system, self._settings, self._own = system, settings, rows_of(system)
        levels, rows, owners, shares = demand_levels(system.problem), [], [], []
        whole = sum(levels.values(), Decimal(0))
        for index, row in enumerate(self._own):
            gates = system.at_level.get(row.block, {})
            own = (hazard_row(system, gate, WORKING, math.inf) for gate in gates.values())
            rows += [replace(one, is_level=True) for one in own] or [row]
            shares += [float(levels[level] / whole) for level in gates] or [1.0]
            owners += [index] * (len(gates) or 1)
        self._is_mean = np.array([row.block in system.at_level for row in self._own])
        self._shares = (np.arange(len(self._own))[:, None] == owners) * np.array(shares)
        self._is_level = self._is_mean[owners]
        # In a coherent block a higher level has the higher hazard. `follows[a, b]` says that row b's is at most a's.
        is_coherent = np.array([row.block not in system.diagram.incoherent for row in self._own])[owners]
        self._follows = np.triu(np.equal.outer(owners, owners) & is_coherent) | np.eye(len(rows), dtype=bool)
        self._problem = problem = Presolved(system, options, settings.clock, True, rows)
        gap = max(gap, min(30 * problem.folds.loss + 5 * math.exp(-LOST) * bool(problem.merges), settings.gap / 2))
        self._incumbent = Incumbent(system, problem.relaxation, problem.pieces, problem.merges, gap)
        self._floor = problem.pieces.floor[:, problem.root.pieces]
        self._root = _Region(np.zeros(len(rows)), np.full(len(rows), np.inf))
        self._open, self._regions = [self._root], 0

    @np.errstate(all="ignore")
    def run(self, start: Design | None) -> None:
        if start:
            self._incumbent.offer(start)
        if len(self._problem.relaxation.modules) or not (np.abs(self._floor) < LARGEST_TERM).all():
            return
        while self._open and self._regions < _MOST_REGIONS and not self._settings.clock.expired:
            self._regions += 1
            if not self._settle(region := self._open[0]):
                return
            self._open = sorted([*self._open[1:], *region.halves], key=lambda one: one.bound)
            loss = self._incumbent.loss if self._incumbent.design else None
            self._settings.progress(f"{status_line(self._system, loss, self._bound)}, {self._regions} nodes")

    @property
    def _bound(self) -> float:
        return min([self._incumbent.cutoff, *(region.bound for region in self._open)])

    @property
    def is_complete(self) -> bool:
        return not self._open

    def outcome(self) -> Outcome:
        bound, proof = self._bound, None
        if self.is_complete and self._settings.wants_proof:
            steps, waiting = [], [self._root]
            while waiting:
                steps.append((region := waiting.pop()).step)
                waiting += region.halves[::-1]
            proof = ProofRecord().proof(self._problem, None, bound) | {"twins": [], "regions": steps}
        return Outcome(
            design=self._incumbent.design,
            bound=bound if math.isfinite(bound) else None,
            infeasible=self.is_complete and bound == math.inf,
            details={"nodes": self._regions},
            proof=proof,
        )

    def _caps(self) -> Array:
        """On a resource or a hazard; or, for a mean over the levels, on the unreliability."""
        caps, cutoff = np.array([row.cap for row in self._own]), self._incumbent.cutoff
        caps[0] = cutoff if self._system.minimize else -math.log1p(-cutoff) if cutoff < 1 else math.inf
        return np.where(self._is_mean & (caps < np.inf), -np.expm1(-caps) * (1 + _ROUNDING), caps)

    def _chords(self, region: _Region) -> _Chords:
        width = region.high - region.low
        slope = np.where(self._is_level, np.exp(-region.low) * -np.expm1(-width) / width, 1.0)
        at_low = -np.expm1(-region.low)
        heights = self._shares @ (at_low * (1 - _ROUNDING) - slope * region.low)
        return _Chords(self._shares * slope * (1 - _ROUNDING * self._is_level), heights)

    def _settle(self, region: _Region) -> bool:
        """Close it by a table, or split it. False if neither can be done."""
        chords, box = self._chords(region), self._problem.root
        terms, passed = chords.slopes @ self._floor, list[Array]()
        least = box.per_slot(np.minimum, terms)[:, 0]
        rounding = 1e-12 * np.abs(least).sum(axis=1)
        # Most options are there for the sake of some level, and on the chords do not fit, or lose to another.
        others = least.sum(axis=1, keepdims=True) - least - rounding[:, None]
        is_kept = (
            terms * (1 - 1e-12 * np.sign(terms)) + box.from_slots(others[:, None])
            <= (self._caps() - chords.heights)[:, None]
        ).all(axis=0)
        for start, size in zip(box.starts, box.sizes[0], strict=True):
            places = start + np.flatnonzero(is_kept[start : start + size])
            is_kept[np.delete(places, undominated(terms[:, places].T))] = False
        box, terms = box.repeated(is_kept)[0], terms[:, is_kept]
        if not len(box):
            region.step = {"table": [], "multipliers": []}
            return True
        if not (multipliers := self._multipliers(region, chords, box, terms))[0] > 0:
            return False

        def offer(options: Array) -> bool:
            passed.append(totals := self._problem.pieces.floor[:, options].sum(axis=1))
            values = self._shares @ np.where(self._is_level, -np.expm1(-totals), totals)
            return bool((values <= self._caps() + rounding).all()) and self._incumbent.offer_options(options)

        table = DynamicProgram(box, terms, multipliers)
        if (
            stages := table.close(lambda: self._caps() - chords.heights, offer, self._settings.clock, _FIRST_RISE)
        ) is not None:
            region.step = {"table": listed_stages(stages), "multipliers": table.multipliers.tolist()}
            return True
        return any(self._split(region, chords, totals) for totals in passed)

    def _multipliers(self, region: _Region, chords: _Chords, box: Boxes, terms: Array) -> Array:
        """Of the knapsack's relaxation. They also bound the region."""
        caps = self._caps() - chords.heights
        numbered = Boxes(np.arange(terms.shape[1]), box.sizes, box.ids, np.array([-np.inf]))
        points = Points(numbered, box.pieces, np.empty(0), terms, np.ones((2, terms.shape[1])))
        relaxation = Relaxation([Row("chords", cap) for cap in caps.tolist()], np.ones(box.sizes.size, dtype=bool))
        multipliers = relax(relaxation, points, numbered, caps[0], self._settings.clock).multipliers[0]
        cheapest, priced_caps = box.per_slot(np.minimum, multipliers @ terms), multipliers[1:] * caps[1:]
        rounding = 1e-11 * (np.abs(cheapest).sum() + np.abs(priced_caps).sum())
        objective = (cheapest.sum() - priced_caps.sum() - rounding) / multipliers[0] + chords.heights[0]
        loss = objective if self._system.minimize or self._is_mean[0] else -np.expm1(-objective)
        region.bound = float(np.fmax(region.bound, loss))
        return multipliers

    def _split(self, region: _Region, chords: _Chords, totals: Array) -> bool:
        """Where a chord is furthest below the truth at these totals, in a row that they truly break."""
        caps, chances = self._caps(), -np.expm1(-totals)
        on_chords = self._shares * -np.expm1(-region.low) + chords.slopes * (totals - region.low)
        is_broken = self._is_mean & (self._shares @ chances >= caps)
        errors = np.where(is_broken[:, None], (self._shares * chances - on_chords) / caps[:, None], 0.0)
        own, row = np.unravel_index(np.nan_to_num(errors).argmax(), errors.shape)
        if not (errors[own, row] > _LEAST_ERROR and region.low[row] < totals[row] < region.high[row]):
            return False
        # Past this the level and those above it break the row, so one half is empty.
        fatal = -np.log1p(-caps[own] / (self._shares[own] @ self._follows[:, row]) * (1 + 1e-9))
        at = float(min([totals[row], *(end for end in (fatal, _AS_GOOD_AS_LOST) if end > region.low[row])]))
        below, above = self._follows[row], self._follows[:, row]
        region.step = {"row": int(row), "at": at} | ({"ordered": True} if (below | above).sum() > 1 else {})
        region.halves = (
            _Region(region.low, np.where(below, np.minimum(at, region.high), region.high), region.bound),
            _Region(np.where(above, np.maximum(at, region.low), region.low), region.high, region.bound),
        )
        return True

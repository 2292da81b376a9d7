"""Closes the boxes whose floors come within rounding of a cap, by working those floors out precisely."""

from __future__ import annotations

from functools import cache, reduce

import numpy as np
from flint import arb, ctx, fmpq

from relmodels.base.numbers import Array
from relmodels.formulas.precise import FINEST_BITS, Precise, rational, sign_of
from relmodels.problem.system import System
from relmodels.solvers.exact.bounding import floor_totals
from relmodels.solvers.exact.boxes import Boxes
from relmodels.solvers.exact.merging import Merge
from relmodels.solvers.exact.pieces import Pieces
from relmodels.solvers.exact.relaxation import TINY, Relaxation
from relmodels.solvers.exact.rows import Row
from relmodels.solvers.exact.uses import BLUR, NO_END
from relmodels.structure.diagram.sweep import WORKING
from relmodels.units.probabilities import unit_probabilities

_MOST_NODES = 2_000  # of a diagram that is worth summing in balls for one box


class NearTies:
    def __init__(self, system: System, relaxation: Relaxation, pieces: Pieces, merges: list[Merge]) -> None:
        self._system, self._relaxation, self._pieces, self._merges = system, relaxation, pieces, merges
        # A merged piece stands for all that tie with it to rounding, so it takes a search without merges to close one.
        self.needs_no_merges = False
        self._rounding = 10 * (BLUR + pieces.slack)
        self._least_use, self._chances = cache(self._least_use_afresh), cache(self._chances_afresh)

    def closed(self, boxes: Boxes, cutoff: float) -> Array:
        """Which boxes break a limit or a target throughout, or cannot use less than the cutoff."""
        least, totals = floor_totals(self._relaxation, self._pieces, boxes)
        caps, is_closed = self._relaxation.caps(cutoff)[:, None], np.zeros(len(boxes), dtype=bool)
        # A hazard is coarse where a module nearly always goes wrong.
        sizes = np.abs(least).sum(axis=2) + np.where(self._relaxation.has_modules[:, None], np.expm1(totals), 0.0)
        is_over = (totals > caps).any(axis=0)
        is_near = (totals + self._rounding * sizes + TINY >= caps) & ~is_over
        with ctx.workprec(FINEST_BITS):
            for index, box in np.argwhere(is_near & np.isfinite(caps) & np.isfinite(totals)).tolist():
                if not is_closed[box]:
                    own = boxes.take(np.array([box]))
                    slots = self._unmerged(np.split(own.pieces, own.starts[1:]), index)
                    is_closed[box] = self._passes_its_cap(index, slots, cutoff)
        self.needs_no_merges |= bool(self._merges and is_closed.any())
        return is_over | (is_closed & (not self._merges))

    def _unmerged(self, slots: list[Array], index: int) -> list[Array]:
        """With the options of each merge's least piece in this row."""
        for merge in reversed(self._merges):
            joint = slots[merge.units[0]]
            state = joint[self._pieces.floor[index, joint].argmin()] - merge.first
            for unit, option in zip(merge.units, merge.options[:, state], strict=True):
                slots[unit] = np.array([option])
        return slots

    def _passes_its_cap(self, index: int, slots: list[Array], cutoff: float) -> bool:
        row = self._pieces.rows[index]
        if not row.resource:
            return index > 0 and not row.cut and self._misses_its_target(row, slots)
        total = sum((self._least_in(index, slot) for slot in slots), arb(0))
        if index == 0:
            return sign_of(total - cutoff) in (0, 1)
        return sign_of(total - rational(self._system.limits[row.resource])) == 1

    def _least_in(self, index: int, slot: Array) -> arb:
        floors = self._pieces.floor[index, slot]
        is_rival = floors <= floors.min() + self._rounding * abs(floors.min()) + TINY
        rivals = [self._least_use(index, piece) for piece in slot[is_rival].tolist()]
        return min([*rivals, arb(float(floors[~is_rival].min(initial=np.inf)))])

    def _least_use_afresh(self, index: int, piece: int) -> arb:
        pieces, floor = self._pieces, arb(float(self._pieces.floor[index, piece]))
        column = pieces.resources.index(pieces.rows[index].resource or "")
        if (end := pieces.least_end[column, piece]) == NO_END:
            return floor
        use = arb(pieces.uses.precisely(column, int(pieces.option[piece]), self._reliability(piece, end)))
        use *= len(pieces.options[pieces.unit[piece]].unit.items)
        return max(use.lower(), floor) if use.is_finite() else floor

    def _reliability(self, piece: int, end: int) -> fmpq | None:
        """Of one copy at that end of a stretch, or None for a discrete option."""
        pieces = self._pieces
        unit = pieces.options[pieces.unit[piece]].unit
        if not unit.is_continuous:
            return None
        if (q := float(pieces.q[end, piece])) == pieces.q[end, pieces.option[piece]]:
            return rational((unit.r_max, unit.r_min)[end])
        return 1 - fmpq(*q.as_integer_ratio())

    def _misses_its_target(self, row: Row, slots: list[Array]) -> bool:
        """Even with each unit at the end that helps. Where a failure may help too, each unit must be settled."""
        system, pieces, diagram = self._system, self._pieces, self._system.diagram
        root, end = diagram.roots[row.block], int(row.good != WORKING)
        nodes = diagram.below([root])
        read = {system.event_rows[item] for item in diagram.item[nodes].tolist()}
        events = {divmod(own, len(slots)): own for own in read}
        if len(nodes) > _MOST_NODES:
            return False
        if row.block in diagram.incoherent and any(
            len(slots[unit]) > 1 or pieces.is_continuous[unit] for _, unit in events
        ):
            return False
        helpful = {own: self._most_helpful(slots[unit], end, kind) for (kind, unit), own in events.items()}
        r, q = ([helpful.get(own, (0, 0))[side] for own in system.event_rows] for side in (0, 1))
        target = system.targets[row.block]
        needed = rational(target.least) if row.good == WORKING else 1 - rational(target.most)
        right, wrong = (diagram.sum_paths([root], terminal, r, q)[root] for terminal in (row.good, 1 - row.good))
        return sign_of(needed - right if needed < fmpq(1, 2) else wrong - (1 - needed)) == 1

    def _most_helpful(self, slot: Array, end: int, kind: int) -> tuple[Precise, Precise]:
        """A unit's reliability and unreliability at its best (end 0) or its worst, as balls that hold all rivals'."""
        wanted, unwanted = self._pieces.chances[kind :: self._pieces.kinds, end, slot][:: 2 * end - 1]
        is_rival = (unwanted <= unwanted.min() * (1 + self._rounding) + TINY) & (
            wanted >= wanted.max() * (1 - self._rounding) - TINY
        )
        rivals = [self._chances(piece, end, kind) for piece in slot[is_rival].tolist()]
        best, other = (arb.max, arb.min)[:: 1 - 2 * end]
        return reduce(best, (works for works, _ in rivals)), reduce(other, (fails for _, fails in rivals))

    def _chances_afresh(self, piece: int, end: int, kind: int) -> tuple[arb, arb]:
        pieces = self._pieces
        own = pieces.options[unit := pieces.unit[piece]]
        decision = own.decision(pieces.option[piece] - pieces.first_option[unit])
        if (r := self._reliability(piece, end)) is None:
            parts = zip(own.unit.parts, decision.counts, strict=True)
            r = rational(next((part.reliability for part, count in parts if count), decision.r or 0))
        return unit_probabilities(own.unit, decision, r, kind)

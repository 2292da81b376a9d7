"""What is done with a batch of nodes: tighten them, bound them, round them, and divide what is left."""

from __future__ import annotations

import dataclasses
import math
from typing import TYPE_CHECKING

import numpy as np

from relmodels.base.numbers import Array
from relmodels.solvers.clock import Clock
from relmodels.solvers.exact.bounding import fitting, price, relax
from relmodels.solvers.exact.boxes import Boxes
from relmodels.solvers.exact.branching import Fractional, Plan, shortfall
from relmodels.solvers.exact.division import Divider
from relmodels.solvers.exact.dynamic_program import LARGEST_TERM, DynamicProgram
from relmodels.solvers.exact.improvement import Improvement
from relmodels.solvers.exact.incumbent import Incumbent
from relmodels.solvers.exact.minorants import Minorants
from relmodels.solvers.exact.near_ties import NearTies
from relmodels.solvers.exact.presolve import Presolved
from relmodels.solvers.exact.proof_log import Record
from relmodels.solvers.exact.relaxation import Relaxation
from relmodels.solvers.exact.symmetry import in_order

if TYPE_CHECKING:
    from relmodels.solvers.exact.lagrangian import LagrangianBound

_NODES_BEFORE_NEAR_TIES = 100  # most searches end sooner, and never need them
# The minorants are given up once they have been the weaker bound in this many more batches than not.
_FIRST_CREDIT, _MOST_CREDIT = 5, 20


class Nodes:
    def __init__(self, problem: Presolved, incumbent: Incumbent, record: Record, clock: Clock) -> None:
        self._problem, self._incumbent, self._record, self._clock = problem, incumbent, record, clock
        self._pieces, self._relaxation = pieces, relaxation = problem.pieces, problem.relaxation
        self.near_ties = NearTies(problem.system, relaxation, pieces, problem.merges)
        self.improvement = Improvement(relaxation, pieces, problem.root, incumbent, clock)
        self.divider = Divider(pieces, record, first_id=1)
        self.count = 0
        self.abandoned: list[float] = []  # the bounds of boxes too narrow for doubles to divide
        self.lagrangian: LagrangianBound | None = None  # it must hold in every box that is passed in
        self.minorants: Minorants | None = None
        self._credit = 0
        self._next_table = 0 if problem.system.is_discrete and not len(relaxation.modules) else math.inf
        if any(row.cut for row in relaxation.rows):
            self._make_minorants(problem.root.per_slot(np.minimum, pieces.fails[0, problem.root.pieces])[0])

    def advance(self, boxes: Boxes) -> list[Boxes]:
        """Bound each box, and return what is left of them."""
        self.count += len(boxes)
        boxes = self.tighten(boxes)
        boxes = self._without_leaves(self._without_near_ties(boxes) if self.count > _NODES_BEFORE_NEAR_TIES else boxes)
        left = []
        if len(boxes) and self.minorants and self._credit > 0:
            children, apart = self._step(self.minorants.relaxation, boxes)
            self._credit = min(self._credit + (1 if len(apart) < 0.8 * len(boxes) else -1), _MOST_CREDIT)
            left, boxes = [children], apart
        return [*left, self._step(self._relaxation, boxes)[0]] if len(boxes) else left

    def _step(self, relaxation: Relaxation, boxes: Boxes) -> tuple[Boxes, Boxes]:
        """The boxes' children. Under the minorants, those that the modules themselves bound better come back apart."""
        pieces, incumbent, is_minorant = self._pieces, self._incumbent, relaxation is not self._relaxation
        solution = relax(relaxation, pieces, boxes, incumbent.cutoff, self._clock)
        priced = price(relaxation, pieces, boxes, solution, cutoff := incumbent.cutoff)
        fractional = Fractional(pieces, boxes, priced.weights)
        binds = priced.multipliers * solution.scale > 0.3 * shortfall(priced, solution)[:, None]
        if relaxation.upper_targets:
            binds[:, relaxation.upper_targets.own_rows] |= solution.kept < 1
        incumbent.round(fractional, bound := np.fmax(priced.bound, boxes.bound), binds)
        if (bound < incumbent.cutoff).any():
            self.improvement.follow(boxes, fractional, len(relaxation.modules.unit))
        if incumbent.cutoff < cutoff:
            priced = price(relaxation, pieces, boxes, solution, incumbent.cutoff)
        plan = Plan(relaxation, pieces, boxes, priced, fractional, shortfall(priced, solution))
        keep = priced.survivors(boxes)
        self._record.discard(boxes, keep, priced.bound, solution, priced.multipliers, is_minorant)
        boxes = dataclasses.replace(boxes, bound=np.fmax(boxes.bound, priced.bound))
        keep = keep & ~boxes.from_boxes(self._closed_by_table(boxes, keep, priced.multipliers))
        is_apart = np.zeros(len(keep), dtype=bool)
        if is_minorant and len(relaxation.modules):
            by_modules = price(self._relaxation, pieces, boxes, solution, incumbent.cutoff)
            is_apart = boxes.from_boxes(by_modules.bound > priced.bound)
        elif self.minorants is None and incumbent.design and self.improvement.has_begun:
            self._make_minorants(np.exp(solution.logs[0, :, 0]))
        children = self.divider.follow(plan, boxes, keep & ~is_apart)[0]
        return self.tighten(children) if self.lagrangian else children, boxes.repeated(keep & is_apart)[0]

    def _make_minorants(self, typical: Array) -> None:
        if self._problem.system.is_discrete and self._pieces.kinds == 1 and not self._relaxation.upper_targets:
            self.minorants = Minorants(self._problem, typical, self._caps())
            self._credit = _FIRST_CREDIT * bool(self.minorants.stated)

    def _caps(self) -> Array:
        return self._relaxation.caps(self._incumbent.cutoff)

    def _closed_by_table(self, boxes: Boxes, keep: Array, multipliers: Array) -> Array:
        """After a table fails, the tree does a few times as much work again before the next is tried."""
        is_closed = np.zeros(len(boxes), dtype=bool)
        if self.count >= self._next_table:
            left, source = boxes.repeated(keep)
            for place, index in enumerate(np.unique(boxes.from_boxes(np.arange(len(boxes)))[source])):
                floor = self._pieces.floor[:, (box := left.take(np.array([place]))).pieces]
                if multipliers[index, 0] > 0 and (np.abs(floor) < LARGEST_TERM).all():
                    table = DynamicProgram(box, floor, multipliers[index])
                    if (stages := table.close(self._caps, self._incumbent.offer_options, self._clock)) is None:
                        self._next_table = 4 * self.count + 500
                        break
                    self._record.table(int(boxes.ids[index]), stages, table.multipliers)
                    is_closed[index] = True
        return is_closed

    def tighten(self, boxes: Boxes) -> Boxes:
        """By the bounds that need no relaxation to be solved."""
        if self._problem.symmetric and len(boxes):
            keep = in_order(self._problem.symmetric, self._pieces, boxes)
            self._record.order(boxes, keep)
            boxes = boxes.repeated(keep)[0]
        if self.lagrangian and len(boxes):
            keep, bound = self.lagrangian.fitting(boxes, self._incumbent.cutoff)
            self._record.cells(boxes, keep, bound)
            boxes = dataclasses.replace(boxes, bound=np.fmax(boxes.bound, bound)).repeated(keep)[0]
        for _ in range(3):
            if not len(boxes):
                break
            keep, bound = fitting(self._relaxation, self._pieces, boxes, self._incumbent.cutoff)
            self._record.discard(boxes, keep, bound)
            boxes = dataclasses.replace(boxes, bound=np.fmax(boxes.bound, bound)).repeated(keep)[0]
            if keep.mean() > 0.9:
                break
        return boxes

    def _without_near_ties(self, boxes: Boxes) -> Boxes:
        if len(boxes) and (is_closed := self.near_ties.closed(boxes, self._incumbent.cutoff)).any():
            self._record.discard(boxes, ~boxes.from_boxes(is_closed), np.full(len(boxes), -np.inf))
            return boxes.take(np.flatnonzero(~is_closed))
        return boxes

    def _without_leaves(self, boxes: Boxes) -> Boxes:
        """A box of one design is settled by the exact check, whatever doubles make of it."""
        if not len(boxes):
            return boxes
        can_split = boxes.per_slot(np.logical_or, self._pieces.can_split[boxes.pieces])
        if not (is_leaf := ((boxes.sizes == 1) & ~can_split).all(axis=1)).any():
            return boxes
        leaves = boxes.take(np.flatnonzero(is_leaf)[np.argsort(boxes.bound[is_leaf])])
        if self._pieces.end_count == 2:
            self.abandoned += self._without_near_ties(leaves).bound.tolist()
        elif len(leaves := self.tighten(leaves)):
            for options, bound in zip(leaves.pieces.reshape(leaves.sizes.shape), leaves.bound, strict=True):
                if bound < self._incumbent.cutoff:
                    self._incumbent.offer_options(options)
            if self._problem.merges:
                # A merged piece also stands for those that tie with it to rounding, which the check has not seen.
                self.abandoned += self.tighten(leaves).bound.tolist()
            else:
                self._record.discard(leaves, np.zeros(len(leaves.pieces), dtype=bool), leaves.bound)
        return boxes.take(np.flatnonzero(~is_leaf))

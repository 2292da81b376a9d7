"""Best-first branch and bound, a batch of boxes at a time."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from relmodels.base.numbers import Array, complement
from relmodels.problem.design import Design
from relmodels.problem.listing import units_that_may_be_too_reliable
from relmodels.problem.system import System
from relmodels.solvers.exact.bounding import fitting, price, relax
from relmodels.solvers.exact.boxes import Boxes, joined
from relmodels.solvers.exact.branching import Fractional, Plan, shortfall
from relmodels.solvers.exact.combinations import boxes_of
from relmodels.solvers.exact.cut_rows import cut_rows
from relmodels.solvers.exact.division import Divider
from relmodels.solvers.exact.dynamic_program import LARGEST_TERM, DynamicProgram
from relmodels.solvers.exact.folding import Folds
from relmodels.solvers.exact.improvement import Improvement
from relmodels.solvers.exact.incumbent import Incumbent
from relmodels.solvers.exact.lagrangian import LagrangianBound
from relmodels.solvers.exact.merging import merge_modules
from relmodels.solvers.exact.minorants import Minorants
from relmodels.solvers.exact.near_ties import NearTies
from relmodels.solvers.exact.pieces import Pieces
from relmodels.solvers.exact.proof_log import Record
from relmodels.solvers.exact.relaxation import Relaxation
from relmodels.solvers.exact.rows import rows_of
from relmodels.solvers.exact.surrogate import Surrogate
from relmodels.solvers.exact.symmetry import in_order, symmetric_units
from relmodels.solvers.exact.upper_targets import UpperTargets
from relmodels.solvers.method import Settings
from relmodels.units.options import Options

_PIECES_IN_A_BATCH = 30_000
_DOUBLES_IN_A_BATCH = 2_000_000
# Past this many open pieces the worse half is set aside, so that the search goes deep and memory stays bounded.
_PIECES_IN_PLAY = 3_000_000
# Over the numbers of modules and of units: the nodes after which a search prices them one by one and starts again.
_NODES_BEFORE_PRICING = 15_000
_NODES_IF_CONVEX = 15
_NODES_IF_PINNED = 100
_NODES_BEFORE_NEAR_TIES = 100  # most searches end sooner, and never need them
_LISTED_PRICED = 12
_MANY_RANGES = 40
_MOST_PIECES = 2_000_000
_MOST_PIECES_SPLIT_BLINDLY = 5_000
_MOST_ABANDONED = 200


def least_loss(system: System) -> float:
    """An upper target on the block that is maximised is itself a bound."""
    if system.minimize:
        return -math.inf
    target = system.targets.get(system.main_block)
    return math.nextafter(float(complement(target.most)), 0) if target else 0.0


def _foldable(system: System) -> set[int]:
    capped = units_that_may_be_too_reliable(system)
    plain = (not unit.is_continuous and len(unit.items) == 1 for unit in system.units)
    return {index for index, is_plain in enumerate(plain) if is_plain and index not in capped}


def _is_open(pieces: Pieces, slots: list[Array]) -> Array:
    return (np.array(list(map(len, slots))) > 1) | pieces.is_continuous


class Search:
    def __init__(
        self, system: System, options: list[Options], settings: Settings, gap: float, record: Record, merge: bool = True
    ) -> None:
        rows = rows_of(system)
        rows += cut_rows(system, rows, options)
        self.pieces = pieces = Pieces(system, rows, options)
        with np.errstate(all="ignore"):
            self.folds = Folds(pieces, _foldable(system) if merge else set(), settings.clock)
            rows, slots = self.folds.rows, self.folds.slots
            self.relaxation = Relaxation(rows, _is_open(pieces, slots))
            merges, rows = (
                merge_modules(pieces, rows, slots, self.relaxation.modules, settings.clock) if merge else ([], rows)
            )
        self.merges = self.folds.merges + merges
        joined_units = [unit for merge in self.merges for unit in merge.units]
        self.symmetric = symmetric_units(pieces, set(joined_units))
        upper_targets = UpperTargets(system, rows, joined_units)
        if upper_targets or merges:
            self.relaxation = Relaxation(rows, _is_open(pieces, slots), upper_targets=upper_targets)
        gap = max(gap, min(30 * self.folds.loss, settings.gap / 2))
        self.incumbent = Incumbent(system, self.relaxation, pieces, self.merges, gap)
        self._near_ties = NearTies(system, self.relaxation, pieces, self.merges)
        self.nodes = 0
        self._settings, self.record = settings, record
        self._open = self._root = Boxes(
            np.concatenate(slots),
            np.array([list(map(len, slots))]),
            np.zeros(1, dtype=int),
            np.array([least_loss(system)]),
        )
        self._next_table = 0 if system.is_discrete and not len(self.relaxation.modules) else math.inf
        self._set_aside: list[Boxes] = []
        self._abandoned: list[float] = []  # the bounds of boxes too narrow for doubles to divide
        self._divider = Divider(pieces, record, first_id=1)
        self._patience = _NODES_BEFORE_PRICING / max(1, len(self.relaxation.modules.groups)) / len(slots)
        self.is_pinned = not system.is_discrete and any(0 < t.least == t.most < 1 for t in system.targets.values())
        self._regions: list[Boxes] = []
        self._lagrangian: LagrangianBound | None = None
        self._earlier_bound = least_loss(system)
        self.minorants: Minorants | None = None
        self._minorants_credit, self._incoherent = 0, system.diagram.incoherent
        self._is_at_rest = True
        self._is_hazard = not system.minimize

    @property
    def needs_no_merges(self) -> bool:
        """Merged modules cannot settle a design that breaks a limit by rounding alone."""
        is_abandoned = min(self._abandoned, default=math.inf) < self.incumbent.cutoff
        return bool(self.merges) and not self.is_complete and (is_abandoned or self._near_ties.needs_no_merges)

    @property
    def is_complete(self) -> bool:
        return self.open_bound >= self.incumbent.cutoff

    @property
    def bound(self) -> float:
        """No feasible design has a lower loss."""
        return min(self.incumbent.cutoff, max(self.open_bound, self._earlier_bound))

    @property
    def open_bound(self) -> float:
        """What the recorded steps show of the boxes that are still open."""
        return self._least_waiting() if self._is_at_rest else -math.inf

    def _least_waiting(self) -> float:
        waiting = [float(boxes.bound.min(initial=math.inf)) for boxes in (self._open, *self._set_aside, *self._regions)]
        return min(waiting + self._abandoned)

    def run(self, start: Design | None = None) -> None:
        """If it is broken off, `bound` is what it had shown at the end of its last whole step."""
        self._is_at_rest = False
        if start:
            self.incumbent.offer(start)
        with np.errstate(all="ignore"):
            root = self._prepared(self._first_look(self._tighten(self._open)))
            if self._grow(root, self._is_time_to_price):
                self._regions = [self._tighten(root)]
            while self._regions and not self._must_stop():
                self._regions.sort(key=lambda region: -region.bound.min(initial=math.inf))
                self._search_region(self._regions.pop())
        self._is_at_rest = True

    def _grow(self, root: Boxes, gives_up: Callable[[int], bool]) -> bool:
        """Search a box. Returns True, with the work undone but for the incumbent, if it gave up."""
        self._open, mark, nodes, abandoned = root, self.record.mark(), self.nodes, len(self._abandoned)
        self._note_bound()
        while self._has_open_boxes() and not self._must_stop():
            if gives_up(self.nodes - nodes):
                self._open, self._set_aside = root.take(np.arange(0)), []
                del self._abandoned[abandoned:]
                self.record.rewind(mark)
                self._patience *= 1.3  # so that where pricing does not help, the tree gets its way in the end
                return True
            batch, rest = self._select()
            self._open = joined([rest, *self._advance(batch)])
            self._note_bound()
            self._report()
        return False

    def _search_region(self, region: Boxes) -> None:
        """Branch and price: price the modules, try a tree with that bound, and if it swells, branch and price again."""
        from relmodels.solvers.exact.decomposition import decompose

        if not (gap_before := self.incumbent.cutoff - region.bound.min(initial=math.inf)) > 0:
            return
        self._open = region
        if len(region) > 1:
            self._lagrangian = None
            self._grow(region, lambda nodes: False)
            return
        self._lagrangian, listing, fork = decompose(
            self.relaxation, self.pieces, region, self.incumbent, self.record, self._settings.clock
        ) or (None, None, None)
        if listing:
            ids, bound = self._divider.new_ids(len(listing.least)), self.relaxation.loss_of(listing.least)
            self.record.listing(int(region.ids[0]), listing, ids, bound)
            listed = boxes_of(listing, self.pieces, region, ids, np.fmax(bound, region.bound))
            # The best choices of options are priced again, each by itself. The tree soon closes the rest.
            *best, rest = np.split(np.argsort(listed.bound), np.arange(1, 1 + min(len(listed), _LISTED_PRICED)))
            self._regions += [listed.take(chosen) for chosen in (*best, rest)]
            self._open = region.take(np.arange(0))
            return
        region = self._tighten(region)
        unit, option, q = fork or (-1, -1, 0.0)
        for _ in range(2 if len(region) else 0):
            low, high = self.pieces.q[:, region.pieces]
            straddles = (self.pieces.option[region.pieces] == option) & (low < q) & (q < high)
            region = self._divider.split(region, straddles & self.pieces.can_split[region.pieces])[0]
        options, is_forked = self.pieces.option[region.pieces], self.pieces.unit[region.pieces] == unit
        goes_left = (options < option) | ((options == option) & (self.pieces.q[:, region.pieces].mean(axis=0) <= q))
        can_fork = 0 < goes_left[is_forked].sum() < is_forked.sum()
        gap = self.incumbent.cutoff - region.bound.min(initial=math.inf)

        def swells(nodes: int) -> bool:
            """Without a fork, more pricing is worth it only while each leaves a much smaller gap than the last."""
            return (can_fork or gap < gap_before / 2) and nodes >= self._patience and len(self._open) > 0.6 * nodes

        if self._grow(region, swells):
            halves = self._tighten(self._divider.branch(region, is_forked.astype(float), goes_left)[0])
            self._regions += [halves.take(np.array([index])) for index in range(len(halves))]

    def _first_look(self, root: Boxes) -> Boxes:
        """With many ranges, a good design comes first, and in a series one table may then close the root."""
        if not len(root):
            return root
        parts = self.relaxation, self.pieces, root, self.incumbent, self._settings.clock
        self._improvement = Improvement(*parts)
        if any(row.cut for row in self.relaxation.rows) and not self.relaxation.upper_targets:
            self._make_minorants(root.per_slot(np.minimum, self.pieces.fails[0, root.pieces])[0])
        if self.pieces.is_continuous.sum() >= _MANY_RANGES:
            self._open = root
            self._note_bound()
            self._improvement.begin()
            self._report()
            if not len(self.relaxation.modules) and Surrogate(*parts).close(self._divider, self.record):
                self.nodes += 1
                return root.take(np.arange(0))
        return root

    def _prepared(self, root: Boxes) -> Boxes:
        for _ in range(2 if self.pieces.end_count == 2 else 0):
            if len(root.pieces) > _MOST_PIECES_SPLIT_BLINDLY:
                break
            root = self._tighten(self._divider.split(root, self.pieces.can_split[root.pieces])[0])
        return root

    def _is_time_to_price(self, nodes: int) -> bool:
        """Convex modules need only a few nodes. Many with options as well as ranges need a great many."""
        groups, has_ranges = len(self.relaxation.modules.groups), self.pieces.end_count == 2
        is_hard = has_ranges and groups >= 5 and self.pieces.first_option[-1] > 2 * len(self.pieces.options)
        is_wide = not self.incumbent.cutoff - self.bound < 1e-3 * abs(self.incumbent.loss)
        is_due = nodes >= self._patience + _NODES_IF_CONVEX and (is_wide or nodes >= 3 * self._patience)
        return groups >= 3 and bool(self.incumbent.design) and (is_hard or is_due)

    def _note_bound(self) -> None:
        self._earlier_bound = max(self._earlier_bound, min(self.incumbent.cutoff, self._least_waiting()))

    def _has_open_boxes(self) -> bool:
        while True:
            self._open = self._open.take(np.flatnonzero(self._open.bound < self.incumbent.cutoff))
            if len(self._open) or not self._set_aside:
                return len(self._open) > 0
            self._open = self._set_aside.pop()

    def _must_stop(self) -> bool:
        is_past_doubles = len(self._abandoned) > _MOST_ABANDONED
        # Decimals seldom give a block exactly one value, and the boxes around that value never empty.
        is_futile = self.is_pinned and not self.incumbent.design and self.nodes > _NODES_IF_PINNED
        return (
            is_past_doubles
            or (self._near_ties.needs_no_merges and self.pieces.end_count == 2)
            or is_futile
            or self.pieces.count > _MOST_PIECES
            or (self._settings.clock.expired and self.nodes > 0)
        )

    def _report(self) -> None:
        what = "unreliability" if self._is_hazard else "best"
        best = f"{what} {self.incumbent.loss:.9g}" if self.incumbent.design else "no design yet"
        self._settings.progress(f"{best}, bound {self.bound:.9g}, {self.nodes} nodes, {len(self._open)} open")

    def _select(self) -> tuple[Boxes, Boxes]:
        boxes = self._open
        order = np.lexsort((-boxes.ids, boxes.bound))
        in_play = _PIECES_IN_A_BATCH if self._settings.clock.is_short_of_memory else _PIECES_IN_PLAY
        if len(boxes.pieces) > in_play and len(order) > 1:
            self._set_aside.append(boxes.take(order[len(order) // 2 :]))
            order = order[: len(order) // 2]
        count = int(np.searchsorted(np.cumsum(boxes.totals[order]), _PIECES_IN_A_BATCH))
        count = max(1, min(count, _DOUBLES_IN_A_BATCH // self.relaxation.modules.doubles_per_box))
        return boxes.take(order[:count]), boxes.take(order[count:])

    def _advance(self, boxes: Boxes) -> list[Boxes]:
        """Bound each box, and return what is left of them."""
        self.nodes += len(boxes)
        boxes = self._tighten(boxes)
        boxes = self._without_leaves(self._without_near_ties(boxes) if self.nodes > _NODES_BEFORE_NEAR_TIES else boxes)
        if not (count := len(boxes)):
            return []
        if self.minorants and self._minorants_credit > 0:
            children, boxes = self._step(self.minorants.relaxation, boxes)
            self._minorants_credit = min(self._minorants_credit + (1 if len(boxes) < 0.8 * count else -1), 20)
            return [children, self._step(self.relaxation, boxes)[0]] if len(boxes) else [children]
        return [self._step(self.relaxation, boxes)[0]]

    def _step(self, relaxation: Relaxation, boxes: Boxes) -> tuple[Boxes, Boxes]:
        """The boxes' children. Under the minorants, those that the modules themselves bound better come back apart."""
        pieces, incumbent, is_minorant = self.pieces, self.incumbent, relaxation is not self.relaxation
        solution = relax(relaxation, pieces, boxes, incumbent.cutoff, self._settings.clock)
        priced = price(relaxation, pieces, boxes, solution, cutoff := incumbent.cutoff)
        fractional = Fractional(pieces, boxes, priced.weights)
        binds = priced.multipliers * solution.scale > 0.3 * shortfall(priced, solution)[:, None]
        if relaxation.upper_targets:
            binds[:, relaxation.upper_targets.own_rows] |= solution.kept < 1
        incumbent.round(fractional, np.fmax(priced.bound, boxes.bound), binds)
        if (np.fmax(priced.bound, boxes.bound) < incumbent.cutoff).any():
            self._improvement.follow(boxes, fractional, len(relaxation.modules.unit))
        if incumbent.cutoff < cutoff:
            priced = price(relaxation, pieces, boxes, solution, incumbent.cutoff)
        plan = Plan(relaxation, pieces, boxes, priced, fractional, shortfall(priced, solution))
        keep = priced.survivors(boxes)
        self.record.discard(boxes, keep, priced.bound, solution, priced.multipliers, is_minorant)
        boxes = dataclasses.replace(boxes, bound=np.fmax(boxes.bound, priced.bound))
        keep = keep & ~boxes.from_boxes(self._closed_by_table(boxes, keep, priced.multipliers))
        is_apart = np.zeros(len(keep), dtype=bool)
        if is_minorant and len(relaxation.modules):
            is_apart = boxes.from_boxes(
                price(self.relaxation, pieces, boxes, solution, incumbent.cutoff).bound > priced.bound
            )
        elif not is_minorant and self._wants_minorants:
            self._make_minorants(np.exp(solution.logs[0, :, 0]))
        children = self._divider.follow(plan, boxes, keep & ~is_apart)[0]
        return self._tighten(children) if self._lagrangian else children, boxes.repeated(keep & is_apart)[0]

    @property
    def _wants_minorants(self) -> bool:
        is_plain = self.pieces.end_count == 1 and not self.relaxation.upper_targets
        return is_plain and self.minorants is None and bool(self.incumbent.design) and self._improvement.has_begun

    def _make_minorants(self, typical: Array) -> None:
        worst = self._root.per_slot(np.maximum, self.pieces.fails[0, self._root.pieces])[0]
        parts = self._root.sizes[0] > 1, typical, worst, self._caps(), self._incoherent
        self.minorants = Minorants(self.relaxation, *parts)
        self._minorants_credit = 5 * bool(self.minorants.stated)

    def _caps(self) -> Array:
        return self.relaxation.caps(self.incumbent.cutoff)

    def _closed_by_table(self, boxes: Boxes, keep: Array, multipliers: Array) -> Array:
        """After a table fails, the tree does a few times as much work again before the next is tried."""
        is_closed = np.zeros(len(boxes), dtype=bool)
        if self.nodes >= self._next_table:
            left, source = boxes.repeated(keep)
            for place, index in enumerate(np.unique(boxes.from_boxes(np.arange(len(boxes)))[source])):
                floor = self.pieces.floor[:, (box := left.take(np.array([place]))).pieces]
                if multipliers[index, 0] > 0 and (np.abs(floor) < LARGEST_TERM).all():
                    table = DynamicProgram(box, floor, multipliers[index])
                    if (stages := table.close(self._caps, self.incumbent.offer_options, self._settings.clock)) is None:
                        self._next_table = 4 * self.nodes + 500
                        break
                    self.record.table(int(boxes.ids[index]), stages, table.multipliers)
                    is_closed[index] = True
        return is_closed

    def _tighten(self, boxes: Boxes) -> Boxes:
        if self.symmetric and len(boxes):
            keep = in_order(self.symmetric, self.pieces, boxes)
            self.record.order(boxes, keep)
            boxes = boxes.repeated(keep)[0]
        if self._lagrangian and len(boxes):
            keep, bound = self._lagrangian.fitting(boxes, self.incumbent.cutoff)
            self.record.cells(boxes, keep, bound)
            boxes = dataclasses.replace(boxes, bound=np.fmax(boxes.bound, bound)).repeated(keep)[0]
        for _ in range(3):
            if not len(boxes):
                break
            keep, bound = fitting(self.relaxation, self.pieces, boxes, self.incumbent.cutoff)
            self.record.discard(boxes, keep, bound)
            boxes = dataclasses.replace(boxes, bound=np.fmax(boxes.bound, bound)).repeated(keep)[0]
            if keep.mean() > 0.9:
                break
        return boxes

    def _without_near_ties(self, boxes: Boxes) -> Boxes:
        if len(boxes) and (is_closed := self._near_ties.closed(boxes, self.incumbent.cutoff)).any():
            self.record.discard(boxes, ~boxes.from_boxes(is_closed), np.full(len(boxes), -np.inf))
            return boxes.take(np.flatnonzero(~is_closed))
        return boxes

    def _without_leaves(self, boxes: Boxes) -> Boxes:
        """A box of one design is settled by the exact check, whatever doubles make of it."""
        if not len(boxes):
            return boxes
        is_leaf = ((boxes.sizes == 1) & ~boxes.per_slot(np.logical_or, self.pieces.can_split[boxes.pieces])).all(axis=1)
        if not is_leaf.any():
            return boxes
        leaves = boxes.take(np.flatnonzero(is_leaf)[np.argsort(boxes.bound[is_leaf])])
        if self.pieces.end_count == 2:
            self._abandoned += self._without_near_ties(leaves).bound.tolist()
        elif len(leaves := self._tighten(leaves)):
            for options, bound in zip(leaves.pieces.reshape(leaves.sizes.shape), leaves.bound, strict=True):
                if bound < self.incumbent.cutoff:
                    self.incumbent.offer_options(options)
            if self.merges:
                # A merged piece also stands for those that tie with it to rounding, which the check has not seen.
                self._abandoned += self._tighten(leaves).bound.tolist()
            else:
                self.record.discard(leaves, np.zeros(len(leaves.pieces), dtype=bool), leaves.bound)
        return boxes.take(np.flatnonzero(~is_leaf))

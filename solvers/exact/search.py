"""Best-first branch and bound, a batch of boxes at a time."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from relmodels.problem.design import Design
from relmodels.problem.system import System
from relmodels.solvers.exact.boxes import Boxes, joined
from relmodels.solvers.exact.dynamic_program import Listing
from relmodels.solvers.exact.incumbent import Incumbent
from relmodels.solvers.exact.nodes import Nodes
from relmodels.solvers.exact.presolve import Presolved
from relmodels.solvers.exact.proof_log import Record
from relmodels.solvers.method import Settings, status_line
from relmodels.units.options import Options

_PIECES_IN_A_BATCH = 30_000
_DOUBLES_IN_A_BATCH = 2_000_000
# Past this many open pieces the worse half is set aside, so that the search goes deep and memory stays bounded.
_PIECES_IN_PLAY = 3_000_000
# Over the numbers of modules and of units: the nodes after which a search prices them one by one and starts again.
_NODES_BEFORE_PRICING = 15_000
_NODES_IF_CONVEX = 15
_NODES_IF_PINNED = 100
_NODES_BEFORE_STAIRS, _STAIR_WIDTHS = 3, (0.02, 0.005, 0.0015)
_LARGEST_GROUP_PRICED = 80
_LISTED_PRICED = 12
_MANY_RANGES = 16
_MOST_PIECES = 2_000_000
_MOST_PIECES_SPLIT_BLINDLY = 5_000
_MOST_ABANDONED = 200


def _is_pinned(system: System) -> bool:
    """Whether something that the ranges decide must have exactly one value."""
    rules = (system.problem.rules[row.rule] for row in system.rules.values())
    equations = (rule for rule in rules if rule.get("at_least") == rule.get("at_most"))
    return not system.is_discrete and (
        any(0 < target.least == target.most < 1 for target in system.targets.values())
        or any(rule.keys() & {"use", "unit_use", "reliability"} for rule in equations)
    )


class Search:
    def __init__(
        self, system: System, options: list[Options], settings: Settings, gap: float, record: Record, merge: bool = True
    ) -> None:
        self.problem = problem = Presolved(system, options, settings.clock, merge)
        self.pieces, self.relaxation, self.record, self._settings = problem.pieces, problem.relaxation, record, settings
        gap = max(gap, min(30 * problem.folds.loss, settings.gap / 2))
        self.incumbent = Incumbent(system, self.relaxation, self.pieces, problem.merges, gap)
        with np.errstate(all="ignore"):
            self.nodes = Nodes(problem, self.incumbent, record, settings.clock)
        self.is_pinned = _is_pinned(system)
        self._open = problem.root
        self._set_aside: list[Boxes] = []
        self._regions: list[Boxes] = []
        self._patience = _NODES_BEFORE_PRICING / max(1, len(self.relaxation.modules.groups)) / len(system.units)
        self._earlier_bound = float(problem.root.bound[0])
        self._has_many_ranges = self.pieces.is_continuous.sum() >= _MANY_RANGES
        has_stairs = self._has_many_ranges and len(self.relaxation.modules) and system.kinds == 1
        self._stair_widths = list(_STAIR_WIDTHS) if has_stairs else []
        self._is_at_rest = True

    @property
    def needs_no_merges(self) -> bool:
        """Merged modules cannot settle a design that breaks a limit by rounding alone."""
        is_abandoned = min(self.nodes.abandoned, default=math.inf) < self.incumbent.cutoff
        return (
            bool(self.problem.merges)
            and not self.is_complete
            and (is_abandoned or self.nodes.near_ties.needs_no_merges)
        )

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
        return min(waiting + self.nodes.abandoned)

    def run(self, start: Design | None = None) -> None:
        """If it is broken off, `bound` is what it had shown at the end of its last whole step."""
        self._is_at_rest = False
        if start:
            self.incumbent.offer(start)
        with np.errstate(all="ignore"):
            root = self._prepared(self._first_look(self.nodes.tighten(self._open)))
            if self._grow(root, self._is_time_to_price):
                self._regions = [self.nodes.tighten(root)]
            while self._regions and not self._must_stop():
                self._regions.sort(key=lambda region: -region.bound.min(initial=math.inf))
                self._search_region(self._regions.pop())
        self._is_at_rest = True

    def _grow(self, root: Boxes, gives_up: Callable[[int], bool]) -> bool:
        """Search a box. Returns True, with the work undone but for the incumbent, if it gave up."""
        self._open, mark, nodes, abandoned = root, self.record.mark(), self.nodes.count, len(self.nodes.abandoned)
        self._note_bound()
        while self._has_open_boxes() and not self._must_stop():
            if gives_up(self.nodes.count - nodes):
                self._open, self._set_aside = root.take(np.arange(0)), []
                del self.nodes.abandoned[abandoned:]
                self.record.rewind(mark)
                self._patience *= 1.3  # so that where pricing does not help, the tree gets its way in the end
                return True
            batch, rest = self._select()
            self._open = joined([rest, *self.nodes.advance(batch)])
            self._note_bound()
            self._try_staircases()
            self._report()
        return False

    def _search_region(self, region: Boxes) -> None:
        """Branch and price: price the modules, try a tree with that bound, and if it swells, branch and price again."""
        from relmodels.solvers.exact.decomposition import decompose

        if not (gap_before := self.incumbent.cutoff - region.bound.min(initial=math.inf)) > 0:
            return
        self._open = region
        self._note_bound()
        self._report()
        if len(region) > 1:
            self.nodes.lagrangian = None
            self._grow(region, lambda nodes: False)
            return
        self.nodes.lagrangian, listing, fork = decompose(
            self.relaxation, self.pieces, region, self.incumbent, self.record, self._settings.clock
        ) or (None, None, None)
        if listing:
            self._take_up(region, listing)
            return
        region = self.nodes.tighten(region)
        unit, option, q = fork or (-1, -1, 0.0)
        for _ in range(2 if len(region) else 0):
            low, high = self.pieces.q[:, region.pieces]
            straddles = (self.pieces.option[region.pieces] == option) & (low < q) & (q < high)
            region = self.nodes.divider.split(region, straddles & self.pieces.can_split[region.pieces])[0]
        options, is_forked = self.pieces.option[region.pieces], self.pieces.unit[region.pieces] == unit
        goes_left = (options < option) | ((options == option) & (self.pieces.q[:, region.pieces].mean(axis=0) <= q))
        can_fork = 0 < goes_left[is_forked].sum() < is_forked.sum()
        gap = self.incumbent.cutoff - region.bound.min(initial=math.inf)

        def swells(nodes: int) -> bool:
            """Without a fork, more pricing is worth it only while each leaves a much smaller gap than the last."""
            return (can_fork or gap < gap_before / 2) and nodes >= self._patience and len(self._open) > 0.6 * nodes

        if self._grow(region, swells):
            halves = self.nodes.tighten(self.nodes.divider.branch(region, is_forked.astype(float), goes_left)[0])
            self._regions += [halves.take(np.array([index])) for index in range(len(halves))]

    def _take_up(self, region: Boxes, listing: Listing) -> None:
        """The best choices of options are priced again, each by itself. The tree soon closes the rest."""
        from relmodels.solvers.exact.combinations import boxes_of

        ids, bound = self.nodes.divider.new_ids(len(listing.least)), self.relaxation.loss_of(listing.least)
        self.record.listing(int(region.ids[0]), listing, ids, bound)
        listed = boxes_of(listing, self.pieces, region, ids, np.fmax(bound, region.bound))
        chosen = np.split(np.argsort(listed.bound), np.arange(1, 1 + min(len(listed), _LISTED_PRICED)))
        self._regions, self._open = self._regions + list(map(listed.take, chosen)), region.take(np.arange(0))

    def _first_look(self, root: Boxes) -> Boxes:
        """With many ranges, a good design comes first, and in a series one table may then close the root."""
        if len(root) and self._has_many_ranges:
            from relmodels.solvers.exact.surrogate import Surrogate

            self._open = root
            self._note_bound()
            self.nodes.improvement.begin()
            self._report()
            surrogate = Surrogate(self.relaxation, self.pieces, root, self.incumbent, self._settings.clock)
            if not len(self.relaxation.modules) and surrogate.close(self.nodes.divider, self.record):
                self.nodes.count += 1
                return root.take(np.arange(0))
        return root

    def _try_staircases(self) -> None:
        """Their bound is for a tree that cannot be finished. It is no step of a proof, so it closes no box."""
        widths, loss = self._stair_widths, self.incumbent.loss
        if widths and self.nodes.count >= _NODES_BEFORE_STAIRS and loss - self.bound > 5 * widths[0] * abs(loss):
            from relmodels.solvers.exact.staircases import staircase_bound

            bound = staircase_bound(self.problem, self.incumbent, widths.pop(0), self._settings.clock)
            self._earlier_bound = max(self._earlier_bound, bound)
            self._stair_widths = widths if bound > -math.inf else []

    def _prepared(self, root: Boxes) -> Boxes:
        for _ in range(2 if self.pieces.end_count == 2 else 0):
            if len(root.pieces) > _MOST_PIECES_SPLIT_BLINDLY:
                break
            root = self.nodes.tighten(self.nodes.divider.split(root, self.pieces.can_split[root.pieces])[0])
        return root

    def _is_time_to_price(self, nodes: int) -> bool:
        """Convex modules need only a few nodes. Many with options as well as ranges need a great many."""
        sizes, has_ranges = [len(units) for units, _ in self.relaxation.modules.groups], self.pieces.end_count == 2
        is_hard = has_ranges and len(sizes) >= 5 and self.pieces.first_option[-1] > 2 * len(self.pieces.options)
        is_wide = not self.incumbent.cutoff - self.bound < 1e-3 * abs(self.incumbent.loss)
        is_due = nodes >= self._patience + _NODES_IF_CONVEX and (is_wide or nodes >= 3 * self._patience)
        return (
            len(sizes) >= 3
            and max(sizes) <= _LARGEST_GROUP_PRICED
            and bool(self.incumbent.design)
            and (is_hard or is_due)
        )

    def _note_bound(self) -> None:
        self._earlier_bound = max(self._earlier_bound, min(self.incumbent.cutoff, self._least_waiting()))

    def _has_open_boxes(self) -> bool:
        while True:
            self._open = self._open.take(np.flatnonzero(self._open.bound < self.incumbent.cutoff))
            if len(self._open) or not self._set_aside:
                return len(self._open) > 0
            self._open = self._set_aside.pop()

    def _must_stop(self) -> bool:
        is_past_doubles = len(self.nodes.abandoned) > _MOST_ABANDONED
        # Decimals seldom give a block exactly one value, and the boxes around that value never empty.
        is_futile = self.is_pinned and not self.incumbent.design and self.nodes.count > _NODES_IF_PINNED
        return (
            is_past_doubles
            or (self.nodes.near_ties.needs_no_merges and self.pieces.end_count == 2)
            or is_futile
            or self.pieces.count > _MOST_PIECES
            or (self._settings.clock.expired and self.nodes.count > 0)
        )

    def _report(self) -> None:
        loss = self.incumbent.loss if self.incumbent.design else None
        self._settings.progress(f"{status_line(self.problem.system, loss, self.bound)}, {self.nodes.count} nodes")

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

"""The steps of a search, kept as arrays and turned into a proof afterwards.

docs/how-it-works/proofs.md has the format.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from relmodels.base.numbers import Array
from relmodels.solvers.exact.boxes import Boxes
from relmodels.solvers.exact.dynamic_program import Listing
from relmodels.solvers.exact.interior_point import Solution
from relmodels.solvers.exact.minorants import Minorants
from relmodels.solvers.exact.pieces import CHILDREN, Pieces
from relmodels.solvers.exact.presolve import Presolved
from relmodels.solvers.exact.states import Stage

Claims = tuple[Array, Array, Array]  # the prices of the rows, the options, and their terms as [row, option]


class Record:
    """Keeps nothing. The search tells it of every change to a box."""

    def discard(
        self,
        boxes: Boxes,
        keep: Array,
        bound: Array,
        solution: Solution | None = None,
        multipliers: Any = None,
        by_minorants: bool = False,
    ) -> None:
        """By the units' floors, or with `solution` and `multipliers` by a tangent plane. `bound` is what that shows."""

    def split(self, boxes: Boxes, marked: Array) -> None:
        """Marked pieces give way to their children."""

    def branch(self, boxes: Boxes, units: Array, goes_left: Array, left_ids: Array, right_ids: Array) -> None:
        """Each box becomes two."""

    def mark(self) -> int:
        return 0

    def rewind(self, mark: int) -> None:
        """Forget what was done since the mark."""

    def cells(self, boxes: Boxes, keep: Array, bound: Array) -> None:
        """Pieces go by the Lagrangian bound."""

    def cell(self, boxes: Boxes, keep: Array, bound: Array, point: Array, is_cell: Array) -> None:
        """In a subproblem: pieces go outside, and what is left of the marked boxes becomes a cell."""

    def lagrangian(self, box: int, multipliers: Array, subproblems: list[tuple[Array, Record]]) -> None:
        """Each subproblem's units as [group, unit], and its own log."""

    def order(self, boxes: Boxes, keep: Array) -> None:
        """Pieces go that would put symmetric units out of order."""

    def table(
        self, box: int, stages: list[tuple[int, Stage]], multipliers: Array, claims: Claims | None = None
    ) -> None:
        """The box is closed by `dynamic_program.py`, on its own pieces or on what is claimed of their options."""

    def listing(self, box: int, listing: Listing, ids: Array, bound: Array) -> None:
        """The box becomes one for each choice of options that a table over its cells leaves."""


class ProofRecord(Record):
    def __init__(self) -> None:
        self._events: list[tuple[Any, ...]] = []

    def discard(
        self,
        boxes: Boxes,
        keep: Array,
        bound: Array,
        solution: Solution | None = None,
        multipliers: Any = None,
        by_minorants: bool = False,
    ) -> None:
        self._events.append(
            (
                _discards,
                boxes,
                keep,
                bound,
                solution and replace(solution, weights=np.empty(0)),
                multipliers,
                by_minorants,
            )
        )

    def split(self, boxes: Boxes, marked: Array) -> None:
        self._events.append((_splits, boxes, marked))

    def branch(self, boxes: Boxes, units: Array, goes_left: Array, left_ids: Array, right_ids: Array) -> None:
        self._events.append((_branches, boxes, units, goes_left, left_ids, right_ids))

    def mark(self) -> int:
        return len(self._events)

    def rewind(self, mark: int) -> None:
        del self._events[mark:]

    def cells(self, boxes: Boxes, keep: Array, bound: Array) -> None:
        self._events.append((_by_rule, "cells", boxes, keep, bound))

    def cell(self, boxes: Boxes, keep: Array, bound: Array, point: Array, is_cell: Array) -> None:
        self._events.append((_cells, boxes, keep, point, is_cell))

    def lagrangian(self, box: int, multipliers: Array, subproblems: list[tuple[Array, Record]]) -> None:
        self._events.append((_lagrangian, box, multipliers, subproblems))

    def order(self, boxes: Boxes, keep: Array) -> None:
        self._events.append((_by_rule, "twins", boxes, keep, np.full(len(boxes), -np.inf)))

    def steps(self, open_boxes: set[int], cutoff: float) -> list[dict[str, Any]]:
        """Steps under a box that the final cutoff closes earlier are left out."""
        return [step for steps_of, *event in self._events for step in steps_of(open_boxes, cutoff, *event)]

    def table(
        self, box: int, stages: list[tuple[int, Stage]], multipliers: Array, claims: Claims | None = None
    ) -> None:
        self._events.append((_table, box, stages, multipliers, claims))

    def listing(self, box: int, listing: Listing, ids: Array, bound: Array) -> None:
        self._events.append((_listing, box, listing, ids, bound))

    def proof(self, problem: Presolved, minorants: Minorants | None, cutoff: float) -> dict[str, Any]:
        system, pieces, merges = problem.system, problem.pieces, problem.merges
        steps = self.steps({0}, cutoff)
        in_subproblems = [
            inner for step in steps for subproblem in step.get("studies", ()) for inner in subproblem["steps"]
        ]
        parents = np.unique([piece for step in steps + in_subproblems for piece in step.get("split", ())]).astype(int)
        cuts = pieces.q[1, pieces.child[parents, None] + np.arange(CHILDREN - 1)]
        return {
            "kind": "allocation",
            "order": [system.event_names[event] for event in system.diagram.order],
            "mixes": {one.unit.name: one.counts.tolist() for one in pieces.options if one.unit.mixing},
            "merges": [
                listed_stages(list(zip(merge.units, merge.stages, strict=True))) for merge in merges if merge.stages
            ],
            "folds": problem.folds.steps,
            "twins": problem.symmetric,
            "minorants": minorants.stated if minorants else [],
            "rounded": [
                {"row": cut.row, "cut": list(cut.levels), "step": cut.step, "needed": cut.needed}
                for cut in (row.cut for row in pieces.rows)
                if cut
            ],
            "cuts": list(map(list, zip(parents.tolist(), pieces.child[parents].tolist(), cuts.tolist(), strict=True))),
            "sloped": _sloped_bits(pieces) if pieces.end_count == 2 else [],
            "steps": steps,
        }


def _sloped_bits(pieces: Pieces) -> list[int]:
    """Three for the first kind of event, one for each resource, then three for each further kind."""
    by_kind = np.arange(3 * pieces.kinds).reshape(3, -1).T
    order = [*by_kind[0], *range(by_kind.size, len(pieces.is_sloped)), *by_kind[1:].ravel()]
    bits = np.array([1 << bit for bit in range(len(order))], dtype=int if len(order) < 63 else object)
    return list((bits @ pieces.is_sloped[order, : pieces.count]).tolist())


def _marked_by_box(boxes: Boxes, marked: Array) -> Iterator[list[int]]:
    chosen = boxes.pieces[marked].tolist()
    stops = np.cumsum(boxes.per_slot(np.add, marked, dtype=int).sum(axis=1)).tolist()
    return (chosen[start:stop] for start, stop in zip([0, *stops], stops, strict=False))


def _discards(
    open_boxes: set[int],
    cutoff: float,
    boxes: Boxes,
    keep: Array,
    bound: Array,
    solution: Solution | None,
    multipliers: Any,
    by_minorants: bool = False,
) -> Iterator[dict[str, Any]]:
    closes = (~boxes.per_slot(np.logical_or, keep).all(axis=1) | (bound >= cutoff)).tolist()
    for index, (box, dropped) in enumerate(zip(boxes.ids.tolist(), _marked_by_box(boxes, ~keep), strict=True)):
        if box in open_boxes and (dropped or closes[index]):
            step: dict[str, Any] = {"box": box, "discard": "all" if closes[index] else dropped}
            if solution is not None:
                step["multipliers"] = multipliers[index].tolist()
                step["point"] = _point(solution.logs[:, :, index])
                step |= {"minorants": True} if by_minorants else {}
                if (solution.kept[index] < 1).any():
                    step["kept"] = solution.kept[index].tolist()
            if closes[index]:
                open_boxes.remove(box)
            yield step


def _splits(open_boxes: set[int], cutoff: float, boxes: Boxes, marked: Array) -> Iterator[dict[str, Any]]:
    for box, parents in zip(boxes.ids.tolist(), _marked_by_box(boxes, marked), strict=True):
        if box in open_boxes and parents:
            yield {"box": box, "split": parents}


def _branches(
    open_boxes: set[int], cutoff: float, boxes: Boxes, units: Array, goes_left: Array, left_ids: Array, right_ids: Array
) -> Iterator[dict[str, Any]]:
    in_unit = boxes.from_slots(units[:, None] == np.arange(boxes.sizes.shape[1]))
    sides = _marked_by_box(boxes, in_unit & goes_left), _marked_by_box(boxes, in_unit & ~goes_left)
    columns = (column.tolist() for column in (boxes.ids, units, left_ids, right_ids))
    for box, unit, left_id, right_id, left, right in zip(*columns, *sides, strict=True):
        if box in open_boxes:
            open_boxes ^= {box, left_id, right_id}
            yield {"box": box, "unit": unit, "branches": [[left_id, left], [right_id, right]]}


def _by_rule(
    open_boxes: set[int], cutoff: float, rule: str, boxes: Boxes, keep: Array, bound: Array
) -> Iterator[dict[str, Any]]:
    return ({**step, rule: True} for step in _discards(open_boxes, cutoff, boxes, keep, bound, None, None))


def _cells(
    open_boxes: set[int], cutoff: float, boxes: Boxes, keep: Array, point: Array, is_cell: Array
) -> Iterator[dict[str, Any]]:
    is_outside: Any = ~boxes.per_slot(np.logical_or, keep).all(axis=1)
    for index, (box, dropped) in enumerate(zip(boxes.ids.tolist(), _marked_by_box(boxes, ~keep), strict=True)):
        if dropped or is_cell[index]:
            step = {"box": box, "point": _point(point[:, :, index]), "discard": "all" if is_outside[index] else dropped}
            yield step | ({"cell": True} if is_cell[index] and not is_outside[index] else {})


def _lagrangian(
    open_boxes: set[int], cutoff: float, box: int, multipliers: Array, subproblems: list[tuple[Array, ProofRecord]]
) -> Iterator[dict[str, Any]]:
    if box in open_boxes:
        written = [
            {"groups": units.tolist(), "steps": own.steps(set(range(len(units))), np.inf)} for units, own in subproblems
        ]
        yield {"box": box, "multipliers": multipliers.tolist(), "studies": written}


def _point(logs: Array) -> list[float | None]:
    return [None if log == -np.inf else log for log in logs.T.ravel().tolist()]


def _table(
    open_boxes: set[int],
    cutoff: float,
    box: int,
    stages: list[tuple[int, Stage]],
    multipliers: Array,
    claims: Claims | None,
) -> Iterator[dict[str, Any]]:
    if box in open_boxes:
        open_boxes.remove(box)
        step = {"box": box, "table": listed_stages(stages), "multipliers": multipliers.tolist()}
        if claims:
            prices, options, terms = claims
            step |= {"prices": prices.tolist(), "options": options.tolist(), "terms": terms.T.tolist()}
        yield step


def _listing(
    open_boxes: set[int], cutoff: float, box: int, listing: Listing, ids: Array, bound: Array
) -> Iterator[dict[str, Any]]:
    (*stages, (group, (parents, chosen))), is_open = listing.stages, bound < cutoff
    stages.append((group, (parents[is_open], chosen[is_open])))
    for step in _table(open_boxes, cutoff, box, stages, listing.multipliers, None):
        open_boxes.update(ids[is_open].tolist())
        yield step | {"prices": listing.prices.tolist(), "boxes": ids[is_open].tolist()}


def listed_stages(stages: list[tuple[int, Stage]]) -> list[list[Any]]:
    return [[unit, parents.tolist(), pieces.tolist()] for unit, (parents, pieces) in stages]

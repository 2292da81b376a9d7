"""Under one set of multipliers, each group of units is searched by itself, and the groups' bounds add up."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import reduce
from operator import and_, or_
from typing import Any

from flint import arb

from relmodels.base.errors import InputError
from relmodels.formulas.balls import INF, ZERO, below
from relmodels.proofs.bounds import Plane, multipliers_of
from relmodels.proofs.boxes import Box, Numbering, Test, branches, without
from relmodels.proofs.failure import ProofFailure, WeakBound, expect, indices
from relmodels.proofs.pieces import AnyPiece
from relmodels.proofs.rows import Row
from relmodels.proofs.sums import Module


@dataclass
class _Group:
    """A design of the group is in a cell and its priced sum is at least that cell's bound, or at least `outside`."""

    units: list[int]
    rows: list[Row]  # with this group's modules alone, on its units' places in it, and with caps of zero
    cells: list[tuple[arb, list[dict[int, Any]]]] = field(default_factory=list)  # bound; by unit and option, a range
    planes: list[tuple[Box, Any]] = field(default_factory=list)  # each cell's own pieces, and its point
    outside: arb = field(default_factory=lambda: INF)
    _met: dict[tuple[Any, ...], int] = field(default_factory=dict)

    def add_cell(self, bound: arb, box: Box) -> None:
        ranges: list[dict[int, Any]] = [{} for _ in box]
        for own, slot in zip(ranges, box, strict=True):
            for piece in slot.values():
                low, high = own.get(piece.rank, piece.q)
                own[piece.rank] = min(low, piece.q[0]), max(high, piece.q[1])
        self.cells.append((bound, ranges))

    def choices(self, prices: list[arb]) -> dict[tuple[int, ...], list[arb]]:
        found: dict[tuple[int, ...], list[arb]] = {}
        for box, point in self.planes:
            ranks = tuple(rank for slot in box for rank in {piece.rank for piece in slot.values()})
            if len(ranks) > len(box):
                raise ProofFailure("a cell has more than one option of a unit")
            terms = [Plane(self.rows, box, prices, point).least]
            for row in range(1, len(prices)):
                terms.append(below(sum(min(piece.terms[row][2] for piece in slot.values()) for slot in box)))
            found[ranks] = list(map(min, terms, found.get(ranks, terms)))
        return dict(sorted(found.items()))

    def met_by(self, place: int, piece: AnyPiece) -> int:
        """A bit for each cell that has a point in common with the piece."""
        if (key := (place, piece.rank, piece.q)) not in self._met:
            ranges = (ranges[place].get(piece.rank) for _, ranges in self.cells)
            meets = (own and own[0] <= piece.q[1] and piece.q[0] <= own[1] for own in ranges)
            self._met[key] = sum(1 << cell for cell, is_met in enumerate(meets) if is_met)
        return self._met[key]

    def least(self, cells: int) -> arb:
        """The cells are in rising order, so the lowest bit is the lowest bound."""
        return min(self.cells[(cells & -cells).bit_length() - 1][0], self.outside) if cells else self.outside


class LagrangianBound:
    def __init__(self, rows: list[Row], box: Box, step: dict[str, Any], numbering: Numbering) -> None:
        self._multipliers, self._numbering = multipliers_of(step, rows), numbering
        self._cap = sum((x * row.cap for x, row in zip(self._multipliers, rows, strict=True) if x > 0), ZERO)
        subproblems = [expect(subproblem, dict, "studies") for subproblem in expect(step["studies"], list, "studies")]
        members = [
            [indices(units, "groups") for units in expect(one.get("groups"), list, "groups")] for one in subproblems
        ]
        if sorted(unit for groups in members for units in groups for unit in units) != list(range(len(box))):
            raise ProofFailure("its groups do not hold each unit once")
        self._groups: list[_Group] = []
        for subproblem, own in zip(subproblems, members, strict=True):
            groups = [_Group(units, [_restricted(row, units, len(box)) for row in rows]) for units in own if units]
            self._replay(groups, box, expect(subproblem.get("steps"), list, "steps"))
            self._groups += groups
        for group in self._groups:
            group.cells.sort(key=lambda cell: cell[0])

    def _replay(self, groups: list[_Group], whole: Box, steps: list[Any]) -> None:
        boxes = {number: (group, [whole[unit] for unit in group.units]) for number, group in enumerate(groups)}
        for step in steps:
            if (number := expect(expect(step, dict, "steps").get("box"), int, "box")) not in boxes:
                raise ProofFailure(f"box {number} of a subproblem is not open")
            group, box = boxes.pop(number)
            if "branches" in step:
                boxes |= {child: (group, half) for child, half in branches(box, step, boxes).items()}
            elif "split" in step:
                boxes[number] = group, self._numbering.split(box, step)
            elif "discard" not in step:
                raise InputError("malformed proof: a step of a subproblem must branch, split or discard", "studies")
            elif left := self._bounded(group, box, step):
                boxes[number] = group, left
        if boxes:
            raise ProofFailure(f"box {min(boxes)} of a subproblem is never closed")

    def _bounded(self, group: _Group, box: Box, step: dict[str, Any]) -> Box | None:
        plane = Plane(group.rows, box, self._multipliers, step.get("point"))

        def send_outside(unit: int, piece: AnyPiece) -> bool:
            group.outside = min(group.outside, plane.least_with(unit, piece))
            return True

        if step["discard"] == "all":
            group.outside = min(group.outside, plane.least)
            return None
        left = without(box, step, send_outside)
        if "cell" not in step:
            return left
        group.add_cell(plane.least, left)
        group.planes.append((left, step.get("point")))
        return None

    def choices(self, prices: list[arb]) -> list[tuple[list[int], dict[tuple[int, ...], list[arb]]]]:
        """Each group's units and its cells' options, in rising order, where no better design is outside the cells.

        Each choice of options has a bound on its sum under these prices, and then its floor in every other row.
        """
        least = [group.least(1 if group.cells else 0) for group in self._groups]
        total = sum(least) - self._cap
        if not all(total + group.outside - own > 0 for group, own in zip(self._groups, least, strict=True)):
            raise WeakBound("a better design may lie outside the cells")
        return [(group.units, group.choices(prices)) for group in self._groups]

    def test(self, box: Box) -> Test:
        total = -self._cap
        by_unit: dict[int, tuple[_Group, int, int]] = {}
        for group in self._groups:
            slots = [(place, box[unit].values()) for place, unit in enumerate(group.units)]
            cells = reduce(and_, (reduce(or_, (group.met_by(place, one) for one in own)) for place, own in slots))
            total += group.least(cells)
            by_unit |= {unit: (group, place, cells) for place, unit in enumerate(group.units)}

        def passes_the_caps(unit: int, piece: AnyPiece) -> bool:
            group, place, cells = by_unit[unit]
            return bool(total > 0 or total + group.least(cells & group.met_by(place, piece)) - group.least(cells) > 0)

        return passes_the_caps


def _restricted(row: Row, units: list[int], all_units: int) -> Row:
    modules = [module for module in row.modules if any(event % all_units in units for event, _, _ in module)]
    if any(event % all_units not in units for module in modules for event, _, _ in module):
        raise ProofFailure("a group must hold all the units of each module that it touches")

    def in_group(event: int) -> int:
        return event // all_units * len(units) + units.index(event % all_units)

    return Row(ZERO, modules=[Module((in_group(event), low, high) for event, low, high in one) for one in modules])

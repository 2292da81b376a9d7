"""Searches modules one by one under shared multipliers. Modules of one shape go through in the same batches."""

from __future__ import annotations

import copy
import dataclasses
from dataclasses import dataclass

import numpy as np

from relmodels.base.numbers import Array
from relmodels.solvers.clock import Clock
from relmodels.solvers.exact.bounding import price, relax
from relmodels.solvers.exact.boxes import Boxes, joined
from relmodels.solvers.exact.branching import Fractional, Plan
from relmodels.solvers.exact.division import Divider
from relmodels.solvers.exact.pieces import Pieces
from relmodels.solvers.exact.proof_log import Record
from relmodels.solvers.exact.relaxation import Relaxation
from relmodels.solvers.exact.rows import Network, Row
from relmodels.solvers.exact.sights import Sights, sights_at

_MOST_ROUNDS = 40
_MOST_PIECES = 300_000


@dataclass(frozen=True)
class Shape:
    """Groups of units with the same modules in the same rows. A unit that is in no module is a group by itself."""

    units: Array  # [group, unit]
    modules: tuple[tuple[Network, ...], ...]  # by row, on the units' places in their group
    kinds: int

    @property
    def row_of(self) -> Array:
        return np.array([row for row, modules in enumerate(self.modules) for _ in modules], dtype=int)

    def relaxation(self, multipliers: Array) -> Relaxation:
        """Of one group, whose only row is the priced sum of them all."""
        row = Row("priced", np.inf, tuple(module for modules in self.modules for module in modules))
        return Relaxation([row], np.ones(self.units.shape[1], dtype=bool), self.kinds, multipliers[self.row_of])

    def boxes_in(self, root: Boxes) -> Boxes:
        """One for each group."""
        groups, slots = len(self.units), Boxes(root.pieces, root.sizes.T, *np.zeros((2, root.sizes.size)))
        own = slots.take(self.units.ravel())
        return Boxes(own.pieces, own.sizes.reshape(self.units.shape), np.arange(groups), np.full(groups, -np.inf))


@dataclass(frozen=True)
class Subproblems:
    """Each design of a group is in a cell, and its priced sum is at least that cell's bound; or at least `outside`."""

    cells: Boxes
    group: Array  # [cell]
    outside: Array  # [group]
    sights: Sights

    @property
    def least(self) -> Array:
        least = self.outside.copy()
        np.minimum.at(least, self.group, self.cells.bound)
        return least


def shapes_of(relaxation: Relaxation, pieces: Pieces) -> list[Shape]:
    groups = [units for units, _ in relaxation.modules.groups]
    groups += [[unit] for unit in sorted(set(range(len(pieces.options))).difference(*groups))]
    where = {unit: (index, place) for index, units in enumerate(groups) for place, unit in enumerate(units)}
    modules: list[list[list[Network]]] = [[[] for _ in relaxation.rows] for _ in groups]
    for index, row in enumerate(relaxation.rows):
        for module in row.modules:
            group = where[module[0][1] % len(where)][0]
            nodes = ((*divmod(event, len(where)), low, high) for _, event, low, high in module)
            local = tuple((0, kind * len(groups[group]) + where[unit][1], low, high) for kind, unit, low, high in nodes)
            modules[group][index].append(local)
    by_shape: dict[tuple[tuple[tuple[Network, ...], ...], bytes], list[list[int]]] = {}
    for units, own in zip(groups, modules, strict=True):
        by_shape.setdefault((tuple(map(tuple, own)), pieces.is_continuous[units].tobytes()), []).append(units)
    return [Shape(np.array(members), key[0], pieces.kinds) for key, members in by_shape.items()]


def subproblem(
    shape: Shape,
    pieces: Pieces,
    root: Boxes,
    multipliers: Array,
    best: Array,
    margin: float,
    tolerance: float,
    parts_options: bool,
    record: Record,
    clock: Clock,
) -> Subproblems:
    """Designs over `margin` above their group's `best` go outside. A cell is final once within `tolerance` of true.

    With `parts_options` it must also have one option for each unit.
    """
    groups, size = shape.units.shape
    relaxation, boxes, group = shape.relaxation(multipliers), shape.boxes_in(root), np.arange(groups)
    divider, best = Divider(pieces, record, first_id=groups), best.copy()
    # With the modules at nothing, most pieces are already too dear.
    costs = _priced(pieces, multipliers, shape).ends[pieces.sides][:, boxes.pieces].min(axis=0)
    least = boxes.per_slot(np.minimum, costs)
    with_piece = costs + boxes.from_slots(
        least.sum(axis=1, keepdims=True) - least - 1e-12 * np.abs(least).sum(axis=1, keepdims=True)
    )
    keep = ~(with_piece > boxes.from_boxes(best + margin)) | (costs == boxes.from_slots(least))
    outside = boxes.per_slot(np.minimum, np.where(keep, np.inf, with_piece)).min(axis=1)
    record.cell(boxes, keep, boxes.bound, np.full((pieces.sides, size, groups), -np.inf), np.zeros(groups, dtype=bool))
    boxes, cells, cell_groups, sights = boxes.repeated(keep)[0], [], [], []
    for rounds in range(_MOST_ROUNDS + 1):
        priced_pieces = _priced(pieces, multipliers, shape)
        solution = relax(relaxation, priced_pieces, boxes, best[group] + margin + tolerance, clock)
        priced = price(relaxation, priced_pieces, boxes, solution, 0.0)
        fractional, bound = Fractional(pieces, boxes, priced.weights), np.fmax(priced.bound, -np.inf)
        _, at, along = fractional.rounded(boxes)
        piece, along = boxes.pieces[at.T], np.clip(along.T, 0, 1)
        q = pieces.q[0, piece] ** (1 - along) * pieces.q[1, piece] ** along
        sights.append(sight := sights_at(pieces, relaxation, shape.row_of, group, pieces.option[piece], q))
        value = np.nan_to_num(multipliers @ sight.terms, nan=np.inf)
        np.minimum.at(best, group, value)
        with_piece = boxes.from_boxes(bound) + priced.reduced.min(axis=0) / boxes.from_boxes(
            priced.multipliers[:, 0]
        ) * (1 - 1e-12)
        keep = ~(with_piece > boxes.from_boxes(best[group] + margin))
        np.minimum.at(outside, boxes.from_boxes(group)[~keep], with_piece[~keep])
        is_last = rounds == _MOST_ROUNDS or keep.sum() > _MOST_PIECES or clock.expired
        is_close = bound >= np.minimum(value, best[group] + margin) - tolerance
        option = pieces.option[boxes.pieces]
        first = boxes.per_slot(np.minimum, np.where(keep, option, pieces.count))
        is_mixed = (first < boxes.per_slot(np.maximum, option * keep)) & parts_options
        is_cell = (is_close & ~is_mixed.any(axis=1)) | is_last
        record.cell(boxes, keep, bound, solution.logs, is_cell)
        done, source = dataclasses.replace(boxes, bound=bound).repeated(keep & boxes.from_boxes(is_cell))
        cells.append(done)
        cell_groups.append(boxes.from_boxes(group)[source[done.starts[::size]]])
        need = np.minimum(np.minimum(value, best[group] + margin) - bound, 0.2 * solution.scale[:, 0])
        plan = Plan(
            relaxation, priced_pieces, boxes, priced, fractional, np.maximum(need, 0.0) * priced.multipliers[:, 0]
        )
        plan.only_branch(is_close, is_mixed, option == boxes.from_slots(first))
        children, source = divider.follow(plan, boxes, keep & ~boxes.from_boxes(is_cell))
        boxes, group = children, boxes.from_boxes(group)[source[children.starts[::size]]]
        if not len(boxes):
            break
    seen = Sights(*(np.concatenate([getattr(one, key) for one in sights], axis=-1) for key in vars(sights[0])))
    return Subproblems(joined(cells), np.concatenate(cell_groups), outside, seen)


def _priced(pieces: Pieces, multipliers: Array, shape: Shape) -> Pieces:
    """The same pieces with one row: the priced sum of the others."""
    view, used, sides = copy.copy(pieces), np.flatnonzero(multipliers), pieces.sides
    for name in ("ends", "error"):
        columns = getattr(pieces, name)[..., : pieces.count]
        setattr(
            view,
            name,
            np.concatenate([columns[:sides], [sum(multipliers[row] * columns[sides + row] for row in used)]]),
        )
    view.is_continuous = pieces.is_continuous[shape.units[0]]
    return view

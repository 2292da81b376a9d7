"""Lists every choice of options that the groups' cells leave open, so that the tree has only the ranges to settle.

Resources that depend on the options alone are summed exactly. The other rows are priced into the objective.
"""

from __future__ import annotations

import numpy as np

from relmodels.base.numbers import Array
from relmodels.solvers.clock import Clock
from relmodels.solvers.exact.boxes import Boxes, joined
from relmodels.solvers.exact.dynamic_program import LARGEST_TERM, DynamicProgram, Listing, priced_caps
from relmodels.solvers.exact.pieces import Pieces
from relmodels.solvers.exact.states import traced
from relmodels.solvers.exact.subproblems import Shape, Subproblems

_MOST_LISTED = 3000


def steady_rows(pieces: Pieces, box: Boxes) -> Array:
    """The limits whose terms do not vary along any range."""
    ends, error = pieces.ends[pieces.sides :, :, box.pieces], pieces.error[pieces.sides :, box.pieces]
    is_limit = np.array([index > 0 and row.resource is not None for index, row in enumerate(pieces.rows)])
    return is_limit & ((ends[:, 0] == ends[:, 1]) & (error == 0)).all(axis=1)


def list_choices(
    pieces: Pieces,
    solved: list[tuple[Shape, Subproblems]],
    multipliers: Array,
    is_steady: Array,
    caps: Array,
    clock: Clock,
) -> Listing | None:
    """None if a better design may lie outside the cells, or in one of several options, or if too many are left."""
    least, outside = (np.concatenate([getattr(one, key) for _, one in solved]) for key in ("least", "outside"))
    rounding = 1e-12 * (np.abs(least).sum() + multipliers @ np.abs(caps))
    if not (least.sum() + (outside - least).min() - rounding > multipliers @ caps):
        return None
    members, choices, floors = [], [], []
    for shape, one in solved:
        options = pieces.option[one.cells.pieces]
        first = one.cells.per_slot(np.minimum, options)
        if (first < one.cells.per_slot(np.maximum, options)).any():
            return None
        terms = np.where(
            is_steady[:, None], one.cells.per_slot(np.minimum, pieces.floor[:, one.cells.pieces]).sum(axis=2), 0.0
        )
        terms[0] = (
            one.cells.bound - multipliers @ terms - 1e-12 * (np.abs(one.cells.bound) + multipliers @ np.abs(terms))
        )
        for index, units in enumerate(shape.units):
            own, back = np.unique(first[one.group == index], axis=0, return_inverse=True)
            floor = np.full((len(own), len(terms)), np.inf)
            np.minimum.at(floor, back.ravel(), terms.T[one.group == index])
            members.append(units)
            choices.append(own)
            floors.append(floor.T)
    sizes, floor = np.array([list(map(len, choices))]), np.hstack(floors)
    if not (sizes.all() and (np.abs(floor) < LARGEST_TERM).all()):
        return None
    prices = multipliers * ~is_steady
    caps = priced_caps(caps, prices)
    slots = Boxes(np.concatenate([np.arange(size) for size in sizes[0]]), sizes, *np.zeros((2, 1)))
    table = DynamicProgram(slots, floor, np.append(1.0, (multipliers * is_steady)[1:]))
    if (found := table.every_state(caps, clock)) is None or len(found[2]) > _MOST_LISTED:
        return None
    groups, stages, totals = found
    listed = np.zeros((len(totals), len(pieces.options)), dtype=int)
    for group, chosen in zip(groups, traced(stages, np.arange(len(totals))), strict=False):
        listed[:, members[group]] = choices[group][chosen]
    least = totals - prices[1:] @ caps[1:] - rounding
    return Listing(listed, least, list(zip(groups, stages, strict=False)), table.multipliers, prices)


def boxes_of(listing: Listing, pieces: Pieces, box: Boxes, ids: Array, bound: Array) -> Boxes:
    option, unit = pieces.option[box.pieces], pieces.unit[box.pieces]
    each = [box.repeated(option == chosen[unit])[0] for chosen in listing.options]
    whole = joined([box.take(np.arange(0)), *each])
    return Boxes(whole.pieces, whole.sizes, ids, bound)

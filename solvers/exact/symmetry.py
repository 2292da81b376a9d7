"""Equal units in series can trade designs, so the search takes their options in rising order."""

from __future__ import annotations

import dataclasses
from collections import defaultdict

import numpy as np

from relmodels.base.numbers import Array
from relmodels.solvers.exact.boxes import Boxes
from relmodels.solvers.exact.pieces import Pieces


def symmetric_units(pieces: Pieces, in_modules: set[int]) -> list[list[int]]:
    classes = defaultdict(list)
    for index, one in enumerate(pieces.options):
        if len(one) > 1 and index not in in_modules:
            unnamed = dataclasses.replace(one.unit, name="", items=[""] * len(one.unit.items))
            roles = [row.alone[:, index].tolist() for row in pieces.rows if row.alone is not None]
            classes[repr((unnamed, roles)), one.counts.tobytes()].append(index)
    return [units for units in classes.values() if len(units) > 1]


def in_order(symmetric: list[list[int]], pieces: Pieces, boxes: Boxes) -> Array:
    """Which pieces leave each class of symmetric units some way to be in order."""
    rank = pieces.option[boxes.pieces] - pieces.first_option[pieces.unit[boxes.pieces]]
    low, high = boxes.per_slot(np.minimum, rank), boxes.per_slot(np.maximum, rank)
    for units in symmetric:
        low[:, units] = np.maximum.accumulate(low[:, units], axis=1)
        high[:, units[::-1]] = np.minimum.accumulate(high[:, units[::-1]], axis=1)
    return (rank >= boxes.from_slots(low)) & (rank <= boxes.from_slots(high))

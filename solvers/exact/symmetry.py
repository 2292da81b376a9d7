"""Equal units in one gate can trade designs, so the search takes them in rising order of option, and then of `q`."""

from __future__ import annotations

import dataclasses
import random
from collections import defaultdict

import numpy as np

from relmodels.base.numbers import Array
from relmodels.solvers.exact.boxes import Boxes
from relmodels.solvers.exact.pieces import Pieces
from relmodels.solvers.exact.rows import Network
from relmodels.solvers.exact.submodules import PRIME, values_at

_MOST_NODES_SUMMED = 1_000_000


def symmetric_units(pieces: Pieces, joined: set[int]) -> list[list[int]]:
    """Those that are `joined` to others have no pieces of their own."""
    modules, readers = [module for row in pieces.rows for module in row.modules], defaultdict(list)
    for index, module in enumerate(modules):
        for unit in {node[1] % len(pieces.options) for node in module}:
            readers[unit].append(index)
    alike = defaultdict(list)
    for index, one in enumerate(pieces.options):
        is_open = len(one) > 1 or (one.unit.is_continuous and readers[index])
        if is_open and index not in joined and not (readers[index] and not one.unit.is_one_event):
            unnamed = dataclasses.replace(one.unit, name="", items=[""] * len(one.unit.items))
            roles = [
                row.alone[:, index :: len(pieces.options)].tolist() for row in pieces.rows if row.alone is not None
            ]
            hidden = one.unit.option_uses, one.unit.behaviour
            alike[repr((unnamed, hidden, roles, readers[index])), one.counts.tobytes()].append(index)
    # A proof's checker tells the events of one unit apart, so a swap must hold whatever each of those does.
    count = len(pieces.options)
    modules = [
        tuple(
            (level, count + level if pieces.events[event % count] > 1 else event, low, high)
            for level, event, low, high in module
        )
        for module in (modules if any(len(units) > 1 for units in alike.values()) else ())
    ]
    swaps = _Swaps(count + int(pieces.events.sum()))
    classes = (
        swaps.classes(units, [modules[index] for index in readers[units[0]]])
        for units in alike.values()
        if len(units) > 1
    )
    return [units for own in classes for units in own if len(units) > 1]


class _Swaps:
    def __init__(self, units: int) -> None:
        draw = random.Random(0)
        self._point = {unit: draw.randrange(PRIME) for unit in range(units)}
        self._nodes_left = _MOST_NODES_SUMMED

    def classes(self, units: list[int], modules: list[Network]) -> list[list[int]]:
        """Within each, to swap two units leaves every module the same function."""
        if not modules or len(units) == 1:
            return [units]
        values, classes = self._values(modules, {}), [units[:1]]
        for unit in units[1:]:
            for members in classes:
                if self._nodes_left < 0:
                    return classes
                if self._values(modules, {unit: self._point[members[0]], members[0]: self._point[unit]}) == values:
                    members.append(unit)
                    break
            else:
                classes.append([unit])
        return classes

    def _values(self, modules: list[Network], changes: dict[int, int]) -> list[int]:
        self._nodes_left -= sum(map(len, modules)) + len(self._point) // 20
        return [values_at(module, self._point | changes)[-1] for module in modules]


def in_order(symmetric: list[list[int]], pieces: Pieces, boxes: Boxes) -> Array:
    """Which pieces leave each class of symmetric units some way to be in order."""
    ends = pieces.option[boxes.pieces] - pieces.first_option[pieces.unit[boxes.pieces]] + np.zeros((2, 1), dtype=int)
    if pieces.end_count == 2:
        distinct, back = np.unique(boxes.pieces, return_inverse=True)
        levels, place = np.unique(pieces.q[:, distinct].ravel(), return_inverse=True)
        ends = ends * len(levels) + place.reshape(2, -1)[:, back]
    low, high = boxes.per_slot(np.minimum, ends[0]), boxes.per_slot(np.maximum, ends[1])
    for units in symmetric:
        low[:, units] = np.maximum.accumulate(low[:, units], axis=1)
        high[:, units[::-1]] = np.minimum.accumulate(high[:, units[::-1]], axis=1)
    return (ends[1] >= boxes.from_slots(low)) & (ends[0] <= boxes.from_slots(high))

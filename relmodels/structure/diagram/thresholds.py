"""A weighted sum against a threshold, as layers of decisions. The intervals are those of Abío and others (2012)."""

from __future__ import annotations

import math
from bisect import bisect_left, insort
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

MET, MISSED = 0, -1


class Decision(NamedTuple):
    """One function for every residual threshold above `floor` and up to the number that names the decision."""

    floor: int
    if_working: int  # the name of a decision in the next layer, or MET or MISSED
    if_failed: int


def in_whole_numbers(threshold: Decimal, weights: Sequence[Decimal]) -> tuple[int, list[int]]:
    ratios = [value.as_integer_ratio() for value in (threshold, *weights)]
    scale = math.lcm(*(below for _, below in ratios))
    needed, *sizes = (above * scale // below for above, below in ratios)
    return needed, sizes


def decision_layers(needed: int, weights: Sequence[int], most: int) -> list[dict[int, Decision]] | None:
    """A layer for each weight, or None if that takes over `most` decisions. The first layer has just one."""
    layers: list[dict[int, Decision]] = [{} for _ in weights]
    names: list[list[int]] = [[] for _ in weights]
    left = [0] * (len(weights) + 1)
    for depth in reversed(range(len(weights))):
        left[depth] = left[depth + 1] + weights[depth]
    assert 0 < needed <= left[0]

    def known(depth: int, residual: int) -> tuple[int, int, int] | None:
        """The name and the ends of the interval that holds this residual."""
        if residual <= 0:
            return MET, -left[0], 0
        if residual > left[depth]:
            return MISSED, left[depth], left[0]
        if (at := bisect_left(names[depth], residual)) < len(names[depth]):
            name = names[depth][at]
            if (floor := layers[depth][name].floor) < residual:
                return name, floor, name
        return None

    path = [needed]  # a residual for each layer down to the open one
    while path:
        depth, residual = len(path) - 1, path[-1]
        weight = weights[depth]
        if not (working := known(depth + 1, residual - weight)):
            path.append(residual - weight)
        elif not (failed := known(depth + 1, residual)):
            path.append(residual)
        elif (most := most - 1) < 0:
            return None
        else:
            name = min(working[2] + weight, failed[2])
            layers[depth][name] = Decision(max(working[1] + weight, failed[1]), working[0], failed[0])
            insort(names[depth], name)
            path.pop()
    return layers

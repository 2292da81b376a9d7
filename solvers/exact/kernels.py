"""The sweeps of `modules.py`, compiled. They do the same sums, and load only once a search has earned the wait.

Nodes come children first. `children` is [side, node], and weights are [side, unit, box].
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar, cast

import numba

from relmodels.base.numbers import Array

F = TypeVar("F", bound=Callable[..., None])


def _compiled(function: F) -> F:
    try:
        return cast(F, numba.njit(cache=True, nogil=True)(function))
    except RuntimeError:  # there is no folder to keep the machine code in
        return cast(F, numba.njit(nogil=True)(function))


@_compiled
def sweep_up(children: Array, unit: Array, weights: Array, below: Array) -> None:
    for node in range(2, len(unit)):
        low, high, own = children[0, node], children[1, node], unit[node]
        for box in range(below.shape[1]):
            below[node, box] = below[low, box] * weights[0, own, box] + below[high, box] * weights[1, own, box]


@_compiled
def sweep_down(
    children: Array, unit: Array, slot: Array, weights: Array, below: Array, reach: Array, pulls: Array
) -> None:
    """`reach` starts at 1 on the tops. `slot` [side, node] is the row of `pulls` that an edge adds to, or -1."""
    for node in range(len(unit) - 1, 1, -1):
        for side in range(2):
            child, own, row = children[side, node], unit[node], slot[side, node]
            for box in range(below.shape[1]):
                reach[child, box] += reach[node, box] * weights[side, own, box]
            if row >= 0:
                for box in range(below.shape[1]):
                    pulls[row, box] += reach[node, box] * below[child, box]


@_compiled
def pair_terms(
    children: Array, unit: Array, place: Array, weights: Array, below: Array, flow: Array, slopes: Array, pairs: Array
) -> None:
    """Here the box is the first axis. `place` [box, side, unit] is a chosen feature's row of `pairs`, or -1."""
    for box in range(len(pairs)):
        for node in range(2, len(unit)):
            low, high = children[0, node], children[1, node]
            fails, works = weights[box, 0, unit[node]], weights[box, 1, unit[node]]
            for feature in range(slopes.shape[1]):
                slopes[node, feature] = fails * slopes[low, feature] + works * slopes[high, feature]
            for side in range(2):
                row, child, weight = place[box, side, unit[node]], children[side, node], weights[box, side, unit[node]]
                if row >= 0:
                    slopes[node, row] += weight * below[box, child]
                    through = flow[box, node] * weight
                    for feature in range(slopes.shape[1]):
                        pairs[box, row, feature] += through * slopes[child, feature]


@_compiled
def sweep_least(children: Array, unit: Array, weights: Array, below: Array) -> None:
    """`weights` has two ends, on a first axis, and each node takes the lower."""
    for node in range(2, len(unit)):
        low, high, own = children[0, node], children[1, node], unit[node]
        for box in range(below.shape[1]):
            first = below[low, box] * weights[0, 0, own, box] + below[high, box] * weights[0, 1, own, box]
            second = below[low, box] * weights[1, 0, own, box] + below[high, box] * weights[1, 1, own, box]
            below[node, box] = min(first, second)


@_compiled
def climb(lines: Array, fails: Array, use: Array, edges: Array, least: Array, picks: Array) -> None:
    """For `staircases.py`: each of `lines` is a gate's unreliability at `q = 0`, its slope, and a use.

    Tries each with each stair of the last member, in rising `fails`. The least use between each two edges is kept.
    """
    for line in range(len(lines)):
        base, slope, used = lines[line, 0], lines[line, 1], lines[line, 2]
        stair, above = 0, len(least)
        while above - stair > 1:
            middle = (stair + above) // 2
            stair, above = (middle, above) if edges[middle] <= base + slope * fails[0] else (stair, middle)
        for own in range(len(fails)):
            while edges[stair + 1] <= base + slope * fails[own]:
                stair += 1
            if used + use[own] < least[stair]:
                least[stair], picks[stair] = used + use[own], line * len(fails) + own

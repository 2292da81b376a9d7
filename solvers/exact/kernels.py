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
        low, high, own = below[children[0, node]], below[children[1, node]], below[node]
        fails, works = weights[0, unit[node]], weights[1, unit[node]]
        for box in range(len(own)):
            own[box] = low[box] * fails[box] + high[box] * works[box]


@_compiled
def sweep_down(
    children: Array, unit: Array, slot: Array, weights: Array, below: Array, reach: Array, pulls: Array
) -> None:
    """`reach` starts at 1 on the tops. `slot` [side, node] is the row of `pulls` that an edge adds to, or -1."""
    for node in range(len(unit) - 1, 1, -1):
        for side in range(2):
            own, onward, weight = reach[node], reach[children[side, node]], weights[side, unit[node]]
            for box in range(len(own)):
                onward[box] += own[box] * weight[box]
            if slot[side, node] >= 0:
                pull, rest = pulls[slot[side, node]], below[children[side, node]]
                for box in range(len(own)):
                    pull[box] += own[box] * rest[box]


@_compiled
def pair_terms(
    children: Array, unit: Array, place: Array, weights: Array, below: Array, flow: Array, slopes: Array, pairs: Array
) -> None:
    """Here the box is the first axis. `place` [box, side, unit] is a chosen feature's row of `pairs`, or -1."""
    for box in range(len(pairs)):
        for node in range(2, len(unit)):
            own, low, high = slopes[node], slopes[children[0, node]], slopes[children[1, node]]
            fails, works = weights[box, 0, unit[node]], weights[box, 1, unit[node]]
            for feature in range(len(own)):
                own[feature] = fails * low[feature] + works * high[feature]
            for side in range(2):
                row, child, weight = place[box, side, unit[node]], children[side, node], weights[box, side, unit[node]]
                if row >= 0:
                    own[row] += weight * below[box, child]
                    through, later, into = flow[box, node] * weight, slopes[child], pairs[box, row]
                    for feature in range(len(own)):
                        into[feature] += through * later[feature]

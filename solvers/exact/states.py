"""Partial designs built one unit at a time, of which only the undominated go on."""

from __future__ import annotations

import math

import numpy as np

from relmodels.base.numbers import Array

# Sums of equal terms in another order differ by rounding, so a state may dominate one that is this much lower.
_TIE = 3e-15
_BLOCK = 64
# What a stage can lose through chains of such ties. Users of the states lower them by this for each stage.
LOSS_PER_STAGE = 2e-13

Stage = tuple[Array, Array]  # for each state kept: the state that it extends, and the piece that it adds


class TooManyStates(Exception):
    pass


def undominated(columns: Array, most_comparisons: float = math.inf) -> Array:
    """The states, from [column, state], that no earlier one matches or beats in every column. None is negative."""
    columns = columns[(columns != columns[:, :1]).any(axis=1)]
    left = np.argsort((columns / np.median(columns + 1e-300, axis=1, keepdims=True)).sum(axis=0), kind="stable")
    values = columns[:, left]
    kept = [left[:0]]
    while len(left):
        if (most_comparisons := most_comparisons - _BLOCK * values.size) < 0:
            raise TooManyStates
        leaders = values[:, :_BLOCK] * (1 - _TIE)
        among = (leaders[:, :, None] <= values[:, None, :_BLOCK]).all(axis=0)
        stands = ~np.triu(among, 1).any(axis=0)
        kept.append(left[:_BLOCK][stands])
        beaten = np.ones((stands.sum(), len(left[_BLOCK:])), dtype=bool)
        for theirs, mine in zip(leaders[:, stands], values[:, _BLOCK:], strict=True):
            beaten &= theirs[:, None] <= mine
        survivors = _BLOCK + np.flatnonzero(~beaten.any(axis=0))
        left, values = left[survivors], values[:, survivors]
    return np.concatenate(kept)


def without_repeats(columns: Array) -> Array:
    """A quicker filter for many states: of those equal after the first column, only the lowest in it stays."""
    rounded = columns[1:].astype(np.float32)
    order = np.lexsort((columns[0], *rounded))
    begins = np.append(True, np.diff(rounded[:, order]).any(axis=0))
    leader = order[np.flatnonzero(begins)][np.cumsum(begins) - 1]
    return order[begins | ~(columns[:, leader] * (1 - _TIE) <= columns[:, order]).all(axis=0)]


def traced(stages: list[Stage], states: Array) -> Array:
    """The pieces of some final states, as [stage, state]."""
    pieces = []
    for parent, piece in reversed(stages):
        pieces.append(piece[states])
        states = parent[states]
    return np.array(pieces[::-1])

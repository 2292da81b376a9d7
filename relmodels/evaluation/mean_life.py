"""Each block's mean life: the integral of its reliability, by adaptive Clenshaw-Curtis panels in the log of time."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial import chebyshev

from relmodels.base.numbers import Array

if TYPE_CHECKING:
    from relmodels.evaluation.survival import Survival

_FURTHEST = 690.0  # about 1e300 hours
_OUTWARD = np.array([3, 6, 9, 12, 15, 18, 24, 32, 48, 72, 108, 162, 243, 365, 548, 2 * _FURTHEST])
_WIDEST = 3.5  # of a panel that is trusted to show all that happens in it
# As shares of a mean life: what a panel may be off by if it is skipped, and its last Chebyshev coefficients if not.
_FLAT, _RESOLVED = 1e-10, 1e-8
_MOST_ROUNDS = 60
_DEGREE = 20
_NODES = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE)).T
_WEIGHTS = _TO_COEFFICIENTS[:, ::2] @ (2 / (1 - np.arange(0, _DEGREE + 1, 2) ** 2.0))


def mean_lives(survival: Survival, mission_time: float) -> dict[str, float]:
    """Infinite for a block that may never fail."""
    if not survival.blocks:
        return {}
    edges = np.unique(np.clip(math.log(mission_time) + np.r_[-_OUTWARD, 0, _OUTWARD], -_FURTHEST, _FURTHEST))
    r = survival.at(edges)
    # Reliability only falls, so no mean life is below any t R(t).
    least = (r * np.exp(edges)).max(axis=1)
    is_endless = r[:, -1] * math.exp(edges[-1]) > _FLAT * least
    is_open = np.isfinite(r).all(axis=1) & ~is_endless
    lives = np.where(is_endless, np.inf, np.nan)
    lives[is_open] = _integrals(survival, is_open, edges, r[is_open], least[is_open])
    return {name: life for name, life in zip(survival.blocks, lives.tolist(), strict=True) if not math.isnan(life)}


def _integrals(survival: Survival, blocks: Array, edges: Array, r: Array, least: Array) -> Array:
    """A panel is its two ends, and the reliabilities there as [block, panel]."""
    start, end, first, last = edges[:-1], edges[1:], r[:, :-1], r[:, 1:]
    total = np.zeros(len(r))
    for _ in range(_MOST_ROUNDS):
        span = np.exp(end) - np.exp(start)
        is_flat = ((first - last) * span <= _FLAT * least[:, None]).all(axis=0)
        total += ((first + last) / 2 * span)[:, is_flat].sum(axis=1)
        if is_flat.all():
            return total
        start, end, first, last = (own[..., ~is_flat] for own in (start, end, first, last))
        middle, half, is_narrow = (start + end) / 2, (end - start) / 2, end - start <= _WIDEST
        points = middle[is_narrow, None] + half[is_narrow, None] * _NODES
        log_times = np.append(middle, points)
        r = survival.at(log_times)[blocks]
        heights = r * np.exp(log_times)
        least = np.maximum(least, heights.max(axis=1))
        heights = heights[:, len(middle) :].reshape(len(r), *points.shape) * half[is_narrow, None]
        is_done = is_narrow.copy()
        is_done[is_narrow] = (abs(heights @ _TO_COEFFICIENTS[:, -3:]).max(axis=2) <= _RESOLVED * least[:, None]).all(
            axis=0
        )
        total += (heights @ _WEIGHTS)[:, is_done[is_narrow]].sum(axis=1)
        halves = (start, middle), (middle, end), (first, r[:, : len(middle)]), (r[:, : len(middle)], last)
        start, end, first, last = (np.concatenate([own[..., ~is_done] for own in pair], axis=-1) for pair in halves)
    return total + ((first + last) / 2 * (np.exp(end) - np.exp(start))).sum(axis=1)

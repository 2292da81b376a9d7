"""Weibull lives that follow one another, in doubles and at any age.

`formulas/renewals.py` encloses this at one time, by a series that grows slow with the hazard. A mean life needs the
whole curve, and far into its tail. So the logarithm of the survival is tabulated in the logarithm of the time, where it
is smooth, and each further life is added by the trapezoidal rule, which converges geometrically there.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from relmodels.base.numbers import Array

_POINTS = 12  # that one interpolation reads
_NEGLIGIBLE = 26.0  # as minus a logarithm
_LOG_OF_NOTHING = -700.0
_MOST_CELLS, _MOST_WORK = 4e6, 1e8  # of one life's integrals, and of all: about a second


class LifeSum:
    """Of cold spares whose lives have the scale 1, each switch working with probability `switch`."""

    def __init__(self, shape: float, lives: int, switch: float) -> None:
        self._shape, self._lives, self._switch = shape, lives, switch
        # The sum outlasts t only if some life outlasts t / lives, which bounds the tail that is left out.
        self._first, last = -_NEGLIGIBLE / shape, math.log(lives) + math.log(60 + 4 / shape) / shape
        self._step = min(0.2 / shape, 0.5) / math.sqrt(lives)
        self._ages = math.ceil((last - self._first) / self._step) + _POINTS
        # A split is the logarithm of the first life over the rest of the time. Far from 0 it takes longer steps.
        self._bend, self._pace = 2 + math.log(lives), min(0.15 / shape, 0.2)
        ends = _NEGLIGIBLE / shape + last, _NEGLIGIBLE
        self._below, self._above = (math.ceil(self._bend * math.asinh(x / self._bend) / self._pace) for x in ends)
        self._logs: Array | None = None

    @property
    def is_affordable(self) -> bool:
        cells = self._ages * (self._below + self._above)
        return cells <= _MOST_CELLS and cells * (self._lives - 1) <= _MOST_WORK

    def survival(self, log_time: Array) -> Array:
        """Callers silence floating-point warnings."""
        if self._logs is None:
            self._logs = self._tabulated()
        place = (log_time - self._first) / self._step
        within = np.clip(place, 0, self._ages - _POINTS)
        start = np.floor(within).astype(int)
        logs = (_windows(self._logs)[start] * _weights(within - start)).sum(axis=-1)
        return np.where(place > within, 0.0, np.exp(np.minimum(logs, 0.0)))

    def _tabulated(self) -> Array:
        steps = self._pace * np.arange(-self._below, self._above + 1) / self._bend
        split = self._bend * np.sinh(steps)
        to_first, to_rest = -np.logaddexp(0, -split), -np.logaddexp(0, split)
        ages = self._first + self._step * np.arange(self._ages)
        log_hazard = self._shape * (ages[:, None] + to_first)
        kernel = np.exp(log_hazard - np.exp(log_hazard) + to_rest) * np.cosh(steps)
        kernel *= self._switch * self._shape * self._pace
        back = np.floor(to_rest / self._step)
        weights = _weights(to_rest / self._step - back).T
        rows = np.maximum(np.arange(self._ages)[:, None] + back.astype(int), 0)
        alone = np.exp(-np.exp(self._shape * ages))
        logs = np.maximum(np.log(alone), _LOG_OF_NOTHING)
        for _ in range(self._lives - 1):
            rest = np.take_along_axis(_windows(logs) @ weights, rows, axis=0)
            logs = np.log(alone + (kernel * np.exp(np.clip(rest, _LOG_OF_NOTHING, 0.0))).sum(axis=1))
            logs = np.maximum(logs, _LOG_OF_NOTHING)
        return logs


@lru_cache(maxsize=1024)
def life_sum(shape: float, lives: int, switch: float) -> LifeSum:
    return LifeSum(shape, lives, switch)


def _windows(values: Array) -> Array:
    """For each point, those around it."""
    return sliding_window_view(np.pad(values, (_POINTS // 2 - 1, _POINTS // 2), "edge"), _POINTS)


def _weights(fraction: Array) -> Array:
    """Lagrange's, for a window, at that fraction of a step past its point."""
    nodes = np.arange(_POINTS) - (_POINTS // 2 - 1.0)
    is_own = np.eye(_POINTS, dtype=bool)
    spans = np.where(is_own, 1.0, nodes[:, None] - nodes).prod(axis=1)
    return np.where(is_own, 1.0, fraction[..., None, None] - nodes).prod(axis=-1) / spans

"""Copies under repair in the steady state: a birth-and-death chain on the number that have failed.

A copy's `q / r` is its time to repair over its time up, and nothing else of the two enters.
"""

from __future__ import annotations

from decimal import Decimal
from types import MappingProxyType
from typing import Any

import numpy as np

from relmodels.base import size_limits
from relmodels.formulas.tree import Arithmetic
from relmodels.units.laws.bases import Chain
from relmodels.units.laws.law import Case, Copies, register

_A_CREW_EACH = Decimal(100 * size_limits.COPIES)


class Repaired(Chain):
    is_repaired = True
    least_reliability = 1e-9  # the model takes the logarithm of r

    def failing(self, copies: Copies, failed: int) -> Any:
        """The rate of the next failure, as a multiple of one running copy's."""
        raise NotImplementedError

    def mending(self, copies: Copies, failed: int) -> Any:
        return _least(failed, copies.parameters["crews"])

    def probabilities(self, copies: Copies, math: Arithmetic) -> tuple[Any, Any]:
        """The chain grows a state at a time, and its chances always add up to 1, so that none overflows."""
        up = last = math.function("exp", 0 * copies.r)
        down = 0 * up
        for failed in range(1, int(np.max(copies.n)) + 1):
            is_state = failed <= copies.n
            kept = _where(is_state, self.mending(copies, failed) * copies.r, 1)
            last = _where(is_state, last * self.failing(copies, failed - 1) * copies.q, 0)
            is_down = copies.n - failed < copies.required
            total = (up + down) * kept + last
            up, down = (up * kept + _where(is_down, 0, last)) / total, (down * kept + _where(is_down, last, 0)) / total
            last = last / total
        return up, down

    def in_logarithms(self, copies: Copies, math: Arithmetic, least_r: float) -> tuple[int, Any]:
        weights, first, odds = [1.0], copies.n - copies.required + 1, copies.q / copies.r
        for failed in range(1, copies.n + 1):
            weights.append(weights[-1] * self.failing(copies, failed - 1) / self.mending(copies, failed))
        down = sum(weight / weights[first] * odds**power for power, weight in enumerate(weights[first + 1 :], 1))
        every = sum(weight * odds**power for power, weight in enumerate(weights[1:], 1))
        logs = [math.function("log", each) for each in (weights[first], 1 + down, 1 + every, copies.r)]
        return first, logs[0] + logs[1] - logs[2] - first * logs[3]


@register
class RepairedActive(Repaired):
    """With a crew for each copy they are independent, and `active.py` serves."""

    name = "active"
    parameters = MappingProxyType({"crews": _A_CREW_EACH})

    def serves(self, case: Case) -> bool:
        return case.measure == "availability" and "crews" in case.numbers

    def failing(self, copies: Copies, failed: int) -> Any:
        return copies.n - failed


@register
class RepairedStandby(Repaired):
    name = "standby"
    parameters = MappingProxyType({"crews": _A_CREW_EACH, "dormant": Decimal(0)})

    def serves(self, case: Case) -> bool:
        return case.measure == "availability"

    def failing(self, copies: Copies, failed: int) -> Any:
        running = _least(copies.required, copies.n - failed)
        return running + copies.parameters["dormant"] * (copies.n - failed - running)


def _least(first: Any, second: Any) -> Any:
    return _where(first < second, first, second)


def _where(condition: Any, then: Any, otherwise: Any) -> Any:
    return (
        np.where(condition, then, otherwise)
        if isinstance(condition, np.ndarray)
        else (otherwise, then)[bool(condition)]
    )

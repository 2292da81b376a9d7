"""Sums over a module's paths: in balls, or for a large module in doubles with a bound on their rounding."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np
from flint import arb

from relmodels.base.numbers import Array
from relmodels.formulas.balls import ZERO, below

RIGHT, WRONG = 0, 1
_LARGE = 150
Weights = Sequence[Sequence[arb]]  # by unit: that of its failing, and that of its working
Shares = dict[tuple[int, int], arb]


class Module(list[tuple[int, int, int]]):
    """(unit, child if its item has failed, child if it works). From node 2 on, children first."""

    @cached_property
    def _layered(self) -> _Layered:
        return _Layered(self)

    def least_wrong(self, ends: Sequence[Weights], is_rough: bool) -> arb:
        """Each node is linear in its item's probability, so it is least at one of the unit's two `ends`."""
        if is_rough and len(self) > _LARGE and (found := self._layered.least_wrong(ends)) is not None:
            return found
        wrong = [ZERO, arb(1)]
        for unit, low, high in self:
            wrong.append(min(below(fails * wrong[low] + works * wrong[high]) for fails, works in ends[unit]))
        return wrong[-1]

    def tangent(self, weights: Weights, is_rough: bool) -> tuple[arb, Shares]:
        """The sum over paths to WRONG under any weights, and the share of it that takes each (unit, side).

        `log` of that sum is convex in the logarithms of the weights, and the shares are its gradient.
        """
        if is_rough and len(self) > _LARGE and (found := self._layered.tangent(weights)):
            return found
        wrong = [ZERO, arb(1)]
        for unit, low, high in self:
            wrong.append(weights[unit][0] * wrong[low] + weights[unit][1] * wrong[high])
        shares: Shares = {}
        if wrong[-1] > 0:
            reach = [ZERO] * (len(wrong) - 1) + [1 / wrong[-1]]
            for node, (unit, *children) in reversed(list(enumerate(self, 2))):
                for side, child in enumerate(children):
                    flow = reach[node] * weights[unit][side]
                    reach[child] += flow
                    shares[unit, side] = shares.get((unit, side), ZERO) + flow * wrong[child]
        return wrong[-1], shares


class _Layered:
    """Nothing here is negative, so short of underflow and overflow each operation is off by at most a share of 2**-53.

    A result is then off by at most as many such shares as there are operations on the longest way to it.
    Each method gives None where doubles would underflow or overflow.
    """

    def __init__(self, module: Module) -> None:
        heights = [0, 0]
        for _, low, high in module:
            heights.append(1 + max(heights[low], heights[high]))
        order = np.argsort(heights, kind="stable")
        number, table = np.argsort(order), np.array([(module[0][0], 0, 0)] * 2 + module)[order]
        self._units, self._place = np.unique(table[:, 0], return_inverse=True)
        self._children, self._top = number[table[:, 1:].T], number[-1]
        self._layers = [slice(*ends) for ends in pairwise(np.cumsum(np.bincount(heights)))]
        steps_up = 4 * len(self._layers)  # two for a weight's own rounding, a product and a sum
        steps_down = sum(
            6 + int(np.bincount(self._children[:, one].ravel())[2:].max(initial=0)) for one in self._layers
        )
        self._error_up = arb(1, 2.0**-52 * steps_up)
        self._error_of_shares = arb(1, 2.0**-52 * (steps_up + steps_down + int(np.bincount(self._place).max())))

    def _doubles(self, weights: list[Sequence[arb]]) -> Array | None:
        """[side, node]"""
        doubles = np.array([[float(weight) for weight in pair] for pair in weights])
        is_sure = (
            weight.is_zero() or (double > 1e-300 and weight.rel_accuracy_bits() > 60)
            for pair, row in zip(weights, doubles.tolist(), strict=True)
            for weight, double in zip(pair, row, strict=True)
        )
        return doubles.T[:, self._place] if all(is_sure) and np.isfinite(doubles).all() else None

    def _sweep_up(self, weights: Array) -> Array:
        """From [end, side, node]."""
        wrong = np.zeros(len(self._place))
        wrong[WRONG] = 1
        for layer in self._layers:
            terms = weights[:, :, layer] * wrong[self._children[:, layer]]
            wrong[layer] = (terms[:, 0] + terms[:, 1]).min(axis=0)
        return wrong

    def least_wrong(self, ends: Sequence[Weights]) -> arb | None:
        weights = [self._doubles([ends[unit][end] for unit in self._units]) for end in (0, 1)]
        try:
            with np.errstate(all="raise"):
                if weights[0] is not None and weights[1] is not None:
                    return below(self._sweep_up(np.array(weights))[self._top].item() * self._error_up)
        except FloatingPointError:
            pass
        return None

    def tangent(self, weights: Weights) -> tuple[arb, Shares] | None:
        if (doubles := self._doubles([weights[unit] for unit in self._units])) is None:
            return None
        reach, flows = np.zeros(len(self._place)), np.zeros(doubles.shape)
        reach[self._top] = 1
        try:
            with np.errstate(all="raise"):
                wrong = self._sweep_up(doubles[None])
                for layer in reversed(self._layers):
                    flows[:, layer] = reach[layer] * doubles[:, layer]
                    np.add.at(reach, self._children[:, layer].ravel(), flows[:, layer].ravel())
                sums = [np.bincount(self._place, side).tolist() for side in flows * wrong[self._children]]
        except FloatingPointError:
            return None
        if not (total := wrong[self._top].item() * self._error_up) > 0:
            return ZERO, {}
        scale = self._error_of_shares / total
        return total, {
            (unit, side): sums[side][place] * scale
            for place, unit in enumerate(self._units.tolist())
            for side in (0, 1)
        }

"""The two forms of coordination: what each end of a link tells the other.

docs/how-it-works/heuristics.md has the formulas.
"""

from __future__ import annotations

import numpy as np

from relmodels.base.numbers import Array
from relmodels.solvers.cascade.element import Element
from relmodels.solvers.cascade.structure import Key
from relmodels.solvers.cascade.subproblem import Terms

# Weights, as multiples of a link's natural weight: on an element's targets, and on its responses in its parent.
_PULL, _PULL_ON_USES = 10.0, 0.1
_SOFTEST, _STIFFEST = 0.05, 1e4
# The part of a link's worth that a quantity with no price is weighed by.
_EVEN_SHARE = 0.01
_MOST_CAUTION = 1e5
# After this many rounds caution only grows, so that a cascade that chatters still comes to agree.
_PATIENCE = 30
_NOISE, _LEAP = 1e-5, 0.05
# The tolerance form's weights, which freeze the targets before these have settled if they are high or rise fast.
_FIRST_WEIGHT = 0.1


class Link:
    """An element's tie to its parent. `down` is what the element is asked, and `up` what its parent is told."""

    def __init__(self, element: Element, start: Array, objective: Key | None, growth: float) -> None:
        self.element, self._growth = element, growth
        self.is_use = np.array([key.kind == "use" for key in element.interface], dtype=bool)
        self.is_objective = np.array([key == objective for key in element.interface], dtype=bool)
        spans = (element.ranges[key] if key.kind == "variable" else (0.0, 1.0) for key in element.interface)
        self.size = np.array([(high - low) or 1.0 for low, high in spans])
        self.down = self.up = self._terms(start, np.zeros(len(start)), np.zeros((len(start), len(start))))
        self.share = 1.0  # of the objective, if all elements of its level had the same
        self.gap = np.inf

    def measure(self, z: Array) -> None:
        """Take the responses of the first design, by which amounts of resources are scaled."""
        self.size = np.where(self.is_use & np.isfinite(z) & (z != 0), np.abs(z), self.size)
        self.up = self._terms(np.nan_to_num(z), self.up.price, self.up.weight)

    def distance(self, one: Array, other: Array) -> float:
        return float(np.max(np.abs(one - other) / self.size, initial=0.0))

    @property
    def worth(self) -> float:
        """The scale of the element's objective."""
        return self.share

    def open(self, price: Array) -> None:
        """Ask for the first design, at these prices of the resources."""
        raise NotImplementedError

    def ask(self, target: Array) -> None:
        raise NotImplementedError

    def answer(self, z: Array, compliance: Array | None) -> None:
        raise NotImplementedError

    def _terms(self, target: Array, price: Array, weight: Array) -> Terms:
        return Terms(target, price, weight, self.size)


class ToleranceLink(Link):
    """The paper's form: deviations alone, with no prices. Their weight rises from round to round."""

    # Shares and sizes stay as at first: with low weights, parents believe in costs that are far too low.
    _first_share = 1.0

    @property
    def worth(self) -> float:
        return self._first_share

    def open(self, price: Array) -> None:
        self._weight, self._first_share = _FIRST_WEIGHT * self.share, self.share
        self.down = self._deviation_from(self.up.target)

    def ask(self, target: Array) -> None:
        self._weight *= self._growth
        self.down = self._deviation_from(target)

    def answer(self, z: Array, compliance: Array | None) -> None:
        self.up = self._deviation_from(z)

    def _deviation_from(self, target: Array) -> Terms:
        return self._terms(target, np.zeros(len(target)), np.diag(self._weight / self.size**2))


class LagrangianLink(Link):
    """An augmented Lagrangian whose weights in the parent are the curvature of the element's own trade-off.

    The parent then holds a second-order model of each child, and near the solution a round is a Newton step.
    """

    def __init__(self, element: Element, start: Array, objective: Key | None, growth: float) -> None:
        super().__init__(element, start, objective, growth)
        self._is_block = np.array([key.kind == "block" for key in element.interface], dtype=bool)
        self._curvature = self.up.weight
        self._concavity = 0.0
        self._caution, self._least_caution = 1.0, 0.3
        self._step, self._rounds = np.zeros(len(start)), 0

    @property
    def worth(self) -> float:
        return self._worth_at(self.down.price)

    def _worth_at(self, price: Array) -> float:
        return max(float(np.abs(price) @ self.size), 1e-4 * self.share)

    def open(self, price: Array) -> None:
        on_uses = _PULL_ON_USES * ~self.is_objective * self._natural_weight(price)
        weight = np.where(self.is_use, on_uses, _PULL * self._worth_at(price) / self.size**2)
        self.down = self._terms(self.up.target, price, np.diag(weight))

    def ask(self, target: Array) -> None:
        # Caution is the parent's affair: the element gets the price at which its own curvature would meet the target.
        foreseen = self.up.price + self._curvature @ (target - self.up.target)
        price = -np.where(self.is_use, self.up.slope(target), foreseen)
        pull = max(_PULL, _SOFTEST * self._caution, 3 * self._concavity)
        pulls = np.where(self.is_use, _PULL_ON_USES * ~self.is_objective, pull)
        self.down = self._terms(target, price, np.diag(pulls * self._natural_weight(price, self.up.price)))

    def answer(self, z: Array, compliance: Array | None) -> None:
        price = self.down.slope(z)
        self._resize(z)
        natural = self._natural_weight(price, self.down.price)
        self._adjust_caution(z, natural)
        if compliance is None:
            self._curvature = weight = np.diag(natural * self._caution)
        else:
            scale = np.sqrt(np.outer(natural, natural))
            give, axes = np.linalg.eigh(compliance * scale)
            stiffness = (axes / np.maximum(np.abs(give), 0.001 / _STIFFEST)) @ axes.T
            bend, axes = np.linalg.eigh(stiffness - self.down.weight / scale)
            bend = np.clip(bend, -_STIFFEST, _STIFFEST)
            self._concavity = max(-float(bend[0]), 0.0)
            self._curvature = (axes * bend) @ axes.T * scale
            convex = np.maximum(bend - 2 * min(self._caution, 1.0) * np.minimum(bend, 0), _SOFTEST * self._caution)
            weight = (axes * convex) @ axes.T * scale
        self.up = self._terms(z, -price, weight)

    def _resize(self, z: Array) -> None:
        """An amount is measured against itself. So is a log unreliability near zero, which is about `-R`."""
        self.size = np.where(self.is_use & (z != 0), np.maximum(np.abs(z), self.size / 100), self.size)
        self.size = np.where(self._is_block, np.clip(-z, np.maximum(self.size / 3, 1e-4), 1.0), self.size)

    def _natural_weight(self, *prices: Array) -> Array:
        """The weights at which a large change in a quantity would change its price by as much again."""
        price = np.abs(prices).max(axis=0)
        return (price * self.size + _EVEN_SHARE * self._worth_at(price)) / self.size**2

    def _adjust_caution(self, z: Array, natural: Array) -> None:
        """Stiffen the parent's model when the response swings to and fro, and soften it while it keeps its way."""
        step = (z - self.up.target) * ~self.is_use
        length, along, before = (natural @ pair for pair in (step**2, step * self._step, self._step**2))
        reach = self.distance(step, 0 * step)
        if along < 0 and length > 0.1 * before and reach > _NOISE:
            secant = -2 * (self.up.price @ (z - self.up.target)) / length
            needed = min(secant / _SOFTEST, 20 * max(self._caution, 1.0))
            self._caution = min(max(3 * self._caution, needed), _MOST_CAUTION)
            # Without a floor that only rises, a few bold rounds and a few cautious ones could alternate for ever.
            self._least_caution *= 2 if reach > _LEAP else 1
        elif along > 0:
            self._caution = max(self._caution / 2, self._least_caution)
        self._step, self._rounds = step, self._rounds + 1
        if self._rounds > _PATIENCE:
            self._least_caution = min(1.3 * self._least_caution, _MOST_CAUTION)
            self._caution = max(self._caution, self._least_caution)


FORMS: dict[str, type[Link]] = {"lagrangian": LagrangianLink, "tolerance": ToleranceLink}

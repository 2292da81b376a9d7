"""Kinds of law that get most of their methods for nothing."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np
from flint import arb, ctx, fmpq

from relmodels.base.numbers import Array
from relmodels.formulas.arrays import ARRAYS
from relmodels.formulas.precise import to_float
from relmodels.formulas.tree import Arithmetic
from relmodels.units.laws.law import Bends, Copies, Law

_STEP = 1e-5


class Chain(Law):
    """The unit is a Markov chain whose rates of failure all grow with that of one copy.

    docs/how-it-works/mathematics.md derives the bounds on its curvature, which hold for any such chain.
    """

    is_repaired = False
    most_spares = 255

    def precisely(self, copies: Copies) -> tuple[arb, arb]:
        if copies.r == 0 or copies.r == 1:
            return arb(copies.r), arb(copies.q)
        return super().precisely(copies)

    def slope(self, copies: Copies) -> Array:
        step = _STEP * np.minimum(copies.r, copies.q)
        lower, higher = (self.on_arrays(copies._replace(r=copies.r - x, q=copies.q + x)) for x in (-step, step))
        rise = np.where(higher[1] < 0.5, higher[1] - lower[1], lower[0] - higher[0])
        return np.where(step > 0, rise / (2 * step) * copies.q, 0.0)

    def bends(self, copies: Copies) -> Bends:
        r, q, n, required, _ = copies
        # Of `log Q`, in the logarithm of a copy's rate: the steepest slope, and the bends up and down.
        if self.is_repaired:
            steepest, up, down = n + 1, n * n / 4, (n + 1) ** 2 / 4
        else:
            steepest, down = n - required + 1, n * q / r
            up = (steepest**2 + down**2) / 4
        steepest, up, down = steepest / r, (up + steepest * q) / r**2, down / r**2
        works, fails = self.on_arrays(copies) if isinstance(r, np.ndarray) else self.precisely(copies)
        odds = fails / works
        return Bends(up, down, odds * down, odds * (steepest**2 * (1 + odds) + up))


class Wrapper(Chain):
    """Another law with one more number. It keeps a chain a chain."""

    least_reliability = 1e-9  # the model takes the logarithm of r
    least_unreliability = 1e-6

    def __init__(self, inner: Law, number: str, is_repaired: bool = False) -> None:
        self.inner, self.is_repaired, self.takes_ranges = inner, is_repaired, inner.takes_ranges
        self.name, self.most_spares = inner.name, min(self.most_spares, inner.most_spares)
        self.parameters = {**inner.parameters, number: None}

    def of_inner(self, copies: Copies, math: Arithmetic) -> tuple[Any, Any]:
        return self.inner.on_arrays(copies) if math is ARRAYS else self.inner.precisely(copies)

    def on_arrays(self, copies: Copies) -> tuple[Array, Array]:
        works, fails = super().on_arrays(copies)
        return np.where(copies.r == 0, 0.0, works), np.where(copies.r == 0, 1.0, fails)


def innermost(law: Law) -> Law:
    return innermost(law.inner) if isinstance(law, Wrapper) else law


def unreliability_in(law: Law, copies: Copies, math: Arithmetic, least_r: float) -> Any:
    """For a model."""
    power, rest = law.in_logarithms(copies, math, least_r)
    return copies.q**power * math.function("exp", rest)


class Tabulated(Law):
    """Written in balls alone. Each distinct case in an array is worked out once, and remembered."""

    takes_ranges = False
    most_spares = 63

    def on_arrays(self, copies: Copies) -> tuple[Array, Array]:
        names = tuple(key for name in self.parameters for key in (name, f"1-{name}"))
        columns = np.broadcast_arrays(*copies[:4], *(copies.parameters[name] for name in names))
        cases = zip(*(column.ravel().tolist() for column in columns), strict=True)
        works, fails = np.array([_in_doubles(self, names, case) for case in cases]).reshape(-1, 2).T
        return works.reshape(columns[0].shape), fails.reshape(columns[0].shape)

    def slope(self, copies: Copies) -> Array:
        return np.zeros(np.broadcast(*copies[:4]).shape)


@lru_cache(maxsize=200_000)
def _in_doubles(law: Law, names: tuple[str, ...], case: tuple[float, ...]) -> tuple[float, float]:
    if not (np.isfinite(case).all() and 0 <= case[0] <= 1):
        return np.nan, np.nan
    if case[2] < case[3]:
        return 0.0, 1.0
    r, q, _, _, *numbers = (fmpq(*float(x).as_integer_ratio()) for x in case)
    own = dict(zip(names, numbers, strict=True))
    for name in law.parameters:
        own[name] = _sharper(own[name], own[f"1-{name}"])
        own[f"1-{name}"] = 1 - own[name]
    with ctx.workprec(128):
        works, fails = law.precisely(Copies(r := _sharper(r, q), 1 - r, int(case[2]), int(case[3]), own))
        return to_float(works), to_float(fails)


def _sharper(value: fmpq, one_minus_value: fmpq) -> fmpq:
    """From whichever of the two doubles has more of the digits."""
    return value if abs(value) <= abs(one_minus_value) else 1 - one_minus_value

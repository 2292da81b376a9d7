"""Formulas on NumPy arrays. Callers silence floating-point warnings: infinities are answers here."""

from __future__ import annotations

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from relmodels.base.numbers import Array
from relmodels.formulas.tree import Arithmetic, Formula, fold


class _Arrays(Arithmetic):
    def number(self, value: Decimal) -> Any:
        # Adding zero turns -0.0 into 0.0, so that a pole at the end of a range keeps its sign.
        return np.float64(value) + 0.0

    def pi(self) -> Any:
        return np.float64(np.pi)

    def function(self, name: str, argument: Any) -> Any:
        return getattr(np, name)(argument)

    def log_probability(self, p: Array, one_minus_p: Array) -> Any:
        return np.maximum(accurate_log(p, one_minus_p), -1e290)  # finite, so that zero times it is zero


ARRAYS = _Arrays()


def accurate_log(p: Array, one_minus_p: Array) -> Array:
    """The logarithm of a probability, accurate at both ends."""
    if one_minus_p.size and one_minus_p.max() <= 0.5:
        return np.log1p(-one_minus_p)
    return np.where(one_minus_p <= 0.5, np.log1p(-one_minus_p), np.log(p))


def on_arrays(formula: Formula, values: Mapping[str, Any]) -> Any:
    """`values` holds what `Formula.in_q` reads."""
    return fold(formula.in_q, values, ARRAYS)

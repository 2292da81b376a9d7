"""Active redundancy: every copy runs, and `required` of them must work."""

from __future__ import annotations

from math import comb
from typing import Any

import numpy as np

from relmodels.base.numbers import Array
from relmodels.formulas.tails import binomial_tails
from relmodels.formulas.tree import Arithmetic
from relmodels.units.laws.law import Bends, Case, Copies, Law, register


@register
class Active(Law):
    name = "active"
    rounding = 0.0

    def serves(self, case: Case) -> bool:
        return case.measure != "pfd" and "crews" not in case.numbers

    def probabilities(self, copies: Copies, math: Arithmetic) -> tuple[Any, Any]:
        return binomial_tails(copies.r, copies.q, copies.n, copies.required)

    def slope(self, copies: Copies) -> Array:
        r, q, n, required, _ = copies
        if np.all(required == 1):
            return n * q**n
        from scipy import special

        return required * special.comb(n, required) * q ** (n - required + 1) * r ** (required - 1)

    def bends(self, copies: Copies) -> Bends:
        return Bends(fails_up=0, works_up=0)

    def in_logarithms(self, copies: Copies, math: Arithmetic, least_r: float) -> tuple[int, Any]:
        """The last failure allowed comes after some copies have been found to work."""
        spares = copies.n - copies.required
        terms = (float(comb(spares + found, spares)) * copies.r**found for found in range(1, copies.required))
        return spares + 1, math.function("log", 1 + sum(terms))

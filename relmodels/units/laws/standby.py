"""Cold standby: `required` copies run, with exponential lives, and each switch to a spare may fail."""

from __future__ import annotations

from collections.abc import Iterator
from decimal import Decimal
from itertools import count
from math import exp, expm1, lgamma, log, log1p
from types import MappingProxyType
from typing import Any

import numpy as np
from flint import arb

from relmodels.base.numbers import Array
from relmodels.formulas.arrays import accurate_log
from relmodels.formulas.tails import poisson_tails
from relmodels.formulas.tree import Arithmetic
from relmodels.units.laws.active import Active
from relmodels.units.laws.law import EXPONENTIAL, Bends, Case, Copies, Law, register


@register
class Standby(Law):
    name = "standby"
    parameters = MappingProxyType({"switch": Decimal(1)})
    least_reliability = 1e-9  # the model's series in -log r must end somewhere

    def serves(self, case: Case) -> bool:
        return super().serves(case) and case.life == EXPONENTIAL and "dormant" not in case.numbers

    def probabilities(self, copies: Copies, math: Arithmetic) -> tuple[Any, Any]:
        hazard = -copies.required * math.log_probability(copies.r, copies.q)
        lost = -hazard * copies.parameters["1-switch"]
        switches_hold = math.function("exp", lost)
        last, run_out = poisson_tails(copies.parameters["switch"] * hazard, copies.n - copies.required + 1)
        return switches_hold * last, -math.function("expm1", lost) + switches_hold * run_out

    def precisely(self, copies: Copies) -> tuple[arb, arb]:
        is_plain = copies.n == copies.required or copies.r == 0 or copies.r == 1
        return Active().precisely(copies) if is_plain else super().precisely(copies)

    def slope(self, copies: Copies) -> Array:
        from scipy.special import gammaln, xlogy

        r, q, n, required, own = copies
        hazard, spares = -required * accurate_log(r, q), n - required
        on_last_spare = np.exp(xlogy(spares, own["switch"] * hazard) - hazard - gammaln(spares + 1))
        by_hazard = own["1-switch"] * self.on_arrays(copies)[0] + own["switch"] * on_last_spare
        return np.where(r == 0, 0.0, by_hazard * required * q / r)

    def bends(self, copies: Copies) -> Bends:
        lives = copies.n - copies.required + 1
        return Bends((lives / copies.r) ** 2 / 4, abs(lives * (copies.n + 1)) / copies.r**2, works_up=0)

    def in_logarithms(self, copies: Copies, math: Arithmetic, least_r: float) -> tuple[int, Any]:
        if not (spares := copies.n - copies.required):
            return Active().in_logarithms(copies, math, least_r)
        switch_fails = copies.parameters["1-switch"]
        first = 1 if switch_fails else spares + 1
        fatal = (
            1.0 if failures > spares or switch_fails == 1 else -expm1(failures * log1p(-switch_fails))
            for failures in count(first)
        )
        return 0, log_of_poisson_sum(copies, math, least_r, copies.required, first, fatal)


def log_of_poisson_sum(
    copies: Copies, math: Arithmetic, least_r: float, rate: float, first: int, fatal: Iterator[float]
) -> Any:
    """Shocks come at `rate` times a copy's, and `fatal` has the chances that so many fail it, from `first` on.

    All the sum's terms are positive, so it keeps its digits where the usual one minus a sum has none left.
    """
    mean, most = -rate * math.function("log", copies.r), -rate * log(least_r)
    log_terms: list[float] = []
    while len(log_terms) + first <= max(copies.n - copies.required + 1, most) or log_terms[-1] > max(log_terms) - 37:
        shocks = first + len(log_terms)
        log_terms.append(log(next(fatal)) + shocks * log(most) - lgamma(shocks + 1))
    share = mean / most
    rest = sum(exp(min(term - log_terms[0], 700)) * share**power for power, term in enumerate(log_terms[1:], 1))
    return log_terms[0] - mean + first * math.function("log", share) + math.function("log", 1 + rest)

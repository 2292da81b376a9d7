"""Warm standby: a waiting spare fails too, at `dormant` times the running rate. Lives are exponential."""

from __future__ import annotations

from collections.abc import Iterator
from decimal import Decimal
from itertools import accumulate, islice
from types import MappingProxyType
from typing import Any

import numpy as np

from relmodels.formulas.tails import negative_binomial_tails
from relmodels.formulas.tree import Arithmetic
from relmodels.units.laws.bases import Chain
from relmodels.units.laws.law import EXPONENTIAL, Case, Copies, register
from relmodels.units.laws.standby import Standby, log_of_poisson_sum


@register
class Warm(Chain):
    name = "standby"
    parameters = MappingProxyType({"switch": Decimal(1), "dormant": Decimal(0)})
    least_reliability = Standby.least_reliability

    def serves(self, case: Case) -> bool:
        return super().serves(case) and case.life == EXPONENTIAL and "dormant" in case.numbers

    def probabilities(self, copies: Copies, math: Arithmetic) -> tuple[Any, Any]:
        """Failed switches strike at a constant rate. Apart from them, the spares lost are negative binomial."""
        own, hazard = copies.parameters, -math.log_probability(copies.r, copies.q)
        lost = -hazard * copies.required * own["1-switch"]
        switches_hold = math.function("exp", lost)
        size, spares = copies.required * own["switch"] / own["dormant"], copies.n - copies.required
        last, run_out = negative_binomial_tails(size, own["dormant"] * hazard, spares + 1)
        return switches_hold * last, -math.function("expm1", lost) + switches_hold * run_out

    def in_logarithms(self, copies: Copies, math: Arithmetic, least_r: float) -> tuple[int, Any]:
        """Shocks come at the first state's rate, and in a later state some of them do nothing."""
        own, spares = copies.parameters, np.arange(copies.n - copies.required, -1, -1)
        rate = copies.required + own["dormant"] * spares[0]
        onward = (copies.required * own["switch"] + own["dormant"] * spares) / rate
        fatal = copies.required * own["1-switch"] / rate

        def failures_by_shock() -> Iterator[float]:
            states = np.eye(1, len(spares))[0]
            while True:
                yield float(fatal * states.sum() + states[-1] * onward[-1])
                states = states * np.maximum(1 - onward - fatal, 0) + np.append(0, (states * onward)[:-1])

        first = 1 if fatal else len(spares)
        failed = islice(accumulate(failures_by_shock()), first - 1, None)
        return 0, log_of_poisson_sum(copies, math, least_r, float(rate), first, failed)

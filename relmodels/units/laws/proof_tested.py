"""A voted group's average failure on demand, by the simplified equations of IEC 61508-6, annex B.

Groups in series add their PFD, as units add their hazards. So a group counts as a unit whose hazard is its PFD.
"""

from __future__ import annotations

import math
from decimal import Decimal
from types import MappingProxyType

from flint import arb

from relmodels.units.laws.bases import Tabulated
from relmodels.units.laws.law import Case, Copies, register


@register
class ProofTested(Tabulated):
    name = "active"
    parameters = MappingProxyType(
        {
            **dict.fromkeys(("failure_rate", "test_interval")),
            **dict.fromkeys(("coverage", "mttr", "beta_undetected", "beta_detected"), Decimal(0)),
        }
    )

    def serves(self, case: Case) -> bool:
        return case.measure == "pfd"

    def precisely(self, copies: Copies) -> tuple[arb, arb]:
        own, n, failures = copies.parameters, copies.n, copies.n - copies.required + 1
        hidden, detected = own["1-coverage"], own["coverage"]

        def down_time(failed: int) -> arb:
            return arb(hidden * own["test_interval"] / (failed + 1) + own["mttr"])

        if failures == 1:
            pfd = n * own["failure_rate"] * down_time(1)
        else:
            alone = own["failure_rate"] * (own["1-beta_undetected"] * hidden + own["1-beta_detected"] * detected)
            pfd = math.prod(((n - failed) * alone * down_time(failed + 1) for failed in range(failures)), start=arb(1))
            pfd += own["beta_detected"] * own["failure_rate"] * detected * own["mttr"]
            pfd += own["beta_undetected"] * own["failure_rate"] * hidden * (own["test_interval"] / 2 + own["mttr"])
        return (-pfd).exp(), -(-pfd).expm1()

"""An event whose chance no design changes, such as that the demand is at some level. It is an exact ratio."""

from __future__ import annotations

from math import log
from types import MappingProxyType

from flint import arb

from relmodels.formulas.tree import Arithmetic
from relmodels.units.laws.bases import Tabulated
from relmodels.units.laws.law import Bends, Copies

_AS_GOOD_AS_NEVER = 1e-40  # a model's logarithm has no zero


class Chance(Tabulated):
    name = "active"
    takes_ranges = True
    parameters = MappingProxyType({"for": None, "against": None})

    def precisely(self, copies: Copies) -> tuple[arb, arb]:
        odds = copies.parameters["for"], copies.parameters["against"]
        return arb(odds[0] / sum(odds)), arb(odds[1] / sum(odds))

    def bends(self, copies: Copies) -> Bends:
        return Bends(0, 0, 0, 0)

    def in_logarithms(self, copies: Copies, math: Arithmetic, least_r: float) -> tuple[int, float]:
        own = copies.parameters
        return 0, log(max(own["against"] / (own["for"] + own["against"]), _AS_GOOD_AS_NEVER))


CHANCE = Chance()

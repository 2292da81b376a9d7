"""Cold standby with one copy running, whose lives age. The unit's life is the sum of its copies'."""

from __future__ import annotations

from decimal import Decimal
from types import MappingProxyType
from typing import ClassVar

from flint import arb

from relmodels.formulas.precise import log_of
from relmodels.formulas.tails import poisson_tails
from relmodels.units.laws.bases import Tabulated
from relmodels.units.laws.law import Case, Copies, register


class Ageing(Tabulated):
    name = "standby"
    life: ClassVar[str]

    def serves(self, case: Case) -> bool:
        is_cold = "dormant" not in case.numbers and case.required == 1
        return super().serves(case) and case.life == self.life and "shape" in case.numbers and is_cold

    def precisely(self, copies: Copies) -> tuple[arb, arb]:
        is_plain = copies.n == 1 or copies.r == 0 or copies.r == 1
        return (arb(copies.r), arb(copies.q)) if is_plain else self.with_spares(copies)

    def with_spares(self, copies: Copies) -> tuple[arb, arb]:
        raise NotImplementedError


@register
class Erlang(Ageing):
    """A life is `shape` exponential stages, of which `stages` are expected to pass in the mission."""

    life = "erlang"
    parameters = MappingProxyType({"switch": Decimal(1), "shape": None, "stages": None})

    def serves(self, case: Case) -> bool:
        # What is left of an Erlang life beside a shared cause is no Erlang life.
        return super().serves(case) and not case.numbers.keys() & {"beta", "left"}

    def with_spares(self, copies: Copies) -> tuple[arb, arb]:
        own, works, fails = copies.parameters, arb(0), arb(0)
        for lives in range(1, copies.n + 1):
            # So many copies get their turn, and then a switch fails or no spare is left.
            chance = own["switch"] ** (lives - 1) * (own["1-switch"] if lives < copies.n else 1)
            if chance:
                last, run_out = poisson_tails(arb(own["stages"]), lives * int(own["shape"]))
                works, fails = works + chance * last, fails + chance * run_out
        return works, fails


@register
class Weibull(Ageing):
    life = "weibull"
    parameters = MappingProxyType({"switch": Decimal(1), "shape": None})

    def with_spares(self, copies: Copies) -> tuple[arb, arb]:
        from relmodels.formulas.renewals import weibull_lives

        own = copies.parameters
        return weibull_lives(-log_of(copies.r, copies.q), own["shape"], copies.n, own["switch"])

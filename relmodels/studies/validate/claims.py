"""A claimed objective, judged to the digits that it was written with."""

from __future__ import annotations

import math
from dataclasses import dataclass
from decimal import Decimal

from relmodels.base.errors import InputError, brief
from relmodels.base.numbers import WIDE, Typed, complement, exact, number
from relmodels.evaluation.result import Result
from relmodels.problem.system import System

# What summing in doubles may cost, in the claimant's program or in ours.
_NOISE = Decimal("1e-14")
_DIGITS_OF_A_DOUBLE = 17


def read_claim(claimed: float | str) -> float:
    """A number, or its text, which keeps trailing zeros."""
    if isinstance(claimed, str):
        try:
            claimed = Typed(claimed.strip())
        except ValueError:
            raise InputError(f"expected a number such as 0.99997665, found {brief(claimed)}", "claimed") from None
    elif isinstance(claimed, Decimal) and claimed.is_finite():
        claimed = Typed(str(claimed))
    return number(claimed, "claimed")


@dataclass(frozen=True)
class Claim:
    """The loss that is claimed, and how far from it the true one may be and still print the same."""

    loss: Decimal
    reach: Decimal

    @classmethod
    def of(cls, system: System, claimed: float) -> Claim:
        value = exact(claimed)
        loss = complement(value) if system.maximize else value
        _, digits, exponent = value.as_tuple()
        reach = Decimal(5).scaleb(int(exponent) - 1, WIDE) + _NOISE * abs(loss)
        if len(digits) <= _DIGITS_OF_A_DOUBLE:
            reach += 2 * exact(math.ulp(claimed))
        return cls(loss, reach)

    def distance(self, loss: float | None) -> float:
        """How far a loss lies outside what the claim stands for."""
        if loss is None or not math.isfinite(loss):
            return math.inf
        return float(max(abs(WIDE.subtract(self.loss, exact(loss))) - self.reach, Decimal(0)))

    def beats(self, loss: float | None) -> bool:
        """Whether all that the claim stands for is better than this loss."""
        return loss is not None and WIDE.add(self.loss, self.reach) < exact(loss)

    def is_impossible(self, reference: Result | None) -> bool:
        return reference is not None and (reference.status == "infeasible" or self.beats(loss_bound(reference)))


def loss_of(result: Result) -> float | None:
    block = result.blocks.get(result.problem.maximize or "")
    return block.unreliability if block else result.objective


def loss_bound(result: Result) -> float | None:
    return result.unreliability_bound if result.problem.maximize else result.bound

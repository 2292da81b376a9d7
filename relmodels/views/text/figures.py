"""Uses, reliabilities and bounds in few digits, each on the side of its limit that it is truly on."""

from __future__ import annotations

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from typing import TYPE_CHECKING

from relmodels.base.numbers import WIDE, complement, exact, is_only_rounding, plain, show, show_amount, show_reliability

if TYPE_CHECKING:
    from relmodels.evaluation.check import BlockValue
    from relmodels.evaluation.result import Result
    from relmodels.problem.targets import Target


def use_and_slack(use: float, limit: Decimal | None, excess: float | None = None) -> tuple[str, str]:
    """`excess` is from the exact check, which sees what doubles lose."""
    shown = show_amount(use)
    if limit is None or not math.isfinite(use):
        return shown, ""
    slack = -excess if excess else float(WIDE.subtract(limit, exact(use)))
    if slack < 0 and (excess or use > float(limit)):
        return shown if Decimal(shown) > limit else f"{plain(limit)} + {-slack:.2g}", show_amount(slack, 6)
    if Decimal(shown) >= limit or shown == show_amount(float(limit)):
        return plain(limit), "0"
    return shown, show_amount(float(WIDE.subtract(limit, Decimal(shown))), 6)


def reliability_text(reliability: float, unreliability: float) -> str:
    """Rounded down, but without the last digits of a search, which would make 0.9 read 0.89999999."""
    return show_reliability(float(f"{reliability:.9g}"), float(f"{unreliability:.9g}"))


def block_reliability(value: BlockValue, target: Target | None, is_missed: bool = False) -> str:
    if math.isnan(value.unreliability):
        return "undefined"
    r = complement(exact(value.unreliability)) if value.unreliability < 0.5 else exact(value.reliability)
    if target and (is_missed or not target.least <= r <= target.most):
        is_above = target.most < 1 and r - target.least > target.most - r
        return show_reliability(value.reliability, value.unreliability, ROUND_CEILING if is_above else ROUND_FLOOR)
    shown = reliability_text(value.reliability, value.unreliability)
    # Rounding must not take a block out of a target that has more digits than are shown.
    if target and target.is_typed and " " not in shown:
        return plain(min(max(Decimal(shown), target.least), target.most))
    return shown


def is_simply_proved(result: Result) -> bool:
    """Whether the bound is the objective, but for the room that a proof leaves for rounding."""
    if result.status != "optimal" or result.gap is None or result.objective is None:
        return False
    return is_only_rounding(result.gap, result.objective)


def bound_text(result: Result) -> str:
    """Rounded away from the objective, so that it is still a bound."""
    if result.bound is None:
        return "none"
    if result.unreliability_bound is not None:
        return show_reliability(result.bound, result.unreliability_bound, ROUND_CEILING)
    if result.objective is None and result._has_further_constraints:  # a model's own objective may have either sense
        return plain(exact(result.bound))
    is_upper = result.objective is not None and result.bound > result.objective
    return show_amount(result.bound, rounding=ROUND_CEILING if is_upper else ROUND_FLOOR)


def gap_text(gap: float) -> str:
    return show(gap, 2, ROUND_CEILING)

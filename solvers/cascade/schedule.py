"""How long a cascade goes on, and how fast the tolerance form's weights grow."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from relmodels.base.errors import InputError, warn
from relmodels.base.numbers import number, whole
from relmodels.solvers.cascade.plan import Plan


class Schedule(NamedTuple):
    rounds: int  # the most
    growth: float  # of the weights, each round
    agreement: float  # the gap between targets and responses at which they agree


QUICK = Schedule(100, 1.11, 1e-7)
# Weights that grow slowly leave the targets time to settle before they freeze them.
_SLOW_ROUNDS, _LOOSE_AGREEMENT = 500, 1e-3
_QUICK_ROUNDS_IN_ALL = 140  # the slow weights rise as far as the quick ones would in so many


def schedule_of(plan: Plan, options: Mapping[str, Any]) -> Schedule:
    """A user's constraints hold only as closely as the elements agree, and rounding has only short runs of rounds."""
    given = {key: options[key] for key in Schedule._fields if options[key] is not None}
    if "growth" in given and not (plan.has_tolerances or options["as_printed"]):
        warn("only the tolerance form has weights that grow, so this is not used", "options.growth")
    rounds = whole(given.get("rounds", _SLOW_ROUNDS if plan.has_tolerances else QUICK.rounds), "options.rounds", 1)
    default = QUICK
    if plan.has_tolerances and not plan.is_rounded_or_handled:
        default = Schedule(rounds, QUICK.growth ** min(_QUICK_ROUNDS_IN_ALL / rounds, 1), _LOOSE_AGREEMENT)
    growth, agreement = (number(given.get(key, getattr(default, key)), f"options.{key}") for key in QUICK._fields[1:])
    if not 1 <= growth <= 2:
        raise InputError(f"{growth} is no factor from 1 to 2; for 5% a round, give 1.05", "options.growth")
    if not 0 < agreement <= 0.1:
        raise InputError(f"{agreement} is no gap above 0 and up to 0.1; give one such as 1e-4", "options.agreement")
    return Schedule(rounds, growth, agreement)

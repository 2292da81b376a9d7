"""Every way to ask for a reliability, as one range for each block: targets, lifetimes and importance factors."""

from __future__ import annotations

from decimal import ROUND_FLOOR, Context, Decimal
from typing import Any, NamedTuple

from relmodels.base import checks
from relmodels.base.errors import InputError
from relmodels.base.numbers import complement, exact, plain, show
from relmodels.problem.problem import Problem
from relmodels.units.lifetimes import DECIMALS, is_range, reliability_range

# Derived targets are irrational. Their unreliability is rounded down, so that what meets one meets the true one.
_STRICTLY = Context(prec=20, rounding=ROUND_FLOOR)


class Target(NamedTuple):
    least: Decimal
    most: Decimal
    text: str = ""  # in the terms that it was stated in
    is_typed: bool = False  # whether `least` is a reliability that the user wrote


def resolve_targets(problem: Problem) -> dict[str, Target]:
    targets = {block: _stated(value, problem, f"targets.{block}") for block, value in problem.targets.items()}
    for block, shortfall in function_shortfalls(problem).items():
        least, text = complement(shortfall), f"factor at least {least_factor(shortfall):.10g}"
        other = targets.get(block)
        if other and least > other.most:
            raise InputError(
                f"its importance factor needs a reliability of {show(float(least))}, above this range; raise the range",
                f"targets.{block}",
            )
        targets[block] = (
            Target(max(least, other.least), other.most, f"{other.text}, {text}")
            if other
            else Target(least, Decimal(1), text)
        )
    return targets


def _stated(target: Any, problem: Problem, place: str) -> Target:
    ((term, value),) = target.items() if isinstance(target, dict) else [("reliability", target)]
    least, most = reliability_range(term, value, problem.mission_time, place, "outward")
    low, high = (plain(exact(end)) for end in checks.ends(value["scale"] if term == "weibull" else value))
    label = {"reliability": "", "weibull": "Weibull scale "}.get(term, f"{term} ")
    if is_range(term, value):
        return Target(least, most, f"{label}{low} to {high}", term == "reliability")
    side = "least" if term in ("reliability", "mtbf", "weibull") else "most"
    return Target(least, Decimal(1), f"{label}at {side} {low}", term == "reliability")


def function_shortfalls(problem: Problem) -> dict[str, Decimal]:
    """The most unreliability of each function. A least factor g means exp(R - 1) >= g, or 1 - R <= -ln g."""
    shortfalls = {block: _shortfall(factor) for block, factor in problem.functions.items()}
    if problem.ahp:
        from relmodels.problem.ahp import weigh

        weights = {block: exact(weight) for block, weight in weigh(problem.ahp).weights.items()}
        if twice := [block for block in weights if block in shortfalls]:
            raise InputError("[ahp] derives this factor too; keep one of them", f"functions.{twice[0]}")
        scale = _shortfall_times_weight(problem, list(weights.values()))
        shortfalls |= {block: _STRICTLY.divide(scale, weight) for block, weight in weights.items()}
    return shortfalls


def least_factor(shortfall: Decimal) -> float:
    return float(DECIMALS.exp(shortfall.copy_negate()))


def _shortfall(factor: float) -> Decimal:
    return _STRICTLY.minus(DECIMALS.ln(exact(factor)))


def _shortfall_times_weight(problem: Problem, weights: list[Decimal]) -> Decimal:
    """Each function may fail in inverse proportion to its weight. This is the constant of that proportion."""
    if "least_factor" in problem.ahp:
        return DECIMALS.multiply(_shortfall(problem.ahp["least_factor"]), min(weights))
    if "system" not in problem.targets:
        raise InputError(
            "weights alone set no target; add least_factor, the factor of the least important function, "
            "or a target on the block system for the functions to share",
            "ahp",
        )
    total = Decimal(0)
    for weight in weights:
        total = DECIMALS.add(total, DECIMALS.divide(1, weight))
    return DECIMALS.divide(complement(_stated(problem.targets["system"], problem, "targets.system").least), total)

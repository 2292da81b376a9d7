"""Every way to ask for a reliability, as one range for each block: targets, lifetimes and importance factors."""

from __future__ import annotations

from decimal import ROUND_FLOOR, Context, Decimal
from typing import Any, NamedTuple

from relmodels.base import checks
from relmodels.base.errors import InputError
from relmodels.base.numbers import complement, exact, plain, show
from relmodels.problem.problem import Problem
from relmodels.units.criteria import CRITERIA, HIGHER_IS_BETTER, allowed_by
from relmodels.units.lifetimes import DECIMALS, TERMS, is_range, reliability_range

# Derived targets are irrational. Their unreliability is rounded down, so that what meets one meets the true one.
_STRICTLY = Context(prec=20, rounding=ROUND_FLOOR)


class Target(NamedTuple):
    least: Decimal
    most: Decimal
    text: str = ""  # in the terms that it was stated in
    is_typed: bool = False  # whether `least` is a reliability that the user wrote


def resolve_targets(problem: Problem) -> dict[str, Target]:
    targets = {block: stated_target(value, problem, f"targets.{block}") for block, value in problem.targets.items()}
    if CRITERIA[problem.measure].adds and (key := "functions" if problem.functions else "ahp" * bool(problem.ahp)):
        raise InputError('importance factors set no PFD; under measure = "pfd" state each in [targets]', key)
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


def stated_target(target: Any, problem: Problem, place: str) -> Target:
    ((term, value),) = target.items() if isinstance(target, dict) else [("reliability", target)]
    criterion = CRITERIA[problem.measure]
    if term not in criterion.terms:
        owner = next(one.name for one in CRITERIA.values() if term in one.terms)
        stated = f"{term} is a target" if isinstance(target, dict) else "a bare number is a target"
        terms = " or ".join(f"{{ {own} = ... }}" for own in criterion.terms[:3])
        raise InputError(
            f'{stated} under measure = "{owner}", not "{criterion.name}"; change the measure, or write {terms}',
            place,
        )
    if term in TERMS and not criterion.adds:
        least, most = reliability_range(term, value, problem.mission_time, place, "outward")
    else:
        least, most = allowed_by(term, value, criterion.adds)
    if term == "sil":
        return Target(least, most, f"SIL {value}, a PFD below {10.0**-value:g}")
    low, high = (plain(exact(end)) for end in checks.ends(value["scale"] if term == "weibull" else value))
    label = {"reliability": "", "weibull": "Weibull scale ", "pfd": "PFD "}.get(term, f"{term} ")
    unit, is_typed = " min a year" * (term == "downtime"), term in ("reliability", "availability")
    if is_range(term, value):
        return Target(least, most, f"{label}{low} to {high}{unit}", is_typed)
    side = "least" if term in HIGHER_IS_BETTER else "most"
    return Target(least, Decimal(1), f"{label}at {side} {low}{unit}", is_typed)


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
    return DECIMALS.divide(complement(stated_target(problem.targets["system"], problem, "targets.system").least), total)

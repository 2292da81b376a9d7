"""How far one limit, target or rule must move for a design to meet it, in the terms that it was stated in."""

from __future__ import annotations

import math
from collections.abc import Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from typing import Any

from relmodels.base import checks
from relmodels.base.numbers import WIDE, complement, exact, whole_or_typed
from relmodels.evaluation.check import Checked, check
from relmodels.evaluation.conflict import Move
from relmodels.problem.system import System
from relmodels.problem.targets import Target, function_shortfalls, stated_target
from relmodels.problem.variants import varied
from relmodels.units.criteria import HIGHER_IS_BETTER, MINUTES_A_YEAR
from relmodels.units.lifetimes import hazard_of, in_terms_of_life

_DIGITS = 7


def limit_move(system: System, resource: str, found: Checked | None, is_proved: bool) -> Move:
    """`found` uses the least of the resource, and its loss is that use."""
    row = system.rules.get(resource)
    factor, stated = (row.factor, row.bound) if row else (1, whole_or_typed(system.limits[resource]))
    kind, name, term = (
        ("rule", row.rule, "at_most" if factor > 0 else "at_least") if row else ("limit", resource, "limit")
    )
    if found and found.loss is not None:
        for needed in _roundings(exact(found.loss / factor), factor > 0):
            if check(
                varied(system, limits={resource: WIDE.multiply(needed, factor)}, targets={}), found.design
            ).feasible:
                return _move(kind, name, term, stated, needed, is_proved)
    return Move(kind, name, term, stated, None, None, is_proved and not found)


def target_move(system: System, block: str, found: Checked | None, is_proved: bool) -> Move:
    """`found` is the most reliable in the block."""
    term, stated, shape = _as_stated(system, block)
    if found and math.isfinite(value := _in_term(system, found, block, term, shape)):
        is_chance = term in ("reliability", "availability") and value > 0.5
        shortfalls = _roundings(exact(found.blocks[block].unreliability), True)
        for needed in (
            map(complement, shortfalls) if is_chance else _roundings(exact(value), term not in HIGHER_IS_BETTER)
        ):
            typed = {"shape": shape, "scale": whole_or_typed(needed)} if shape else whole_or_typed(needed)
            target = Target(stated_target({term: typed}, system.problem, block).least, Decimal(1))
            if check(varied(system, limits={}, targets={block: target}), found.design).feasible:
                return _move("target", block, term, stated, needed, is_proved)
    return Move("target", block, term, stated, None, None, is_proved and not found)


def _move(kind: str, name: str, term: str, stated: float, needed: Decimal, is_proved: bool) -> Move:
    return Move(
        kind, name, term, stated, whole_or_typed(needed), float(WIDE.subtract(needed, exact(stated))), is_proved
    )


def _roundings(value: Decimal, is_upward: bool) -> Iterator[Decimal]:
    """The number as it is, if it is short. Then a few digits on the safe side, and one step further."""
    context = Context(prec=_DIGITS, rounding=ROUND_CEILING if is_upward else ROUND_FLOOR)
    if len((short := Context(prec=14, rounding=ROUND_HALF_EVEN).normalize(value)).as_tuple().digits) <= 11:
        yield short
    yield (rounded := context.plus(value))
    yield context.next_plus(rounded) if is_upward else context.next_minus(rounded)


def _as_stated(system: System, block: str) -> tuple[str, float, float | None]:
    """The term and the value of a target's lower side, and a Weibull law's shape. A SIL is a PFD."""
    target, least = system.problem.targets.get(block), system.targets[block].least
    value: Any
    if target is None or function_shortfalls(system.problem).get(block) == complement(least):
        return system.criterion.works, float(least), None
    ((term, value),) = target.items() if isinstance(target, dict) else [(system.criterion.works, target)]
    if term == "sil":
        return "pfd", 10.0**-value, None
    ends = checks.ends(value["scale"] if term == "weibull" else value)
    return term, ends[term not in HIGHER_IS_BETTER], value["shape"] if term == "weibull" else None


def _in_term(system: System, found: Checked, block: str, term: str, shape: float | None) -> float:
    works, fails = found.blocks[block].reliability, found.blocks[block].unreliability
    if term in ("reliability", "availability"):
        return works
    if term in ("unreliability", "unavailability", "pfd", "downtime"):
        return fails * (MINUTES_A_YEAR if term == "downtime" else 1)
    lives = in_terms_of_life(hazard_of(works, fails), system.problem.mission_time or 1.0, shape)
    return lives["weibull_scale" if shape else term] or math.nan

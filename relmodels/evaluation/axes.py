"""A design's continuous decisions, each as a number in the terms that it is shown in."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from relmodels.base.measures import HOURS_PER_FIT
from relmodels.base.numbers import complement, exact, typed
from relmodels.problem.design import Design, UnitDesign
from relmodels.problem.system import System
from relmodels.units.criteria import failures_an_hour
from relmodels.units.lifetimes import DECIMALS, hazard_of, in_terms_of_life, reliability_range
from relmodels.units.resolved import Decision, OpenTime, ResolvedUnit
from relmodels.units.unit import inherited_keys


class Axis(NamedTuple):
    name: str
    term: str  # a key of a unit, or "variable"
    value: float
    low: float
    high: float
    row: int = -1  # in `System.units`
    unreliability: Callable[[float], float] = float  # of one copy, at a value


def variable_axes(system: System, design: Design) -> list[Axis]:
    return [
        Axis(name, "variable", design.variables[name], float(low), float(high))
        for name, (low, high) in system.variables.items()
        if low < high
    ]


def unit_axis(system: System, row: int, decision: Decision, term: str | None) -> Axis:
    """In `term`, or else as a design file states it."""
    unit, r = system.units[row], decision.r
    assert r is not None
    term = term or (unit.open_time.term if unit.open_time else "unreliability" if r > 0.5 else "reliability")
    value, *ends = (_value_at(unit, term, one) for one in (r, unit.r_min, unit.r_max))
    return Axis(unit.name, term, value, min(ends), max(ends), row, partial(_unreliability_at, unit, term))


def foreign_term(system: System, unit: ResolvedUnit) -> str | None:
    """The term of a unit's range, if a design file has no such key."""
    if unit.lifetime and unit.lifetime[0] not in ("reliability", "unreliability"):
        return unit.lifetime[0]
    if unit.open_time and unit.open_time.term == "mtbf":
        problem = system.problem
        keys = inherited_keys(problem.units[unit.name], problem.defaults, problem.measure)
        return next((term for term in ("failure_rate", "fit") if term in keys), None)
    return None


def _value_at(unit: ResolvedUnit, term: str, r: Decimal) -> float:
    if term in ("reliability", "unreliability"):
        return float(r if term == "reliability" else complement(r))
    if unit.open_time:
        time = unit.open_time.at(Fraction(r))
        hours = math.inf if time is None or time > 1e299 else float(time)
        return hours if term == unit.open_time.term else _hours_per(term) / hours if hours else math.inf
    assert unit.lifetime is not None
    _, law, mission = unit.lifetime
    terms = in_terms_of_life(
        hazard_of(float(r), float(complement(r))), mission, law["shape"] if term == "weibull" else None
    )
    return terms["weibull_scale" if term == "weibull" else term]


def _hours_per(term: str) -> int:
    return HOURS_PER_FIT if term == "fit" else 1


def _unreliability_at(unit: ResolvedUnit, term: str, value: float) -> float:
    if term in ("reliability", "unreliability"):
        return 1 - value if term == "reliability" else value
    if unit.open_time:
        other = float(unit.open_time.other)
        odds = (
            value / other if term == "mttr" else other / value if term == "mtbf" else other * value / _hours_per(term)
        )
        return odds / (1 + odds)
    assert unit.lifetime is not None
    _, law, mission = unit.lifetime
    if term in ("failure_rate", "fit"):
        return -math.expm1(-value * mission / _hours_per(term))
    return -math.expm1(-math.exp(min(math.log(mission / value) * (law["shape"] if term == "weibull" else 1), 700)))


def design_at(system: System, design: Design, axes: Sequence[Axis], values: Sequence[float]) -> Design:
    """Each value stands for its shortest decimal, as if that were typed."""
    units, variables = dict(design.units), dict(design.variables)
    for axis, value in zip(axes, values, strict=True):
        if axis.term == "variable":
            variables[axis.name] = value
        else:
            unit = system.units[axis.row]
            units |= dict.fromkeys(unit.items, _stating(unit, units[unit.name], axis.term, value))
    return Design(units, variables)


def _stating(unit: ResolvedUnit, stated: UnitDesign, term: str, value: float) -> UnitDesign:
    blank = replace(stated, reliability=None, unreliability=None)
    if term in ("reliability", "unreliability"):
        return replace(blank, reliability=value) if term == "reliability" else replace(blank, unreliability=value)
    if unit.open_time:
        return _with_time(blank, unit.open_time, term, value)
    assert unit.lifetime is not None
    _, law, mission = unit.lifetime
    r = reliability_range(term, law | {"scale": value} if term == "weibull" else value, mission, "")[0]
    return replace(blank, reliability=typed(r))


def _with_time(blank: UnitDesign, open_time: OpenTime, term: str, value: float) -> UnitDesign:
    if term == open_time.term:
        return replace(blank, mtbf=value) if term == "mtbf" else replace(blank, mttr=value)
    rate = failures_an_hour(term, exact(value))
    return replace(blank, mtbf=typed(DECIMALS.divide(rate.denominator, rate.numerator)))

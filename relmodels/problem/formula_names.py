"""A unit's formula for a resource, with the names that it may read."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping

from relmodels.base.errors import InputError, unknown
from relmodels.base.numbers import exact
from relmodels.formulas.parse import UNIT_NAMES, parse_formula
from relmodels.formulas.tree import Formula
from relmodels.problem.problem import Problem
from relmodels.units.lifetimes import RATE_FORMULAS
from relmodels.units.resolved import ALL_RUN, SOME_RUN, ResolvedUnit

_RUNNING = Formula("the copies that run", ("+", ("*", ("name", ALL_RUN), ("name", "n")), ("name", SOME_RUN)))


def known_formula(text: str, names: Iterable[str]) -> Formula:
    formula, known = parse_formula(text), list(names)
    if missing := formula.names.difference(known):
        raise unknown("name", min(missing), known)
    return formula


def use_formula(use: float | str, unit: ResolvedUnit, meanings: Mapping[str, Formula], problem: Problem) -> Formula:
    """Adds to `unit.varying`. A parameter or a variable of the user's comes before any of `meanings`."""
    if not isinstance(use, str):
        return parse_formula(f"{exact(use)} * n")
    of_parts = {name for life in unit.behaviour.lives for name in life.parameters} - problem.variables.keys()
    tested = {"test_interval"} - unit.parameters.keys() if unit.settings[0].test_interval else set()
    names = [*UNIT_NAMES, *unit.parameters, *problem.variables, *sorted(of_parts), *tested]
    has_mission = problem.mission_time and problem.measure == "reliability"
    rates = [rate for rate in RATE_FORMULAS if rate not in names] if has_mission else []
    running = _RUNNING if "standby" in unit.strategies else parse_formula("n")
    meanings = {name: one for name, one in {**meanings, "running": running}.items() if name not in names}
    formula = known_formula(use, [*names, *rates, *meanings])
    if not formula.names.isdisjoint(rates):
        formula = parse_formula(re.sub(rf"\b({'|'.join(rates)})\b", lambda rate: RATE_FORMULAS[rate[0]], use))
    formula = formula.with_formulas(meanings)
    if problem.measure == "pfd" and not formula.names.isdisjoint(("r", "q", "r_min", "r_max")):
        raise InputError('under measure = "pfd" a channel has no r or q; write the formula in failure_rate')
    if unit.mixing and (formula.reads_reliability or formula.names & of_parts):
        what = "r or q" if formula.reads_reliability else min(formula.names & of_parts)
        raise InputError(f"a mix of parts has no single {what}; state this use on each part, or set mixing = false")
    for part, life in zip(unit.parts, unit.behaviour.lives, strict=False):
        if missing := formula.names & of_parts - life.parameters.keys() - unit.parameters.keys():
            raise InputError(f"part {part.name!r} has no {min(missing)}, which this formula reads; state it")
    unit.varying |= formula.names & {*of_parts, *tested, ALL_RUN, SOME_RUN}
    return formula

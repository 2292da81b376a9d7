"""From the units that a problem states to resolved ones."""

from __future__ import annotations

import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from relmodels.base import checks
from relmodels.base.errors import InputError, brief, located, nearest, unknown, warn
from relmodels.base.numbers import WIDE, exact
from relmodels.formulas.parse import RESERVED, UNIT_NAMES, parse_formula
from relmodels.formulas.tree import Formula
from relmodels.problem.assign import stock_of
from relmodels.problem.design import reliability_fields, stated_reliability
from relmodels.problem.problem import Problem
from relmodels.units.laws.law import DEFAULT_LAW, LAWS, strategies
from relmodels.units.lifetimes import RATE_FORMULAS, TERMS, is_range, reliability_range, stated_term
from relmodels.units.resolved import ResolvedPart, ResolvedUnit
from relmodels.units.unit import NOT_MODELLED, UNIT_KEYS, Part, Unit, inherited_keys, stated_keys

# How like a unit key an unused parameter must be to count as a slip of the pen.
_MISSPELLING = 0.75


def resolve_units(problem: Problem) -> list[ResolvedUnit]:
    if problem.defaults.same_as:
        raise InputError("same_as cannot be a default; put it on each unit that is a twin", "defaults.same_as")
    for name in problem.variables:
        if name in RESERVED or not name.isidentifier():
            raise InputError("formulas cannot use this name; choose another of letters and digits", f"variables.{name}")
    originals = {name: _resolve(name, unit, problem) for name, unit in problem.units.items() if not unit.same_as}
    for name, unit in problem.units.items():
        if unit.same_as:
            originals[_original(name, problem.units)].items.append(name)
    _check_parameters_are_used(problem, originals)
    units = list(originals.values())
    if problem.assign:
        stock = stock_of(problem.assign).reliabilities
        worst, best = min(stock), max(stock)
        for name in problem.assign.positions:
            if name in problem.units:
                raise InputError(f"{name!r} is both a position and a unit; remove one", "assign.positions")
            units.append(ResolvedUnit(name, [name], worst, best))
    return units


def _original(name: str, units: Mapping[str, Unit]) -> str:
    if extra := [key for key in stated_keys(units[name]) if key != "same_as"]:
        raise InputError(
            f"a unit with same_as takes its whole design from the other; remove {extra[0]}", f"units.{name}"
        )
    chain = {name: None}
    while (other := units[name].same_as) is not None:
        if other not in units:
            raise unknown("unit", other, units, f"units.{name}.same_as")
        if other in chain:
            cycle = " -> ".join([*chain, other])
            raise InputError(f"same_as forms a cycle ({cycle}); give one of them a design", f"units.{name}.same_as")
        chain[name := other] = None
    return name


def _resolve(name: str, unit: Unit, problem: Problem) -> ResolvedUnit:
    place = f"units.{name}"
    keys = inherited_keys(unit, problem.defaults)
    least, most = checks.ends(keys.get("copies", 1))
    resolved = ResolvedUnit(
        name,
        [name],
        min_copies=least,
        max_copies=int(min(most, 2**62)),
        stated_max_copies=most,
        required=keys.get("required", 1),
        strategies=strategies()[keys.get("strategy", LAWS[DEFAULT_LAW].name)],
        switch=exact(keys.get("switch", 1)),
        parameters={key: exact(value) for key, value in keys.items() if key not in UNIT_KEYS},
    )
    if "required" in keys and resolved.required > most:
        raise InputError(f"required is {resolved.required}, above the most copies ({most}); raise copies", place)
    if clash := sorted(problem.variables.keys() & resolved.parameters.keys()):
        raise InputError(f"{clash[0]!r} is both a parameter and a design variable; rename one", place)
    if problem.mission_time is not None:
        if "mission_time" in keys or "mission_time" in problem.variables:
            raise InputError("mission_time is the whole problem's; give this parameter another name", place)
        resolved.parameters["mission_time"] = exact(problem.mission_time)
    uses = problem.defaults.uses | unit.uses
    if "choices" in keys:
        if term := stated_term(keys, place):
            raise InputError(f"its parts give its reliability; keep choices or {term}, not both", place)
        _set_catalogue(resolved, keys, uses, unit, problem)
    else:
        _set_reliability(resolved, keys, problem)
    _check_laws(resolved, unit, place)
    if unit.levels and not resolved.levels:
        raise InputError("levels divide a range; write reliability = [min, max]", f"{place}.levels")
    for resource, use in uses.items():
        with located(
            f"{place}.uses.{resource}" if resource in unit.uses else f"defaults.uses.{resource} (unit {name})"
        ):
            resolved.uses[resource] = _use_formula(use, resolved, problem)
    return resolved


def _check_laws(resolved: ResolvedUnit, unit: Unit, place: str) -> None:
    laws = [LAWS[number] for number in resolved.laws]
    for law in LAWS:
        for key in law.parameters:
            if getattr(unit, key, None) is not None and not any(key in own.parameters for own in laws):
                remedy = f'add strategy = "{law.name}" or remove it'
                raise InputError(f"only {law.name} has a {key}; {remedy}", f"{place}.{key}")
    for law in laws:
        if missing := [key for key in law.parameters if key not in resolved.law_parameters]:
            raise InputError(f"{law.name} needs the number {missing[0]}; state it", place)
        if resolved.mixing and law is not LAWS[DEFAULT_LAW]:
            raise InputError(f"{law.name} needs equal copies; set mixing = false", place)
        if not law.is_monotone and (resolved.is_continuous or resolved.r_formula):
            raise InputError(f"{law.name} takes no range of reliability; give it levels", place)


def _set_reliability(unit: ResolvedUnit, keys: dict[str, Any], problem: Problem) -> None:
    place = f"units.{unit.name}"
    if (term := stated_term(keys, place)) is None:
        for key in unit.parameters:
            if key.casefold() == "mttf":
                raise InputError("write mtbf, which is the mean life of one copy", f"{place}.{key}")
            if nearest(key, TERMS, _MISSPELLING):
                raise unknown("key", key, UNIT_KEYS, place)
        raise InputError("has no reliability; give it reliability, choices or same_as", place)
    if isinstance(keys[term], str):
        with located(f"{place}.reliability"):
            if not problem.variables:
                raise InputError(
                    f"expected a number or [min, max], found the text {brief(keys['reliability'])}; "
                    "remove the quotes, or define the [variables] of this formula"
                )
            unit.r_formula = _formula(keys["reliability"], [*problem.variables, *unit.parameters])
        return
    unit.r_min, unit.r_max = reliability_range(term, keys[term], problem.mission_time, f"{place}.{term}")
    unit.ageing = (_ages(keys),)
    if problem.mission_time is not None and is_range(term, keys[term]):
        unit.lifetime = term, keys[term], problem.mission_time
    if term in RATE_FORMULAS and not is_range(term, keys[term]) and term not in problem.variables:
        unit.parameters[term] = exact(keys[term])
    if "levels" in keys and unit.r_min < unit.r_max:
        step = WIDE.divide(WIDE.subtract(unit.r_max, unit.r_min), keys["levels"] - 1)
        inner = (_representable(WIDE.fma(step, index, unit.r_min)) for index in range(1, keys["levels"] - 1))
        unit.levels = (unit.r_min, *inner, unit.r_max)


def _ages(keys: Mapping[str, Any]) -> bool:
    return keys.get("weibull") is not None and exact(keys["weibull"]["shape"]) != 1


def _representable(r: Decimal) -> Decimal:
    """The nearest reliability that a design can state."""
    return stated_reliability(*reliability_fields(r))


def _set_catalogue(
    resolved: ResolvedUnit, keys: dict[str, Any], uses: dict[str, float | str], unit: Unit, problem: Problem
) -> None:
    """Removes from `uses` the resources that the parts account for."""
    place = f"units.{resolved.name}"
    parts: tuple[Part, ...] = keys["choices"]
    per_copy: list[dict[str, Decimal]] = [{} for _ in parts]
    counted = [*problem.limits, *filter(None, [problem.minimize])]
    for rule in problem.rules.values():
        counted += [*rule.get("use", ()), *rule.get("unit_use", {}).get(resolved.name, ())]
    for resource in dict.fromkeys(resource for part in parts for resource in part.uses):
        fallback = uses.pop(resource, None)
        if isinstance(unit.uses.get(resource), str):
            raise InputError(
                f"its parts already state their {resource}; remove the formula", f"{place}.uses.{resource}"
            )
        for part, amounts in zip(parts, per_copy, strict=True):
            amount = part.uses.get(resource, None if isinstance(fallback, str) else fallback)
            if amount is None and resource in counted:
                raise _lacks(part, resource, place)
            amounts[resource] = exact(amount or 0)
    for resource in counted:
        if resource not in uses and resource not in per_copy[0] and _is_used(resource, problem):
            raise _lacks(parts[0], resource, place)
    resolved.parts = tuple(
        ResolvedPart(part.name, _part_reliability(part, problem, f"{place}.choices"), amounts)
        for part, amounts in zip(parts, per_copy, strict=True)
    )
    resolved.ageing = tuple(_ages(vars(part)) for part in parts)
    resolved.r_min = min(part.reliability for part in resolved.parts)
    resolved.r_max = max(part.reliability for part in resolved.parts)
    resolved.mixing = keys.get("mixing", False) and len(parts) > 1 and resolved.max_copies > 1


def _part_reliability(part: Part, problem: Problem, place: str) -> Decimal:
    term = stated_term(vars(part), place) or "reliability"
    return reliability_range(term, getattr(part, term), problem.mission_time, place)[0]


def _is_used(resource: str, problem: Problem) -> bool:
    """A resource that nothing uses is a misspelt limit, which has its own message."""
    units = [problem.defaults, *problem.units.values()]
    return any(resource in unit.uses or any(resource in part.uses for part in unit.choices or ()) for unit in units)


def _lacks(part: Part, resource: str, place: str) -> InputError:
    return InputError(
        f"part {part.name!r} lacks the resource {resource!r}; state it, as 0 if the part uses none", f"{place}.choices"
    )


def _use_formula(use: float | str, unit: ResolvedUnit, problem: Problem) -> Formula:
    if not isinstance(use, str):
        return parse_formula(f"{exact(use)} * n")
    names = [*UNIT_NAMES, *unit.parameters, *problem.variables]
    rates = [rate for rate in RATE_FORMULAS if rate not in names] if problem.mission_time else []
    formula = _formula(use, [*names, *rates])
    if not formula.names.isdisjoint(rates):
        formula = parse_formula(re.sub(rf"\b({'|'.join(rates)})\b", lambda rate: RATE_FORMULAS[rate[0]], use))
    if unit.mixing and formula.reads_reliability:
        raise InputError("a mix of parts has no single r or q; state this use on each part, or set mixing = false")
    return formula


def _formula(text: str, names: list[str]) -> Formula:
    formula = parse_formula(text)
    if missing := formula.names.difference(names):
        raise unknown("name", min(missing), names)
    return formula


def _check_parameters_are_used(problem: Problem, units: dict[str, ResolvedUnit]) -> None:
    used_anywhere: set[str] = set()
    unused = []
    for name, unit in units.items():
        used = {symbol for formula in (*unit.uses.values(), unit.r_formula) if formula for symbol in formula.names}
        used |= {key for law in unit.laws for key in LAWS[law].parameters}
        used_anywhere |= used
        unused += [(f"units.{name}", key) for key in problem.units[name].parameters if key not in used]
    unused += [("defaults", key) for key in problem.defaults.parameters if key not in used_anywhere]
    for key, place in {key: place for place, key in reversed(unused)}.items():
        if key.casefold() not in NOT_MODELLED and nearest(key, UNIT_KEYS, _MISSPELLING):
            raise unknown("key", key, UNIT_KEYS, place)
        remedy = NOT_MODELLED.get(key.casefold(), f"if it is a resource to add up, write uses.{key}")
        warn(f"no formula uses the parameter {key!r}, so it has no effect; {remedy}", place, problem.source)
    for name in problem.variables.keys() - used_anywhere:
        warn("no formula uses this variable", f"variables.{name}", problem.source)

"""From the units that a problem states to resolved ones."""

from __future__ import annotations

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from relmodels.base.errors import InputError, brief, located, nearest, unknown, warn
from relmodels.base.numbers import WIDE, exact
from relmodels.formulas.parse import RESERVED
from relmodels.problem.assign import stock_of
from relmodels.problem.copy_life import CopyLife, copy_life
from relmodels.problem.design import reliability_fields, stated_reliability
from relmodels.problem.formula_names import known_formula, use_formula
from relmodels.problem.further import Further, keys_with_a_meaning
from relmodels.problem.problem import Problem
from relmodels.units.behaviour import strategy_of
from relmodels.units.further_keys import PART_KEYS, SHARES_OF_TIME
from relmodels.units.laws.law import LAWS, strategies
from relmodels.units.lifetimes import TERMS
from relmodels.units.part import Part, part_keys
from relmodels.units.resolved import ResolvedPart, ResolvedUnit
from relmodels.units.unit import NOT_MODELLED, UNIT_KEYS, Unit, inherited_keys, sources_in, stated_keys

# How like a unit key an unused parameter must be to count as a slip of the pen.
_MISSPELLING = 0.75
_WANTED = {
    "reliability": "has no reliability; give it reliability, choices or same_as",
    "availability": "has no availability; give it mtbf and mttr, availability, choices or same_as",
    "pfd": "has no rate of dangerous failures; give it failure_rate, choices or same_as",
}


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
    keys = inherited_keys(unit, problem.defaults, problem.measure)
    further = Further(keys, stated_keys(unit), problem, place)
    least, most = further.copies
    resolved = ResolvedUnit(
        name,
        [name],
        min_copies=least,
        max_copies=int(min(most, 2**62)),
        stated_max_copies=most,
        required=further.required,
        strategies=strategies()[keys.get("strategy", LAWS[0].name)],
        switch=exact(keys.get("switch", 1)),
        parameters={
            key: exact(value) for key, value in keys.items() if key not in UNIT_KEYS and isinstance(value, int | float)
        },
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
        if terms := sources_in(keys, problem.measure) - {"choices"}:
            raise InputError(f"its parts give its reliability; keep choices or {min(terms)}, not both", place)
        lives = [
            copy_life(further.of_part(part_keys(part)), problem, f"{place}.choices", part.name)
            for part in keys["choices"]
        ]
        _set_catalogue(resolved, keys, lives, uses, unit, problem)
    else:
        lives = [_set_reliability(resolved, keys, problem)]
    resolved.behave(further.behaviour(resolved, [one.life for one in lives]))
    _check_laws(resolved, unit, place)
    if unit.levels and not resolved.levels:
        raise InputError("levels divide a range; write reliability = [min, max]", f"{place}.levels")
    for resource, use in uses.items():
        with located(
            f"{place}.uses.{resource}" if resource in unit.uses else f"defaults.uses.{resource} (unit {name})"
        ):
            resolved.uses[resource] = use_formula(use, resolved, lives[0].formulas, problem)
    return resolved


def _check_laws(resolved: ResolvedUnit, unit: Unit, place: str) -> None:
    if unit.switch is not None and "standby" not in resolved.strategies:
        raise InputError('only standby has a switch; add strategy = "standby" or remove it', f"{place}.switch")
    for mode in resolved.modes:
        regime = resolved.regime(mode)
        if missing := [key for key in regime.law.parameters if key not in regime.numbers]:
            raise InputError(f"{strategy_of(mode)} needs the number {missing[0]}; state it", place)
        if resolved.mixing and strategy_of(mode) != LAWS[0].name:
            raise InputError(f"{strategy_of(mode)} needs equal copies; set mixing = false", place)


def _set_reliability(unit: ResolvedUnit, keys: dict[str, Any], problem: Problem) -> CopyLife:
    place = f"units.{unit.name}"
    if not sources_in(keys, problem.measure):
        for key in unit.parameters:
            if key.casefold() == "mttf":
                raise InputError("write mtbf, which is the mean life of one copy", f"{place}.{key}")
            if key in SHARES_OF_TIME:
                raise InputError('this is a key only under measure = "availability"; add that', f"{place}.{key}")
            if nearest(key, TERMS, _MISSPELLING):
                raise unknown("key", key, UNIT_KEYS, place)
        raise InputError(_WANTED[problem.measure], place)
    if isinstance(keys.get("reliability"), str) and problem.measure == "reliability":
        with located(f"{place}.reliability"):
            if not problem.variables:
                raise InputError(
                    f"expected a number or [min, max], found the text {brief(keys['reliability'])}; "
                    "remove the quotes, or define the [variables] of this formula"
                )
            unit.r_formula = known_formula(keys["reliability"], [*problem.variables, *unit.parameters])
        return CopyLife(unit.r_min, unit.r_max)
    life = copy_life(keys, problem, place, unit.name)
    unit.r_min, unit.r_max, unit.lifetime, unit.open_time = life.r_min, life.r_max, life.lifetime, life.open_time
    unit.r_formula, unit.variables = life.r_formula, dict(life.variables)
    unit.parameters |= {name: value for name, value in life.rates.items() if name not in problem.variables}
    if "levels" in keys and unit.r_min < unit.r_max and not unit.r_formula:
        step = WIDE.divide(WIDE.subtract(unit.r_max, unit.r_min), keys["levels"] - 1)
        inner = (_representable(WIDE.fma(step, index, unit.r_min)) for index in range(1, keys["levels"] - 1))
        unit.levels = (unit.r_min, *inner, unit.r_max)
    return life


def _representable(r: Decimal) -> Decimal:
    """The nearest reliability that a design can state."""
    return stated_reliability(*reliability_fields(r))


def _set_catalogue(
    resolved: ResolvedUnit,
    keys: dict[str, Any],
    lives: list[CopyLife],
    uses: dict[str, float | str],
    unit: Unit,
    problem: Problem,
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
        ResolvedPart(part.name, life.r_min, amounts) for part, life, amounts in zip(parts, lives, per_copy, strict=True)
    )
    resolved.r_min = min(part.reliability for part in resolved.parts)
    resolved.r_max = max(part.reliability for part in resolved.parts)
    resolved.mixing = keys.get("mixing", False) and len(parts) > 1 and resolved.max_copies > 1


def _is_used(resource: str, problem: Problem) -> bool:
    """A resource that nothing uses is a misspelt limit, which has its own message."""
    units = [problem.defaults, *problem.units.values()]
    return any(resource in unit.uses or any(resource in part.uses for part in unit.choices or ()) for unit in units)


def _lacks(part: Part, resource: str, place: str) -> InputError:
    return InputError(
        f"part {part.name!r} lacks the resource {resource!r}; state it, as 0 if the part uses none", f"{place}.choices"
    )


def _check_parameters_are_used(problem: Problem, units: dict[str, ResolvedUnit]) -> None:
    used_anywhere: set[str] = set()
    unused = []
    meant = keys_with_a_meaning(problem)
    for name, unit in units.items():
        used = {symbol for formula in (*unit.uses.values(), unit.r_formula) if formula for symbol in formula.names}
        used |= {*unit.law_parameters, *meant}
        used_anywhere |= used
        unused += [(f"units.{name}", key) for key in _numbers_of(problem.units[name].parameters) if key not in used]
    unused += [("defaults", key) for key in _numbers_of(problem.defaults.parameters) if key not in used_anywhere]
    for name, stated in [
        *((f"units.{name}", unit) for name, unit in problem.units.items()),
        ("defaults", problem.defaults),
    ]:
        for key in (key for part in stated.choices or () for key in _numbers_of(part.parameters)):
            if key not in used_anywhere and key not in NOT_MODELLED:
                near = nearest(key, ["uses", *TERMS, *PART_KEYS], _MISSPELLING)
                remedy = f"did you mean {near!r}?" if near else f"if it is a resource to add up, write uses.{key}"
                raise InputError(f"unknown key {key!r} of a part, which no formula reads; {remedy}", f"{name}.choices")
            unused += [(f"{name}.choices", key)] * (key not in used_anywhere)
    for key, place in {key: place for place, key in reversed(unused)}.items():
        known = [*UNIT_KEYS, *meant]
        if (key.casefold() not in NOT_MODELLED or key.casefold() in meant) and nearest(key, known, _MISSPELLING):
            raise unknown("key", key, known, place)
        remedy = NOT_MODELLED.get(key.casefold(), f"if it is a resource to add up, write uses.{key}")
        warn(f"no formula uses the parameter {key!r}, so it has no effect; {remedy}", place, problem.source)
    for name in problem.variables.keys() - used_anywhere:
        warn("no formula uses this variable", f"variables.{name}", problem.source)


def _numbers_of(parameters: Mapping[str, object]) -> list[str]:
    return [key for key, value in parameters.items() if isinstance(value, int | float)]

"""Amounts of a resource in several measures, brought to one: its limit's, or else the first that is stated."""

from __future__ import annotations

import copy
import dataclasses
import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any, NamedTuple, Protocol

from relmodels.base.errors import InputError, warn
from relmodels.base.measures import RATE, amount_in, measure_of, scaled, size_of
from relmodels.base.numbers import exact, number
from relmodels.units.part import Part
from relmodels.units.unit import Unit

_BRACKETS = re.compile(r".+[(\[]([^()\[\]]+)[)\]]")


class Stated(Protocol):
    """A problem before its keys are checked."""

    limits: Mapping[str, float]
    measures: Mapping[str, str]
    defaults: Unit
    units: Mapping[str, Unit]
    source: str | None


class Amount(NamedTuple):
    """A number or a formula, with the measure that it was written in."""

    value: float | str
    measure: str


def _amount(value: object) -> Amount | None:
    if isinstance(value, str) and (found := amount_in(value)) and not size_of(found[1], RATE):  # 2/a is a formula
        return Amount(*found)
    return value if isinstance(value, Amount) else None


def settle_measures(problem: Stated) -> None:
    """Leaves plain numbers in the limits and the uses, and their measures in `problem.measures`."""
    if not isinstance(problem.limits, Mapping) or not isinstance(problem.units, Mapping):
        return
    stated: dict[str, dict[str, str]] = defaultdict(dict)  # by resource: each measure, and a unit that has it

    def note(name: str, resource: str, value: object) -> object:
        stated[resource].setdefault(amount.measure if (amount := _amount(value)) else "", name)
        return value

    for name, unit in (("the defaults", problem.defaults), *problem.units.items()):
        _with_uses(unit, name, note)
    limits = {name: amount for name, value in problem.limits.items() if (amount := _amount(value))}
    if not limits and not any(measure for own in stated.values() for measure in own):
        return
    # Plain numbers are in the measures that the problem already has, so a new limit is converted to those.
    measures = {**{name: amount.measure for name, amount in limits.items()}, **problem.measures}
    for name, amount in limits.items():
        stated[name].setdefault(amount.measure, "its limit")
    factors = {name: _factors(name, own, measures, problem) for name, own in stated.items() if any(own)}

    def converted(_: str, resource: str, value: object) -> Any:
        if (amount := _amount(value)) is None:
            return value
        factor = factors[resource][amount.measure]
        if isinstance(amount.value, str):
            return amount.value if factor == 1 else f"{exact(scaled(1, factor))} * ({amount.value})"
        return scaled(number(amount.value, resource), factor)

    problem.limits = {name: converted("", name, limit) for name, limit in problem.limits.items()}
    problem.defaults = _with_uses(problem.defaults, "defaults", converted)
    problem.units = {name: _with_uses(unit, name, converted) for name, unit in problem.units.items()}
    problem.measures = {name: text for name, text in measures.items() if measure_of(text) or name in problem.measures}


def _factors(resource: str, stated: dict[str, str], measures: dict[str, str], problem: Stated) -> dict[str, Fraction]:
    """From each measure to the resource's own, which is added to `measures`."""
    place = f"limits.{resource}" if resource in problem.limits else f"uses.{resource}"
    if (named := _BRACKETS.fullmatch(resource)) and measure_of(named[1]):
        measures.setdefault(resource, named[1])
    is_open = resource not in measures
    texts = sorted(filter(None, stated), key=lambda text: not measure_of(text))
    own = measure_of(measures.setdefault(resource, texts[0]))
    factors = {}
    for text in texts:
        measure, both = (
            measure_of(text),
            f"{resource} is stated in {measures[resource]} and, for {stated[text]}, in {text}",
        )
        if own and measure and own.kinds.isdisjoint(measure.kinds):
            reason = (
                "no rate of exchange is assumed" if own.is_currency and measure.is_currency else "those do not convert"
            )
            raise InputError(f"{both}, and {reason}; state it all in one of them", place, problem.source)
        factors[text] = measure.size / own.size if own and measure else Fraction(1)
        if factors[text] != 1 and is_open and resource in problem.limits:
            example = f"{problem.limits[resource]} {measures[resource]}"
            raise InputError(
                f'{both}, and its limit states no measure; give it one, as in "{example}"', place, problem.source
            )
        if not (own and measure) and text.casefold() != measures[resource].casefold():
            warn(f"{both}, which are taken for the same; if they are not, convert one", place, problem.source)
    if "" in stated and set(factors.values()) != {1} and resource not in problem.measures:
        warn(
            f"the {resource} of {stated['']} has no measure, so it is taken in {measures[resource]}",
            place,
            problem.source,
        )
    return factors


def _with_uses(owner: Any, name: str, change: Callable[[str, str, object], object]) -> Any:
    """A unit or a part, as an object or a table, with each use changed. Other shapes are for the checks to refuse."""
    keys = vars(owner) if isinstance(owner, Unit | Part) else owner
    if not isinstance(keys, Mapping):
        return owner
    changes: dict[str, Any] = {}
    if isinstance(uses := keys.get("uses"), Mapping):
        changed = {resource: change(name, resource, value) for resource, value in uses.items()}
        changes |= {"uses": changed} if any(changed[resource] is not uses[resource] for resource in uses) else {}
    if isinstance(parts := keys.get("choices"), list | tuple):
        listed = [_with_uses(part, name, change) for part in parts]
        changes |= {"choices": listed} if any(new is not old for new, old in zip(listed, parts, strict=True)) else {}
    if not changes or isinstance(owner, Mapping):
        return {**owner, **changes} if changes else owner
    if isinstance(owner, Part):
        return dataclasses.replace(owner, **changes)
    vars(unit := copy.copy(owner)).update(changes)
    return unit

"""GO charts: numbered two-state operators, joined by numbered signals."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from numbers import Integral
from typing import Any, NamedTuple

from relmodels.base import checks
from relmodels.base.dependencies import inputs_first
from relmodels.base.errors import InputError, brief
from relmodels.base.numbers import whole
from relmodels.structure.blocks import Expression, Gate

Chart = Mapping[str, Mapping[str, Any]]


class _Type(NamedTuple):
    meaning: str
    has_unit: bool
    fewest_inputs: int
    most_inputs: float


_TYPES = {
    "1": _Type("a two-state unit", True, 1, 1),
    "2": _Type("OR", False, 1, math.inf),
    "5": _Type("an input unit", True, 0, 0),
    "virtual": _Type("an input that is always present", False, 0, 0),
    "6": _Type("a unit with a main and a control signal", True, 2, 2),
    "10": _Type("AND", False, 1, math.inf),
    "11": _Type("M of K", False, 1, math.inf),
    "15B": _Type("a control signal of several conditions", False, 1, math.inf),
    "22": _Type("a multi-function unit", True, 0, math.inf),
}
_SPELLINGS = {"5'": "virtual", "15b": "15B"}


def checked_chart(value: object, place: str) -> dict[str, dict[str, Any]]:
    return {key: _operator(entry, f"{place}.{key}") for key, entry in _numbered(value, place).items()}


def _numbered(value: object, place: str) -> dict[str, Any]:
    """A table whose keys are numbers, which files write as text."""
    entries = value if isinstance(value, Mapping) else checks.table(value, place)
    numbered = {str(_number(key, place)): entry for key, entry in entries.items()}
    if len(numbered) < len(entries):
        raise InputError("a number appears twice; keep one", place)
    return numbered


def _number(value: object, place: str) -> int:
    if type(value) is int and 0 <= value < 10**9:
        return value
    if isinstance(value, str):
        if not (value.isascii() and value.isdigit() and len(value) < 10):
            raise InputError(f"operators and signals are numbered; write a whole number, not {brief(value)}", place)
        return int(value)
    return whole(value, place, 0, 10**9 - 1)


def _signals(value: object, place: str) -> tuple[int, ...]:
    signals = tuple(_number(signal, place) for signal in checks.listing(value, place))
    if len(set(signals)) < len(signals):
        raise InputError("a signal is listed twice; keep one", place)
    return signals


def _type(value: object, place: str) -> int | str:
    spelling = brief(int(value)) if isinstance(value, Integral) and not isinstance(value, bool) else value
    kind = _SPELLINGS.get(spelling, spelling) if isinstance(spelling, str) else ""
    if kind not in _TYPES:
        raise InputError(f"type {brief(value)} is not supported; use one of {', '.join(_TYPES)}", place)
    return int(kind) if kind.isdigit() else kind


_KEYS: dict[str, Any] = {
    "type": _type,
    "unit": checks.name,
    "inputs": _signals,
    "m": lambda value, place: whole(value, place, 1),
    "output": _number,
    "outputs": lambda value, place: checks.each(_numbered(value, place), place, _signals),
    "name": checks.name,
}


def _operator(value: object, place: str) -> dict[str, Any]:
    given = checks.table(value, place, _KEYS)
    operator = {key: _KEYS[key](entry, f"{place}.{key}") for key, entry in given.items()}
    if "type" not in operator:
        raise InputError(f"this operator has no type; give one of {', '.join(_TYPES)}", place)
    kind = _TYPES[str(operator["type"])]
    it_is = f"type {operator['type']} is {kind.meaning}"
    count = len(operator.get("inputs", ()))
    if kind.has_unit != ("unit" in operator):
        raise InputError(f"{it_is}; " + ('name it with unit = "NAME"' if kind.has_unit else "remove unit"), place)
    if not kind.fewest_inputs <= count <= kind.most_inputs:
        wanted = f"{kind.fewest_inputs}{' or more' * (kind.most_inputs > kind.fewest_inputs)}"
        raise InputError(f"{it_is}; it takes {wanted} inputs, not {count}", f"{place}.inputs")
    if operator["type"] == 11 and not 1 <= operator.get("m", 0) <= count:
        raise InputError(f"{it_is}; give m, the inputs that it needs, from 1 to {count}", place)
    for key, owner in (("m", 11), ("outputs", 22)):
        if key in operator and operator["type"] != owner:
            raise InputError(f"only type {owner} has {key}; remove it", f"{place}.{key}")
    if "outputs" in operator and (not operator["outputs"] or operator.keys() & {"output", "name"}):
        raise InputError(
            "outputs lists one signal for each function, and takes the place of output and name; "
            'name such a signal in [blocks], as in steering = "signal44"',
            place,
        )
    return operator


def units_in(chart: Chart) -> dict[str, str]:
    """The names that the chart refers to, each with a place where it does."""
    return {operator["unit"]: f"go.{key}.unit" for key, operator in chart.items() if "unit" in operator}


def chart_blocks(chart: Chart, wanted: Collection[str], has_system: bool) -> dict[str, Expression]:
    """A block for each signal that has a name, is wanted as `signal8`, or leaves the chart.

    Unless the problem `has_system`, a chart's only output is the block `system`.
    """
    source, inputs = _wiring(chart)
    used = {signal for signals in inputs.values() for signal in signals}
    leaving = [signal for signal in source if signal not in used]
    has_system |= any(operator.get("name") == "system" for operator in chart.values())
    blocks: dict[str, Expression] = {}
    names_of: dict[str, list[str]] = {}
    present: dict[str, Expression] = {}
    for signal in inputs_first(inputs, "signals", lambda signal: f"go.{source[signal]}"):
        operator, numbered = chart[source[signal]], f"signal{signal}"
        present[signal] = _gate(operator, [present[other] for other in inputs[signal]], f"signal {signal}")
        names = names_of[signal] = [operator["name"]] if "name" in operator else []
        if leaving == [signal] and not has_system and ("system" in wanted or not (names or numbered in wanted)):
            names.append("system")
        if numbered not in names and (numbered in wanted or not (names or signal in used)):
            names.append(numbered)
        for name in names:
            if name in blocks:
                raise InputError(f"another signal is named {name!r} too; rename one", f"go.{source[signal]}.name")
            blocks[name], present[signal] = present[signal], name
    return {name: blocks[name] for signal in source for name in names_of[signal]}


def _wiring(chart: Chart) -> tuple[dict[str, str], dict[str, list[str]]]:
    """For each signal, the operator that gives it and the signals that it needs."""
    source: dict[str, str] = {}
    inputs: dict[str, list[str]] = {}
    for key, operator in chart.items():
        for signal, own in operator.get("outputs", {str(operator.get("output", key)): ()}).items():
            if signal in source:
                raise InputError(f"operator {source[signal]} gives signal {signal} too; renumber one", f"go.{key}")
            source[signal], inputs[signal] = key, [str(other) for other in (*operator.get("inputs", ()), *own)]
    for signal, needed in inputs.items():
        for other in needed:
            if other not in source:
                raise InputError(
                    f"signal {other} is undefined, since no operator gives it; add one or correct the number",
                    f"go.{source[signal]}",
                )
    return source, inputs


def _gate(operator: Mapping[str, Any], inputs: list[Expression], label: str) -> Gate:
    if operator["type"] == 2:
        return Gate("parallel", tuple(inputs), label=label)
    if operator["type"] == 11:
        return Gate("at_least", tuple(inputs), operator["m"], label=label)
    return Gate("series", (*inputs, *([operator["unit"]] if "unit" in operator else [])), label=label)

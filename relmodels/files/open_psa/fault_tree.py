"""Fault trees as blocks and units. An event is a failure, so each gate turns into its dual."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from relmodels.base.errors import InputError, brief, unknown, warn
from relmodels.files.open_psa.definitions import EVENTS, Definition, Model, unsupported
from relmodels.files.open_psa.probabilities import event_probabilities
from relmodels.files.open_psa.xml_elements import Element
from relmodels.structure.blocks import Expression, Gate

_NEVER, _ALWAYS = Gate("series", ()), Gate("parallel", ())  # an event that never occurs is a block that always works
# The number of arguments of each connective, or None for any number.
_CONNECTIVES = {
    **dict.fromkeys(("and", "or", "atleast", "xor", "nand", "nor", "cardinality")),
    **{"not": 1, "iff": 2, "imply": 2},
}
_SUPPORTED = (*_CONNECTIVES, *EVENTS, "event", "constant")


class Tree(NamedTuple):
    blocks: dict[str, Expression]
    events: dict[str, Decimal | None]  # the basic events under those blocks, with the probabilities that they state
    ageing: set[str]  # those whose lives are not exponential


def read_tree(
    stated: Mapping[str, Any], mission_time: float | None, wanted: Collection[str], defined: Collection[str]
) -> Tree:
    """The top event fails the block `system`, unless the problem defines that name. Each `wanted` gate is a block too.

    An event that the files leave undefined may be among the problem's own names, `defined`.
    """
    files = [_short(file) for file in stated["file"]]
    model = Model(files)
    probabilities, ageing = event_probabilities(model, mission_time)
    gates = model.in_order("gate")
    if not gates:
        raise InputError("there is no gate; define the top event with <define-gate>", source=files[0])
    shown = {gate.name for gate in gates if gate.name in wanted and gate.name != "system"}
    tops = [] if "system" in defined else _tops(model, gates, stated.get("top"), files[0])
    shown.update(tops[1:])
    if not tops and not shown:
        raise InputError(
            "no block mentions a gate of the tree, and system is defined elsewhere; "
            "remove that definition, or use the top gate's name in it",
            "fault_tree",
        )
    logic = _Logic(model, defined)
    blocks = {}
    for gate in gates:
        logic.gates[gate.name] = logic.of(gate.element.children[0], gate)
        if gate.name in shown:
            blocks[gate.name], logic.gates[gate.name] = logic.gates[gate.name], gate.name
    if tops:
        blocks = {"system": logic.gates[tops[0]], **blocks}
    events = logic.events_under([*tops, *shown])
    stated = {_unit_name(name): probabilities.get(name) for name in model.events if name in events}
    return Tree(blocks, stated, set(map(_unit_name, ageing)))


def _short(file: str) -> str:
    """As messages show it."""
    return file.removeprefix(os.getcwd() + os.sep)


def _unit_name(event: str) -> str:
    return "system-event" if event == "system" else event


def _tops(model: Model, gates: Sequence[Definition], top: str | None, file: str) -> list[str]:
    names = [name for name, event in model.events.items() if event.kind == "gate"]
    if top is not None:
        if top not in names:
            raise unknown("gate", top, names, "fault_tree.top")
        return [top]
    inner = {other.name for gate in gates for other in model.referred_to(gate)}
    tops = sorted((name for name in names if name not in inner), key=lambda name: name != "system")
    if len(tops) > 1:
        warn(
            f"there are {len(tops)} top gates; {tops[0]!r} is taken for system and the others keep their names. "
            'To choose, write fault_tree = { file = "...", top = "GATE" } in a problem file',
            source=file,
        )
    return tops


class _Logic:
    """For each formula, the expression that works when the formula is false."""

    def __init__(self, model: Model, defined: Collection[str]) -> None:
        self._model = model
        self._defined = defined
        self._inputs: dict[str, list[str]] = {}
        self._houses = {name: _house(event) for name, event in model.events.items() if event.kind == "house-event"}
        self.gates: dict[str, Expression] = {}

    def events_under(self, gates: Sequence[str]) -> set[str]:
        seen, stack = set(gates), list(gates)
        while stack:
            fresh = set(self._inputs.get(stack.pop(), ())) - seen
            seen |= fresh
            stack += fresh
        return {name for name in seen if self._model.events[name].kind == "basic-event"}

    def of(self, formula: Element, gate: Definition) -> Expression:
        if formula.tag not in _SUPPORTED:
            raise unsupported(formula, _SUPPORTED)
        if formula.tag == "constant":
            return _constant(formula)
        if formula.tag not in _CONNECTIVES:
            return self._reference(formula, gate)
        inputs = tuple(self.of(child, gate) for child in formula.children)
        count = _CONNECTIVES[formula.tag]
        if len(inputs) != count and (count or not inputs):
            raise formula.error(f"<{formula.tag}> takes {count or 'one or more'} arguments, not {len(inputs)}")
        dual = _dual(formula, inputs)
        return Gate(dual.kind, dual.inputs, dual.k, label=f"gate {gate.name}")

    def _reference(self, reference: Element, gate: Definition) -> Expression:
        event = self._model.find(reference, gate.scope)
        if event is None:
            name = reference.attribute("name")
            if name not in self._defined or reference.tag == "house-event":
                raise self._model.undefined(reference)
            return name
        self._inputs.setdefault(gate.name, []).append(event.name)
        if event.kind == "basic-event":
            return _unit_name(event.name)
        return (self.gates if event.kind == "gate" else self._houses)[event.name]


def _house(event: Definition) -> Gate:
    """One with no value is false, as the standard has it."""
    if event.body and event.body.tag not in ("constant", "bool"):
        raise unsupported(event.body, ["constant"])
    return _constant(event.body) if event.body else _NEVER


def _constant(element: Element) -> Gate:
    value = element.attribute("value").lower()
    if value not in ("true", "false", "1", "0") or element.children:
        raise element.error(f'expected <{element.tag} value="true"/> or "false", found {brief(value)}')
    return _ALWAYS if value in ("true", "1") else _NEVER


def _dual(formula: Element, inputs: tuple[Expression, ...]) -> Gate:
    match formula.tag:
        case "and":
            return Gate("parallel", inputs)
        case "or":
            return Gate("series", inputs)
        case "atleast":
            return _fewer_fail(_count(formula, "min", len(inputs)), inputs)
        case "not":
            return _not(inputs[0])
        case "nand":
            return _not(Gate("parallel", inputs))
        case "nor":
            return _not(Gate("series", inputs))
        case "xor":
            # An even number have failed when the number that work has the parity of their total.
            return Gate("xor", inputs) if len(inputs) % 2 else _not(Gate("xor", inputs))
        case "iff":
            return Gate("xor", inputs)
        case "imply":
            return Gate("series", (_not(inputs[0]), inputs[1]))
    least = _count(formula, "min", len(inputs))
    most = _count(formula, "max", len(inputs), least)
    return Gate("parallel", (_fewer_fail(least, inputs), _not(_fewer_fail(most + 1, inputs))))


def _not(expression: Expression) -> Gate:
    return Gate("not", (expression,))


def _fewer_fail(count: int, inputs: tuple[Expression, ...]) -> Gate:
    if not 0 < count <= len(inputs):
        return _NEVER if count else _ALWAYS
    return Gate("at_least", inputs, len(inputs) - count + 1)


def _count(formula: Element, key: str, most: int, least: int = 0) -> int:
    text = formula.attribute(key)
    if not (text.isascii() and text.isdigit() and len(text) < 10 and least <= int(text) <= most):
        raise formula.error(f"{key} is {brief(text)} with {most} arguments; give a whole number from {least} to {most}")
    return int(text)

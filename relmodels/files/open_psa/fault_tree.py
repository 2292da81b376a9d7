"""Fault trees as blocks and units. An event is a failure, so each gate turns into its dual."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from relmodels.base.errors import InputError, brief, first_few, unknown, warn
from relmodels.files.open_psa.common_cause import causes_of
from relmodels.files.open_psa.definitions import EVENTS, Definition, Model, unsupported
from relmodels.files.open_psa.probabilities import Values, truth_of
from relmodels.files.open_psa.xml_elements import Element
from relmodels.structure.blocks import Expression, Gate

_NEVER, _ALWAYS = Gate("series", ()), Gate("parallel", ())  # an event that never occurs is a block that always works
# The number of arguments of each connective, or None for any number.
_CONNECTIVES = {
    **dict.fromkeys(("and", "or", "atleast", "xor", "nand", "nor", "cardinality", "iff")),
    **{"not": 1, "imply": 2},
}
_MOST_COUNT = 10**8
_EVENTS_OF_A_PLANT = 200
_SUPPORTED = (*_CONNECTIVES, *EVENTS, "event", "constant")


class Tree(NamedTuple):
    blocks: dict[str, Expression]
    events: dict[str, Decimal | None]  # the basic events under those blocks, with the probabilities that they state
    ageing: set[str]  # those whose lives are not exponential
    shared: set[str]  # those that are common causes, and no part of the plant
    partial: set[str]  # members of common-cause groups, which stand for their independent failures alone


def read_tree(
    stated: Mapping[str, Any],
    mission_time: float | None,
    wanted: Collection[str],
    defined: Collection[str],
    picked: str | None = None,
) -> Tree:
    """The top event fails the block `system`, unless the problem defines that name. Each `wanted` gate is a block too.

    An event that the files leave undefined may be among the problem's own names, `defined`.
    """
    files = [_short(file) for file in stated["file"]]
    model = Model(files)
    gates = model.in_order("gate")
    if not gates:
        raise InputError("there is no gate; define the top event with <define-gate>", source=files[0])
    shown = {gate.name for gate in gates if gate.name in wanted and gate.name != "system"}
    tops = [] if "system" in defined else _tops(model, gates, stated.get("top"), picked, files[0])
    shown.update(tops[1:])
    if not tops and not shown:
        raise InputError(
            "no block mentions a gate of the tree, and system is defined elsewhere; "
            "remove that definition, or use the top gate's name in it",
            "fault_tree",
        )
    logic = _Logic(model, defined, Values(model, mission_time))
    blocks = {}
    for gate in _under(model, gates, {*tops, *shown}) if model.event_trees else gates:
        logic.gates[gate.name] = logic.of(gate.element.children[0], gate)
        if gate.name in shown:
            blocks[gate.name], logic.gates[gate.name] = logic.gates[gate.name], gate.name
    if tops:
        blocks = {"system": logic.gates[tops[0]], **blocks}
    return logic.tree(blocks, [*tops, *shown])


def _under(model: Model, gates: Sequence[Definition], tops: set[str]) -> list[Definition]:
    needed = set(tops)
    for gate in reversed(gates):
        needed.update(other.name for other in model.referred_to(gate) if gate.name in needed)
    return [gate for gate in gates if gate.name in needed]


def _short(file: str) -> str:
    """As messages show it."""
    return file.removeprefix(os.getcwd() + os.sep)


def _unit_name(event: str) -> str:
    return "system-event" if event == "system" else event


def _tops(model: Model, gates: Sequence[Definition], top: str | None, picked: str | None, file: str) -> list[str]:
    names = [name for name, event in model.events.items() if event.kind == "gate"]
    if top is not None:
        if top not in names:
            raise unknown("gate", top, names, "fault_tree.top")
        return [top]
    if model.event_trees and picked in names:
        return [picked]
    inner = {other.name for gate in gates for other in model.referred_to(gate)}
    tops = sorted((name for name in names if name not in inner), key=lambda name: name != "system")
    # Those of a plant's event trees are many and large, and answer different questions.
    is_plant = bool(model.event_trees) and len(model.events) > _EVENTS_OF_A_PLANT
    if len(tops) > 1 and picked not in tops:
        others = first_few(tops[1:], 7)
        warn(
            f"there are {len(tops)} top gates; {tops[0]!r} is taken for system, and the others ({others}) "
            f"{'are left out' if is_plant else 'keep their names'}. "
            'To choose, give evaluate --block GATE, or write fault_tree = { file = "...", top = "GATE" }',
            source=file,
        )
    return tops[:1] if is_plant else tops


class _Logic:
    """For each formula, the expression that works when the formula is false."""

    def __init__(self, model: Model, defined: Collection[str], values: Values) -> None:
        self._model, self._defined, self._values = model, defined, values
        self._inputs: dict[str, list[str]] = {}
        self._houses = {name: _house(event) for name, event in model.events.items() if event.kind == "house-event"}
        self._causes: dict[str, Decimal] = {}
        self._members: dict[str, Gate] = {}  # each works unless one of its causes occurs
        self.gates: dict[str, Expression] = {}

    def tree(self, blocks: dict[str, Expression], gates: Sequence[str]) -> Tree:
        """With the events under these gates."""
        seen, stack = set(gates), list(gates)
        while stack:
            fresh = set(self._inputs.get(stack.pop(), ())) - seen
            seen |= fresh
            stack += fresh
        events: dict[str, Decimal | None] = {}
        ageing, values = set(), self._values
        for name, event in self._model.events.items():
            if name in seen and name in self._members:
                events |= {str(cause): self._causes[str(cause)] for cause in self._members[name].inputs}
            elif name in seen and event.kind == "basic-event":
                body = event.body
                events[_unit_name(name)] = body and values.probability(
                    body, event.scope, f"the probability of {name!r}"
                )
                if body and values.ages(body, event.scope):
                    ageing.add(_unit_name(name))
        values.tell()
        partial = set(map(_unit_name, self._members))
        return Tree(blocks, events, ageing, self._causes.keys() - partial, partial)

    def _member(self, name: str) -> Gate:
        if name not in self._members:
            group = self._model.group_of[name]
            causes: dict[str, list[str]] = {member: [] for member in group.members}
            for struck, probability in causes_of(group, self._values).items():
                cause = _unit_name(struck[0]) if len(struck) == 1 else f"{group.name}[{' '.join(struck)}]"
                self._causes[cause] = probability
                for member in struck:
                    causes[member].append(cause)
            self._members |= {one: Gate("series", tuple(own), label=f"event {one}") for one, own in causes.items()}
        return self._members[name]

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
        if formula.tag == "iff" and len(inputs) > 2:
            cause = "an <iff> of more than two is read as a chain, which holds when an even number of them are false"
            warn(f"{cause}; for all or none, use <and> and <nor>", f"line {formula.line}", formula.file)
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
            return self._member(event.name) if event.name in self._model.group_of else _unit_name(event.name)
        return (self.gates if event.kind == "gate" else self._houses)[event.name]


def _house(event: Definition) -> Gate:
    """One with no value is false, as the standard has it."""
    if event.body and event.body.tag not in ("constant", "bool"):
        raise unsupported(event.body, ["constant"])
    return _constant(event.body) if event.body else _NEVER


def _constant(element: Element) -> Gate:
    return _ALWAYS if truth_of(element) else _NEVER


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
    least = _count(formula, "min", _MOST_COUNT)
    most = _count(formula, "max", _MOST_COUNT, least)
    return Gate("parallel", (_fewer_fail(least, inputs), _not(_fewer_fail(most + 1, inputs))))


def _not(expression: Expression) -> Gate:
    return Gate("not", (expression,))


def _fewer_fail(count: int, inputs: tuple[Expression, ...]) -> Gate:
    if not 0 < count <= len(inputs):
        return _NEVER if count else _ALWAYS
    return Gate("at_least", inputs, len(inputs) - count + 1)


def _count(formula: Element, key: str, most: int, least: int = 0) -> int:
    text, count = formula.attribute(key), len(formula.children)
    if not (text.isascii() and text.isdigit() and len(text) < 10 and least <= int(text) <= most):
        raise formula.error(
            f"{key} is {brief(text)} with {count} arguments; give a whole number from {least} to {min(most, count)}"
        )
    return int(text)

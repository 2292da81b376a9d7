"""The structure as independent modules, each a short program over the modules just inside it."""

from __future__ import annotations

import dataclasses
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from relmodels.models.events import pivot_log_q
from relmodels.problem.system import System
from relmodels.structure.blocks import Expression, Gate
from relmodels.structure.diagram.build import build_diagram
from relmodels.structure.diagram.sweep import FAILED, WORKING


class Key(NamedTuple):
    """A quantity that elements compute or exchange.

    `block` is the log unreliability of an item or gate, and `node` that of a step on the way to one. `use` is an
    amount of a resource, `variable` a design variable, and `unit` the `log q` that `same_as` items have in common.
    """

    kind: str
    name: str


ALWAYS_FAILS, NEVER_FAILS = Key("node", str(FAILED)), Key("node", str(WORKING))


class Step(NamedTuple):
    """Q(result) = R(pivot) Q(if_working) + Q(pivot) Q(if_failed)."""

    result: Key
    pivot: Key
    if_working: Key
    if_failed: Key


def run_steps(steps: Iterable[Step], known: Mapping[Key, Any]) -> dict[Key, Any]:
    """Add the log unreliability that each step gives, where it is not known yet."""
    values = {NEVER_FAILS: -np.inf, ALWAYS_FAILS: 0.0, **known}
    with np.errstate(all="ignore"):
        for result, pivot, if_working, if_failed in steps:
            if result not in values:
                values[result] = pivot_log_q(values[pivot], values[if_working], values[if_failed])
    return values


class Structure:
    """The gates that the objective and the targets depend on. A block's name stands for its gate or item."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._aliases: dict[str, Expression] = {}
        wanted = dict.fromkeys(map(self.node, [system.main_block, *system.targets]))
        self.nodes = [node for node, is_leaving in self._walk(wanted) if is_leaving]  # inputs first
        self._inputs = {node: self.inputs(node) for node in self.nodes}
        inner = {member for inputs in self._inputs.values() for member in inputs}
        self.tops = [node for node in wanted if node not in inner]
        self.modules = self._modules()
        self.keys = self._keys()

    def node(self, expression: Expression) -> Expression:
        chain = []
        while isinstance(expression, str) and expression not in self._system.unit_of:
            chain.append(expression)
            expression = self._aliases.get(expression) or self._system.blocks[expression]
        self._aliases.update(dict.fromkeys(chain, expression))
        return expression

    def key(self, block: str) -> Key | None:
        return self.keys.get(self.node(block))

    def inputs(self, node: Expression) -> list[Expression]:
        return [self.node(member) for member in node.inputs] if isinstance(node, Gate) else []

    def _walk(self, tops: Iterable[Expression]) -> Iterator[tuple[Expression, bool]]:
        """Depth first: every arrival at a node, and its one departure."""
        seen: set[Expression] = set()
        stack = [(top, False) for top in reversed(list(tops))]
        while stack:
            node, is_leaving = stack.pop()
            yield node, is_leaving
            if not is_leaving and node not in seen:
                seen.add(node)
                stack += [(node, True), *((member, False) for member in reversed(self.inputs(node)))]

    def _modules(self) -> set[Expression]:
        """A node is a module if everything under it is only ever reached between its arrival and its departure."""
        first: dict[Expression, int] = {}
        last: dict[Expression, int] = {}
        left: dict[Expression, int] = {}
        for time, (node, is_leaving) in enumerate(self._walk(self.tops)):
            first.setdefault(node, time)
            (left if is_leaving else last)[node] = time
        modules = set()
        span: dict[Expression, tuple[int, int]] = {}
        for node in self.nodes:
            times: list[int] = [time for member in self._inputs[node] for time in span[member]]
            if all(first[node] < time < left[node] for time in times):
                modules.add(node)
            span[node] = min([first[node], *times]), max([last[node], *times])
        return modules

    def _keys(self) -> dict[Expression, Key]:
        """A gate with no name is numbered within the block that holds it, as in `system.2`."""
        system = self._system
        names = {self.node(block): block for block in (*reversed(system.blocks), system.main_block)}
        names |= {node: node for node in self.nodes if isinstance(node, str)}
        taken, counts = {*system.blocks, *system.items}, Counter[str]()
        holder = dict(names)
        for node in reversed(self.nodes):
            for member in self._inputs[node]:
                while member not in names:
                    holder[member] = holder[node]
                    counts[holder[node]] += 1
                    if (name := f"{holder[node]}.{counts[holder[node]]}") not in taken:
                        names[member] = name
        return {node: Key("block", names[node]) for node in self.nodes}

    def programs(self, named: Iterable[Key]) -> dict[Key, list[Step]]:
        """The steps to each module, and to each `named` gate, from the modules just inside it."""
        wanted = set(named)
        local: dict[Expression, Gate] = {}
        blocks: dict[str, Expression] = {}
        key_of: dict[str, Key] = {}
        for node in self.nodes:
            key = self.keys[node]
            key_of["input " + key.name] = key
            if isinstance(node, Gate):
                inputs = (
                    "input " + self.keys[member].name if member in self.modules else local[member]
                    for member in self._inputs[node]
                )
                local[node] = dataclasses.replace(node, inputs=tuple(inputs), label="", order=())
                if node in self.modules or key in wanted:
                    blocks["gate " + key.name] = local[node]
        if not blocks:
            return {}
        labels = list(key_of)
        diagram = build_diagram(blocks, labels, next(reversed(blocks)))
        programs = {}
        for label, root in diagram.roots.items():
            result = Key("block", label.removeprefix("gate "))
            programs[result] = [
                Step(
                    result if index == root else Key("node", str(index)),
                    key_of[labels[diagram.item[index]]],
                    Key("node", str(diagram.high[index])),
                    Key("node", str(diagram.low[index])),
                )
                for index in diagram.below([root])
            ] or [Step(result, ALWAYS_FAILS, NEVER_FAILS, Key("node", str(root)))]
        return programs

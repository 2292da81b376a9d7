"""The blocks as one numbered list of gates, inputs first, which is the form that ordering and building work on."""

from __future__ import annotations

from collections import Counter
from collections.abc import Container, Iterator, Mapping, Sequence

from relmodels.structure.blocks import Expression, Gate

_MERGEABLE = ("series", "parallel")


class Circuit:
    """A step is an item or a gate. A series that only one other series uses is merged into it, as is a parallel."""

    def __init__(self, blocks: Mapping[str, Expression], items: Container[str], main_block: str) -> None:
        self.steps: list[Expression] = []
        self.inputs: list[list[int]] = []
        self.number: dict[Expression, int] = {}
        self.groups: dict[int, tuple[str, list[int]]] = {}  # the steps that count as one variable: kind and members
        expressions = list(_inputs_first([main_block, *blocks], blocks, items))
        gates = [step for step in expressions if isinstance(step, Gate)]
        users = Counter([*(member for gate in gates for member in gate.inputs), *blocks.values()])
        self._merged = {
            member
            for gate in gates
            if gate.kind in _MERGEABLE
            for member in gate.inputs
            if isinstance(member, Gate) and member.kind == gate.kind and users[member] == 1 and not member.order
        }
        for step in expressions:
            if isinstance(step, str) and step not in items:
                self.number[step] = self.number[blocks[step]]
            elif step not in self._merged:
                self.number[step] = len(self.steps)
                self.steps.append(step)
                self.inputs.append([self.number[member] for member in self._members(step)])
        self.roots = {name: self.number[name] for name in blocks}
        self.tops = [self.number[main_block], *self.roots.values()]

    def _members(self, step: Expression) -> Sequence[Expression]:
        if isinstance(step, str):
            return ()
        if step.kind not in _MERGEABLE:
            return step.inputs
        members, stack = [], list(reversed(step.inputs))
        while stack:
            if isinstance(member := stack.pop(), Gate) and member in self._merged:
                stack += reversed(member.inputs)
            else:
                members.append(member)
        return members

    def is_variable(self, number: int) -> bool:
        return number in self.groups or isinstance(self.steps[number], str)

    def add_group(self, kind: str, members: list[int]) -> int:
        self.groups[len(self.steps)] = kind, members
        self.steps.append(Gate(kind, ()))
        self.inputs.append([])
        return len(self.steps) - 1

    def negated(self) -> set[int]:
        """The steps that have a negation somewhere below them."""
        found: set[int] = set()
        for number, step in enumerate(self.steps):
            if isinstance(step, Gate) and (step.kind in ("not", "xor") or not found.isdisjoint(self.inputs[number])):
                found.add(number)
        return found


def _inputs_first(tops: Sequence[str], blocks: Mapping[str, Expression], items: Container[str]) -> Iterator[Expression]:
    seen: set[Expression] = set()
    stack: list[tuple[Expression, bool]] = [(top, False) for top in reversed(tops)]
    while stack:
        step, is_ready = stack.pop()
        if is_ready:
            yield step
        elif step not in seen:
            seen.add(step)
            inputs = step.order + step.inputs if isinstance(step, Gate) else () if step in items else (blocks[step],)
            stack.append((step, True))
            stack += [(member, False) for member in reversed(inputs) if member not in seen]

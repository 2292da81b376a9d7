"""A fault tree, from the top down. The blocks hold its dual, so each gate is turned back into one of failures."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from relmodels.problem.system import System
from relmodels.structure.blocks import Expression, Gate, names_in
from relmodels.views.report import tree_shapes
from relmodels.views.report.labels import Labels
from relmodels.views.report.shapes import PAGE_WIDTH, Shape, box

_TALLEST = 860
_WIDEST_BOX = 150
_MOST_INPUTS = 40
_NEGATED = {"AND": "NAND", "OR": "NOR", "XOR": "XNOR", "XNOR": "XOR"}


class Logic(NamedTuple):
    """`word` is AND, OR, a vote such as 2/3, NOT, or the like."""

    word: str
    inputs: Sequence[Expression]


def logic_of(gate: Gate) -> Logic:
    count = len(gate.inputs)
    if gate.kind == "not":
        inner = gate.inputs[0]
        if isinstance(inner, Gate) and not inner.label and inner.inputs:
            word, inputs = logic_of(inner)
            if word in _NEGATED:
                return Logic(_NEGATED[word], inputs)
        return Logic("NOT", gate.inputs)
    if gate.kind == "xor":
        return Logic("XOR" if count % 2 else "XNOR", gate.inputs)
    failed = {"series": 1, "parallel": count}.get(gate.kind, count - gate.k + 1)
    is_or = failed == 1 and gate.kind != "parallel"
    return Logic("OR" if is_or else "AND" if failed == count else f"{failed}/{count}", gate.inputs)


def tree_blocks(system: System) -> dict[str, Expression]:
    """Those that the tree's files define, each with the gate or event that it stands for."""
    problem = system.problem
    if not problem.fault_tree:
        return {}
    stated = problem.blocks.keys() | problem.networks.keys() | system.unit_of.keys()
    found = {}
    for name in (name for name in system.blocks if name not in stated):
        top = system.blocks[name]
        while isinstance(top, str) and top not in stated:
            top = system.blocks[top]
        if (isinstance(top, Gate) and top.label.startswith(("gate ", "event "))) or not problem.go:
            found[name] = top
    return found


def gates_under(tops: Mapping[str, Expression]) -> Iterator[Gate]:
    """Each once, level by level."""
    waiting = deque(dict.fromkeys(top for top in tops.values() if isinstance(top, Gate)))
    seen = set(waiting)
    while waiting:
        yield (gate := waiting.popleft())
        fresh = dict.fromkeys(one for one in logic_of(gate).inputs if isinstance(one, Gate) and one not in seen)
        seen.update(fresh)
        waiting += fresh


@dataclass
class _Node:
    member: Expression
    inputs: list[_Node] = field(default_factory=list)  # none while it is folded
    word: str = ""


class FaultTree:
    """`anchor` gives the link to a member's own figure, and so asks for that figure."""

    def __init__(self, system: System, labels: Labels, anchor: Callable[[Expression], str]) -> None:
        self._system, self._labels, self._anchor = system, labels, anchor
        self.tops = tree_blocks(system)
        self._names: dict[Gate, str] = {}
        self._mentions: Counter[Expression] = Counter()
        self._leaves: dict[Expression, Shape] = {}
        self.words: set[str] = set()  # of the symbols drawn
        self.boxes = 0
        self._name_gates()
        for name, own in system.blocks.items():
            if name not in self.tops and own != name:
                self._mentions.update(names_in(own))

    def _name_gates(self) -> None:
        """A formula inside a gate's definition has no name of its own, so it is numbered after that gate."""
        inner: Counter[str] = Counter()
        for name, top in self.tops.items():
            if isinstance(top, Gate):
                self._names.setdefault(top, top.label.partition(" ")[2] or name)
        owners = {gate: gate.label for gate in self._names}
        for gate in gates_under(self.tops):
            self._mentions.update(inputs := logic_of(gate).inputs)
            for one in (one for one in inputs if isinstance(one, Gate) and one not in self._names):
                owners[one] = one.label or owners[gate]
                name = owners[one].partition(" ")[2]
                if owners[one] == owners[gate] and one.inputs:
                    inner[name] += 1
                    name += f" ({inner[name]})"
                self._names[one] = name

    def __contains__(self, member: Expression) -> bool:
        return member in (self.tops if isinstance(member, str) else self._names)

    def name(self, member: Expression) -> str:
        if isinstance(member, str):
            return member
        if not member.inputs:
            return "never occurs" if member.kind == "series" else "always occurs"
        return self._names[member]

    def definitions(self) -> list[list[str]]:
        gates = ((self.name(gate), logic_of(gate)) for gate in gates_under(self.tops) if gate.inputs)
        return [[name, word, ", ".join(map(self.name, inputs))] for name, (word, inputs) in gates]

    def figure(self, member: Expression) -> Shape:
        """Gates are unfolded level by level while the page has room. One that is shared has a figure to itself."""
        top = _Node(member)
        self._unfold(top, self._logic(member) or Logic("", [self._meant(member)]))
        waiting = deque(top.inputs)
        while waiting:
            node = waiting.popleft()
            if self._mentions[node.member] <= 1 and (logic := self._logic(node.member)):
                self._unfold(node, logic)
                if self._fits(top):
                    waiting += node.inputs
                else:
                    node.inputs = []
        self._link(top)
        return self._drawn(top)

    def _meant(self, member: Expression) -> Expression:
        return self.tops.get(member, member) if isinstance(member, str) else member

    def _logic(self, member: Expression) -> Logic | None:
        gate = self._meant(member)
        return logic_of(gate) if isinstance(gate, Gate) and gate.inputs else None

    def _unfold(self, node: _Node, logic: Logic) -> None:
        """Inputs that would not fit on a page go on in another figure."""
        node.word, inputs = logic.word, list(logic.inputs)
        if isinstance(node.member, Gate) and node.member.kind == "continued":
            node.word = ""
        shown = min(len(inputs), _MOST_INPUTS)
        node.inputs = [_Node(one) for one in inputs[:shown]]
        while shown > 2 and not self._fits(node):
            shown = shown * 3 // 4
            del node.inputs[shown:]
        if shown < len(inputs):
            rest = Gate("continued", tuple(inputs[shown - 1 :]))
            self._names[rest] = f"{self._title(node.member).partition(', last ')[0]}, last {len(rest.inputs)} inputs"
            node.inputs[-1] = _Node(rest)

    def _fits(self, node: _Node) -> bool:
        shape = self._drawn(node)
        return shape.width <= PAGE_WIDTH - 12 and shape.height <= _TALLEST

    def _link(self, top: _Node) -> None:
        """Level by level, so that the gates nearest the top are the first to get figures."""
        nodes = [top]
        for node in nodes:
            self.words.add(node.word if node.inputs else self._symbol(node.member))
            if not node.inputs and self._symbol(node.member) == "transfer":
                self._leaves[node.member] = self._with_symbol(node.member, self._anchor(node.member))
            nodes += node.inputs
        self.boxes += len(nodes)

    def _is_shared(self, member: Expression) -> bool:
        return self._mentions[member] > 1 and self._symbol(member) != "house"

    def _symbol(self, member: Expression) -> str:
        if isinstance(member, str):
            return "event" if member in self._system.unit_of else "transfer"
        return "transfer" if member.inputs else "house"

    def _title(self, member: Expression) -> str:
        gate = self._meant(member)
        return self.name(gate if isinstance(gate, Gate) and gate.inputs else member)

    def _box(self, member: Expression, link: str | None = None) -> Shape:
        style = "shared" * self._is_shared(member)
        if isinstance(member, str) and member in self._system.unit_of:
            style += " absent" * (not self._labels.copies(member))
            return box(member, self._labels.unit(member, failing=True), style, room=_WIDEST_BOX)
        detail = self._labels.failure(member) if isinstance(member, str) else ""
        return box(self._title(member), detail, f"gate {style}", link=link, room=_WIDEST_BOX)

    def _with_symbol(self, member: Expression, link: str | None = None) -> Shape:
        return tree_shapes.leaf(self._box(member, link), self._symbol(member))

    def _drawn(self, node: _Node) -> Shape:
        folded = [one.member for one in node.inputs if not one.inputs]
        self._leaves |= {one: self._with_symbol(one) for one in folded if one not in self._leaves}
        below = [self._drawn(one) for one in node.inputs if one.inputs]
        return tree_shapes.branch(self._box(node.member), node.word, [self._leaves[one] for one in folded], below)

"""A system's blocks as figures. What does not fit in its parent becomes a box that leads to a figure of its own."""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass

from relmodels.base.numbers import plain
from relmodels.problem.system import System
from relmodels.structure.blocks import Expression, Gate
from relmodels.structure.network import Network
from relmodels.structure.weights import total
from relmodels.views.report import shapes
from relmodels.views.report.fault_tree import FaultTree
from relmodels.views.report.grids import Grid, grid
from relmodels.views.report.key import key_of
from relmodels.views.report.labels import Labels
from relmodels.views.report.network import network_shape
from relmodels.views.report.ring import ring_shape
from relmodels.views.report.shapes import PAGE_WIDTH, Shape
from relmodels.views.report.wording import failing, quoted

_MOST_BOXES = 600
_MOST_FIGURES = 60
_MOST_TREE_BOXES = 220
_MOST_BRANCHES = 12
_DEEPEST = 7
_TALLEST_INSET, _TALLEST_FIGURE = 440, 850
_RAILS, _FRAME, _BETWEEN = 64, 18, 12
_BOXES_IN_INSET = 24
_WIRING = {"series": "series", "cuts": "series", "parallel": "parallel", "paths": "parallel"}
_VOTES = ("at_least", "weighted")
_ROOM = PAGE_WIDTH - 2 * shapes.GAP


@dataclass(frozen=True)
class Figure:
    anchor: str
    name: str
    caption: str
    strips: list[Shape]  # a page may break between them
    grids: Sequence[Grid] = ()
    is_tree: bool = False


class BlockDiagram:
    def __init__(self, system: System, labels: Labels) -> None:
        self._blocks, self._labels = system.blocks, labels
        self._word, self.notes = quoted(system.criterion), labels.notes()
        self._fails = failing(system.criterion)
        self.tree = FaultTree(system, labels, self._anchor)
        self._networks = system.problem.networks
        self._mentions = self._count_mentions()
        self._anchors: dict[Expression, str] = {}
        self._names: dict[Gate, str] = {}
        self._waiting: deque[Expression] = deque()
        self._boxes = 0
        self.is_cut = False
        self.figures: list[Figure] = []
        outermost = [name for name in self._blocks if not self._mentions[name] and self._blocks[name] != name]
        for root in dict.fromkeys([system.main_block, *outermost]):
            self._anchor(root)
        while self._waiting and self._has_room():
            self.figures.append(self._figure(self._waiting.popleft()))
        self.is_cut |= bool(self._waiting)
        self.anchors = {figure.anchor for figure in self.figures}
        self.key = key_of((strip for figure in self.figures for strip in figure.strips), self.tree.words, self.anchors)

    def _has_room(self) -> bool:
        return self._boxes < _MOST_BOXES and self.tree.boxes < _MOST_TREE_BOXES and len(self.figures) < _MOST_FIGURES

    def _count_mentions(self) -> Counter[Expression]:
        mentions: Counter[Expression] = Counter()
        stack = [expression for name, expression in self._blocks.items() if expression != name]
        while stack:
            mentions[top := stack.pop()] += 1
            if isinstance(top, Gate) and mentions[top] == 1:
                stack += self._bridge(top) or top.order or top.inputs
        return mentions

    def _bridge(self, gate: Gate) -> list[Expression]:
        """The units a, b, c, d and e, if these are the paths a-b, c-d, a-e-d and c-e-b."""
        if gate.kind != "paths" or len(gate.inputs) != 4:
            return []
        paths = sorted((path.inputs for path in gate.inputs if isinstance(path, Gate)), key=len)
        if list(map(len, paths)) != [2, 2, 3, 3] or not all(self._is_unit(unit) for path in paths for unit in path):
            return []
        (a, b), lower, *long = paths
        across = set(long[0]).intersection(long[1]).difference([a, b, *lower])
        for c, d in (lower, lower[::-1]):
            crossing = {frozenset([a, *across, d]), frozenset([c, *across, b])}
            if len({a, b, c, d, *across}) == 5 and crossing == set(map(frozenset, long)):
                return [a, b, c, d, *across]
        return []

    def _is_unit(self, member: Expression) -> bool:
        return isinstance(member, str) and self._blocks.get(member, member) == member

    def _anchor(self, member: Expression) -> str:
        if member not in self._anchors:
            self._anchors[member] = f"figure-{len(self._anchors) + 1}"
            self._waiting.append(member)
        return self._anchors[member]

    def _name(self, member: Expression) -> str:
        if isinstance(member, str):
            return member
        return member.label or self._names.setdefault(member, f"group {len(self._names) + 1}")

    def _figure(self, member: Expression) -> Figure:
        if member in self.tree:
            value = self._labels.failure(member) if isinstance(member, str) else ""
            caption, shape = value and f"{self._fails} {value}", self.tree.figure(member)
            return Figure(self._anchors[member], self.tree.name(member), caption, [shape], is_tree=True)
        gate = self._blocks[member] if isinstance(member, str) else member
        name, listed, rule = self._name(member), None, ""
        if member in self._networks:
            rule = _network_rule(self._networks[name])
            listed = network_shape(self._networks[name], self._labels)
        elif isinstance(gate, Gate) and gate.circular and all(map(self._is_unit, gate.inputs)):
            rule, listed = _rule(gate), ring_shape([str(unit) for unit in gate.inputs], self._labels)
        if listed:
            strips, grids = [listed.shape], [one for rows in listed.tables for one in grid(rows)]
        else:
            is_wired = isinstance(gate, str) or self._is_wired(gate)
            rule = rule or ("" if isinstance(gate, str) or (is_wired and not gate.weights) else _rule(gate))
            strips, grids = shapes.with_terminals(self._strips(gate, _ROOM, 0), is_wired), []
        value = self._labels.block(member) if isinstance(member, str) else ""
        caption = "; ".join(filter(None, [value and f"{self._word} {value}", rule]))
        return Figure(self._anchors[member], name, caption, strips, grids)

    def _members(self, gate: Gate) -> list[Expression]:
        """The inputs, with those of a series in a series, or a parallel in a parallel, drawn in its place."""
        if gate.order or gate.kind not in _WIRING:
            return list(gate.order or gate.inputs)
        members, stack = [], list(reversed(gate.inputs))
        while stack:
            top = stack.pop()
            is_alike = isinstance(top, Gate) and (_WIRING.get(top.kind) == _WIRING[gate.kind] or _is_trivial(top))
            is_plain = isinstance(top, Gate) and not top.order and not self._bridge(top)
            if isinstance(top, Gate) and is_alike and is_plain and (self._mentions[top] == 1 or not top.inputs):
                stack += reversed(top.inputs)
            else:
                members.append(top)
        is_crowded = _WIRING[gate.kind] == "parallel" and len(members) > _MOST_BRANCHES
        return list(dict.fromkeys(gate.inputs if is_crowded else members))

    def _is_wired(self, gate: Gate) -> bool:
        wiring = None if gate.order else _wiring(gate)
        return wiring == "series" or (wiring == "parallel" and len(self._members(gate)) <= _MOST_BRANCHES)

    def _strips(self, gate: Expression, room: float, depth: int) -> list[Shape]:
        if isinstance(gate, str):
            return [self._shape(gate, room, depth)]
        if bridge := self._bridge(gate):
            self._boxes += len(bridge)
            return [self._as_bridge(bridge)]
        members = self._members(gate)
        if not members:
            return [_constant(gate)]
        shown = members[:_MOST_BOXES]
        is_line = _wiring(gate) == "series"
        inner = room - _RAILS * (not is_line or not depth) - _room_for_weights(gate)
        # The branches of a parallel share one page.
        is_stack = not is_line and not depth and self._is_wired(gate)
        tallest = min(_TALLEST_INSET, _TALLEST_FIGURE / len(shown)) if is_stack else _TALLEST_INSET
        drawn = [self._shape(member, inner, depth + 1, tallest) for member in shown]
        if gate.weights:
            drawn = [shapes.with_weight(one, plain(weight)) for one, weight in zip(drawn, gate.weights, strict=False)]
        if len(shown) < len(members):
            self.is_cut = True
            drawn.append(shapes.box(f"{len(members) - len(shown)} more", "not drawn", "plain"))
        if not self._is_wired(gate):
            return shapes.in_grid(drawn, room - 20)
        if is_line or len(drawn) == 1:
            return shapes.in_series(drawn, room)
        return [shapes.in_parallel(drawn, _vote(gate))]

    def _shape(self, member: Expression, room: float, depth: int, tallest: float = _TALLEST_INSET) -> Shape:
        if isinstance(member, str) and self._is_unit(member):
            self._boxes += 1
            return self._unit(member)
        if not self._fits_inside(member, room, tallest, depth):
            self._boxes += 1
            return self._link(member, self._name(member), self._anchor(member))
        if isinstance(member, str):
            inner = self._shape(self._blocks[member], room - _FRAME, depth + 1)
            return shapes.framed(inner, self._heading(member))
        whole = shapes.stacked(self._strips(member, room - _FRAME * bool(member.weights), depth))
        is_wired = self._is_wired(member)
        return whole if is_wired and not member.weights else shapes.framed(whole, _rule(member), is_wired)

    def _as_bridge(self, units: list[Expression]) -> Shape:
        sides = [self._unit(str(unit)) for unit in units[:4]]
        return shapes.as_bridge(sides[:2], sides[2:], self._unit(str(units[4]), is_across=True))

    def _unit(self, name: str, is_across: bool = False) -> Shape:
        spares, waits, vote = self._labels.redundancy(name)
        styles = {"shared": self._mentions[name] > 1, "waiting": waits, "absent": not self._labels.copies(name)}
        shape = shapes.box(name, self._labels.unit(name), " ".join(one for one in styles if styles[one]), spares)
        return shapes.with_vote(shape, vote) if vote and not is_across else shape

    def _link(self, member: Expression, name: str, anchor: str | None = None) -> Shape:
        detail = (self._labels.block(member) if isinstance(member, str) else "") or "see its figure"
        return shapes.box(name, detail, "block" + " shared" * (self._mentions[member] > 1), link=anchor)

    def _heading(self, block: str) -> str:
        return ": ".join(filter(None, [block, self._labels.block(block)]))

    def _stands_alone(self, member: Expression) -> bool:
        """A block that is used twice is drawn once, and a ring, a network or a tree needs the page's width."""
        if member in self.tree:
            return True
        gate = self._blocks[member] if isinstance(member, str) else member
        if isinstance(gate, Gate) and (not gate.inputs or gate.circular or gate.order):
            return bool(gate.inputs)
        return self._mentions[member] > 1 or member in self._anchors

    def _extent(self, member: Expression, depth: int) -> tuple[float, float]:
        """About the width and height that it would take with no line broken."""
        if isinstance(member, str) and self._is_unit(member):
            return _size(self._unit(member))
        if self._stands_alone(member):
            return _size(self._link(member, member if isinstance(member, str) else member.label or "group 100"))
        if depth > _DEEPEST:
            return math.inf, math.inf
        if isinstance(member, str):
            return shapes.framed_size(*self._extent(self._blocks[member], depth + 1), self._heading(member))
        members = self._members(member)
        if bridge := self._bridge(member):
            return _size(self._as_bridge(bridge))
        if len(members) > _BOXES_IN_INSET:
            return math.inf, math.inf
        if not members:
            return _size(_constant(member))
        widths, heights = zip(*(self._extent(one, depth + 1) for one in members), strict=True)
        widest = max(widths) + _room_for_weights(member)
        if not self._is_wired(member):
            return 3 * widest, max(heights) * math.ceil(len(members) / 4)
        if _wiring(member) == "series":
            size = sum(widths) + (shapes.GAP + _room_for_weights(member)) * len(members) - shapes.GAP, max(heights)
        else:
            size = widest + _RAILS, sum(heights)
        return shapes.framed_size(*size, _rule(member)) if member.weights else size

    def _fits_inside(self, member: Expression, room: float, tallest: float, depth: int) -> bool:
        width, height = self._extent(member, depth)
        return not self._stands_alone(member) and width <= room and height <= tallest


def _size(shape: Shape) -> tuple[float, float]:
    return shape.width, shape.height + _BETWEEN


def _constant(gate: Gate) -> Shape:
    return shapes.box("always works" if _wiring(gate) == "series" else "never works", "", "plain")


def _wiring(gate: Gate) -> str | None:
    """A vote that needs every member is a series, and must not look redundant."""
    if gate.kind not in _VOTES:
        return _WIRING.get(gate.kind)
    needs_all = total(sorted(gate.weights)[1:]) < gate.threshold if gate.weights else gate.k == len(gate.inputs)
    return "series" if needs_all else "parallel"


def _is_trivial(gate: Gate) -> bool:
    return gate.kind in _WIRING and len(gate.inputs) == 1


def _room_for_weights(gate: Gate) -> float:
    return max((shapes.weight_width(plain(weight)) for weight in gate.weights), default=0)


def _vote(gate: Gate) -> str:
    if gate.weights:  # a long threshold would not fit in the circle, and the rule states it anyway
        return "≥" + plain(gate.threshold) if len(plain(gate.threshold)) <= 2 else "Σ"
    return f"{gate.k}/{len(gate.inputs)}" * (gate.kind == "at_least")


def _rule(gate: Gate) -> str:
    around = ", counting round the ring" * gate.circular
    return {
        "parallel": "works when any of these works",
        "paths": "works when any of these works",
        "at_least": f"works when {gate.k} of these {len(gate.inputs)} work",
        "weighted": f"needs a working weight of {plain(gate.threshold)}",
        "consecutive_fail": f"fails when {gate.k} in a row fail{around}",
        "consecutive_work": f"works when {gate.k} in a row work{around}",
        "not": "works when this fails",
        "xor": "works when an odd number of these work",
        "pivot": "as the second if the first works, else as the third",
    }.get(gate.kind, "a network of these")


def _network_rule(network: Network) -> str:
    sink = network.get("sink")
    reached = "every other node" if sink is None else sink if isinstance(sink, str) else ", ".join(sink)
    if "source" not in network:
        return "works when all its nodes are connected"
    return f"works when {network['source']} reaches {reached}"

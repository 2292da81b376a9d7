"""A system's blocks as figures. What does not fit in its parent becomes a box that leads to a figure of its own."""

from __future__ import annotations

import math
from collections import Counter, deque
from dataclasses import dataclass

from relmodels.base.numbers import plain
from relmodels.problem.system import System
from relmodels.structure.blocks import Expression, Gate
from relmodels.structure.network import Network
from relmodels.views.report import shapes
from relmodels.views.report.graphs import network_shape, ring_shape
from relmodels.views.report.labels import Labels
from relmodels.views.report.shapes import PAGE_WIDTH, Shape
from relmodels.views.report.wording import quoted

_MOST_BOXES = 600
_MOST_FIGURES = 60
_MOST_BRANCHES = 12
_DEEPEST = 7
_TALLEST_INSET, _TALLEST_FIGURE = 440, 850
_ROW = shapes.BOX_HEIGHT + 12
_LINK_WIDTH, _RAILS, _FRAME = 100, 56, 18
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


class BlockDiagram:
    def __init__(self, system: System, labels: Labels) -> None:
        self._blocks, self._labels = system.blocks, labels
        self._word, self.notes = quoted(system.criterion), labels.notes()
        self._networks = system.problem.networks
        self._mentions = self._count_mentions()
        self._anchors: dict[Expression, str] = {}
        self._names: dict[Gate, str] = {}
        self._waiting: deque[Expression] = deque()
        self._boxes = 0
        self.has_shared = self.has_links = self.is_cut = False
        self.figures: list[Figure] = []
        outermost = [name for name in self._blocks if not self._mentions[name] and self._blocks[name] != name]
        for root in dict.fromkeys([system.main_block, *outermost]):
            self._anchor(root)
        while self._waiting and self._boxes < _MOST_BOXES and len(self.figures) < _MOST_FIGURES:
            self.figures.append(self._figure(self._waiting.popleft()))
        self.is_cut |= bool(self._waiting)
        self.anchors = {figure.anchor for figure in self.figures}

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
        gate = self._blocks[member] if isinstance(member, str) else member
        name, strips, rule = self._name(member), None, ""
        if member in self._networks:
            rule = _network_rule(self._networks[name])
            strips = network_shape(self._networks[name], self._labels)
        elif isinstance(gate, Gate) and gate.circular and all(map(self._is_unit, gate.inputs)):
            rule, strips = _rule(gate), ring_shape([str(unit) for unit in gate.inputs], self._labels)
        if strips is None:
            is_wired = isinstance(gate, str) or self._is_wired(gate)
            rule = rule or ("" if isinstance(gate, str) or (is_wired and not gate.weights) else _rule(gate))
            strips = shapes.with_terminals(self._strips(gate, _ROOM, 0), is_wired)
        value = self._labels.block(member) if isinstance(member, str) else ""
        caption = "; ".join(filter(None, [value and f"{self._word} {value}", rule]))
        return Figure(self._anchors[member], name, caption, strips)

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
        wiring = None if gate.order else "parallel" if gate.kind in _VOTES else _WIRING.get(gate.kind)
        return wiring == "series" or (wiring == "parallel" and len(self._members(gate)) <= _MOST_BRANCHES)

    def _strips(self, gate: Expression, room: float, depth: int) -> list[Shape]:
        if isinstance(gate, str):
            return [self._shape(gate, room, depth)]
        if bridge := [self._shape(unit, room, depth) for unit in self._bridge(gate)]:
            return [shapes.as_bridge(bridge[:2], bridge[2:4], bridge[4])]
        members = self._members(gate)
        if not members:
            return [shapes.box("always works" if _WIRING.get(gate.kind) == "series" else "never works", "", "plain")]
        shown = members[:_MOST_BOXES]
        is_line = _WIRING.get(gate.kind) == "series"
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
            is_shared, copies = self._mentions[member] > 1, self._labels.copies(member)
            self.has_shared |= is_shared
            return shapes.box(member, self._labels.unit(member), "shared" * is_shared, copies)
        if not self._fits_inside(member, room, tallest, depth):
            self._boxes += 1
            self.has_links = True
            self.has_shared |= self._mentions[member] > 1
            detail = (self._labels.block(member) if isinstance(member, str) else "") or "see its figure"
            return shapes.box(
                self._name(member), detail, "block" + " shared" * (self._mentions[member] > 1), 1, self._anchor(member)
            )
        if isinstance(member, str):
            inner = self._shape(self._blocks[member], room - _FRAME, depth + 1)
            return shapes.framed(inner, f"{member}  {self._labels.block(member)}".strip())
        whole = shapes.stacked(self._strips(member, room - _FRAME * bool(member.weights), depth))
        is_wired = self._is_wired(member)
        return whole if is_wired and not member.weights else shapes.framed(whole, _rule(member), is_wired)

    def _stands_alone(self, member: Expression) -> bool:
        """A block that is used twice is drawn once, and a ring or a network needs the page's width."""
        gate = self._blocks[member] if isinstance(member, str) else member
        if isinstance(gate, Gate) and (not gate.inputs or gate.circular or gate.order):
            return bool(gate.inputs)
        return self._mentions[member] > 1 or member in self._anchors

    def _extent(self, member: Expression, depth: int) -> tuple[float, float]:
        """About the width and height that it would take with no line broken."""
        if isinstance(member, str) and self._is_unit(member):
            return shapes.box(member, self._labels.unit(member)).width, _ROW
        if self._stands_alone(member):
            return _LINK_WIDTH, _ROW
        if depth > _DEEPEST:
            return math.inf, math.inf
        if isinstance(member, str):
            width, height = self._extent(self._blocks[member], depth + 1)
            return width + _FRAME, height + 2 * _FRAME
        members = self._members(member)
        if self._bridge(member):
            return 2 * _LINK_WIDTH + 8 * shapes.GAP, 3 * _ROW
        if not members or len(members) > _BOXES_IN_INSET:
            return (math.inf if members else _LINK_WIDTH), _ROW
        widths, heights = zip(*(self._extent(one, depth + 1) for one in members), strict=True)
        widest = max(widths) + _room_for_weights(member)
        if not self._is_wired(member):
            return 3 * widest, max(heights) * math.ceil(len(members) / 4)
        if member.weights:
            return max(widest + _RAILS, shapes.text_width(_rule(member), 10.5)) + _FRAME, sum(heights) + 2 * _FRAME
        if _WIRING.get(member.kind) == "series":
            return sum(widths) + shapes.GAP * (len(members) - 1), max(heights)
        return widest + _RAILS, sum(heights)

    def _fits_inside(self, member: Expression, room: float, tallest: float, depth: int) -> bool:
        width, height = self._extent(member, depth)
        return not self._stands_alone(member) and width <= room and height <= tallest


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
    reached = "every other node" if sink is None else sink if isinstance(sink, str) else ", ".join(sink[:8])
    return f"works when {network.get('source', 'any node')} reaches {reached}"

"""The checker's own decision diagram, built from the problem's blocks without the product's diagram code."""

from __future__ import annotations

import math
from bisect import bisect_right, insort
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import reduce
from operator import itemgetter
from typing import Any

from relmodels.base import size_limits
from relmodels.base.errors import InputError
from relmodels.problem.system import System
from relmodels.proofs.failure import ProofFailure
from relmodels.structure.blocks import Expression, Gate

FAILED, WORKING = 0, 1


def _too_many_steps() -> InputError:
    return InputError(f"in this order the diagram takes more than {size_limits.DIAGRAM_NODES} steps", "order")


class Structure:
    """`nodes[i]` is (level, child if that item works, child if it has failed). Children have lower numbers.

    The order of the items comes from the proof. Any order gives the same functions.
    """

    def __init__(self, system: System, order: Sequence[str]) -> None:
        if len(set(order)) != len(order) or not set(order) <= system.events.keys():
            raise ProofFailure("order: it repeats a unit, or names one that the problem does not have")
        self.order = list(order)
        rows = dict(zip(system.events, system.event_rows, strict=True))
        self.unit_at = [rows[event] for event in order]  # a further kind of event is numbered on from the units
        self.nodes = [(len(order), FAILED, FAILED), (len(order), WORKING, WORKING)]
        self._numbers: dict[tuple[int, int, int], int] = {}
        self._chosen: dict[tuple[int, int, int], int] = {}
        self._built: dict[Expression, int] = {item: self._node(i, WORKING, FAILED) for i, item in enumerate(order)}
        self.roots = {block: self.root_of(block, system) for block in (system.maximize, *system.targets) if block}

    def root_of(self, top: Expression, system: System) -> int:
        stack = [top]
        while stack:
            step = stack[-1]
            if step not in self._built and step in system.events:
                raise ProofFailure(f"order: it leaves out {step!r}")
            inputs = () if step in self._built else step.inputs if isinstance(step, Gate) else (system.gates[step],)
            if waiting := [member for member in inputs if member not in self._built]:
                stack += waiting
            elif stack.pop() not in self._built:
                operands = [self._built[member] for member in inputs]
                self._built[step] = self._gate(step, operands) if isinstance(step, Gate) else operands[0]
        return self._built[top]

    def _gate(self, gate: Gate, inputs: list[int]) -> int:
        match gate.kind:
            case "series" | "cuts":
                return self._all(inputs)
            case "parallel" | "paths":
                return self._any(inputs)
            case "not":
                return self._choose(inputs[0], FAILED, WORKING)
            case "xor":
                return reduce(lambda a, b: self._choose(b, self._choose(a, FAILED, WORKING), a), inputs, FAILED)
            case "pivot" | "select":
                return self._choose(*inputs)
            case "at_least":
                reaches = [WORKING] + [FAILED] * gate.k
                for member in reversed(inputs):
                    reaches[1:] = [self._choose(member, reaches[j], reaches[j + 1]) for j in range(gate.k)]
                return reaches[gate.k]
            case "weighted":
                return self._weighted(gate, inputs)
        ring = inputs + inputs[: gate.k - 1] if gate.circular else inputs
        windows = [ring[start : start + gate.k] for start in range(len(ring) - gate.k + 1)]
        if gate.kind == "consecutive_work":
            return self._any(map(self._all, windows))
        assert gate.kind == "consecutive_fail"
        return self._all(map(self._any, windows))

    def _weighted(self, gate: Gate, inputs: list[int]) -> int:
        """It works while the failed members weigh no more than the slack, which is the total less the threshold.

        `spans[i]` holds (start, stop, node): the members from i on are that node for each slack in range(start, stop).
        """
        scale = math.lcm(*(Fraction(weight).denominator for weight in gate.weights))
        weights = [int(Fraction(weight) * scale) for weight in gate.weights]
        members = sorted(zip(inputs, weights, strict=True), key=lambda member: self.nodes[member[0]][0])
        total = rest = sum(weights)
        spans = []
        for weight in [*(weight for _, weight in members), 0]:
            spans.append([(-total - 1, 0, FAILED), (rest, total + 1, WORKING)])
            rest -= weight

        def span_at(i: int, slack: int) -> tuple[int, int, int] | None:
            span = spans[i][bisect_right(spans[i], slack, key=itemgetter(0)) - 1]
            return span if span[0] <= slack < span[1] else None

        whole, steps = total - math.ceil(Fraction(gate.threshold) * scale), 0
        stack = [(0, whole)]
        while not (top := span_at(0, whole)):
            i, slack = stack[-1]
            member, weight = members[i]
            kept, lost = span_at(i + 1, slack), span_at(i + 1, slack - weight)
            if kept and lost:
                node = self._choose(member, kept[2], lost[2])
                insort(spans[i], (max(kept[0], lost[0] + weight), min(kept[1], lost[1] + weight), node))
                stack.pop()
            else:
                stack.append((i + 1, slack - weight if kept else slack))
            if (steps := steps + 1) > size_limits.DIAGRAM_NODES:
                raise _too_many_steps()
        return top[2]

    def _all(self, inputs: Iterable[int]) -> int:
        return reduce(lambda rest, member: self._choose(member, rest, FAILED), self._deepest_first(inputs), WORKING)

    def _any(self, inputs: Iterable[int]) -> int:
        return reduce(lambda rest, member: self._choose(member, WORKING, rest), self._deepest_first(inputs), FAILED)

    def _deepest_first(self, inputs: Iterable[int]) -> list[int]:
        return sorted(inputs, key=lambda node: -self.nodes[node][0])

    def _choose(self, condition: int, then: int, otherwise: int) -> int:
        """If-then-else, by splitting on the topmost item. A stack stands in for recursion."""
        stack = [goal := (condition, then, otherwise)]
        while stack:
            task = stack[-1]
            if task[0] <= WORKING or task[1] == task[2]:
                self._chosen[task] = task[1] if task[0] == WORKING else task[2]
            if task in self._chosen:
                stack.pop()
                continue
            level = min(self.nodes[node][0] for node in task)
            halves: Any = [tuple(self.nodes[n][i] if self.nodes[n][0] == level else n for n in task) for i in (1, 2)]
            if waiting := [half for half in halves if half not in self._chosen]:
                stack += waiting
            else:
                self._chosen[task] = self._node(level, self._chosen[halves[0]], self._chosen[halves[1]])
            if len(self._chosen) > size_limits.DIAGRAM_NODES:
                raise _too_many_steps()
        return self._chosen[goal]

    def _node(self, level: int, high: int, low: int) -> int:
        if high == low:
            return high
        number = self._numbers.setdefault((level, high, low), len(self.nodes))
        if number == len(self.nodes):
            self.nodes.append((level, high, low))
        return number

    def alone(self, nodes: list[int], exit: int, good: int) -> int:
        """A part of the diagram as a function of its own, which works where the part leaves at `exit`."""
        copies = {exit: WORKING, 1 - good: FAILED}
        for node in nodes:
            level, high, low = self.nodes[node]
            copies[node] = self._node(level, copies[high], copies[low])
        return copies[nodes[-1]]

    def given(self, root: int, level: int, works: bool) -> int:
        """What is left once the state of one item is known."""
        becomes: dict[int, int] = {}
        seen, stack = set(), [root]
        while stack:
            if (node := stack.pop()) not in seen and self.nodes[node][0] <= level:
                seen.add(node)
                stack += self.nodes[node][1:]
        for node in sorted(seen):
            own, high, low = self.nodes[node]
            high, low = becomes.get(high, high), becomes.get(low, low)
            becomes[node] = (high if works else low) if own == level else self._node(own, high, low)
        return becomes.get(root, root)

    def on_item(self, level: int, if_working: int, if_failed: int) -> int:
        return self._choose(self._node(level, WORKING, FAILED), if_working, if_failed)

    def implies(self, first: int, second: int) -> bool:
        return self._choose(first, second, WORKING) == WORKING

    def below(self, root: int) -> list[int]:
        """The inner nodes under `root`, children first."""
        seen, stack = {FAILED, WORKING}, [root]
        while stack:
            if (node := stack.pop()) not in seen:
                seen.add(node)
                stack += self.nodes[node][1:]
        return sorted(seen)[2:]

    def probability(self, root: int, terminal: int, r: Mapping[str, Any], q: Mapping[str, Any]) -> Any:
        """Of reaching `terminal`, from each item's reliability and unreliability."""
        values: dict[int, Any] = {terminal: 1, 1 - terminal: 0}
        for node in self.below(root):
            level, high, low = self.nodes[node]
            values[node] = r[self.order[level]] * values[high] + q[self.order[level]] * values[low]
        return values[root]

"""From gates to a shared, reduced, ordered diagram, with oxidd."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

import numpy as np
from oxidd.bdd import BDDManager
from oxidd.util import DDMemoryError

from relmodels.base import size_limits
from relmodels.structure.blocks import Expression, Gate
from relmodels.structure.diagram.circuit import Circuit
from relmodels.structure.diagram.extract import node_arrays
from relmodels.structure.diagram.gates import Function, apply_gate, too_large
from relmodels.structure.diagram.groups import form_groups, written_out
from relmodels.structure.diagram.order import Orders
from relmodels.structure.diagram.stack import new_manager, nodes_that_fit, with_stack_for
from relmodels.structure.diagram.sweep import Diagram

# Up to this many nodes, and a few for each gate's input, the stated order is good enough.
_FEW_NODES = 3_000
_NODES_IN_A_MOMENT = 400_000
# An order that has fallen behind gets another turn when the leader has made this many times its nodes.
_PATIENCE = 6
# Counting the nodes visits every level, so a deep diagram is counted less often.
_LEVELS_PER_PAUSE = 200
# Entries in oxidd's cache of results. It takes 10 ms to set up each 2**18, and too few slow a large diagram down.
_SMALL_CACHE, _CACHE, _LARGE_CACHE = 2**12, 2**18, 2**22


def build_diagram(blocks: Mapping[str, Expression], items: Sequence[str], main_block: str) -> Diagram:
    diagram = with_stack_for(len(items), lambda: _build(blocks, items, main_block, size_limits.DIAGRAM_NODES))
    assert diagram is not None
    return diagram


def small_diagram(blocks: Mapping[str, Expression], items: Sequence[str], main_block: str) -> Diagram | None:
    """The same, if it takes a fraction of a second."""
    return with_stack_for(len(items), lambda: _build(blocks, items, main_block, _NODES_IN_A_MOMENT))


def _build(blocks: Mapping[str, Expression], items: Sequence[str], main_block: str, most_nodes: int) -> Diagram | None:
    index = {item: i for i, item in enumerate(items)}
    circuit = Circuit(blocks, index, main_block)
    if not (built := _as_stated(circuit) or _first_to_finish(circuit, most_nodes)):
        return None
    tops = {name: built.functions[number] for name, number in circuit.roots.items()}
    level, high, low, roots = node_arrays(list(tops.values()), built.manager, built.nodes)
    order = built.order
    if circuit.groups:
        order, level, high, low, roots = written_out(circuit, order, level, high, low, roots)
    negated = circuit.negated()
    return Diagram(
        order=np.array([index[str(circuit.steps[number])] for number in order], dtype=int),
        level=level,
        high=high,
        low=low,
        roots=dict(zip(blocks, roots, strict=True)),
        incoherent=frozenset(
            name for name in blocks if circuit.roots[name] in negated and not _is_monotone(tops[name])
        ),
    )


class _Attempt:
    """The circuit built in one order, a step at a time. Every order takes the same number of steps."""

    def __init__(self, circuit: Circuit, order: list[int], cache: int, capacity: int) -> None:
        self.order = order
        self.manager = new_manager(capacity, cache)
        self.manager.add_vars(len(order))
        self.functions: dict[int, Function] = {}
        self.history = [0]  # the nodes made up to each step
        self.is_done = False
        self._work = _operations(circuit, order, self.manager, self.functions)

    @property
    def nodes(self) -> int:
        return self.history[-1]

    def advance(self) -> None:
        self.is_done = not all(next(self._work, False) for _ in range(1 + len(self.order) // _LEVELS_PER_PAUSE))
        self.history.append(max(self.nodes, self.manager.num_inner_nodes()))


def _operations(
    circuit: Circuit, order: list[int], manager: BDDManager, functions: dict[int, Function]
) -> Iterator[bool]:
    functions.update((number, manager.var(level)) for level, number in enumerate(order))
    for number, (step, inputs) in enumerate(zip(circuit.steps, circuit.inputs, strict=True)):
        if isinstance(step, Gate) and number not in circuit.groups:
            for partial in apply_gate(step, [functions[member] for member in inputs], manager):
                functions[number] = partial
                if step.kind != "pivot" or number % 64 == 0:
                    yield True


def _as_stated(circuit: Circuit) -> _Attempt | None:
    """The circuit in the order in which it names its items, if that takes few nodes."""
    cache = _SMALL_CACHE if len(circuit.steps) < 300 else _CACHE
    attempt = _Attempt(circuit, Orders(circuit).as_stated(), cache, nodes_that_fit(2, cache))
    few = _FEW_NODES + 3 * sum(map(len, circuit.inputs))
    with suppress(DDMemoryError):
        while attempt.nodes <= few and not attempt.is_done:
            attempt.advance()
    return attempt if attempt.is_done else None


def _first_to_finish(circuit: Circuit, most_nodes: int) -> _Attempt | None:
    """Race a few orders. Turns go by counts of nodes and never by time, so every machine picks the same one."""
    form_groups(circuit)
    orders = Orders(circuit)
    distinct = dict.fromkeys(map(tuple, [*orders.alternatives(), orders.as_stated()]))
    capacity = nodes_that_fit(len(distinct), _CACHE)
    heat = [_Attempt(circuit, list(order), _CACHE, capacity) for order in distinct]
    if (winner := _race(heat, min(most_nodes, size_limits.DIAGRAM_NODES // 3))) or most_nodes == _NODES_IN_A_MOMENT:
        return winner
    finalists = [attempt.order for attempt in sorted(heat, key=_standing, reverse=True)[:2]]
    heat.clear()
    capacity = nodes_that_fit(2, _LARGE_CACHE)
    final = [_Attempt(circuit, order, _LARGE_CACHE, capacity) for order in finalists]
    if winner := _race(final, size_limits.DIAGRAM_NODES):
        return winner
    raise too_large() if capacity == size_limits.DIAGRAM_NODES else MemoryError()


def _race(attempts: list[_Attempt], most_nodes: int) -> _Attempt | None:
    """An attempt that runs out of room leaves the list."""
    while attempts and sum(attempt.nodes for attempt in attempts) <= most_nodes:
        turn = _next_turn(attempts)
        try:
            turn.advance()
        except DDMemoryError:
            attempts.remove(turn)
            most_nodes //= 8
        if turn.is_done:
            return turn
    return None


def _standing(attempt: _Attempt) -> tuple[int, int]:
    return len(attempt.history), -attempt.nodes


def _next_turn(attempts: list[_Attempt]) -> _Attempt:
    """The one furthest on, unless another has so far done better, or has waited long."""
    leader = max(attempts, key=_standing)
    for attempt in attempts:
        is_better = attempt.nodes <= leader.history[len(attempt.history) - 1]
        if attempt is not leader and (is_better or attempt.nodes * _PATIENCE < leader.nodes):
            return attempt
    return leader


def _is_monotone(function: Function) -> bool:
    """Negations may cancel, or apply only to a constant."""
    seen, stack = {function}, [function]
    while stack:
        if children := stack.pop().cofactors():
            try:
                if not children[1].imp(children[0]).valid():
                    return False
            except DDMemoryError:
                return False
            stack += [child for child in children if child not in seen]
            seen.update(children)
    return True

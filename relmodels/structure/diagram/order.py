"""Orders of the items. Each walks the circuit depth first, which keeps the items of a module together."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import reduce
from operator import and_, or_

from relmodels.structure.blocks import Gate
from relmodels.structure.diagram.circuit import Circuit

_IN_SEQUENCE = ("consecutive_fail", "consecutive_work", "pivot", "select")
# Searching a truth table takes about a millisecond for 12 members, and doubles with each further one.
_TABLE_MEMBERS = range(4, 15)
_MOST_TABLES = 20
_BEAM = 2


class Orders:
    def __init__(self, circuit: Circuit) -> None:
        self._circuit = circuit
        self._fixed: dict[int, list[int]] = {}  # the gates whose inputs are best taken in one known order
        tables = 0
        has_weights = any(isinstance(step, Gate) and step.weights for step in circuit.steps)
        tangled = _with_shared_parts(circuit) if has_weights else set()
        for number, step in enumerate(circuit.steps):
            if not isinstance(step, Gate):
                continue
            if step.order:
                self._fixed[number] = [circuit.number[name] for name in step.order]
            elif step.kind in _IN_SEQUENCE:
                self._fixed[number] = circuit.inputs[number]
            elif step.kind == "weighted" and tangled.isdisjoint(circuit.inputs[number]):
                # Equal weights side by side leave few distinct sums, and heavy ones settle the gate early.
                members = zip(circuit.inputs[number], step.weights, strict=True)
                self._fixed[number] = [member for member, _ in sorted(members, key=lambda pair: -pair[1])]
            elif step.kind in ("paths", "cuts") and tables < _MOST_TABLES:
                sets = [circuit.inputs[one] or [one] for one in circuit.inputs[number]]
                if len({member for one in sets for member in one}) in _TABLE_MEMBERS:
                    self._fixed[number] = _best_for_sets(sets)
                    tables += 1

    def as_stated(self) -> list[int]:
        return self._walk(None)

    def alternatives(self) -> Iterator[list[int]]:
        """Largest inputs first, its reverse, smallest first, and most shared first. None wins on every tree."""
        sizes = [1.0] * len(self._circuit.steps)
        for number, inputs in enumerate(self._circuit.inputs):
            sizes[number] = sum(sizes[member] for member in inputs) or 1.0
        users = Counter(member for inputs in self._circuit.inputs for member in inputs)
        largest_first = self._walk([-size for size in sizes])
        yield largest_first
        # In a chain of stages, as GO charts are, this puts each stage on top of those that feed it.
        yield largest_first[::-1]
        yield self._walk(sizes)
        yield self._walk([-users[number] for number in range(len(sizes))])

    def _walk(self, rank: Sequence[float] | None) -> list[int]:
        circuit = self._circuit
        order, seen, stack = [], set(), circuit.tops[::-1]
        while stack:
            if (number := stack.pop()) in seen:
                continue
            seen.add(number)
            inputs = circuit.inputs[number]
            if circuit.is_variable(number):
                order.append(number)
            elif number in self._fixed:
                stack += reversed(self._fixed[number])
            else:
                stack += reversed(inputs if rank is None else sorted(inputs, key=rank.__getitem__))
        return order


def _with_shared_parts(circuit: Circuit) -> set[int]:
    """The gates with something below them that is used twice."""
    users = Counter(member for inputs in circuit.inputs for member in inputs)
    found: set[int] = set()
    for number, inputs in enumerate(circuit.inputs):
        if any(users[member] > 1 or member in found for member in inputs):
            found.add(number)
    return found


def _best_for_sets(sets: list[list[int]]) -> list[int]:
    """A beam search for the order of the members of path or cut sets. A truth table is the bits of one integer."""
    members = list(dict.fromkeys(member for one in sets for member in one))
    everything = (1 << (1 << len(members))) - 1
    shift = {member: 1 << index for index, member in enumerate(members)}
    true = {member: everything // ((1 << bits) + 1) << bits for member, bits in shift.items()}
    function = reduce(or_, (reduce(and_, map(true.__getitem__, one), everything) for one in sets))
    beam: list[tuple[int, list[int], set[int]]] = [(0, [], {function})]
    for _ in members:
        best: dict[frozenset[int], tuple[int, list[int], set[int]]] = {}
        for nodes, order, open_tables in beam:
            for member in (member for member in members if member not in order):
                total, below = nodes, set()
                for table in open_tables:
                    high = table & true[member]
                    low = table ^ high
                    halves = {high | high >> shift[member], low | low << shift[member]}
                    total += len(halves) - 1
                    below |= halves
                placed = frozenset([*order, member])
                if placed not in best or total < best[placed][0]:
                    best[placed] = total, [*order, member], below - {0, everything}
        beam = sorted(best.values(), key=lambda entry: entry[0] + 2 * len(entry[2]))[:_BEAM]
    return beam[0][1]

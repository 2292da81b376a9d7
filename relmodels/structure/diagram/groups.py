"""Items that only ever act together are one variable while a large diagram is built, and are written out afterwards."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from relmodels.base import size_limits
from relmodels.base.numbers import Array
from relmodels.structure.blocks import Gate
from relmodels.structure.diagram.circuit import Circuit
from relmodels.structure.diagram.gates import too_large

_ROUNDS = 3
# Where a path goes from an item of a group: out by the group's working or failed side, or to the next member.
_WORKS, _FAILS, _NEXT = -1, -2, -3


def form_groups(circuit: Circuit) -> None:
    """Group the variables that the same gates use, if those gates are all series or all parallel."""
    for _ in range(_ROUNDS):
        # A variable that is a block of its own gets a first user that is no gate, so it joins no group.
        users: dict[int, list[int]] = defaultdict(list, {top: [-1] for top in circuit.tops})
        for number, (step, inputs) in enumerate(zip(circuit.steps, circuit.inputs, strict=True)):
            for member in [*inputs, *(circuit.number[name] for name in getattr(step, "order", ()))]:
                users[member].append(number)
        for number in range(len(circuit.steps)):
            if kind := _plain_kind(circuit, number):
                _group_inputs(circuit, number, kind, users)


def _plain_kind(circuit: Circuit, number: int) -> str | None:
    step = circuit.steps[number]
    if isinstance(step, Gate) and step.kind in ("series", "parallel") and not step.order and circuit.inputs[number]:
        return step.kind
    return None


def _group_inputs(circuit: Circuit, number: int, kind: str, users: dict[int, list[int]]) -> None:
    alike: dict[tuple[int, ...], list[int]] = defaultdict(list)
    for member in dict.fromkeys(circuit.inputs[number]):
        # Each set is met first at its first user.
        if circuit.is_variable(member) and users[member][0] == number:
            alike[tuple(users[member])].append(member)
    if alike.get((number,)) == circuit.inputs[number]:
        circuit.groups[number], circuit.inputs[number] = (kind, circuit.inputs[number]), []
        return
    replaced: dict[int, dict[int, int]] = defaultdict(dict)
    for gates, members in alike.items():
        if len(members) > 1 and all(_plain_kind(circuit, gate) == kind for gate in gates):
            group = circuit.add_group(kind, members)
            users[group] = list(dict.fromkeys(gates))
            for gate in gates:
                replaced[gate] |= dict.fromkeys(members, group)
    for gate, group_of in replaced.items():
        circuit.inputs[gate] = list(dict.fromkeys(group_of.get(member, member) for member in circuit.inputs[gate]))


def written_out(
    circuit: Circuit, order: list[int], level: Array, high: Array, low: Array, roots: list[int]
) -> tuple[list[int], Array, Array, Array, list[int]]:
    """The same diagram over items. A group uses each item once, so each of its nodes becomes one node for each item."""
    chains = [_chain(circuit, variable) for variable in reversed(order)]
    widths = np.bincount(level, minlength=len(order) + 1)[-2::-1]
    lengths = [len(chain) for chain in chains]
    if widths @ lengths > size_limits.DIAGRAM_NODES:
        raise too_large()
    renumbered = np.arange(len(level))
    highs, lows, old, new = [high[:2]], [low[:2]], 2, 2
    for chain, width in zip(chains, widths.tolist(), strict=True):
        nodes = slice(old, old + width)
        copies = np.arange(new, new + len(chain) * width).reshape(len(chain), width)
        targets = np.vstack([copies, renumbered[low[nodes]], renumbered[high[nodes]]])
        highs.append(targets[chain[:, 1]].ravel())
        lows.append(targets[chain[:, 2]].ravel())
        renumbered[nodes] = copies[-1]
        old, new = old + width, new + copies.size
    items = np.concatenate(chains)[::-1, 0].tolist()
    levels = np.repeat(np.arange(len(items), -1, -1), [2, *np.repeat(widths, lengths)])
    return items, levels, np.concatenate(highs), np.concatenate(lows), renumbered[roots].tolist()


def _chain(circuit: Circuit, variable: int) -> Array:
    """A row for each item from the last to the first: the item, and the row that follows if it works or fails."""
    rows: list[tuple[int, int, int]] = []
    stack = [(variable, _WORKS, _FAILS)]
    while stack:
        member, *sides = stack.pop()
        works, fails = (len(rows) - 1 if side == _NEXT else side for side in sides)
        if member in circuit.groups:
            kind, members = circuit.groups[member]
            stack += [(one, _NEXT, fails) if kind == "series" else (one, works, _NEXT) for one in members[:-1]]
            stack.append((members[-1], works, fails))
        else:
            rows.append((member, works, fails))
    return np.array(rows)

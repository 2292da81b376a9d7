"""Gates without the items whose states are known, or with other names."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping

from relmodels.base.numbers import WIDE
from relmodels.structure.blocks import Expression, Gate
from relmodels.structure.weights import total

_CONSTANT = {True: Gate("series", ()), False: Gate("parallel", ())}


def with_constants(blocks: Mapping[str, Expression], works: Mapping[str, bool]) -> dict[str, Expression]:
    return _rebuilt(blocks, {name: _CONSTANT[state] for name, state in works.items()}, _simplified)


def with_names_changed(blocks: Mapping[str, Expression], names: Mapping[str, str]) -> dict[str, Expression]:
    def renamed(gate: Gate, inputs: tuple[Expression, ...]) -> Gate:
        return dataclasses.replace(gate, inputs=inputs, order=tuple(names.get(one, one) for one in gate.order))

    return _rebuilt(blocks, dict(names.items()), renamed)


def _rebuilt(
    blocks: Mapping[str, Expression],
    folded: dict[Expression, Expression],
    rebuild: Callable[[Gate, tuple[Expression, ...]], Expression],
) -> dict[str, Expression]:
    stack = [gate for gate in blocks.values() if isinstance(gate, Gate)]
    while stack:
        if waiting := [one for one in stack[-1].inputs if isinstance(one, Gate) and one not in folded]:
            stack += waiting
        elif (gate := stack.pop()) not in folded:
            folded[gate] = rebuild(gate, tuple(folded.get(one, one) for one in gate.inputs))
    return {name: folded.get(expression, expression) for name, expression in blocks.items()}


def _simplified(gate: Gate, inputs: tuple[Expression, ...]) -> Expression:
    if gate.order:  # a network's, which names its items again
        return dataclasses.replace(gate, inputs=inputs)
    states = [_state(one) for one in inputs]
    rest = tuple(one for one, state in zip(inputs, states, strict=True) if state is None)
    if gate.kind == "not" and not rest:
        return _CONSTANT[not states[0]]
    if gate.kind == "weighted":
        return _weighted(gate, rest, states)
    if gate.kind not in ("series", "parallel", "at_least") or len(rest) == len(inputs):
        return dataclasses.replace(gate, inputs=inputs)
    needed = {"series": len(inputs), "parallel": 1}.get(gate.kind, gate.k) - states.count(True)
    if not 0 < needed <= len(rest):
        return _CONSTANT[needed <= 0]
    return rest[0] if len(rest) == 1 else dataclasses.replace(gate, inputs=rest, k=needed * (gate.kind == "at_least"))


def _weighted(gate: Gate, rest: tuple[Expression, ...], states: list[bool | None]) -> Gate:
    pairs = list(zip(gate.weights, states, strict=True))
    needed = WIDE.subtract(gate.threshold, total(weight for weight, state in pairs if state))
    weights = tuple(weight for weight, state in pairs if state is None)
    if not 0 < needed <= total(weights):
        return _CONSTANT[needed <= 0]
    return dataclasses.replace(gate, inputs=rest, weights=weights, threshold=needed)


def _state(expression: Expression) -> bool | None:
    is_empty = isinstance(expression, Gate) and not expression.inputs and expression.kind in ("series", "parallel")
    return expression.kind == "series" if isinstance(expression, Gate) and is_empty else None

"""Values and exact sparse derivatives of a graph's outputs, a whole level of the graph at a time.

Gradients go forward, each node holding only the variables that it depends on. The Hessian is the sum, over the
nonlinear nodes, of the node's adjoint times its own curvature times the gradients of its operands.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from relmodels.base.numbers import Array
from relmodels.models.compiled.graph import LEAVES, Graph


def log1mexp(x: Array) -> Array:
    """`log(1 - exp(x))`, accurate at both ends."""
    return np.where(x < -0.7, np.log1p(-np.exp(x)), np.log(-np.expm1(x)))


# Each function, and its first and second derivatives given its argument and its value.
_FUNCTIONS: dict[str, tuple[Callable[..., Array], Callable[[Array, Array], tuple[Any, Any]]]] = {
    "exp": (np.exp, lambda x, f: (f, f)),
    "expm1": (np.expm1, lambda x, f: (slope := np.exp(x), slope)),
    "log": (np.log, lambda x, f: (slope := 1 / x, -slope * slope)),
    "log1p": (np.log1p, lambda x, f: (slope := 1 / (1 + x), -slope * slope)),
    "log1mexp": (log1mexp, lambda x, f: (slope := -np.exp(x - f), slope * (1 - slope))),
    "sin": (np.sin, lambda x, f: (np.cos(x), -f)),
    "cos": (np.cos, lambda x, f: (-np.sin(x), -f)),
    "tan": (np.tan, lambda x, f: (slope := 1 + f * f, 2 * f * slope)),
    "tanh": (np.tanh, lambda x, f: (slope := 1 - f * f, -2 * f * slope)),
    "abs": (np.abs, lambda x, f: (np.sign(x), 0.0)),
    "log_size": (
        lambda x: np.log(np.abs(x) + (x == 0)),
        lambda x, f: (slope := (x != 0) / (x + (x == 0)), -(slope**2)),
    ),
}
_BINARY: dict[str, Callable[[Array, Array], Array]] = {
    "product": np.multiply,
    "power": np.power,
    "sign_power": lambda x, p: np.sign(x) ** p,
}


class Tape:
    """`at(x)` moves to a point; the other methods answer there. Callers silence floating-point warnings."""

    def __init__(self, graph: Graph, outputs: Sequence[int], variables: Sequence[int]) -> None:
        self._outputs, self._variables = np.array(outputs, dtype=int), np.array(variables, dtype=int)
        self.node_values = np.array([data if operation == "number" else 0.0 for operation, _, data in graph.nodes])
        self._varies = np.array(graph.varies)
        depth = [0] * len(graph.nodes)
        groups: dict[tuple[int, str], list[int]] = defaultdict(list)
        for node, (operation, operands, _) in enumerate(graph.nodes):
            if operation not in LEAVES:
                depth[node] = 1 + max([depth[operand] for operand in operands])
                groups[depth[node], operation].append(node)
        self._steps = [_step(graph, operation, nodes) for (_, operation), nodes in sorted(groups.items())]
        self._link_edges(np.array(depth))
        self._lay_out_gradients()
        self._has_slopes = False

    def _link_edges(self, depth: Array) -> None:
        """An edge joins a node to an operand and carries the partial derivative. A sum's never changes."""
        none = np.zeros(0, dtype=int)
        parents, children, partials = [none], [none], [np.zeros(0)]
        nonlinear: dict[str, list[tuple[Array, Array, Array]]] = defaultdict(list)
        for operation, nodes, first, second, weights, _ in self._steps:
            if operation == "sum":
                parents.append(nodes[second])
                children.append(first)
                partials.append(weights)
            else:
                nonlinear[operation].append((nodes, first, second))
        self._curved = []
        for operation, pieces in nonlinear.items():
            nodes, first, second = map(np.concatenate, zip(*pieces, strict=True))
            self._curved.append((operation, nodes, first, second, sum(map(len, parents))))
            for operands in (first, second) if operation == "product" else (first,):
                parents.append(nodes)
                children.append(operands)
                partials.append(np.zeros(len(nodes)))
        parent, child, self._partials = map(np.concatenate, (parents, children, partials))
        live = np.flatnonzero(self._varies[child])
        live = live[np.argsort(depth[parent[live]], kind="stable")]
        levels = np.split(live, np.flatnonzero(np.diff(depth[parent[live]])) + 1)
        self._levels = [(edges, parent[edges], child[edges]) for edges in levels if len(edges)]
        self._curvature = np.ones(len(self.node_values))

    def _lay_out_gradients(self) -> None:
        """A node's gradient is `_count` entries from `_first`, and `_column` says which variable each is for."""
        width = len(self._variables)
        self._first, self._count = np.zeros((2, len(self.node_values)), dtype=int)
        self._first[self._variables], self._count[self._variables] = np.arange(width), 1
        self._column = np.arange(width)
        self._chain_rule = []
        for edges, parents, children in self._levels:
            owner, sources = self._entries(children)
            keys, targets = np.unique(parents[owner] * width + self._column[sources], return_inverse=True)
            nodes, first, count = np.unique(keys // width, return_index=True, return_counts=True)
            used = len(self._column)
            self._first[nodes], self._count[nodes] = used + first, count
            self._column = np.concatenate([self._column, keys % width])
            self._chain_rule.append((slice(used, len(self._column)), targets, edges[owner], sources))
        self._gradients = np.ones(len(self._column))
        self.rows, self._jacobian_entries = self._entries(self._outputs)
        self.columns = self._column[self._jacobian_entries]

    def _entries(self, nodes: Array) -> tuple[Array, Array]:
        """Every gradient entry of these nodes, and the position in `nodes` that it belongs to."""
        count = self._count[nodes]
        owner = np.repeat(np.arange(len(nodes)), count)
        return owner, np.arange(len(owner)) + (self._first[nodes] - np.cumsum(count) + count)[owner]

    @cached_property
    def _hessian_terms(self) -> tuple[Array, ...]:
        pairs = []
        for operation, nodes, first, second, _ in self._curved:
            pairs += (
                [(nodes, first, second), (nodes, second, first)] if operation == "product" else [(nodes, first, first)]
            )
        nodes, first, second = map(np.concatenate, zip(*pairs, strict=True)) if pairs else np.zeros((3, 0), dtype=int)
        owner, left = self._entries(first)
        pair, right = self._entries(second[owner])
        lower = self._column[left[pair]] >= self._column[right]
        node, left, right = nodes[owner[pair[lower]]], left[pair[lower]], right[lower]
        width = max(len(self._variables), 1)
        keys, targets = np.unique(self._column[left] * width + self._column[right], return_inverse=True)
        return keys // width, keys % width, targets, node, left, right

    @property
    def hessian_structure(self) -> tuple[Array, Array]:
        """The rows and columns of the lower triangle."""
        return self._hessian_terms[0], self._hessian_terms[1]

    @cached_property
    def is_linear(self) -> Array:
        """By output."""
        bent = np.zeros(len(self.node_values), dtype=bool)
        for operation, nodes, first, second, _ in self._curved:
            bent[nodes] = self._varies[first] & (self._varies[second] | (operation != "product"))
        for _, parents, children in self._levels:
            bent[parents[bent[children]]] = True
        return ~bent[self._outputs]

    def at(self, x: Array) -> Array:
        """The outputs."""
        values = self.node_values
        values[self._variables] = x
        for operation, nodes, first, second, weights, constants in self._steps:
            if operation == "sum":
                values[nodes] = np.bincount(second, weights * values[first]) + constants
            elif operation in _BINARY:
                values[nodes] = _BINARY[operation](values[first], values[second])
            else:
                values[nodes] = _FUNCTIONS[operation][0](values[first])
        self._has_slopes = False
        return values[self._outputs]

    def jacobian(self) -> Array:
        """The entries at `rows` and `columns`."""
        self._find_slopes()
        return self._gradients[self._jacobian_entries]

    def hessian(self, multipliers: Array) -> Array:
        """The entries at `hessian_structure` for the outputs' sum with these weights."""
        self._find_slopes()
        adjoint = np.bincount(self._outputs, multipliers, len(self.node_values))
        for edges, parents, children in reversed(self._levels):
            np.add.at(adjoint, children, adjoint[parents] * self._partials[edges])
        rows, _, targets, node, left, right = self._hessian_terms
        terms = (adjoint * self._curvature)[node] * self._gradients[left] * self._gradients[right]
        return np.bincount(targets, terms, len(rows))

    def _find_slopes(self) -> None:
        if self._has_slopes:
            return
        values, partials, gradients = self.node_values, self._partials, self._gradients
        for operation, nodes, first, second, start in self._curved:
            x, middle = values[first], start + len(nodes)
            if operation == "product":
                partials[start:middle], partials[middle : middle + len(nodes)] = values[second], x
            elif operation == "sign_power":
                partials[start:middle] = self._curvature[nodes] = 0.0
            elif operation == "power":
                p = values[second]
                partials[start:middle] = np.where(p == 0, 0.0, p * x ** (p - 1))
                self._curvature[nodes] = np.where(p * (p - 1) == 0, 0.0, p * (p - 1) * x ** (p - 2))
            else:
                partials[start:middle], self._curvature[nodes] = _FUNCTIONS[operation][1](x, values[nodes])
        for entries, targets, edges, sources in self._chain_rule:
            gradients[entries] = np.bincount(targets, partials[edges] * gradients[sources])
        self._has_slopes = True


def _step(graph: Graph, operation: str, numbers: list[int]) -> tuple[str, Array, Array, Array, Any, Any]:
    """The nodes, and their first and last operands; for sums, every operand and the sum that it belongs to."""
    operands = [graph.nodes[number][1] for number in numbers]
    if operation != "sum":
        first, last = np.array([(each[0], each[-1]) for each in operands]).T
        return operation, np.array(numbers), first.copy(), last.copy(), None, None
    data = [graph.nodes[number][2] for number in numbers]
    return (
        operation,
        np.array(numbers),
        np.array([operand for each in operands for operand in each]),
        np.repeat(np.arange(len(numbers)), [len(each) for each in operands]),
        np.array([weight for _, weights in data for weight in weights]),
        np.array([constant for constant, _ in data]),
    )

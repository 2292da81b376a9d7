"""Pyomo expressions as one graph, in which equal subexpressions are one node.

Pyomo has no `expm1` or `log1p`. The graph finds `1 - exp(x)`, `log(1 + x)` and `log(1 - exp(x))` and gives them
operations of their own, which keeps the digits of a model in logarithms at twelve nines.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.expr import numeric_expr

from relmodels.models.algebra import check_operation, operands_of, stands_for_its_operand
from relmodels.models.formulas import bounds_of

LEAVES = ("variable", "parameter", "number")

# An operation, the nodes that it reads, and its data: the Pyomo object of a leaf, or a sum's (constant, weights).
Node = tuple[str, tuple[int, ...], Any]
# constant + weight * node. The constant stays outside the graph as long as it can, so that 1 - (1 - q) is q.
_Term = tuple[float, float, int]
_NO_NODE = -1
_LARGEST_LOG = 300


class Graph:
    def __init__(self) -> None:
        self.nodes: list[Node] = []  # operands first
        self.varies: list[bool] = []  # whether a node depends on a variable
        self._numbers: dict[Node, int] = {}
        self._terms: dict[int, _Term] = {}
        self._alive: list[Any] = []  # an id is only unique while its object lives

    def add(self, expression: Any) -> int:
        """The node of a Pyomo expression."""
        if type(expression) in native_numeric_types:
            return self._node("number", (), float(expression))
        self._alive.append(expression)
        terms, stack = self._terms, [expression]
        while stack:
            top = stack[-1]
            if id(top) in terms:
                stack.pop()
            elif not top.is_expression_type():
                terms[id(stack.pop())] = self._leaf(top)
            else:
                check_operation(top)
                args = operands_of(top)
                if waiting := [arg for arg in args if type(arg) not in native_numeric_types and id(arg) not in terms]:
                    stack += reversed(waiting)
                else:
                    operands = [terms.get(id(arg)) or (float(arg), 0.0, _NO_NODE) for arg in args]
                    terms[id(stack.pop())] = self._operation(top, operands)
        return self._settled(terms[id(expression)])

    def _node(self, operation: str, operands: tuple[int, ...], data: Any = None) -> int:
        node = operation, operands, data
        number = self._numbers.setdefault(node, len(self.nodes))
        if number == len(self.nodes):
            self.nodes.append(node)
            self.varies.append(any(self.varies[operand] for operand in operands))
        return number

    def _leaf(self, leaf: Any) -> _Term:
        if leaf.is_constant():
            return float(leaf()), 0.0, _NO_NODE
        return self._new_leaf("variable" if leaf.is_variable_type() else "parameter", leaf)

    def _new_leaf(self, kind: str, leaf: Any) -> _Term:
        self.varies.append(kind == "variable")
        self.nodes.append((kind, (), leaf))
        return 0.0, 1.0, len(self.nodes) - 1

    def _operation(self, expression: Any, operands: list[_Term]) -> _Term:
        if stands_for_its_operand(expression):
            return operands[0]
        if isinstance(expression, numeric_expr.SumExpression):
            return self._sum(operands)
        if isinstance(expression, numeric_expr.ProductExpression):
            return self._product(*operands)
        if isinstance(expression, numeric_expr.NegationExpression):
            return _scaled(operands[0], -1.0)
        if isinstance(expression, numeric_expr.DivisionExpression):
            return self._product(operands[0], self._power(operands[1], (-1.0, 0.0, _NO_NODE)))
        if isinstance(expression, numeric_expr.PowExpression):
            return self._any_power(expression, *operands)
        return self._function(expression.getname(), operands[0])

    def _sum(self, terms: Sequence[_Term]) -> _Term:
        constant = sum(term[0] for term in terms)
        varying = [term for term in terms if term[2] != _NO_NODE]
        if len(varying) <= 1:
            return (constant, *varying[0][1:]) if varying else (constant, 0.0, _NO_NODE)
        _, weights, operands = zip(*varying, strict=True)
        return constant, 1.0, self._node("sum", operands, (0.0, weights))

    def _product(self, left: _Term, right: _Term) -> _Term:
        if left[2] == _NO_NODE or right[2] == _NO_NODE:
            return _scaled(right, left[0]) if left[2] == _NO_NODE else _scaled(left, right[0])
        (a, first), (b, second) = (term[1:] if term[0] == 0 else (1.0, self._settled(term)) for term in (left, right))
        return 0.0, a * b, self._node("product", (first, second))

    def _any_power(self, expression: Any, base: _Term, exponent: _Term) -> _Term:
        if exponent[2] == _NO_NODE or not self.varies[exponent[2]]:
            return self._power(base, exponent)
        if expression.args[1].is_fixed():
            return self._power(base, self._new_leaf("parameter", expression.args[1]))
        if bounds_of(expression.args[0])[0] > 0:
            return self._function("exp", self._product(exponent, self._function("log", base)))
        # A logarithm alone would lose a base of zero, and a negative one under a whole exponent.
        operands = self._settled(base), self._settled(exponent)
        size = self._function("exp", self._product(exponent, (0.0, 1.0, self._node("log_size", operands[:1]))))
        return self._product((0.0, 1.0, self._node("sign_power", operands)), size)

    def _power(self, base: _Term, exponent: _Term) -> _Term:
        """The exponent does not vary."""
        if exponent[2] == _NO_NODE:
            if exponent[0] in (0, 1):
                return base if exponent[0] else (1.0, 0.0, _NO_NODE)
            if base[2] == _NO_NODE and base[0] > 0:
                return base[0] ** exponent[0], 0.0, _NO_NODE
            if base[0] == 0 and base[1] and abs(exponent[0] * math.log(abs(base[1]))) < _LARGEST_LOG:
                return _scaled(self._plain_power(base[1] > 0, base[2], exponent[0]), abs(base[1]) ** exponent[0])
        return 0.0, 1.0, self._node("power", (self._settled(base), self._settled(exponent)))

    def _plain_power(self, is_positive: bool, node: int, exponent: float) -> _Term:
        """With its coefficient taken outside, a power stays near the scale of its base, which SCIP depends on."""
        operation, operands, _ = self.nodes[node]
        if operation == "exp" and is_positive:
            return 0.0, 1.0, self._node("exp", (self._settled((0.0, exponent, operands[0])),))
        base = self._settled((0.0, 1.0 if is_positive else -1.0, node))
        return 0.0, 1.0, self._node("power", (base, self._node("number", (), exponent)))

    def _function(self, name: str, argument: _Term) -> _Term:
        constant, weight, node = argument
        if name == "sqrt":
            return self._power(argument, (0.5, 0.0, _NO_NODE))
        if name == "log10":
            return _scaled(self._function("log", argument), 1 / math.log(10))
        if name == "log" and node != _NO_NODE:
            operation, operands, _ = self.nodes[node]
            if operation == "exp" and constant == 0 and weight > 0:
                return math.log(weight), 1.0, operands[0]
            if operation == "exp" and constant == -weight > 0:
                return math.log(constant), 1.0, self._node("log1mexp", operands)
            if constant == 1:
                return 0.0, 1.0, self._node("log1p", (self._settled((0.0, weight, node)),))
        return 0.0, 1.0, self._node(name, (self._settled(argument),))

    def _settled(self, term: _Term) -> int:
        constant, weight, node = term
        if node == _NO_NODE:
            return self._node("number", (), constant)
        operation, operands, _ = self.nodes[node]
        if operation == "exp" and constant == -weight:
            constant, node = 0.0, self._node("expm1", operands)
        return node if (constant, weight) == (0, 1) else self._node("sum", (node,), (constant, (weight,)))


def _scaled(term: _Term, factor: float) -> _Term:
    return (term[0] * factor, term[1] * factor, term[2]) if factor else (0.0, 0.0, _NO_NODE)

"""A user's constraints as weighted sums of the model's own components, in the decimals that were typed."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import ROUND_FLOOR, Context, Decimal
from typing import Any

from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.expr import numeric_expr

from relmodels.base.numbers import exact
from relmodels.models.algebra import is_fixed, operands_of, stands_for_its_operand
from relmodels.models.layout import value_of

# A component's name, and its index.
Term = tuple[Any, ...]
CONSTANT: Term = ()

_DECIMALS = Context(prec=60)
# A number with more digits than this came out of arithmetic on doubles, and is off by up to the next share.
_TYPED_DIGITS, _ROUNDING = 14, Decimal("2e-15")
_DOWN = Context(prec=17, rounding=ROUND_FLOOR)


class Unstated(Exception):
    """A change that no problem can state. The message names it and says why."""


@dataclass
class Inequality:
    """The terms, `CONSTANT` among them, add up to at most zero."""

    name: str
    weights: dict[Term, Decimal] = field(default_factory=lambda: defaultdict(Decimal))
    roundings: dict[Term, Decimal] = field(default_factory=lambda: defaultdict(Decimal))

    @property
    def terms(self) -> dict[Term, Decimal]:
        return {term: weight for term, weight in self.weights.items() if term and weight}

    def lenient(self, term: Term) -> Decimal:
        """A weight less its rounding, so that `copies / 3 >= 1` lets 3 copies through."""
        rounding = self.roundings.get(term)
        return _DOWN.subtract(self.weights[term], rounding) if rounding else self.weights[term]

    def shape(self, sign: int = 1) -> frozenset[tuple[Term, Decimal]]:
        """With a sign of -1, that of the other side of an equation."""
        return frozenset((term, _DECIMALS.multiply(sign, weight)) for term, weight in self.weights.items() if weight)


def inequalities(constraint: Any, terms: Mapping[int, Term]) -> list[Inequality]:
    """One for each side. `terms` holds the components that may appear, by their `id`."""
    lower, body, upper = constraint.to_bounded_expression()
    sides = []
    for end, sign in ((upper, 1), (lower, -1)):
        if end is not None and value_of(end) != sign * math.inf:
            sides.append(side := Inequality(constraint.name))
            _add(side, [(body, Decimal(sign)), (end, Decimal(-sign))], terms)
    return sides


def _add(total: Inequality, stack: list[tuple[Any, Decimal]], terms: Mapping[int, Term]) -> None:
    while stack:
        node, weight = stack.pop()
        if type(node) in native_numeric_types or (id(node) not in terms and not node.is_expression_type()):
            _add_term(total, CONSTANT, _DECIMALS.multiply(weight, _number(node, total)))
        elif id(node) in terms:
            _add_term(total, terms[id(node)], weight)
        elif isinstance(node, numeric_expr.SumExpression) or (
            stands_for_its_operand(node) and len(operands_of(node)) == 1
        ):
            stack += [(operand, weight) for operand in operands_of(node)]
        elif isinstance(node, numeric_expr.NegationExpression):
            stack.append((node.args[0], weight.copy_negate()))
        elif isinstance(node, numeric_expr.ProductExpression):
            factor, other = node.args if is_fixed(node.args[0]) else node.args[::-1]
            stack.append((other, _DECIMALS.multiply(weight, _number(factor, total))))
        elif isinstance(node, numeric_expr.DivisionExpression) and (divisor := _number(node.args[1], total)):
            stack.append((node.args[0], _DECIMALS.divide(weight, divisor)))
        else:
            _add_term(total, CONSTANT, _DECIMALS.multiply(weight, _number(node, total)))


def _add_term(total: Inequality, term: Term, weight: Decimal) -> None:
    total.weights[term] = _DECIMALS.add(total.weights[term], weight)
    if len(weight.normalize(_DECIMALS).as_tuple().digits) > _TYPED_DIGITS:
        total.roundings[term] = _DECIMALS.fma(_ROUNDING, weight.copy_abs(), total.roundings[term])


def _number(node: Any, total: Inequality) -> Decimal:
    if not is_fixed(node):
        cause = f"reads the variable {node.name}" if node.is_variable_type() else "is not linear"
        raise Unstated(f"the constraint {total.name} {cause}")
    if not math.isfinite(value := value_of(node)):
        raise Unstated(f"the constraint {total.name} has a term that is not finite")
    return exact(value)

"""The parsed formula, and its evaluation in any arithmetic."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property, lru_cache
from typing import Any

from relmodels.base.numbers import complement

# ("number", Decimal), ("name", str), ("pi",), or an operator or function followed by its operands.
Tree = tuple[Any, ...]
_R: Tree = ("name", "r")


class Arithmetic:
    """What a formula's operations mean for one kind of value. `+`, `-` and `*` are the values' own."""

    def number(self, value: Decimal) -> Any:
        return float(value)

    def pi(self) -> Any:
        raise NotImplementedError

    def function(self, name: str, argument: Any) -> Any:
        raise NotImplementedError

    def divide(self, numerator: Any, denominator: Any) -> Any:
        return numerator / denominator

    def power(self, base: Any, exponent: Any) -> Any:
        return base**exponent

    def log_probability(self, p: Any, one_minus_p: Any) -> Any:
        """Accurate at both ends."""
        return self.function("log", p)

    def difference(self, left: Any, right: Any) -> Any:
        """`r` minus a constant or the reverse, which is often exactly zero at an end of the range."""
        return left - right


def fold(tree: Tree, values: Mapping[str, Any], arithmetic: Arithmetic) -> Any:
    kind = tree[0]
    if kind == "name":
        return values[tree[1]]
    if kind == "number":
        return arithmetic.number(tree[1])
    if kind == "pi":
        return arithmetic.pi()
    if kind == "complement":
        key = "1-" + tree[1]
        return values[key] if key in values else arithmetic.number(Decimal(1)) - values[tree[1]]
    left = fold(tree[1], values, arithmetic)
    if len(tree) == 2:
        return -left if kind == "negate" else arithmetic.function(kind, left)
    right = fold(tree[2], values, arithmetic)
    match kind:
        case "+":
            return left + right
        case "-":
            return left - right
        case "*":
            return left * right
        case "/":
            return arithmetic.divide(left, right)
        case "difference":
            return arithmetic.difference(left, right)
    return arithmetic.power(left, right)


@dataclass(frozen=True)
class Formula:
    text: str
    tree: Tree = field(compare=False, repr=False)

    @cached_property
    def names(self) -> frozenset[str]:
        return names_in(self.tree)

    @cached_property
    def numbers(self) -> list[Decimal]:
        return list(_numbers(self.tree))

    @property
    def reads_reliability(self) -> bool:
        return "r" in self.names or "q" in self.names

    @cached_property
    def in_q(self) -> Tree:
        """The same function, written to keep its digits where `r` rounds to 1.

        It reads one more value, `log(r)`, and `1-NAME` for a constant's complement where that is supplied.
        """
        return _in_q(self.tree)

    def with_numbers(self, numbers: Mapping[str, Decimal]) -> Formula:
        """In the place of these names."""
        return self.with_formulas({name: Formula(str(x), ("number", x)) for name, x in numbers.items()})

    def with_formulas(self, formulas: Mapping[str, Formula]) -> Formula:
        """In the place of these names."""
        said = "".join(f", {name} = {one.text}" for name, one in formulas.items() if name in self.names)
        return Formula(self.text + said, _with_formulas(self.tree, formulas)) if said else self


def _with_formulas(tree: Tree, formulas: Mapping[str, Formula]) -> Tree:
    if tree[0] in ("name", "number"):
        return formulas[tree[1]].tree if tree[1] in formulas else tree
    return (tree[0], *(_with_formulas(operand, formulas) for operand in tree[1:]))


@lru_cache(maxsize=4096)
def names_in(tree: Tree) -> frozenset[str]:
    if tree[0] in ("name", "complement"):
        return frozenset([tree[1]])
    return frozenset().union(*map(names_in, () if tree[0] == "number" else tree[1:]))


def _numbers(tree: Tree) -> Iterator[Decimal]:
    if tree[0] == "number":
        yield tree[1]
    elif tree[0] != "name":
        for operand in tree[1:]:
            yield from _numbers(operand)


def _in_q(tree: Tree) -> Tree:
    if tree[0] in ("name", "number"):
        return tree
    if tree == ("log", _R):
        return ("name", "log(r)")
    if tree[0] == "-" and _R in tree[1:] and None not in (swapped := (_one_minus(tree[2]), _one_minus(tree[1]))):
        return ("difference", *swapped)
    return (tree[0], *map(_in_q, tree[1:]))


def _one_minus(leaf: Tree) -> Tree | None:
    if leaf[0] == "number":
        return ("number", complement(leaf[1]))
    if leaf[0] != "name" or leaf[1] in ("q", "n"):
        return None
    return ("name", "q") if leaf == _R else ("complement", leaf[1])

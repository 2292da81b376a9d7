"""The grammar of formulas. Precedence is Python's."""

from __future__ import annotations

import re
from decimal import Decimal
from functools import lru_cache

from relmodels.base import size_limits
from relmodels.base.errors import InputError, unknown
from relmodels.base.numbers import Typed, exact, number
from relmodels.base.tokens import Tokens
from relmodels.formulas.tree import Formula, Tree

FUNCTIONS = ("exp", "log", "sqrt", "tan", "mettas")
UNIT_NAMES = ("r", "q", "n", "r_min", "r_max")
RESERVED = (*UNIT_NAMES, *FUNCTIONS, "pi")

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>[^\W\d]\w*)|(?P<symbol>\*\*|\S)"
)


@lru_cache(maxsize=4096)
def parse_formula(text: str) -> Formula:
    tokens = Tokens(text, _TOKEN)
    tree = _sum(tokens)
    if tokens.next.kind != "end":
        raise tokens.expected("an operator (a power is written **)")
    return Formula(text, tree)


def _sum(tokens: Tokens) -> Tree:
    tree = _product(tokens)
    while tokens.next.text in ("+", "-"):
        tree = (tokens.take().text, tree, _product(tokens))
    return tree


def _product(tokens: Tokens) -> Tree:
    tree = _signed(tokens)
    while tokens.next.text in ("*", "/"):
        tree = (tokens.take().text, tree, _signed(tokens))
    return tree


def _signed(tokens: Tokens) -> Tree:
    if tokens.count > size_limits.FORMULA_TOKENS:
        raise InputError(f"the formula has more than {size_limits.FORMULA_TOKENS} symbols; shorten it with parameters")
    with tokens:
        if tokens.accept("+"):
            return _signed(tokens)
        if tokens.accept("-"):
            operand = _signed(tokens)
            return ("number", operand[1].copy_negate()) if operand[0] == "number" else ("negate", operand)
        base = _atom(tokens)
        return ("**", base, _signed(tokens)) if tokens.accept("**") else base


def _atom(tokens: Tokens) -> Tree:
    if tokens.next.kind == "number":
        return ("number", exact(number(Typed(tokens.take().text))))
    if tokens.accept("("):
        return _bracketed(tokens)
    if tokens.next.kind != "name":
        raise tokens.expected("a number, a name or '('")
    name = tokens.take().text
    if not tokens.accept("("):
        return ("pi",) if name == "pi" else ("name", name)
    if name not in FUNCTIONS:
        raise unknown("function", name, FUNCTIONS)
    argument = _bracketed(tokens)
    return _mettas(argument) if name == "mettas" else (name, argument)


def _bracketed(tokens: Tokens) -> Tree:
    tree = _sum(tokens)
    tokens.expect(")")
    return tree


def _mettas(feasibility: Tree) -> Tree:
    r = ("name", "r")
    gain = ("*", ("-", ("number", Decimal(1)), feasibility), ("-", r, ("name", "r_min")))
    return ("exp", ("/", gain, ("-", ("name", "r_max"), r)))

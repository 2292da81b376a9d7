"""Formulas as Pyomo expressions."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import PyomoException
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

from relmodels.formulas.tree import Arithmetic, Formula, Tree, fold


def is_number(value: Any) -> bool:
    return isinstance(value, int | float)


def bounds_of(expression: Any) -> tuple[float, float]:
    try:
        least, most = compute_bounds_on_expr(expression)
    except (ArithmeticError, ValueError, TypeError, KeyError, PyomoException):  # KeyError: Pyomo cannot bound tanh
        least = most = None
    return -math.inf if least is None else least, math.inf if most is None else most


def _on_numbers(function: Any, *operands: float) -> float:
    """As NumPy answers, with an infinity or NaN where Python would raise an error."""
    with np.errstate(all="ignore"):
        return float(function(*map(np.float64, operands)))


class _Expressions(Arithmetic):
    def pi(self) -> float:
        return float(np.pi)

    def function(self, name: str, argument: Any) -> Any:
        if name == "expm1" and not is_number(argument):
            return pyo.exp(argument) - 1
        return _on_numbers(getattr(np, name), argument) if is_number(argument) else getattr(pyo, name)(argument)

    def divide(self, numerator: Any, denominator: Any) -> Any:
        if not is_number(denominator):
            return numerator / denominator
        if is_number(numerator):
            return _on_numbers(np.divide, numerator, denominator)
        return numerator * _on_numbers(np.divide, 1, denominator)

    def power(self, base: Any, exponent: Any) -> Any:
        if is_number(base) and is_number(exponent):
            return _on_numbers(np.power, base, exponent)
        if is_number(exponent) and not is_number(base) and base.is_expression_type() and base.getname() == "exp":
            # A power of q stays a single exponential of log q, whose convexity a global solver can see.
            return pyo.exp(exponent * base.args[0])
        return base**exponent


EXPRESSIONS = _Expressions()


def on_pyomo(formula: Formula, values: Mapping[str, Any]) -> Any:
    """`values` holds what `Formula.in_q` reads, as numbers or Pyomo expressions. Numbers alone give a number."""
    return fold(formula.in_q, values, EXPRESSIONS)


def reliability_values(log_q: Any) -> dict[str, Any]:
    """What a formula reads of a reliability, given the logarithm of its complement."""
    q = EXPRESSIONS.function("exp", log_q)
    return {"q": q, "r": 1 - q, "log(r)": EXPRESSIONS.function("log", 1 - q)}


def log_complement(tree: Tree, values: Mapping[str, Any]) -> Any | None:
    """`x`, if the formula is written `1 - exp(x)`."""
    if tree[0] == "-" and tree[1] == ("number", 1) and tree[2][0] == "exp":
        return fold(tree[2][1], values, EXPRESSIONS)
    return None

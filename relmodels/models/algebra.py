"""Whether what a user has put in a model is algebra that the solvers can read, with a remedy where it is not."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import pyomo.environ as pyo
from pyomo.common.numeric_types import native_types
from pyomo.core.expr import numeric_expr

from relmodels.base.errors import InputError, brief

FUNCTIONS = ("sqrt", "log10", "exp", "log", "sin", "cos", "tan", "tanh", "abs")
_ARITHMETIC = (
    numeric_expr.SumExpression,
    numeric_expr.ProductExpression,
    numeric_expr.DivisionExpression,
    numeric_expr.PowExpression,
    numeric_expr.NegationExpression,
)
# Anything else that is active states a rule that the solvers would miss.
_ALGEBRA = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Var, pyo.Param, pyo.Expression)
_NO_RULES = (pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Suffix, pyo.BooleanVar, pyo.BuildAction, pyo.BuildCheck)
_TRANSFORM = 'first call TransformationFactory("{}").apply_to(model)'
_REMEDIES = {
    "LogicalConstraint": _TRANSFORM.format("core.logical_to_linear"),
    "Disjunction": _TRANSFORM.format("gdp.bigm"),
    "Disjunct": _TRANSFORM.format("gdp.bigm"),
    "SOSConstraint": 'give each member a binary variable that lets it be above zero, or give a Piecewise pw_repn="INC"',
}


def active_objective(model: Any) -> Any:
    """The one objective of a model that holds nothing but algebra."""
    for component in model.component_objects(active=True):
        if component.ctype not in (*_ALGEBRA, *_NO_RULES) and any(each.active for each in _members(component)):
            kind = component.ctype.__name__
            remedy = _REMEDIES.get(kind, "state it with variables and constraints")
            raise InputError(f"the solvers cannot take the {kind} {component.name}; {remedy}")
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        remedy = "deactivate all but one, as in model.objective.deactivate()" if objectives else "add or activate one"
        raise InputError(f"the model has {len(objectives)} active objectives; {remedy}")
    return objectives[0]


def dual_suffix(model: Any) -> Any | None:
    suffix = model.component("dual")
    return suffix if isinstance(suffix, pyo.Suffix) and suffix.active and suffix.import_enabled() else None


def _members(component: Any) -> Iterable[Any]:
    return component.values() if component.is_indexed() else [component]


def operands_of(node: Any) -> Sequence[Any]:
    """Of an `Expr_if` whose condition is settled, only the branch that it takes."""
    if isinstance(node, numeric_expr.Expr_ifExpression) and is_fixed(node.args[0]):
        return (node.args[1 if pyo.value(node.args[0]) else 2],)
    return node.args


def stands_for_its_operand(node: Any) -> bool:
    return bool(node.is_named_expression_type()) or isinstance(node, numeric_expr.Expr_ifExpression)


def is_fixed(node: Any) -> bool:
    return type(node) in native_types or bool(node.is_fixed())


def variables_read(components: Iterable[Any], known: Iterable[Any] = ()) -> list[Any]:
    """By these constraints, objectives and bounds, outside the `known` expressions. Refuses what lacks a value."""
    seen, found = set(map(id, known)), []
    for component in components:
        stack = _sides(component)
        while stack:
            node, parent = stack.pop()
            if node is None:
                raise InputError(f"the Expression {parent.name} is empty; give it a value", component.name)
            if type(node) in native_types or id(node) in seen:
                continue
            seen.add(id(node))
            if node.is_variable_type():
                found.append(node)
                if node.fixed and node.value is None:
                    raise InputError(f"the variable {node.name} is fixed but has no value; give it one", component.name)
            elif node.is_parameter_type() and node(exception=False) is None:
                raise InputError(f"the Param {node.name} has no value; give it one", component.name)
            elif node.is_expression_type():
                stack += [(operand, node) for operand in node.args]
    return found


def _sides(component: Any) -> list[tuple[Any, Any]]:
    if component.is_variable_type():
        return [(part, component) for part in (component, component.lower, component.upper) if part is not None]
    return [(component.expr, component)]


def check_operation(node: Any) -> None:
    if isinstance(node, _ARITHMETIC):
        return
    if isinstance(node, numeric_expr.Expr_ifExpression) and not is_fixed(node.args[0]):
        raise InputError(
            "an Expr_if may not depend on a variable; use a binary variable, or a Disjunction with gdp.bigm"
        )
    is_function = isinstance(node, numeric_expr.UnaryFunctionExpression) and node.getname() in FUNCTIONS
    if not (is_function or stands_for_its_operand(node)):
        name = node.getname() if isinstance(node, numeric_expr.NumericExpression) else str(node)
        raise InputError(
            f"the model uses {brief(name)}, which the solvers cannot take; "
            f"write it with + - * / **, {', '.join(FUNCTIONS)} and binary variables"
        )

"""A Pyomo model compiled to arrays: what Ipopt, SCIP and HiGHS are all handed."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from relmodels.base.errors import InputError
from relmodels.base.numbers import Array
from relmodels.models.algebra import active_objective
from relmodels.models.compiled.graph import Graph
from relmodels.models.compiled.tape import Tape


@dataclass(frozen=True)
class Box:
    """The bounds of the variables and of the constraints."""

    lower: Array
    upper: Array
    row_lower: Array
    row_upper: Array


class Program:
    """The active constraints and objective. Output 0 of `tape` is the objective, negated if it is maximised.

    Expressions are read once. Mutable parameters, bounds and fixed variables are read again by `box`, but an
    exponent that is fixed must stay fixed, and a base that is bounded above zero must stay so.
    `variables` are given columns even if no constraint mentions them.
    """

    def __init__(self, model: Any, variables: Iterable[Any] = ()) -> None:
        objective = active_objective(model)
        self.sign = -1.0 if objective.sense == pyo.maximize else 1.0
        self.constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        bounded = [constraint.to_bounded_expression() for constraint in self.constraints]
        self._row_ends = [(lower, upper) for lower, _, upper in bounded]
        self.graph = graph = Graph()
        for variable in variables:
            graph.add(variable)
        self.outputs: list[int] = []
        owners = [objective, *self.constraints]
        try:
            for body in (self.sign * objective.expr, *(body for _, body, _ in bounded)):
                self.outputs.append(graph.add(body))
        except InputError as error:
            error.place = owners[len(self.outputs)].name
            raise
        columns = [number for number, node in enumerate(graph.nodes) if node[0] == "variable"]
        self._parameters = [(number, node[2]) for number, node in enumerate(graph.nodes) if node[0] == "parameter"]
        self.variables = [graph.nodes[number][2] for number in columns]
        self._column = {id(variable): column for column, variable in enumerate(self.variables)}
        for variable in self.variables:
            if not (variable.is_continuous() or variable.is_integer()):
                raise InputError(f"the variable {variable.name} is neither real nor integer; use binary variables")
        self.is_integer = np.array([variable.is_integer() for variable in self.variables], dtype=bool)
        self.tape = Tape(graph, self.outputs, columns)

    def columns(self, variables: Iterable[Any]) -> Array:
        return np.array([self._column[id(variable)] for variable in variables], dtype=int)

    def box(self) -> Box:
        for number, parameter in self._parameters:
            self.tape.node_values[number] = _value_or_nan(parameter)
        ends = _ends(_range(variable) for variable in self.variables)
        return Box(*ends, *_ends(self._row_ends))

    def point(self, columns: Array | None = None) -> Array:
        """The variables' present values, with zero for those that have none."""
        return np.array([variable.value or 0.0 for variable in self._at(columns)], dtype=float)

    def load(self, x: Array, columns: Array | None = None) -> None:
        for variable, value in zip(self._at(columns), x.tolist(), strict=True):
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)

    def _at(self, columns: Array | None) -> list[Any]:
        return self.variables if columns is None else [self.variables[column] for column in columns.tolist()]

    def excesses(self, x: Array, box: Box) -> tuple[float, Array]:
        """The objective, and by how much each constraint is broken: zero if it holds, infinite if it is undefined."""
        with np.errstate(all="ignore"):
            outputs = self.tape.at(x)
            excess = np.maximum(np.maximum(box.row_lower - outputs[1:], outputs[1:] - box.row_upper), 0.0)
        return float(outputs[0]), np.where(np.isnan(excess), np.inf, excess)


def _value_or_nan(parameter: Any) -> float:
    """A fixed exponent is read as a parameter, and may be undefined."""
    if not parameter.is_expression_type():
        return float(pyo.value(parameter))
    try:
        return float(parameter())
    except (ArithmeticError, ValueError, TypeError):
        return math.nan


def _range(variable: Any) -> tuple[Any, Any]:
    lower, upper = variable.bounds
    if not variable.fixed:
        return lower, upper
    if (value := variable.value) is None:
        raise InputError(f"the variable {variable.name} is fixed but has no value; give it one")
    # A value outside the bounds leaves an empty range.
    return value if lower is None else max(value, lower), value if upper is None else min(value, upper)


def _ends(pairs: Iterable[tuple[Any, Any]]) -> tuple[Array, Array]:
    ends = [
        (-math.inf if lower is None else pyo.value(lower), math.inf if upper is None else pyo.value(upper))
        for lower, upper in pairs
    ]
    lower, upper = np.array(ends, dtype=float).reshape(-1, 2).T
    return lower.copy(), upper.copy()

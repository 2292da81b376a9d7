"""The assignment binaries of a Pyomo model: `placed[position, component]`.

A component goes by its name, or else by its place in the list, from 1.
"""

from __future__ import annotations

from collections.abc import Callable
from decimal import Decimal
from typing import Any

import pyomo.environ as pyo

from relmodels.models.components import constraints
from relmodels.problem.assign import Stock, stock_of
from relmodels.problem.design import Design, UnitDesign
from relmodels.problem.placement import arrangement_design, components_in
from relmodels.problem.system import System


def _labels(stock: Stock) -> list[Any]:
    return stock.names or list(range(1, len(stock) + 1))


def add_assignment(model: Any, system: System) -> None:
    stock = stock_of(system.assign)
    labels = _labels(stock)
    model.positions = pyo.Set(initialize=stock.positions)
    model.components = pyo.Set(initialize=labels)
    model.placed = pyo.Var(model.positions, model.components, domain=pyo.Binary, initialize=0)
    for position in stock.restricted:
        for component, label in enumerate(labels):
            if not stock.admits(position, component):
                model.placed[position, label].setub(0)
    model.filled = constraints(
        {position: sum(model.placed[position, label] for label in labels) == 1 for position in stock.positions}
    )
    model.used_once = constraints(
        {label: sum(model.placed[position, label] for position in stock.positions) <= 1 for label in labels}
    )


def at_position(model: Any, system: System, position: str, function: Callable[[Decimal], float]) -> Any:
    """Any function of the reliability in a position, as an expression that is linear in the binaries."""
    stock = stock_of(system.assign)
    pairs = zip(_labels(stock), stock.reliabilities, strict=True)
    return sum(function(r) * model.placed[position, label] for label, r in pairs)


def read_arrangement(model: Any, system: System) -> dict[str, UnitDesign]:
    """Each position's entry in the design that the binaries hold."""
    stock = stock_of(system.assign)
    labels = _labels(stock)

    def chosen(position: str) -> int:
        return max(range(len(labels)), key=lambda component: model.placed[position, labels[component]].value or 0)

    return arrangement_design(stock, {position: chosen(position) for position in stock.positions})


def set_arrangement(model: Any, system: System, design: Design) -> None:
    """Start the binaries at a design. A position whose component may not be there starts empty."""
    stock = stock_of(system.assign)
    placed = components_in(stock, design)[0]
    for position in stock.positions:
        for component, label in enumerate(_labels(stock)):
            model.placed[position, label].set_value(int(placed.get(position) == component))

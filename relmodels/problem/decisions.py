"""A design held against a problem's units: completed, made exact, and checked for range."""

from __future__ import annotations

from collections.abc import Mapping

from relmodels.base.errors import InputError, in_cells, located, unknown
from relmodels.base.numbers import typed
from relmodels.problem.assign import Stock, stock_of
from relmodels.problem.design import Design, UnitDesign
from relmodels.problem.placement import components_in, stated_component
from relmodels.problem.system import System
from relmodels.problem.unit_decisions import decision_of, mode_of, unit_design_of
from relmodels.units.further_keys import repair_time
from relmodels.units.lifetimes import duration
from relmodels.units.resolved import Decision


def with_times_as_variables(system: System, design: Design) -> Design:
    """Where a unit's `mtbf` and `mttr` are both open, a design may state them on the unit."""
    variables = dict(design.variables)
    for unit in system.units if system.variables else ():
        for key, check in (("mtbf", duration), ("mttr", repair_time)):
            given = getattr(design.get(unit.name), key, None)
            if given is not None and f"{unit.name}.{key}" in unit.variables:
                variables[f"{unit.name}.{key}"] = check(given, f"design.{unit.name}.{key}")
    return Design(design.units, variables, design._places)


def decisions_of(system: System, design: Design) -> list[Decision]:
    """One decision for each of `system.units`. What the problem fixes may be left out of the design."""
    with in_cells(design._places):
        for name in design:
            if name not in system.unit_of:
                raise unknown("unit", name, system.items, f"design.{name}")
        for name in design.variables:
            if name not in system.variables:
                raise unknown("variable", name, system.variables, f"variables.{name}")
        for name, (low, high) in system.variables.items():
            if name not in design.variables and low < high:
                raise InputError(f"the variable {name!r} is missing; give its value", "variables")
        placed = _position_decisions(stock_of(system.assign), design) if system.assign else {}
        decisions = [placed.get(one.name) or decision_of(one, design.get(one.name), one.name) for one in system.units]
    with located(source=system.problem.source):
        for unit, decision in zip(system.units, decisions, strict=True):
            if not unit.is_plain:
                unit.check_lives(decision.mode, decision.copies, decision.counts)
    return decisions


def _position_decisions(stock: Stock, design: Design) -> dict[str, Decision]:
    """A design may give a component's name, its reliability or both. The other is filled in."""
    matched, faults = components_in(stock, design) if stock.names else ({}, {})
    decisions = {}
    for position in stock.positions:
        stated = design.get(position, UnitDesign())
        r = stated_component(stock, position, stated)[0]
        name = stock.names[matched[position]] if matched and not faults else stated.component
        copies = 1 if stated.copies is None else stated.copies
        decisions[position] = Decision(r, copies, (), mode_of(stated.strategy), name)
    return decisions


def design_of(system: System, decisions: list[Decision], variables: Mapping[str, float] | None = None) -> Design:
    """The design that lists every unit, `same_as` ones too."""
    stated = [unit_design_of(unit, decision) for unit, decision in zip(system.units, decisions, strict=True)]
    values = {name: (variables or {}).get(name, typed(low)) for name, (low, _) in system.variables.items()}
    designs = {item: stated[system.unit_of[item]] for item in system.items}
    for position in system.assign.positions if system.assign else ():
        designs[position] = UnitDesign(**{**designs[position].to_dict(), "copies": None})
    return Design(designs, values)

"""A user's own model in the place of an element."""

from __future__ import annotations

import warnings
from typing import Any

import pyomo.environ as pyo

from relmodels.base.errors import InputError, InputWarning, brief
from relmodels.problem.design import Design
from relmodels.problem.system import System
from relmodels.solvers.cascade.element import Element, Supplied
from relmodels.solvers.cascade.plan import Plan
from relmodels.solvers.cascade.points import set_ranges
from relmodels.solvers.cascade.subproblem import Reply, Subproblem
from relmodels.structure.blocks import names_in
from relmodels.units.laws.law import LAWS
from relmodels.units.unit import Unit


def supply(plan: Plan, element: Element, model: Any) -> None:
    """Replace the element, and all below it, by a copy of the model."""
    _check_is_replaceable(plan, element)
    if not isinstance(model, pyo.Block) or not model.is_constructed():
        raise InputError(f"expected a Pyomo ConcreteModel, found {brief(model)}", element.name)
    copy = model.clone()
    for objective in copy.component_objects(pyo.Objective):
        objective.deactivate()
    reliability, unreliability = (_response(copy, name) for name in ("reliability", "unreliability"))
    if reliability is None and unreliability is None:
        raise InputError("the model has no response `reliability`; add a Var or Expression of that name", element.name)
    uses = {}
    for resource in plan.system.resources:
        use = _response(copy, resource)
        if use is not None and resource not in element.resources:
            raise InputError(f"the model uses {resource}, but none of its units does; state it on one", element.name)
        if use is not None:
            uses[resource] = use
        elif resource in element.resources and (resource in plan.system.limits or resource == plan.system.minimize):
            raise InputError(
                f"the model has no response `{resource}`; add a Var or Expression of that name", element.name
            )
    for inner in plan.under(element.name):
        plan.handled.pop(inner.name, None)
        if inner is not element:
            del plan.elements[inner.name]
    element.supplied = Supplied(copy, model, 1 - reliability if unreliability is None else unreliability, uses)
    element.holdings, element.steps, element.children = [], [], {}
    plan.ends = set_ranges(plan.system, plan.options, plan.elements)


def _response(model: Any, name: str) -> Any:
    component = model.component(name)
    if component is not None and (component.is_indexed() or not component.is_numeric_type()):
        raise InputError(f"the model's `{name}` must be a single Var, Param or Expression")
    return component


def _check_is_replaceable(plan: Plan, element: Element) -> None:
    name, problem = element.name, plan.system.problem
    if element.parent is None or (name not in problem.blocks and name not in problem.units):
        raise InputError("only a subsystem in [blocks], or a unit, can be given a model; name it as a block", name)
    shared = [key.name for key in element.interface if key.kind != "use" and key != element.block]
    if shared or element.linking:
        raise InputError(
            f"it depends on others through {', '.join(shared or [name])}, so one reliability cannot stand for it; "
            "add constraints to its model, or supply one for an element that holds all of these",
            name,
        )
    inner = [block for below in plan.under(name) for block in below.targets if block != name]
    if inner:
        raise InputError(f"{inner[0]} inside it has a target; move that into the model and out of the problem", name)


def load_solution(plan: Plan, subproblems: dict[str, Subproblem], replies: dict[str, Reply]) -> None:
    """Leave the solution in the variables of the models that a user holds."""
    for name in plan.handled:
        subproblems[name].load(replies[name])
        if supplied := plan.elements[name].supplied:
            ours, theirs = (model.component_data_objects(pyo.Var) for model in (supplied.model, supplied.original))
            for solved, variable in zip(ours, theirs, strict=False):
                variable.set_value(solved.value, skip_validation=True)


def with_supplied(
    plan: Plan, subproblems: dict[str, Subproblem], replies: dict[str, Reply], design: Design
) -> tuple[System, Design]:
    """The problem and the design with each supplied element as one fixed unit, which has the model's responses."""
    system, problem = plan.system, plan.system.problem
    fixed = {}
    for name, element in plan.elements.items():
        if element.supplied:
            subproblems[name].load(replies[name])
            uses = {resource: float(pyo.value(element.supplied.uses.get(resource, 0))) for resource in system.resources}
            r = min(max(1 - pyo.value(element.supplied.unreliability), 0.0), 1.0)
            fixed[name] = Unit(r, copies=1, required=1, strategy=LAWS[0].name, uses=uses)
    if not fixed:
        return system, design
    gone = _inside(system, set(fixed))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        reduced = System(
            problem.replace(
                blocks={name: text for name, text in problem.blocks.items() if name not in gone},
                units={name: unit for name, unit in problem.units.items() if name not in gone} | fixed,
                hierarchy={},
            )
        )
    return reduced, Design({name: unit for name, unit in design.items() if name not in gone}, design.variables)


def _inside(system: System, names: set[str]) -> set[str]:
    """These, what they contain, and the blocks that are only reported and can no longer be computed."""
    members = {block: set(names_in(expression)) for block, expression in system.blocks.items()}
    gone, pending = set(names), list(names)
    while pending:
        fresh = members.get(pending.pop(), set()) - gone
        gone |= fresh
        pending += fresh
    while orphans := {block for block, inner in members.items() if block not in gone and inner & (gone - names)}:
        gone |= orphans
    return gone

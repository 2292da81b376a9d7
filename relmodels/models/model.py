"""The problem as a Pyomo model. docs/reference/pyomo.md lists its components."""

from __future__ import annotations

import copy
import dataclasses
import math
from types import SimpleNamespace
from typing import Any

import pyomo.environ as pyo

from relmodels.evaluation.picks import first_guess
from relmodels.models.blocks import BlockTerms, add_combinations
from relmodels.models.changes import AsBuilt
from relmodels.models.components import Model, constraints, expressions, finish, index_set
from relmodels.models.design_variables import law_relation
from relmodels.models.designs import load_design
from relmodels.models.events import Events
from relmodels.models.for_users import expression_blocks, expression_units, keep_linear, parameter_options
from relmodels.models.layout import Layout
from relmodels.models.modules import plan_combinations
from relmodels.models.requirements import constraint_limits, constraint_targets
from relmodels.models.units import UnitTerms, log_q_range, weighted
from relmodels.problem.design import Design
from relmodels.problem.listing import usable_options
from relmodels.problem.system import System

# Past this many mixes of its parts, a unit that needs one working copy counts its parts instead.
_MOST_LISTED_MIXES = 2000


def build(system: System, reference: Design | None = None, for_user: bool = False, prunes: bool = True) -> Any:
    """The variables start at `reference`, which also sets the scale of the objective.

    Unless the model is for a user, who may add any rule, it leaves out dominated options and unconstrained blocks, and
    if it `prunes`, the combinations of options that are dominated in doubles.
    """
    system.check_searchable()
    model = Model(name="relmodels")
    model._layout = layout = _layout(system, for_user)
    constrained = list(dict.fromkeys(filter(None, [system.maximize, *system.targets])))
    events = Events(system, system.blocks if for_user else constrained)
    prunes &= not for_user
    plan = None if layout.counted else plan_combinations(system, layout.options, events, constrained, prunes)
    layout.combinations, layout.drops_combinations = plan or {}, prunes and bool(plan)

    variable_design(model, layout)
    variable_options(model, layout)
    variable_reliability(model, layout)
    units = [UnitTerms(model, layout, index) for index in range(len(system.units))]
    add_combinations(model, layout, units)
    constraint_options(model, layout, units)
    constraint_laws(model, layout)
    layout.own = SimpleNamespace(**model.component_map())
    _start_at(model, layout, reference)

    blocks = BlockTerms(model, layout, events, units, is_linear=plan is not None)
    constraint_limits(model, layout, expression_uses(model, layout, units, for_user))
    constraint_targets(model, layout, blocks)
    objective(model, layout, blocks)
    if for_user:
        needed = len(layout.definitions)
        parameter_options(model, layout)
        expression_units(model, layout, units)
        expression_blocks(model, layout, blocks)
        if plan is not None:
            keep_linear(model, layout, events, units, needed)
    layout.own = finish(model)
    layout.as_built = AsBuilt(model) if for_user else None
    return model


def variable_design(model: Any, layout: Layout) -> None:
    ranges = {name: (float(least), float(most)) for name, (least, most) in layout.system.variables.items()}
    model.variable = pyo.Var(index_set(ranges), bounds=ranges)


def variable_options(model: Any, layout: Layout) -> None:
    system = layout.system
    model.units = index_set(unit.name for unit in system.units if unit.items)
    indices = [(each.unit.name, option) for each in layout.options if len(each) > 1 for option in range(len(each))]
    model.option = pyo.Var(index_set(indices, 2), domain=pyo.Binary, initialize=0)
    copies = {unit.name: (unit.min_copies, unit.max_copies) for unit in system.units if unit.items}
    model.copies = pyo.Var(model.units, domain=pyo.Integers, bounds=copies)
    parts = {(unit.name, part.name): (0, unit.max_copies) for unit in system.units for part in unit.parts}
    model.parts = pyo.Var(index_set(parts, 2), domain=pyo.Integers, bounds=parts)
    if system.assign:
        from relmodels.models.assignment import add_assignment

        add_assignment(model, system)


def variable_reliability(model: Any, layout: Layout) -> None:
    units = [unit for unit in layout.system.units if unit.r_formula or unit.is_continuous]
    ranges = {unit.name: log_q_range(unit) for unit in units if not layout.is_position(unit.name)}
    model.log_q = pyo.Var(index_set(ranges), bounds=ranges)
    for unit in units:
        for law in unit.laws:
            if unit.r_min < law.least_reliability and not unit.variables:
                layout.doubts.append(f"the {law.name} unit {unit.name} can reach r = 0")
            if unit.constants["1-r_max"] < law.least_unreliability:
                layout.doubts.append(f"a copy of {unit.name} can be less unreliable than {law.least_unreliability:g}")


def constraint_options(model: Any, layout: Layout, units: list[UnitTerms]) -> None:
    """Each unit takes one option, which sets its copies and its parts."""
    one, copies, parts = {}, {}, {}
    for index, (terms, options) in enumerate(zip(units, layout.options, strict=True)):
        name = terms.unit.name
        if len(options) > 1:
            one[name] = pyo.quicksum(terms.chosen) == 1
        if terms.unit.min_copies < terms.unit.max_copies:
            copies[name] = model.copies[name] == weighted(options.copies, terms.chosen)
        counts = [model.parts[name, part.name] for part in terms.unit.parts]
        if index in layout.counted:
            parts[name, ""] = pyo.quicksum(counts) == model.copies[name]
        else:
            for part, count, column in zip(terms.unit.parts, counts, options.counts.T, strict=True):
                parts[name, part.name] = count == weighted(column, terms.chosen)
    model.one_option, model.copies_of_option = constraints(one), constraints(copies)
    model.parts_of_option = constraints(parts, 2)


def constraint_laws(model: Any, layout: Layout) -> None:
    """Design variables give these units their reliability."""
    laws = {}
    for unit in layout.system.units:
        if unit.r_formula:
            layout.laws[unit.name], laws[unit.name] = law_relation(unit, model.variable, model.log_q[unit.name])
    model.law = constraints(laws)


def expression_uses(model: Any, layout: Layout, units: list[UnitTerms], for_user: bool) -> dict[str, Any]:
    """Returns them all, with the sums of the problem's rules."""
    system = layout.system
    resources = [name for name in system.resources if for_user or name in system.limits or name == system.minimize]
    by_resource = {name: [terms.use(name) for terms in units] for name in resources}
    totals = {name: pyo.quicksum(uses) for name, uses in by_resource.items()}
    model.use = expressions({name: total for name, total in totals.items() if name not in system.rules})
    if for_user:
        pairs = ((name, zip(system.units, by_resource[name], strict=True)) for name in model.use)
        model.unit_use = expressions(
            {(unit.name, name): use for name, uses in pairs for unit, use in uses if unit.items}, 2
        )
    return totals


def objective(model: Any, layout: Layout, blocks: BlockTerms) -> None:
    system = layout.system
    if system.minimize:
        model.objective = pyo.Objective(expr=model.use[system.minimize])
    elif system.maximize:
        layout.measure = measure = blocks.measure(system.maximize, None)
        model.objective = pyo.Objective(expr=measure.expression)


def _layout(system: System, for_user: bool) -> Layout:
    relies_on_limits = any(unit.max_copies < unit.stated_max_copies for unit in system.units)
    if not for_user:
        return Layout(system, usable_options(system), set(), relies_on_limits)
    crowded = {
        index: unit
        for index, unit in enumerate(system.units)
        if unit.mixing and math.comb(unit.max_copies + len(unit.parts), len(unit.parts)) > _MOST_LISTED_MIXES
    }
    counted = {index for index, unit in crowded.items() if unit.required == 1 and not (unit.option_uses or unit.sizes)}
    listed = copy.copy(system)
    listed.units = list(system.units)
    for index in counted:
        listed.units[index] = dataclasses.replace(crowded[index], parts=(), mixing=False, r_max=crowded[index].r_min)
    # The user may lift a limit, so none rules out a mix unless there would be too many.
    options = usable_options(listed, drop_dominated=False, within_limits=len(counted) < len(crowded))
    return Layout(system, options, counted, relies_on_limits or len(counted) < len(crowded))


def _start_at(model: Any, layout: Layout, reference: Design | None) -> None:
    system = layout.system
    reference = reference or first_guess(system, usable_options(system) if layout.counted else layout.options)
    load_design(layout, reference)
    if system.assign and not all(sum(model.placed[place, :].value) for place in model.positions):
        for placed in model.placed.values():
            placed.set_value(1 / len(model.components), skip_validation=True)

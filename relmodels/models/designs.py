"""Designs into a model's variables and back out."""

from __future__ import annotations

import math

import numpy as np

from relmodels.base.numbers import complement, exact, typed
from relmodels.evaluation.evaluator import evaluator_of
from relmodels.evaluation.picks import batch_of_picks, nearest_option
from relmodels.models.layout import LEAST_Q, Layout, place, value_of
from relmodels.problem.decisions import decisions_of
from relmodels.problem.design import Design

# An interior-point method stops this near a bound that it means to reach, and this near r = 1, where log q is flat.
_NEAR_BOUND = 1e-7
_NEARLY_PERFECT = 1e-7


def load_design(layout: Layout, design: Design) -> None:
    """As nearly as the model allows. Fixed variables and the user's own keep their values."""
    system, model = layout.system, layout.own
    for name, (least, _) in system.variables.items():
        place(model.variable[name], float(design.variables.get(name, least)))
    picks = []
    for index, (unit, decision) in enumerate(zip(system.units, decisions_of(system, design), strict=True)):
        options = layout.options[index]
        picks.append(pick := nearest_option(options, decision) if len(options) > 1 else 0)
        if not unit.items:
            continue
        for option in range(len(options) if len(options) > 1 else 0):
            place(model.option[unit.name, option], int(option == pick))
        place(model.copies[unit.name], int(options.copies[pick]))
        counts = decision.counts if index in layout.counted else options.counts[pick].tolist()
        for part, count in zip(unit.parts, counts, strict=True):
            place(model.parts[unit.name, part.name], count)
        if unit.name in model.log_q and decision.r is not None:
            place(model.log_q[unit.name], math.log(max(float(complement(decision.r)), LEAST_Q)))
    for module, combinations in layout.combinations.items():
        differences = (combinations.picks != np.array(picks)[combinations.units, None]).sum(axis=0)
        nearest = np.argmin(differences)
        for each in range(len(differences)):
            place(model.combination[module, each], int(each == nearest))
    if system.assign:
        from relmodels.models.assignment import set_arrangement

        kept = [(variable, variable.value) for variable in model.placed.values() if variable.fixed]
        set_arrangement(model, system, design)
        for variable, value in kept:
            variable.set_value(value, skip_validation=True)
    update_definitions(layout)


def update_definitions(layout: Layout) -> None:
    for name, log_q in layout.laws.items():
        place(layout.own.log_q[name], value_of(log_q))
    for definition in layout.definitions:
        definition.update()


def read_design(layout: Layout, snap: bool = False) -> Design:
    """`snap` moves what is very near an end of its range onto that end."""
    system, model = layout.system, layout.own
    picks, q = np.zeros((len(system.units), 1), dtype=int), np.full((len(system.units), 1), 0.5)
    for index, (unit, options) in enumerate(zip(system.units, layout.options, strict=True)):
        if len(options) > 1:
            picks[index] = np.argmax([model.option[unit.name, option].value for option in range(len(options))])
        if unit.name in model.log_q:
            q[index] = math.exp(model.log_q[unit.name].value)
    q_min, q_max = evaluator_of(system).q_min, evaluator_of(system).q_max
    near = _NEAR_BOUND if snap else 1e-14
    q = np.where(q <= np.where(q_min > 0, q_min * (1 + near), _NEARLY_PERFECT if snap else 2 * LEAST_Q), q_min, q)
    batch = batch_of_picks(layout.options, picks, np.where(q >= q_max * (1 - near), q_max, q), {})
    for index in layout.counted:
        unit = system.units[index]
        batch.counts[index] = np.array([[model.parts[unit.name, part.name].value] for part in unit.parts])
    units = dict(evaluator_of(system).design_at(batch, 0).units)
    if system.assign:
        from relmodels.models.assignment import read_arrangement

        units |= read_arrangement(model, system)
    variables = {}
    for name, (least, most) in system.variables.items():
        value, reach = model.variable[name].value, near * float(most - least)
        at_least, at_most = exact(value - reach) <= least, exact(value + reach) >= most
        variables[name] = typed(least) if at_least else typed(most) if at_most else value
    return Design(units, variables)

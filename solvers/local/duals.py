"""The multipliers of a Pyomo model's constraints at a design, with its whole numbers held."""

from __future__ import annotations

import pyomo.environ as pyo

from relmodels.base.numbers import complement
from relmodels.models.algebra import dual_suffix
from relmodels.problem.design import Design
from relmodels.problem.system import System
from relmodels.solvers.local.modelled import Modelled, size_refusal
from relmodels.solvers.method import Settings
from relmodels.solvers.prices import LEAST_PRICE, MOST_GAIN, Slopes


def slopes_in_model(system: System, settings: Settings, design: Design) -> Slopes:
    """Also fills a `dual` suffix of the user's model. Nothing is given unless the design is a local optimum."""
    if size_refusal(system):
        return {}
    modelled = Modelled(system, settings, design)
    program, x = modelled.program, modelled.point_of(design)
    level, box = program.excesses(x, modelled.box)[0], modelled.with_whole_numbers_of(x)
    found = None if box is None else modelled.solve_locally(x, box)
    if not (found and found.converged and abs(found.objective - level) <= MOST_GAIN * modelled.size(level)):
        return {}
    # The rise in what is minimised, as a constraint's bounds rise.
    pairs = zip(program.constraints, found.multipliers.tolist(), strict=True)
    duals = {id(row): -multiplier * modelled.row_factors.get(id(row), 1.0) for row, multiplier in pairs}
    if settings.model and (suffix := dual_suffix(settings.model.model)) is not None:
        for row in settings.model.model.component_data_objects(pyo.Constraint, active=True):
            suffix[row] = program.sign * duals.get(id(row), 0.0) + 0.0
    layout, measure, size = modelled.layout, modelled.measure, modelled.size(level)
    gain = -measure.fall_in_reliability(level) if measure else program.sign
    slopes: Slopes = {}
    for resource, limit in system.limits.items():
        dual = duals.get(id(layout.limit_rows[resource]), 0.0)
        if -dual * (abs(float(limit)) or 1.0) > LEAST_PRICE * size:
            slopes["limit", resource] = gain * dual
    for block, target in system.targets.items():
        dual, own = duals.get(id(layout.own.target[block]), 0.0), layout.target_measures[block]
        end = target.least if dual < 0 else target.most
        if abs(dual) > LEAST_PRICE * size and 0 < end < 1:
            per_reliability = -1 / own.fall_in_reliability(own.level(float(end), float(complement(end))))
            slopes["least" if dual < 0 else "most", block] = gain * dual * per_reliability
    return slopes

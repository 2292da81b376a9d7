"""A model on its way to a solver or a file. It is put back as it was afterwards."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables

from relmodels.models.algebra import active_objective
from relmodels.models.layout import LEAST_SUMMED_Q, Layout, Measure


@contextmanager
def for_solvers(
    model: Any, kept: Iterable[Any] = (), ordinary: tuple[float, float] = (1, 1e4)
) -> Iterator[dict[int, float]]:
    """Gives the factor of each constraint that is scaled, by its `id`. The variables in `kept` stay defined.

    A limit outside `ordinary` is scaled by a power of ten, since solvers' tolerances are absolute.
    """
    layout: Layout = model._layout
    with ExitStack() as restore:
        for expression, in_logarithms in layout.in_logarithms:
            restore.callback(expression.set_value, expression.expr)
            expression.set_value(in_logarithms)
        factors, rows = {}, list(layout.limit_rows.values())
        if layout.as_built:
            for block, row in layout.as_built.targets.items():
                measure = layout.target_measures[block]
                if not (row.active and measure.scale and row.body is measure.expression and (row.ub or 0) > 0):
                    continue
                if row.body.polynomial_degree() is not None:
                    rows.append(row)
                elif row.ub < measure.scale * LEAST_SUMMED_Q / 2:
                    factors[id(row)] = _restate_in_log_q(row, measure, layout.own.log_unreliability[block], restore)
            _define_what_is_read(model, layout, kept, restore)
        for row in (row for row in rows if row.active and row.parent_component() is not None):
            size = abs(row.ub or 0)
            if row.lb is None and size and not ordinary[0] <= size < ordinary[1]:
                factors[id(row)] = factor = 10.0 ** -math.floor(math.log10(size))
                restore.callback(row.set_value, row.expr)
                row.set_value((None, factor * row.body, float(f"{factor * row.ub:.16g}")))
        yield factors


def _restate_in_log_q(row: Any, measure: Measure, log_q: Any, restore: ExitStack) -> float:
    """For a target that was raised past what its sum of hazards resolves. Returns the slope of the new bound."""
    least, most = (measure.unreliability(end or 0.0) for end in (row.lb, row.ub))
    slope = measure.fall_in_reliability(row.ub) / most
    restore.callback(row.set_value, row.expr)
    row.set_value((math.log(least) if least else None, log_q, math.log(most)))
    return slope


def _define_what_is_read(model: Any, layout: Layout, kept: Iterable[Any], restore: ExitStack) -> None:
    """A user's model defines every block, in case it is wanted. Those that nothing reads would only slow a solver."""
    ours = {id(definition.constraint) for definition in layout.definitions}
    readers = [each.expr for each in model.component_data_objects(pyo.Constraint, active=True) if id(each) not in ours]
    needed = {id(each) for reader in (*readers, active_objective(model).expr) for each in identify_variables(reader)}
    needed.update(map(id, kept))
    for definition in reversed(layout.definitions):
        row = definition.constraint
        restore.callback(row.activate if row.active else row.deactivate)
        if id(definition.variable) in needed:
            needed.update(map(id, identify_variables(row.expr)))
            row.activate()
        else:
            row.deactivate()

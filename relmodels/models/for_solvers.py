"""A model on its way to a solver or a file. It is put back as it was afterwards."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables

from relmodels.models.algebra import active_objective
from relmodels.models.layout import Layout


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
        if layout.as_built:
            _define_what_is_read(model, layout, kept, restore)
        factors = {}
        for row in (row for row in layout.limit_rows.values() if row.active and row.parent_component() is not None):
            size = abs(row.ub or 0)
            if row.lb is None and size and not ordinary[0] <= size < ordinary[1]:
                factors[id(row)] = factor = 10.0 ** -math.floor(math.log10(size))
                restore.callback(row.set_value, row.expr)
                row.set_value((None, factor * row.body, float(f"{factor * row.ub:.16g}")))
        yield factors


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

"""Rows from small cut sets, for targets on structures whose units may be left out.

A unit that never works takes every path through it out of the relaxation, so its module gives almost no bound. But a
cut set's `-log Q` must add up to that of the target at least, and counted in whole steps that row can be rounded up.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from relmodels.problem.system import System
from relmodels.solvers.exact.cut_sets import levels_in, likeliest_cuts
from relmodels.solvers.exact.rows import Cut, Row
from relmodels.structure.diagram.sweep import WORKING
from relmodels.units.options import Options

_MOST_ROWS, _LEAST_SHARE, _MOST_STEPS = 24, 1e-3, 20
_CLEARANCE = 1e-6  # keeps every rounding far from a tie


def cut_rows(system: System, rows: Sequence[Row], options: Sequence[Options]) -> list[Row]:
    is_optional = [unit.min_copies < unit.required for unit in system.units]
    if not (system.is_discrete and system.kinds == 1 and any(is_optional)):
        return []
    fails = [one.probabilities()[1] for one in options]
    typical = [float(np.max(own, where=own < 1, initial=own.min())) for own in fails]
    found = []
    for row in rows[1:]:
        for module in row.modules if row.good == WORKING and row.block not in system.diagram.incoherent else ():
            unit_at = {level: unit for level, unit, _, _ in module}
            for mask in likeliest_cuts(module, typical, _MOST_ROWS, _LEAST_SHARE) if 1e-100 < row.cap < 1 else ():
                units = [unit_at[level] for level in levels_in(mask)]
                least_q = min(typical[unit] for unit in units)
                if len(set(units)) == len(units) > 2 and any(is_optional[unit] for unit in units) and 0 < least_q < 1:
                    step = -math.log(least_q) * (1 + _CLEARANCE)
                    needed = math.ceil(-math.log(-math.expm1(-row.cap)) / step - _CLEARANCE)
                    if 0 < needed <= _MOST_STEPS:
                        cut = Cut(rows.index(row), tuple(levels_in(mask)), tuple(units), step, needed)
                        found.append(Row("", (len(units) - 1) * needed + 0.5 * _CLEARANCE, cut=cut))
    return found[:_MOST_ROWS]

"""SciPy's SLSQP on a compiled model: what polishes the points of SCIP and HiGHS where there is no Ipopt."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.optimize import Bounds, minimize

from relmodels.base.numbers import Array
from relmodels.models.compiled.program import Box, Program

# Its matrices are dense.
_MOST_FREE = 250
_ITERATIONS = 150
_TOUCHING = 1e-7


class _Stopped(Exception):
    pass


def minimise(
    program: Program, start: Array, box: Box, scale: float, must_stop: Callable[[], bool]
) -> tuple[Array, Array | None]:
    """Where it ends, and each constraint's multiplier if it converged. The objective is multiplied by `scale`."""
    tape, free, x = program.tape, box.lower < box.upper, start.copy()
    if free.sum() > _MOST_FREE:
        return x, None
    is_free, column = free[tape.columns], np.cumsum(free) - 1
    live = np.unique(tape.rows[is_free & (tape.rows > 0)])  # outputs, of which the first is the objective
    lower, upper = np.r_[0.0, box.row_lower], np.r_[0.0, box.row_upper]

    def values(point: Array) -> Array:
        if must_stop():
            raise _Stopped
        x[free] = np.clip(point, box.lower[free], box.upper[free])
        return np.nan_to_num(tape.at(x), nan=1e30, posinf=1e30, neginf=-1e30)

    def slopes(point: Array) -> Array:
        values(point)
        dense = np.zeros((len(lower), len(point)))
        dense[tape.rows[is_free], column[tape.columns[is_free]]] = np.nan_to_num(tape.jacobian()[is_free]).clip(
            -1e30, 1e30
        )
        return dense

    def side(kind: str, is_one: Array, ends: Array, sign: int) -> dict[str, object]:
        rows = live[(is_one & np.isfinite(ends))[live]]
        return {"type": kind, "fun": lambda p: sign * (values(p) - ends)[rows], "jac": lambda p: sign * slopes(p)[rows]}

    sides = [
        side("eq", lower == upper, lower, 1),
        side("ineq", lower < upper, lower, 1),
        side("ineq", lower < upper, upper, -1),
    ]
    try:
        found = minimize(
            lambda point: scale * values(point)[0],
            x[free],
            jac=lambda point: scale * slopes(point)[0],
            method="SLSQP",
            bounds=Bounds(box.lower[free], box.upper[free]),
            constraints=sides,
            options={"maxiter": _ITERATIONS, "ftol": 1e-13},
        )
        bodies, dense = values(found.x), slopes(found.x)
    except _Stopped:
        return x, None
    binding = live[(np.minimum(bodies - lower, upper - bodies) < _TOUCHING * (1 + np.abs(bodies)))[live]]
    dense = dense[:, np.minimum(x - box.lower, box.upper - x)[free] > _TOUCHING]
    multipliers = np.zeros(len(lower))
    multipliers[binding] = np.linalg.lstsq(dense[binding].T, -dense[0])[0]
    is_stationary = np.linalg.norm(dense[0] + multipliers @ dense) <= 1e-3 * np.linalg.norm(dense[0])
    return x, multipliers[1:] if is_stationary else None

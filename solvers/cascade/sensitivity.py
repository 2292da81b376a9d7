"""How a solved element would respond to other prices, from its optimality conditions."""

from __future__ import annotations

import numpy as np

from relmodels.base.numbers import Array
from relmodels.models.compiled.program import Box, Program
from relmodels.solvers.local.ipopt_bridge import LocalSolution

_DENSE = 150
_RIGID = 1e14
_REGULARISATION = 1e-11


def compliances(program: Program, box: Box, solution: LocalSolution, groups: list[Array]) -> list[Array] | None:
    """For each element's variables, the fall in each as the price of each rises. None if that is undefined.

    Bounds and inequalities count as Ipopt's barrier has them: a spring of the multiplier over the slack.
    """
    tape, x = program.tape, solution.x
    with np.errstate(all="ignore"):
        bodies = tape.at(x)[1:]
        hessian, jacobian = tape.hessian(np.append(1.0, solution.multipliers)), tape.jacobian()
        on_bounds = _stiffness(x, box.lower, box.upper, solution.bound_multipliers)
        on_rows = _stiffness(bodies, box.row_lower, box.row_upper, solution.multipliers)
    size = len(x) + len(bodies)
    is_constraint = tape.rows > 0
    rows = np.concatenate([tape.hessian_structure[0], len(x) - 1 + tape.rows[is_constraint]])
    across = np.concatenate([tape.hessian_structure[1], tape.columns[is_constraint]])
    lower = np.concatenate([hessian, jacobian[is_constraint]]) * np.where(rows == across, 0.5, 1.0)
    diagonal = np.concatenate([on_bounds + _REGULARISATION, -1 / np.maximum(on_rows, 1 / _RIGID)])
    # A fixed variable takes no part, even where its derivatives are undefined.
    is_free = np.append(box.lower < box.upper, np.ones(len(bodies), dtype=bool))
    lower = np.where(is_free[rows] & is_free[across], lower, 0.0)
    if not np.isfinite(lower).all():
        return None
    # Elements do not feel each other, so one push serves a variable of each.
    pushes = np.zeros((size, max(map(len, groups))))
    for columns in groups:
        pushes[columns, np.arange(len(columns))] = 1
    try:
        moves = _solve_symmetric(rows, across, lower, diagonal, pushes)
    except (np.linalg.LinAlgError, RuntimeError):
        return None
    own = [moves[columns, : len(columns)] for columns in groups]
    return [(one + one.T) / 2 for one in own] if all(np.isfinite(one).all() for one in own) else None


def _stiffness(value: Array, lower: Array, upper: Array, multiplier: Array) -> Array:
    slack = np.maximum(np.minimum(value - lower, upper - value), 1 / _RIGID)
    return np.where(lower < upper, np.minimum(np.abs(multiplier) / slack, _RIGID), _RIGID)


def _solve_symmetric(rows: Array, columns: Array, lower: Array, diagonal: Array, right: Array) -> Array:
    size = len(diagonal)
    if size <= _DENSE:
        half = np.zeros((size, size))
        half[rows, columns] = lower
        return np.linalg.solve(half + half.T + np.diag(diagonal), right)
    from scipy import sparse
    from scipy.sparse.linalg import splu

    half = sparse.csc_array((lower, (rows, columns)), shape=(size, size))
    return splu((half + half.T + sparse.diags_array(diagonal)).tocsc()).solve(right)

"""Newton's method on the conditions for a local optimum, from a design that is already very near one."""

from __future__ import annotations

import dataclasses

import numpy as np

from relmodels.base.numbers import Array
from relmodels.evaluation.evaluator import Batch, Evaluator, evaluator_of
from relmodels.problem.design import Design
from relmodels.problem.system import System
from relmodels.solvers.repair import margins, project

_NUDGE = 1e-6
_NEARLY_BINDING = 1e-4
_LONGEST_STEP, _SETTLED = 0.1, 1e-5  # in `log q`; the step after one that is settled is a thousandth of it
_MOST_STEPS = 5
_MOST_RANGES, _MOST_DOUBLES = 500, 10_000_000


def polished(system: System, design: Design) -> Design | None:
    """With the same copies and parts. It seems feasible in doubles, and the caller checks that it is, and is better."""
    evaluator = evaluator_of(system)
    point = dataclasses.replace(evaluator.batch_of([design]), r=None)
    is_range = np.array([[unit.is_continuous] for unit in system.units])
    is_free = is_range & (evaluator.q_min < point.q) & (point.q < evaluator.q_max)
    if not 0 < is_free.sum() <= min(_MOST_RANGES, _MOST_DOUBLES // len(system.diagram)):
        return None
    with np.errstate(all="ignore"):
        for _ in range(_MOST_STEPS):
            if (found := _newton_step(evaluator, point, free := np.flatnonzero(is_free))) is None:
                return None
            move, binds = found
            longest = np.abs(move).max()
            point.q[free, 0] *= np.exp(move * min(1.0, _LONGEST_STEP / longest))
            point.q = np.where(is_free, np.clip(point.q, evaluator.q_min, evaluator.q_max), point.q)
            is_free &= (evaluator.q_min < point.q) & (point.q < evaluator.q_max)
            if longest < _SETTLED or not is_free.any():
                break
    moved, loss = project(system, point, is_free * 1.0, binds[:, None])
    return evaluator.design_at(moved, 0) if np.isfinite(loss[0]) else None


def _newton_step(evaluator: Evaluator, point: Batch, free: Array) -> tuple[Array, Array] | None:
    """The move of each free unit's `log q`, and which constraints bind. Second derivatives are by differences."""
    system, nudged = evaluator.system, point.take(np.zeros(len(free) + 1, dtype=int))
    nudge = np.where(point.q[free, 0] * np.exp(_NUDGE) < evaluator.q_max[free, 0], _NUDGE, -_NUDGE)
    nudged.q[free, np.arange(1, len(free) + 1)] *= np.exp(nudge)
    values = evaluator.evaluate(nudged)
    gradients = evaluator.gradients(nudged, list(dict.fromkeys(filter(None, [system.maximize, *system.targets]))))
    objective = evaluator.loss(gradients)[free] / (abs(evaluator.loss(values)[0]) or 1.0)
    excess, slopes = evaluator.excesses(values)[:, 0], evaluator.excess_gradients(values, gradients)[:, free]
    binds = (excess > -_NEARLY_BINDING) & slopes[:, :, 0].any(axis=1)
    if not (np.isfinite(objective).all() and np.isfinite(slopes[binds]).all()):
        return None
    while ((prices := np.linalg.lstsq(slopes[binds, :, 0].T, -objective[:, 0])[0]) < 0).any():
        binds[np.flatnonzero(binds)[prices.argmin()]] = False
    lagrangian, normals = objective + np.tensordot(prices, slopes[binds], 1), slopes[binds, :, 0]
    hessian = (lagrangian[:, 1:] - lagrangian[:, :1]) / nudge
    matrix = np.block([[hessian, normals.T], [normals, np.zeros((len(normals),) * 2)]])
    wanted = np.append(objective[:, 0], excess[binds] + margins(normals, point.q[free, 0]))
    return np.linalg.lstsq(matrix, -wanted)[0][: len(free)], binds

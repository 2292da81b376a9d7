"""A local solve over the ranges that costs only sweeps of the diagram, so that it serves for thousands of units.

Each step is that of sequential quadratic programming in `log q`, with only the diagonal of the Hessian.
"""

from __future__ import annotations

import dataclasses

import numpy as np

from relmodels.base.numbers import Array
from relmodels.evaluation.evaluator import Batch, Evaluator, Values, evaluator_of
from relmodels.formulas.arrays import accurate_log
from relmodels.problem.system import System
from relmodels.solvers.clock import Clock

_NUDGE = 1e-5
_LENGTHS = np.array([2.0, 1.0, 0.5, 0.2, 0.05, 0.005])
_LONGEST_STEP = 1.0
_MOST_PRICE = 1e9
_SETTLED = 1e-9


def descend(system: System, start: Batch, steps: int, clock: Clock) -> tuple[Batch, Array]:
    """From one design, feasible or not, to one that nearly is. Also returns which constraints bind there."""
    evaluator = evaluator_of(system)
    is_range = np.array([[unit.is_continuous] for unit in system.units])
    low, high = np.where(is_range, [np.maximum(evaluator.q_min, 1e-150), evaluator.q_max], start.q)
    point = dataclasses.replace(start, q=np.clip(start.q, low, high), r=None)
    prices, last = np.ones(1 + len(system.limits) + len(evaluator.target_sides)), np.zeros(low.shape)
    fines = 0 * prices[1:]
    with np.errstate(all="ignore"):
        for _ in range(steps):
            size, rows, slopes, bends = local_model(evaluator, point, high)
            if clock.expired or not np.isfinite(rows).all():
                break
            room = np.clip(np.log(np.hstack([low, high]) / point.q), -_LONGEST_STEP, _LONGEST_STEP)
            move = priced_step(rows, slopes, bends, np.nan_to_num(room).T, prices)[:, None]
            fines = np.maximum(0.5 * fines + 0.6 * prices[1:], 1.2 * prices[1:])
            # Some of the last move makes up for the curvature that the diagonal leaves out.
            moves = np.hstack([0 * move, move * _LENGTHS, move + 0.5 * last, move + 0.9 * last])
            trials = point.take(np.zeros(moves.shape[1], dtype=int))
            trials.q = np.clip(trials.q * np.exp(moves), low, high)
            values = evaluator.evaluate(trials)
            excess = evaluator.excesses(values)
            # Slack earns its price, so that a step along a curved limit is not refused.
            merit = _objective(evaluator, values, size) + prices[1:] @ excess
            merit = np.fmin(merit + (fines - prices[1:]) @ np.maximum(excess, 0.0), np.inf)
            best = int(merit.argmin())
            point, last = trials.take(np.array([best])), moves[:, best, None]
            if not merit[0] - merit[best] > _SETTLED:
                break
    return point, prices[1:] > 1e-9


def _objective(evaluator: Evaluator, values: Values, size: float) -> Array:
    return evaluator.loss(values) / size if evaluator.system.minimize else np.log(_hazard(evaluator.system, values))


def _hazard(system: System, values: Values) -> Array:
    works, fails = (np.maximum(side[system.main_block], 1e-300) for side in (values.reliability, values.unreliability))
    return -accurate_log(works, fails)


def local_model(evaluator: Evaluator, point: Batch, high: Array) -> tuple[float, Array, Array, Array]:
    """The objective's size. Then the objective and each excess, with slopes and second derivatives [row, unit]."""
    system = evaluator.system
    pair = point.take(np.zeros(2, dtype=int))
    nudge = np.where(point.q * np.exp(_NUDGE) < high, _NUDGE, -_NUDGE)
    pair.q[:, 1:] *= np.exp(nudge)
    values = evaluator.evaluate(pair)
    gradients = evaluator.gradients(pair, list(dict.fromkeys(filter(None, [system.maximize, *system.targets]))))
    if system.minimize:
        size = abs(evaluator.loss(values)[0]) or 1.0
    else:
        size = (np.maximum(values.reliability[system.main_block], 1e-300) * _hazard(system, values))[0]
    slopes = np.concatenate([evaluator.loss(gradients)[None] / size, evaluator.excess_gradients(values, gradients)])
    slopes = np.nan_to_num(slopes, posinf=0.0, neginf=0.0)
    # A resource is a sum over the units, so one nudge of them all gives each one's own curvature.
    is_sum = np.arange(len(slopes)) < 1 + len(system.limits)
    is_sum[0] = bool(system.minimize)
    of_sums = np.maximum((slopes[:, :, 1] - slopes[:, :, 0]) / nudge.T, 0.1 * np.abs(slopes[:, :, 0]))
    bends = np.where(is_sum[:, None], of_sums, np.abs(slopes[:, :, 0]) * np.maximum(point.copies.T, 1))
    rows = np.append(_objective(evaluator, values, size)[0], evaluator.excesses(values)[:, 0])
    return size, rows, slopes[:, :, 0], bends


def priced_step(rows: Array, slopes: Array, bends: Array, room: Array, prices: Array) -> Array:
    """Brings `prices` up to date, each by bisection until its constraint's tangent is just met."""
    bend = prices @ bends + 1e-300
    powers = np.linspace(0, 1, 17)[:, None]
    for _ in range(1 if len(rows) < 3 else 4):
        for row in range(1, len(rows)):
            others = prices @ slopes - prices[row] * slopes[row]
            low, high = np.log(1e-12), np.log(_MOST_PRICE)
            for _ in range(6):
                tried = low + (high - low) * powers
                moves = np.clip(-(others + np.exp(tried) * slopes[row]) / bend, *room)
                first = max(int((rows[row] + moves @ slopes[row] > 0).sum()), 1)
                low, high = tried[first - 1, 0], tried[min(first, len(tried) - 1), 0]
            prices[row] = np.exp(high)
    return np.clip(-(prices @ slopes) / bend, *room)

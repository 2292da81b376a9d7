"""Lower bounds on the unreliability that stay useful where the tree cannot be finished. They ignore the targets."""

from __future__ import annotations

import numpy as np

from relmodels.base.numbers import Array
from relmodels.solvers.assignment.chain import Chain
from relmodels.solvers.assignment.task import Task
from relmodels.solvers.clock import Clock
from relmodels.structure.blocks import Gate

_ROUNDING = 1e-9
_TANGENTS = 40
_MOST_TANGENT_COMPONENTS = 500


def window_bound(task: Task) -> float:
    """For a consecutive-k block of distinct positions, from the most reliable components; else 0."""
    gate: Gate | str | None = task.objective
    for _ in task.system.blocks:
        gate = task.system.blocks.get(gate) if isinstance(gate, str) else gate
    if not isinstance(gate, Gate) or not gate.kind.startswith("consecutive"):
        return 0.0
    n, k = len(gate.inputs), gate.k
    if len(set(gate.inputs).intersection(task.positions)) < n:
        return 0.0
    r, q = task.r[:n], task.q[:n]
    with np.errstate(divide="ignore"):
        log_r, log_q = np.where(q < 0.5, np.log1p(-q), np.log(r)), np.where(r < 0.5, np.log1p(-r), np.log(q))
        if gate.kind == "consecutive_work":
            # Windows fail together at least as often as independent ones would (Esary and Proschan), and by
            # convexity each fails at least as often as the geometric mean of k windows of equal components.
            return float(np.prod(-np.expm1(k * log_r))) * (1 - _ROUNDING)
        if k == n:
            return float(np.prod(q)) * (1 - _ROUNDING)
        # "A window has failed and the position before it works": two such events are exclusive or independent, so
        # the reliability is at most the product of their complements. That is largest when they are equally likely.
        if gate.circular:
            windows, total = n, k * log_q.sum() + log_r.sum()
        else:
            windows = n - k + 1
            memberships = np.sort(np.convolve(np.ones(windows), np.ones(k)))[::-1]
            total = (memberships * log_q).sum() + log_r[k:].sum()
        return float(-np.expm1(windows * np.log1p(-np.exp(total / windows)))) * (1 - _ROUNDING)


def tangent_bound(task: Task, chain: Chain, clock: Clock) -> float:
    """For any structure. `log Q` is convex in all the `log r` and `log q`, taken as unrelated, being a sum over paths.

    So a tangent plane lies below it, and the least of that plane is a linear assignment. Frank and Wolfe's steps
    choose the points of tangency.
    """
    if len(task.r) > _MOST_TANGENT_COMPONENTS or min(task.r.min(), task.q.min()) < 1e-100 or clock.expired:
        return 0.0
    from scipy.optimize import linear_sum_assignment

    logs, allowed = np.log([task.r, task.q]), task.allowed[: task.size]
    point = logs @ allowed.T / allowed.sum(axis=1)  # [(log r, log q), position]
    best = -np.inf
    for step in range(_TANGENTS):
        unreliability, slopes = _path_sum(task, chain, np.exp(point))
        if unreliability < 1e-200 or clock.expired:
            break
        corner = logs[:, linear_sum_assignment(np.where(allowed, slopes.T @ logs, np.inf))[1]]
        best = max(best, np.log(unreliability) + (slopes * (corner - point)).sum())
        point += (corner - point) / (step + 3)
    return float(np.exp(best - 100 * _ROUNDING))


def _path_sum(task: Task, chain: Chain, weights: Array) -> tuple[float, Array]:
    """The weight of the paths to failure, and its logarithm's slopes in the positions' `log r` and `log q`."""
    order = task.system.diagram.order
    both = np.array([task.item_r[order], task.item_q[order]])
    both[:, task.levels] = weights
    steps = list(zip(chain.high, chain.low, *both, strict=True))
    below = [np.array([1.0, 0.0])]
    for high, low, r, q in reversed(steps):
        below.append(np.where(high == low, below[-1][high], r * below[-1][high] + q * below[-1][low]))
    total = float(below.pop()[chain.start])
    reach, slopes = chain.first_reach(1)[:, 0], np.zeros(both.shape)
    for level, (high, low, r, q) in enumerate(steps):
        values, reading = below.pop(), reach * (high != low)
        slopes[:, level] = r * reading @ values[high], q * reading @ values[low]
        passing = reach - reading
        reach = np.bincount(high, r * reading + passing, len(values)) + np.bincount(low, q * reading, len(values))
    return total, slopes[:, task.levels] / max(total, 1e-200)

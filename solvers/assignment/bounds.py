"""Lower bounds on the unreliability that stay useful where the tree cannot be finished. They ignore the targets."""

from __future__ import annotations

import heapq

import numpy as np

from relmodels.base.numbers import Array
from relmodels.solvers.assignment.chain import Chain
from relmodels.solvers.assignment.task import Task
from relmodels.solvers.clock import Clock
from relmodels.structure.blocks import Gate

_ROUNDING = 1e-9
_TANGENTS = 40
_MOST_TANGENT_COMPONENTS = 500
_MOST_PLACED, _PLACEMENTS, _PLACED_TANGENTS = 60, 6_000, 20


def _consecutive_gate(task: Task) -> Gate | None:
    """The objective, if it is a consecutive-k block of distinct positions."""
    gate: Gate | str | None = task.objective
    for _ in task.system.blocks:
        gate = task.system.blocks.get(gate) if isinstance(gate, str) else gate
    if not isinstance(gate, Gate) or not gate.kind.startswith("consecutive"):
        return None
    return gate if len(set(gate.inputs).intersection(task.positions)) == len(gate.inputs) else None


def window_bound(task: Task) -> float:
    """For a consecutive-k block, from the most reliable components; else 0."""
    if (gate := _consecutive_gate(task)) is None:
        return 0.0
    n, k = len(gate.inputs), gate.k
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


def placed_window_bound(task: Task, clock: Clock) -> float:
    """The windows of `window_bound` cannot all be equally likely, least of all those of the best components.

    Their hazards are convex in the positions' logarithms. So place the best components in every way, best bound first,
    and bound the rest as `tangent_bound` does.
    """
    gate = _consecutive_gate(task)
    if gate is None or gate.kind != "consecutive_fail" or not gate.k < (n := len(gate.inputs)) <= _MOST_PLACED:
        return 0.0
    if min(task.r[:n].min(), task.q[:n].min()) < 1e-100:
        return 0.0
    apart = (np.arange(n) - np.arange(n if gate.circular else n - gate.k + 1)[:, None]) % n
    is_before = (apart == n - 1) & (gate.circular | (np.arange(len(apart)) > 0))[:, None]
    events, logs = np.array([is_before, apart < gate.k], dtype=float), np.log([task.r[:n], task.q[:n]])
    waiting: list[tuple[float, tuple[int, ...]]] = [(0.0, (0,) if gate.circular else ())]
    for _ in range(_PLACEMENTS // n):
        least, placed = waiting[0]
        if len(placed) == n - 1 or clock.expired:
            break
        heapq.heappop(waiting)
        children = np.array([(*placed, position) for position in range(n) if position not in placed])
        for bound, child in zip(_least_hazards(events, logs, children).tolist(), children.tolist(), strict=True):
            heapq.heappush(waiting, (max(bound, least), tuple(child)))
    return float(-np.expm1(-waiting[0][0])) * (1 - _ROUNDING)


def _least_hazards(events: Array, logs: Array, placed: Array) -> Array:
    """`events` [side, window, position] marks who works and who fails, and `placed` [case, component] where each is."""
    from scipy.optimize import linear_sum_assignment

    (cases, count), each = placed.shape, np.arange(len(placed))[:, None]
    free = np.array([np.setdiff1d(np.arange(logs.shape[1]), own) for own in placed])
    point = np.empty((2, cases, logs.shape[1]))
    point[:, each, placed], point[:, each, free] = logs[:, None, :count], logs[:, count:].mean(axis=1)[:, None, None]
    best = np.zeros(cases)
    for step in range(_PLACED_TANGENTS):
        chances = np.exp((point @ events.swapaxes(1, 2)).sum(axis=0))
        slopes = (chances / (1 - chances)) @ events
        corner = point.copy()
        for case, costs in enumerate(np.einsum("scp,sk->cpk", slopes[:, each, free], logs[:, count:])):
            corner[:, case, free[case]] = logs[:, count + linear_sum_assignment(costs)[1]]
        best = np.fmax(best, -np.log1p(-chances).sum(axis=1) + (slopes * (corner - point)).sum(axis=(0, 2)))
        point += (corner - point) / (step + 3)
    return best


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

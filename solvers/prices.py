"""Shadow prices: how the objective would move with each limit and target that binds, if the whole numbers stayed."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from relmodels.base.numbers import Array, complement
from relmodels.evaluation.evaluator import evaluator_of
from relmodels.problem.design import Design
from relmodels.problem.system import System
from relmodels.problem.targets import function_shortfalls
from relmodels.solvers.descent import local_model, priced_step
from relmodels.units.criteria import SLOPES
from relmodels.units.lifetimes import reliability_slope

# The rise in the objective for each unit of a "limit", or of the "least" or the "most" reliability of a block.
Slopes = dict[tuple[str, str], float]

# As shares of the objective: a price below this is none, and a design that could gain more is no local optimum.
LEAST_PRICE, MOST_GAIN = 1e-7, 1e-4
_NEARLY_BINDING = 1e-3
_NEWTON_STEPS = 30


def slopes_at(system: System, design: Design) -> Slopes:
    """From the conditions for a local optimum over the ranges. None are given where those do not hold."""
    evaluator = evaluator_of(system)
    point = evaluator.batch_of([design])
    is_range = np.array([[unit.is_continuous] for unit in system.units]) & (point.q > 0)
    low, high = np.where(is_range, [evaluator.q_min, evaluator.q_max], point.q)
    with np.errstate(all="ignore"):
        size, rows, slopes, bends = local_model(evaluator, point, high)
        near = np.flatnonzero((rows[1:] > -_NEARLY_BINDING) & (slopes[1:] * is_range.T).any(axis=1))
        room = np.nan_to_num(np.clip(np.log(np.hstack([low, high]) / point.q), -1, 1)).T
        kept = np.r_[0, 1 + near]
        prices = _multipliers(np.minimum(rows[kept], 0.0), slopes[kept], bends[kept], room) if len(near) else None
    if prices is None:
        return {}
    sides = [("limit", name, -1 / (abs(float(limit)) or 1.0)) for name, limit in system.limits.items()]
    for block, end, sign in evaluator.target_sides:
        sides.append(("least" if sign > 0 else "most", block, sign / max(float(min(end, complement(end))), 1e-305)))
    gain = -size if system.maximize else size
    return {
        sides[row][:2]: float(gain * price * sides[row][2])
        for row, price in zip(near, prices, strict=True)
        if price > LEAST_PRICE
    }


def _multipliers(rows: Array, slopes: Array, bends: Array, room: Array) -> Array | None:
    """Of the quadratic model. One price at a time gets near them, and Newton's method on all at once ends it."""
    prices = np.ones(len(rows))
    for _ in range(2):
        priced_step(rows, slopes, bends, room, prices)
    bend = prices @ bends + 1e-300
    for _ in range(_NEWTON_STEPS):
        move = np.clip(-(prices @ slopes) / bend, *room)
        excess = rows[1:] + slopes[1:] @ move
        active = 1 + np.flatnonzero((prices[1:] > LEAST_PRICE / 100) | (excess > 0))
        if (np.abs(excess[active - 1]) <= 1e-8 * np.abs(slopes[active]).max(axis=1)).all():
            return prices[1:] if abs(slopes[0] @ move) + bend @ move**2 < MOST_GAIN else None
        free = slopes[active] * ((room[0] < move) & (move < room[1]))
        if not np.isfinite(matrix := (free / bend) @ free.T).all():
            break
        prices[active] = np.maximum(prices[active] + np.linalg.lstsq(matrix, excess[active - 1])[0], 0.0)
    return None


def shadow_prices(system: System, slopes: Slopes) -> dict[str, dict[str, float]]:
    """In the terms that each limit, target and rule was stated in."""
    prices: dict[str, dict[str, float]] = {}
    for (kind, name), slope in slopes.items():
        if kind != "limit":
            group, slope = "targets", slope * _reliability_per_term(system, name, kind)
        elif row := system.rules.get(name):
            group, name, slope = "rules", row.rule, slope * row.factor
        else:
            group = "limits"
        if math.isfinite(slope):
            prices.setdefault(group, {})[name] = slope
    return prices


def _reliability_per_term(system: System, block: str, side: str) -> float:
    problem, end = system.problem, getattr(system.targets[block], side)
    if side == "least" and function_shortfalls(problem).get(block) == complement(end):
        return math.exp(complement(end))  # a factor g asks for the reliability 1 + log g
    stated = problem.targets[block]
    ((term, value),) = stated.items() if isinstance(stated, Mapping) else [("reliability", stated)]
    return SLOPES.get(term) or reliability_slope(term, value, end, problem.mission_time or 1.0)

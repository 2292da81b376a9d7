"""Valid bounds. Whatever discards a piece or closes a box by doubles is here, or in `dynamic_program.py`."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from relmodels.base.numbers import Array
from relmodels.solvers.clock import Clock
from relmodels.solvers.exact.boxes import Boxes
from relmodels.solvers.exact.interior_point import Hulls, Solution, minimise
from relmodels.solvers.exact.pieces import Pieces
from relmodels.solvers.exact.points import Points
from relmodels.solvers.exact.relaxation import Relaxation, Tangent
from relmodels.solvers.exact.rows import FAINT

# Seen from the interior-point method, no term is further than this above its row's scale.
_RANGE = 1e6
_UPPER_TARGET_STEPS = 18
_LEAST_LOG_SHARE = -15.0


def floor_totals(relaxation: Relaxation, pieces: Pieces, boxes: Boxes) -> tuple[Array, Array]:
    """Each unit's least term as [row, box, unit], and their sums with each module at its least."""
    least = boxes.per_slot(np.minimum, pieces.floor[:, boxes.pieces])
    totals = least.sum(axis=2)
    if len(relaxation.modules):
        fails, works = pieces.chances[: pieces.kinds, :, boxes.pieces], pieces.chances[pieces.kinds :, :, boxes.pieces]
        best = *boxes.per_slot(np.minimum, fails[:, 0]), *boxes.per_slot(np.maximum, works[:, 0])
        worst = *boxes.per_slot(np.maximum, fails[:, 1]), *boxes.per_slot(np.minimum, works[:, 1])
        wrong = relaxation.modules.least_wrong(np.array([best, worst]).swapaxes(2, 3))
        totals += relaxation.hazards(wrong * (1 - 1e-12) * (wrong >= FAINT))
    return least, totals


def fitting(relaxation: Relaxation, pieces: Pieces, boxes: Boxes, cutoff: float) -> tuple[Array, Array]:
    """Which pieces fit under every cap with the other units at their least, and a bound on each box's loss."""
    least, totals = floor_totals(relaxation, pieces, boxes)
    # A least term that is far below zero takes the others' digits with it.
    others = totals[:, :, None] - least + pieces.slack * np.minimum(least, 0.0)
    lowest = np.fmax(pieces.floor[:, boxes.pieces] + boxes.from_slots(others), boxes.from_boxes(totals))
    if probed := sorted({row.cut.row for row in relaxation.rows if row.cut}):
        lowest[probed] += _rises(relaxation, pieces, boxes)[probed]
    caps = relaxation.caps(cutoff)
    breaks = (lowest[1:] > caps[1:, None]).any(axis=0) | (lowest[0] >= caps[0])
    return ~breaks, relaxation.loss_of(totals[0])


def _rises(relaxation: Relaxation, pieces: Pieces, boxes: Boxes) -> Array:
    """For coherent rows: what each piece adds to the modules' hazards where the other units are at their best."""
    fails = pieces.fails[0, boxes.pieces]
    best = boxes.per_slot(np.minimum, fails)
    slopes = relaxation.first_order(np.array([best.T, 1 - best.T]))[1]
    slope = np.maximum(slopes[0] * (1 - 1e-9) - slopes[1] * (1 + 1e-9), 0.0) * (pieces.items == 1)
    return boxes.from_slots(slope) * (fails - boxes.from_slots(best))


@dataclass(frozen=True)
class Priced:
    """Boxes under one tangent plane and one set of multipliers each."""

    tangent: Tangent
    multipliers: Array  # [box, row]
    weights: Array  # [end, piece]: the relaxed solution
    prices: Array  # [column, box, unit]
    reduced: Array  # [end, piece]: the cost above the cheapest in the slot
    room: Array  # [box]: a piece whose reduced cost is above this is in no design that beats the cutoff
    bound: Array  # [box]

    def survivors(self, boxes: Boxes) -> Array:
        return ~(self.reduced.min(axis=0) > boxes.from_boxes(self.room))


def relax(relaxation: Relaxation, pieces: Pieces | Points, boxes: Boxes, cutoff: Any, clock: Clock) -> Solution:
    """A priced sum may have a `cutoff` for each box."""
    ends, sides = pieces.end_count, relaxation.sides
    columns = pieces.ends[:, :ends, boxes.pieces].swapaxes(1, 2).reshape(len(pieces.ends), -1)
    points = Boxes(np.arange(columns.shape[1]), boxes.sizes * ends, np.arange(len(boxes)), boxes.bound)
    least = points.per_slot(np.minimum, columns)
    is_unbounded = np.isinf(least)
    if is_unbounded.any():
        columns[points.from_slots(is_unbounded)] = least[is_unbounded] = 0.0
    caps = np.ones((len(boxes), 1)) * relaxation.caps(cutoff).T
    final = caps[:, 0].copy()
    caps[:, 0] = np.minimum(final, _working_cap(relaxation, points, columns[sides], least[sides]))
    is_hazard = np.array([row.resource is None for row in relaxation.rows])
    is_off = is_unbounded[sides:].any(axis=2).T | (is_hazard & (caps <= 0))
    # A limit that nothing in the box can break may still have no slack, and then its multiplier would drift.
    is_off |= (
        ~is_hazard
        & (np.arange(len(is_hazard)) > 0)
        & (caps >= points.per_slot(np.maximum, columns[sides:]).sum(axis=2).T)
    )
    widest = points.per_slot(np.maximum, np.abs(columns[sides:])).sum(axis=2).T
    scale = np.maximum(np.abs(caps), np.abs(least[sides:]).sum(axis=2).T)
    # A module that nearly always goes wrong has a logarithm near zero, which is then its scale.
    scale = np.where(
        relaxation.is_log,
        np.clip(-relaxation.in_own_terms(caps), 1e-12, 1.0) ** (np.arange(len(is_hazard)) > 0),
        np.where(scale > 0, scale, np.where(widest > 0, widest, 1.0)),
    )
    columns[sides:] = np.clip(columns[sides:] / points.from_boxes(scale.T), -_RANGE, _RANGE)
    kept = np.ones((len(boxes), len(relaxation.upper_targets.floor) if relaxation.upper_targets else 0))
    hulls = Hulls(points, columns, is_unbounded[:sides], is_off, relaxation.in_own_terms(caps) / scale, scale, kept)
    if relaxation.upper_targets:
        return _under_upper_targets(relaxation, hulls, clock)
    return minimise(relaxation, hulls, caps[:, 0] == final, clock)


def _under_upper_targets(relaxation: Relaxation, hulls: Hulls, clock: Clock) -> Solution:
    """Lower each capped block's share until the solution stops at its floor, by secant steps and halving.

    The target's own row would take the share's place and give a weaker bound, so it joins only where no share will do.
    """
    upper_targets, never = relaxation.upper_targets, np.zeros(len(hulls.caps), dtype=bool)
    assert upper_targets is not None

    def solved(log_kept: Array, is_left_out: Array) -> Solution:
        is_off = hulls.is_off.copy()
        is_off[:, upper_targets.own_rows] |= is_left_out & upper_targets.members.any(axis=1)
        kept, columns = np.exp(log_kept), hulls.columns.copy()
        columns[2:] *= hulls.points.from_slots(upper_targets.term_shares(kept))
        return minimise(relaxation, dataclasses.replace(hulls, columns=columns, kept=kept, is_off=is_off), never, clock)

    wanted = np.zeros(hulls.kept.shape)
    before = excess_before = wanted + np.nan
    low, high = wanted - np.inf, wanted  # the share lies between these
    for _ in range(_UPPER_TARGET_STEPS):
        solution = solved(now := wanted, np.ones(wanted.shape, dtype=bool))
        excess = upper_targets.log_excess(relaxation.modules.wrong(np.exp(solution.logs)), solution.logs[1])
        low, high = np.where(excess > 0, now, low), np.where(excess > 0, high, now)
        secant = now - excess * (now - before) / (excess - excess_before)
        # In a narrow box the excess is flat on both sides of a steep step, where only halving helps.
        is_inside = (
            (np.maximum(low, now - 3) < secant) & (secant < high) & (np.abs(excess) < 0.5 * np.abs(excess_before))
        )
        wanted = np.maximum(np.where(is_inside, secant, np.maximum((low + high) / 2, now - 3)), _LEAST_LOG_SHARE)
        wanted = np.where(np.abs(excess) > 1e-6, wanted, now)
        if np.abs(wanted - now).max() < 2e-4 or clock.expired:
            break
        before, excess_before = now, excess
    is_beyond_shares = (now == _LEAST_LOG_SHARE) & (excess < 0)
    return solved(now, ~is_beyond_shares) if is_beyond_shares.any() else solution


def _working_cap(relaxation: Relaxation, points: Boxes, objective: Array, least: Array) -> Array:
    """A cap on the objective for boxes whose cutoff is missing, or too far off to set the scale."""
    if relaxation.rows[0].resource is None:
        return points.per_slot(np.maximum, objective).sum(axis=1) + 2.0 * len(relaxation.rows[0].modules) + 1e-200
    rises = objective - points.from_slots(least)
    smallest_rise = points.per_slot(np.minimum, np.where(rises > 0, rises, np.inf))
    typical = np.abs(least).sum(axis=1) + np.where(np.isfinite(smallest_rise), smallest_rise, 0.0).sum(axis=1)
    lowest = np.maximum(least.sum(axis=1), points.bound)
    widest = points.per_slot(np.maximum, rises).sum(axis=1)
    return lowest + np.minimum(1e3 * (typical + np.abs(lowest)), widest) + 2 * relaxation.membership[:, 0].sum()


def price(relaxation: Relaxation, pieces: Pieces, boxes: Boxes, solution: Solution, cutoff: float) -> Priced:
    """The Lagrangian bound: every feasible design has `sum(multiplier * (tangent of row - cap)) <= 0`."""
    modules, ends = relaxation.modules, pieces.end_count
    tangent = relaxation.tangent(solution.logs, solution.kept)
    multipliers = np.where(tangent.is_silent, 0.0, solution.multipliers)
    columns = pieces.ends[:, :ends, boxes.pieces]
    point = np.nan_to_num(solution.logs[modules.feature_side, modules.feature_unit].T, neginf=0.0)
    at_point = (tangent.slopes @ point[:, :, None])[:, :, 0]
    caps = relaxation.in_own_terms(relaxation.caps(cutoff))
    intercepts = tangent.level - at_point - tangent.rounding
    intercepts -= pieces.slack * (np.abs(tangent.level) + np.abs(at_point))

    def dual(multipliers: Array, caps: Array) -> tuple[Array, Array, Array]:
        on_features = (multipliers[:, None] @ tangent.slopes)[:, 0]
        prices = relaxation.prices(on_features, multipliers, boxes.sizes.shape[1])
        if relaxation.upper_targets:
            prices[2:] *= relaxation.upper_targets.term_shares(solution.kept)
        by_piece = boxes.from_slots(prices)[:, None]
        costs = np.where(by_piece > 0, by_piece * columns, 0.0).sum(axis=0)
        cheapest = boxes.per_slot(np.minimum, costs.min(axis=0))
        constant = (multipliers * (intercepts - caps - 1e-14 * np.abs(caps))).sum(axis=1, where=multipliers > 0)
        # Taking the cheapest out again takes out the slack that it brought.
        rounding = 0.5 * pieces.slack * np.abs(cheapest).sum(axis=1, where=cheapest < np.inf) + FAINT
        return prices, costs - boxes.from_slots(cheapest), constant + cheapest.sum(axis=1) - rounding

    is_capped = bool(np.isfinite(relaxation.caps(cutoff)[0]))
    reference = np.append(caps[0] if is_capped else 0.0, caps[1:])
    prices, reduced, value = dual(multipliers, reference)
    objective = np.where(multipliers[:, 0] > 0, reference[0] + value / multipliers[:, 0], -np.inf)
    objective -= 1e-14 * (np.abs(objective) + abs(reference[0]))
    bound = np.exp(objective) if relaxation.is_log[0] else relaxation.loss_of(objective)
    room = -value
    if not is_capped:
        # With no design to beat, only the limits and targets together can close a box.
        without_objective = multipliers * (np.arange(len(caps)) > 0)
        is_empty = dual(without_objective, reference)[2] > 0
        multipliers = np.where(is_empty[:, None], without_objective, multipliers)
        room, bound = np.where(is_empty, -np.inf, np.inf), np.where(is_empty, np.inf, bound)
    return Priced(tangent, multipliers, solution.weights.reshape(-1, ends).T, prices, reduced, room, bound)

"""Move nearly feasible designs onto the feasible side of their limits and targets."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from relmodels.base.numbers import Array
from relmodels.evaluation.check import Checked, check
from relmodels.evaluation.evaluator import Batch, evaluator_of
from relmodels.problem.design import FINE_UNRELIABILITY, Design
from relmodels.problem.system import System
from relmodels.units.options import Options

# A design within this of a limit, in doubles, may meet it exactly; only `check` can tell.
ROUNDING = 1e-13
_LONGEST_STEP = 2.0
_ALONG_RANGES = np.array([0.0, 0.03, 0.1, 0.3, 0.6, 1.0])  # many a cost is infinite at the best end


def repair(system: System, design: Design) -> Checked | None:
    """The design if it is feasible, else a feasible one close by with the same copies and parts, else None."""
    checked = check(system, design)
    if checked.feasible:
        return checked
    if system.assign:
        return None
    evaluator = evaluator_of(system)
    batch = evaluator.batch_of([design])
    batch = dataclasses.replace(batch, q=np.clip(batch.q, evaluator.q_min, evaluator.q_max), r=None)
    for caution in (1.0, 1e3):
        moved, loss = project(system, batch, steps=25, caution=caution, accept=ROUNDING if caution == 1 else 0.0)
        if np.isfinite(loss[0]) and (checked := check(system, evaluator.design_at(moved, 0))).feasible:
            return checked
    return None


def extreme_design(system: System, options: Sequence[Options]) -> Design | None:
    """Everything at its most reliable, or else at its least, if that seems feasible: a last resort."""
    evaluator = evaluator_of(system)
    is_range = np.array([[unit.is_continuous] for unit in system.units])
    fails = [one.probabilities()[1] for one in options]
    ends = [
        [one.decision(int(pick(own))) for one, own in zip(options, fails, strict=True)]
        for pick in (np.argmin, np.argmax)
    ]
    batch = evaluator.batch_of_decisions(ends).take((_ALONG_RANGES == 1).astype(int))
    low = np.where(_ALONG_RANGES > 0, np.maximum(evaluator.q_min, 1e-12 * evaluator.q_max), evaluator.q_min)
    batch.q, batch.r = np.where(is_range, low ** (1 - _ALONG_RANGES) * evaluator.q_max**_ALONG_RANGES, batch.q), None
    _, loss = project(system, batch, steps=0)
    return evaluator.design_at(batch, int(loss.argmin())) if np.isfinite(loss.min()) else None


def project(
    system: System,
    batch: Batch,
    freedom: Array | None = None,
    tight: Array | None = None,
    steps: int = 6,
    caution: float = 1.0,
    accept: float = ROUNDING,
) -> tuple[Batch, Array]:
    """Newton steps in `log q` toward broken constraints, and toward those marked `tight`, from the inside.

    `freedom` [unit, design] is how far each unit would rather move. Returns each design's best feasible visit
    and its loss, which is infinite where no visit was feasible.
    """
    evaluator = evaluator_of(system)
    is_continuous = np.array([[unit.is_continuous] for unit in system.units])
    weight = is_continuous * (np.ones(batch.q.shape) if freedom is None else freedom**2)
    best_q, best_loss = batch.q.copy(), np.full(len(batch), np.inf)
    held = np.False_ if tight is None else tight
    with np.errstate(all="ignore"):
        for step in range(steps + 1):
            values = evaluator.evaluate(batch)
            excess, loss = evaluator.excesses(values), evaluator.loss(values)
            better = (excess <= accept).all(axis=0) & (loss < best_loss)
            best_q[:, better], best_loss[better] = batch.q[:, better], loss[better]
            if step == steps or not len(excess) or not weight.any():
                break
            slopes = evaluator.excess_gradients(values, evaluator.gradients(batch, list(system.targets)))
            slopes = np.where(np.isfinite(slopes) & (weight > 0), slopes, 0.0)
            margin = caution * margins(slopes, batch.q)
            # The last steps let go of constraints that only wish to be tight, in case they cannot all be.
            held = (held & (step != steps - 2) | (excess > -margin / 2)) & slopes.any(axis=1)
            wanted = np.where(held, np.nan_to_num(-margin - excess, neginf=0.0), 0.0)
            if (np.abs(wanted) <= margin / 2).all():
                break
            move = _shortest_move(slopes * held[:, None], weight, wanted)
            # A unit at an end of its range cannot go further, so the others make up for it.
            stuck = np.where(move > 0, batch.q >= evaluator.q_max, batch.q <= evaluator.q_min) & (move != 0)
            if stuck.any():
                move = _shortest_move(slopes * held[:, None], weight * ~stuck, wanted)
            move *= np.minimum(1, _LONGEST_STEP / np.abs(move).max(axis=0))
            q = np.where(move != 0, np.clip(batch.q * np.exp(move), evaluator.q_min, evaluator.q_max), batch.q)
            batch = dataclasses.replace(batch, q=q, r=None)
    return dataclasses.replace(batch, q=best_q, r=None), best_loss


def margins(slopes: Array, q: Array) -> Array:
    """How far inside each constraint leaves room to write the reliabilities in decimals. Units are the second axis."""
    written = 1e-11 + np.where(q < FINE_UNRELIABILITY, 0.0, 1e-15 / q)
    return 2 * ROUNDING + (np.abs(slopes) * written).sum(axis=1)


def _shortest_move(slopes: Array, weight: Array, wanted: Array) -> Array:
    rows = slopes.transpose(2, 0, 1)
    weighted = rows * weight.T[:, None]
    norms = np.sqrt((weighted * rows).sum(axis=2, keepdims=True))
    norms[~(norms > 0)] = np.inf
    gram = np.nan_to_num((weighted / norms) @ (rows / norms).swapaxes(1, 2)) + 1e-12 * np.eye(len(slopes))
    multipliers = np.linalg.solve(gram, np.nan_to_num(wanted.T[:, :, None] / norms))
    return np.nan_to_num((weighted / norms * multipliers).sum(axis=1).T, posinf=0.0, neginf=0.0)

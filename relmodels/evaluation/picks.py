"""Designs as one option picked for each unit, and a first guess at a good one."""

from __future__ import annotations

import itertools
from collections.abc import Mapping

import numpy as np

from relmodels.base.numbers import Array
from relmodels.evaluation.evaluator import Batch, evaluator_of
from relmodels.problem.design import Design
from relmodels.problem.listing import known_uses
from relmodels.problem.system import System
from relmodels.units.options import Options
from relmodels.units.resolved import Decision

_LEVELS = 33
_FEWEST_FAILURES = 1e-18
# A guess keeps this share of a range away from its ends, where a formula may be infinite.
_INSET = 0.01


def nearest_option(options: Options, decision: Decision) -> int:
    """A start may be out of range, or a mix that a better one has displaced."""
    distance = 2.0 * np.abs(options.copies - decision.copies) + (options.mode != decision.mode)
    if options.counts.shape[1]:
        distance += np.abs(options.counts - np.array(decision.counts)).sum(axis=1)
    if decision.r is not None and not options.unit.mixing:
        distance += np.array([float(abs(r - decision.r)) for r in options.reliabilities])[options.choice]
    return int(np.argmin(distance))


def batch_of_picks(options: list[Options], picks: Array, q: Array, variables: Mapping[str, Array]) -> Batch:
    """`picks` and `q` are [unit, design]. `q` counts only for continuous units."""
    batch = Batch(q.copy(), np.empty(picks.shape), np.empty(picks.shape, dtype=int), {}, dict(variables))
    assert batch.mode is not None
    for index, (each, picked) in enumerate(zip(options, picks, strict=True)):
        batch.copies[index], batch.mode[index] = each.copies[picked], each.mode[picked]
        if each.unit.parts:
            batch.counts[index] = each.counts[picked].T.astype(float)
        if not (each.unit.is_continuous or each.unit.mixing):
            batch.q[index] = each.copy_probabilities[1][picked]
    return batch


def first_guess(system: System, options: list[Options]) -> Design:
    """The best of a grid of designs in which all units are about equally reliable. It may be infeasible."""
    evaluator = evaluator_of(system)
    ladders = {
        index: _ladder(system, each)
        for index, each in enumerate(options)
        if len(each) > 1 and not (each.unit.is_continuous or each.unit.r_formula)
    }
    most_options = max((len(each) for index, each in enumerate(options) if index not in ladders), default=1)
    steps = [step for step in (0, 1, 2, 3, 5, 9, 29) if step < most_options]
    shares = (0.5, 0.25, 0.75, 0.05, 0.95) if system.variables else (0.5,)
    low, high = (np.log(np.maximum(q, _FEWEST_FAILURES)) for q in (evaluator.q_min, evaluator.q_max))
    low, high = low + _INSET * (high - low), high - _INSET * np.minimum(high - low, 1)
    candidates = []
    for step, share in itertools.product(steps, shares):
        picks = np.array([[min(step, len(each) - 1)] for each in options])
        spares = np.array(
            [[max(each.copies[pick] - each.unit.required, 0) + 1] for each, (pick,) in zip(options, picks, strict=True)]
        )
        lowest = min([(low * spares).min(), *(log_q[-1] for _, log_q in ladders.values())])
        levels = -np.geomspace(0.05, max(-lowest, 0.1), _LEVELS)
        picks = np.repeat(picks, _LEVELS, axis=1)
        for index, (rungs, log_q) in ladders.items():
            picks[index] = rungs[np.minimum(np.searchsorted(-log_q, -levels), len(rungs) - 1)]
            picks[index, 0] = rungs[0]
        variables = {
            name: np.full(_LEVELS, float(least) + share * float(most - least))
            for name, (least, most) in system.variables.items()
        }
        batch = batch_of_picks(options, picks, np.exp(np.clip(levels / spares, low, high)), variables)
        values = evaluator.evaluate(batch)
        loss = np.nan_to_num(evaluator.loss(values), nan=np.inf, posinf=np.inf)
        # A steep cost makes the last step toward a target a worse start than missing the target a little.
        broken = np.maximum(evaluator.excesses(values), 0).sum(axis=0) + np.where(loss < 1e15, 0, np.inf)
        best = np.lexsort((loss, broken))[0]
        candidates.append((broken[best], loss[best], batch.take([best])))
    return evaluator.design_at(min(candidates, key=lambda candidate: candidate[:2])[2], 0)


def _ladder(system: System, options: Options) -> tuple[Array, Array]:
    """A discrete unit's options from the cheapest up, each more reliable than the last, with their `log Q`."""
    weights = {name: 1 / (abs(float(limit)) or 1.0) for name, limit in system.limits.items()}
    weights |= {system.minimize: 1.0} if system.minimize else {}
    price = np.array(list(weights.values())) @ known_uses(system, options, list(weights))
    log_q = np.log(np.maximum(options.probabilities()[1], _FEWEST_FAILURES))
    order = np.lexsort((log_q, price))
    rungs = order[np.diff(np.minimum.accumulate(log_q[order]), prepend=np.inf) < 0]
    return rungs, log_q[rungs]

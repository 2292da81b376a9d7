"""The design from which a cascade starts."""

from __future__ import annotations

import dataclasses

import numpy as np

from relmodels.evaluation.evaluator import evaluator_of
from relmodels.evaluation.picks import first_guess
from relmodels.models.units import log_q_range
from relmodels.problem.design import Design
from relmodels.problem.system import System
from relmodels.units.options import Options

_ALONG = np.linspace(0.01, 0.97, 49)
_PRICES = 48


def first_design(system: System, options: list[Options]) -> Design:
    """Equally reliable units, or units with equal marginal costs if that is better.

    Targets come down a steep cost only about one factor of e a round, so a start high up on one is slow.
    """
    guess, evaluator = first_guess(system, options), evaluator_of(system)
    free = [index for index, unit in enumerate(system.units) if unit.is_continuous]
    weights = (
        {system.minimize: 1.0}
        if system.minimize
        else {name: 1 / (abs(float(most)) or 1) for name, most in system.limits.items()}
    )
    if not free or not weights:
        return guess
    first = evaluator.batch_of([guess])
    low, high = np.array([log_q_range(system.units[index]) for index in free]).T[:, :, None]
    log_q = high + _ALONG * (low - high)
    along = dataclasses.replace(first.take(np.zeros(len(_ALONG), dtype=int)), r=None)
    along.q[free] = np.exp(log_q)
    with np.errstate(all="ignore"):
        uses = evaluator.unit_uses(along)
        cost = np.nan_to_num(sum(weight * uses[name][free] for name, weight in weights.items()), nan=np.inf)
        slopes = -np.diff(cost) / np.diff(log_q)
        slopes = slopes[(slopes > 0) & (slopes < 1e15)]
        if not len(slopes):
            return guess
        tried = dataclasses.replace(first.take(np.zeros(_PRICES + 1, dtype=int)), r=None)
        for column, price in enumerate(np.quantile(slopes, np.linspace(0, 1, _PRICES)), 1):
            tried.q[free, column] = along.q[free, np.argmin(cost + price * log_q, axis=1)]
        values = evaluator.evaluate(tried)
        broken = np.maximum(evaluator.excesses(values), 0).sum(axis=0)
        # A miss by a factor of e counts as much as three such factors in the objective.
        loss = evaluator.loss(values)
        merit = np.log(np.maximum(loss - min(np.nanmin(loss), 0) * 2, 1e-300)) + 3 * broken
    return evaluator.design_at(tried, int(np.argmin(np.nan_to_num(merit, nan=np.inf))))

"""From runs to statistics. Nothing here depends on the order in which runs finished."""

from __future__ import annotations

import math
import statistics
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from relmodels.base.numbers import Array
from relmodels.problem.design import submission_of
from relmodels.solvers.method import relative_gap
from relmodels.studies.compare.answer import History, RankTest, Reference, Run, Summary
from relmodels.studies.compare.tasks import Record

_LEVEL = 0.05
# Two runs that end at one optimum differ in their last digits, which must not count as a win.
_TIED = 1e-9


class Tally:
    """The runs of one method on one problem, and the design of the best alone."""

    def __init__(self, problem: str, method: str, reading: str | None = None) -> None:
        self.problem, self.method, self.reading = problem, method, reading
        self.runs: dict[int, Run] = {}
        self._histories: list[Array] = []
        self._best: tuple[float, int, Any] | None = None

    def add(self, seed: int, record: Record) -> None:
        keys = ("objective", "loss", "seconds", "evaluations", "message")
        known = {key: record[key] for key in keys if record.get(key) is not None}
        self.runs[seed] = run = Run(self.problem, self.method, seed, record["status"], **known, reading=self.reading)
        self._histories.append(np.array(record.get("history", ()), dtype=float).reshape(-1, 2))
        if run.loss is not None and (self._best is None or (run.loss, seed) < self._best[:2]):
            self._best = run.loss, seed, record.get("design")

    @property
    def best_loss(self) -> float | None:
        return self._best[0] if self._best else None

    def summary(self, reference: Reference, best_known: float | None, gap: float) -> Summary:
        runs = list(self.runs.values())
        done = [run for run in runs if run.status != "failed"]
        found = sorted((run.loss, run.objective) for run in runs if run.loss is not None)
        losses, yardstick = [loss for loss, _ in found], reference.yardstick
        gaps = [] if yardstick is None else [relative_gap(loss, yardstick) for loss in losses]
        summary = Summary(
            problem=self.problem,
            method=self.method,
            reading=self.reading,
            runs=len(runs),
            failed=len(runs) - len(done),
            feasible=len(found) / len(runs),
            within_gap=None if yardstick is None else sum(one <= gap for one in gaps) / len(runs),
            seconds=_mean([run.seconds for run in done]),
            evaluations=_mean([run.evaluations for run in done if run.evaluations is not None]),
        )
        if not self._best:
            return summary
        mean = statistics.mean(losses)
        return replace(
            summary,
            best=found[0][1],
            worst=found[-1][1],
            mean=_mean([objective for _, objective in found]),
            std=statistics.stdev(losses) if len(losses) > 1 else None,
            best_gap=gaps[0] if gaps else None,
            mean_gap=_mean(gaps),
            mpi=improvement(best_known, losses[0]),
            losses=(losses[0], losses[-1], mean),
            history=self._median_history(reference.maximizing),
            design=self._best[2] and submission_of(self._best[2]).design,
        )

    def _median_history(self, maximizing: bool) -> History:
        """It starts where half of the runs have a feasible design."""
        most = max((run.evaluations or 0 for run in self.runs.values()), default=0) or math.inf
        counts = np.unique(np.concatenate([history[:, 0] for history in self._histories]))
        counts = np.append(counts[counts < most], [most] * (most < math.inf))
        sign = -1 if maximizing else 1
        curves = [
            np.append(np.inf, sign * one[:, 1])[np.searchsorted(np.minimum(one[:, 0], most), counts, side="right")]
            for one in self._histories
        ]
        medians = np.sort(curves, axis=0)[(len(curves) - 1) // 2]
        return tuple(
            (int(at), sign * float(value)) for at, value in zip(counts, medians, strict=True) if value < np.inf
        )


def _mean(values: Sequence[Any]) -> float | None:
    return float(statistics.mean(values)) if values else None


def improvement(loss: float | None, other: float | None) -> float | None:
    """Liu and Qin's MPI in per cent, (f - f_other) / (1 - f_other), which is the share of the other's loss saved."""
    if loss is None or other is None or (other == 0 and loss != 0):
        return None
    return 0.0 if loss == other else 100 * (other - loss) / abs(other)


def rank_tests(tallies: Sequence[Tally]) -> list[RankTest]:
    """Between each two methods on one problem. A run with no design ranks last, and a failed one is left out."""
    samples = {
        tally: [math.inf if run.loss is None else run.loss for run in tally.runs.values() if run.status != "failed"]
        for tally in tallies
    }
    pairs = list(combinations([tally for tally in tallies if samples[tally]], 2))
    outcomes = [_mann_whitney(samples[first], samples[second]) for first, second in pairs]
    adjusted = holm([p_value for _, p_value in outcomes])
    return [
        RankTest(
            problem=first.problem,
            first=first.method,
            second=second.method,
            wins=wins,
            p_value=p_value,
            p_adjusted=p_adjusted,
            better=(first if wins > 0.5 else second).method if p_adjusted < _LEVEL else None,
            mpi=improvement(first.best_loss, second.best_loss),
            first_reading=first.reading,
            second_reading=second.reading,
        )
        for (first, second), (wins, p_value), p_adjusted in zip(pairs, outcomes, adjusted, strict=True)
    ]


def _mann_whitney(first: list[float], second: list[float]) -> tuple[float, float]:
    from scipy.stats import mannwhitneyu

    values, position = np.unique(first + second, return_inverse=True)
    ranks = np.append(0, np.cumsum(np.diff(values) > _TIED * np.abs(values[:-1])))[position]
    if not ranks.any():
        return 0.5, 1.0
    test = mannwhitneyu(ranks[len(first) :], ranks[: len(first)])
    return float(test.statistic) / (len(first) * len(second)), float(test.pvalue)


def holm(p_values: Sequence[float]) -> list[float]:
    order = np.argsort(p_values, kind="stable")
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(np.asarray(p_values)[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1).tolist()

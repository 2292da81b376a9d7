"""The best checked design so far, and the rounding of relaxed solutions into better ones."""

from __future__ import annotations

import math

import numpy as np

from relmodels.base.numbers import Array
from relmodels.evaluation.check import check
from relmodels.evaluation.evaluator import Batch, evaluator_of
from relmodels.problem.decisions import design_of
from relmodels.problem.design import Design
from relmodels.problem.system import System
from relmodels.solvers.clock import Clock
from relmodels.solvers.descent import descend
from relmodels.solvers.exact.branching import Fractional
from relmodels.solvers.exact.merging import Merge
from relmodels.solvers.exact.pieces import Pieces
from relmodels.solvers.exact.relaxation import TINY, Relaxation
from relmodels.solvers.polish import polished
from relmodels.solvers.repair import project, repair

_MOST_CHECKS = 4
_CONTINUOUS_TRIALS = 32
_DISCRETE_TRIALS = 256
_DESCENT_STEPS = 60


class Incumbent:
    def __init__(self, system: System, relaxation: Relaxation, pieces: Pieces, merges: list[Merge], gap: float) -> None:
        self._merges = merges
        self._system, self._relaxation, self._pieces, self._gap = system, relaxation, pieces, gap
        self._random = np.random.default_rng(0)
        self._refused: set[bytes] = set()
        self.design: Design | None = None
        self.point: tuple[Array, Array] | None = None  # with ranges: each unit's option and `q` in the last one found
        self.loss = math.inf

    @property
    def cutoff(self) -> float:
        """The search looks only for designs with a loss below this."""
        if 0 < abs(self.loss) < TINY:  # a double no longer tells it from the designs that beat it
            return 0.0 if self.loss > 0 else -TINY
        return self.loss - self._gap * abs(self.loss) if self.design else math.inf

    def offer(self, design: Design) -> bool:
        """Whether the design is feasible."""
        checked = check(self._system, design)
        if checked.feasible and checked.loss is not None and checked.loss < self.loss:
            self.design, self.loss = checked.design, checked.loss
        return checked.feasible

    def finished(self, bound: float, gap: float) -> Design | None:
        """The search stops within its gap, so a last local step finds the rest of the best design's digits."""
        if self.design is None or self._pieces.end_count == 1:
            return self.design
        design, loss = self._tidied(self.design, bound, gap)
        if (better := polished(self._system, design)) and (checked := repair(self._system, better)):
            return checked.design if bound <= (checked.loss or 0.0) < loss else design
        return design

    def _tidied(self, design: Design, bound: float, gap: float) -> tuple[Design, float]:
        """With reliabilities a hair from an end of their range put on it, if the gap allows; and its loss."""
        evaluator = evaluator_of(self._system)
        batch = evaluator.batch_of([design])
        q, freedom = batch.q, np.ones(batch.q.shape)
        for end in (evaluator.q_min, evaluator.q_max):
            is_near = (np.abs(q - end) <= 1e-6 * end) & self._pieces.is_continuous[:, None]
            q, freedom = np.where(is_near, end, q), freedom * ~is_near
        if (q == batch.q).all():
            return design, self.loss
        moved, _ = project(self._system, Batch(q, batch.copies, batch.mode, batch.counts), freedom)
        checked = check(self._system, evaluator.design_at(moved, 0))
        excess = (checked.loss or 0.0) - bound
        is_close = checked.feasible and 0 <= excess <= 0.9 * gap * abs(checked.loss or 0.0)
        return (checked.design, checked.loss or 0.0) if is_close else (design, self.loss)

    def offer_options(self, options: Array) -> bool:
        """One option for each unit of a discrete problem."""
        pieces = self._pieces
        if options.tobytes() in self._refused:
            return False
        decisions = [
            one.decision(index)
            for one, index in zip(pieces.options, self._unmerged(options) - pieces.first_option[:-1], strict=True)
        ]
        if not (is_feasible := self.offer(design_of(self._system, decisions))):
            self._refused.add(options.tobytes())
        return is_feasible

    def _unmerged(self, options: Array) -> Array:
        """From [unit, ...] pieces to each unit's own option."""
        options = options.copy()
        for merge in reversed(self._merges):
            options[merge.units] = merge.options[:, options[merge.units[0]] - merge.first]
        return options

    def round(self, fractional: Fractional, bounds: Array, binds: Array) -> None:
        """`binds` [box, row] marks the rows that the relaxed solutions press against."""
        is_continuous = self._pieces.end_count == 2
        trials = _CONTINUOUS_TRIALS if is_continuous else _DISCRETE_TRIALS
        boxes = np.flatnonzero(bounds < self.cutoff)
        if not len(boxes):
            return
        samples = min(max(1, trials // len(boxes)), 1 + 200_000 // len(fractional.weight))
        noise = self._random.exponential(size=(samples, len(fractional.weight)))
        noise[0] = 1
        odds = fractional.weight / noise
        is_top = odds == fractional.runs.from_slots(fractional.runs.per_slot(np.maximum, odds))
        runs = fractional.runs.per_slot(np.maximum, is_top * np.arange(len(fractional.weight)))[:, boxes]
        runs, boxes = runs.reshape(-1, runs.shape[2]), np.tile(boxes, samples)
        if is_continuous:
            distinct = np.array(list({run.tobytes(): index for index, run in enumerate(runs)}.values()))
            chosen = distinct[np.argsort(bounds[boxes[distinct]], kind="stable")[:trials]]
            self._try_continuous(fractional, runs[chosen].T, binds[boxes[chosen]].T)
        else:
            self._try_discrete(fractional.runs.pieces[runs].T)

    def _try_discrete(self, options: Array) -> None:
        pieces, relaxation = self._pieces, self._relaxation
        rows = relaxation.rows_at(pieces.floor[:, options], pieces.chances[:, 0, options])
        caps = relaxation.caps(self.cutoff)
        hopeful = np.flatnonzero((rows <= caps[:, None]).all(axis=0))
        _, distinct = np.unique(rows[0, hopeful], return_index=True)
        for index in hopeful[distinct[:_MOST_CHECKS]]:
            if self.offer_options(options[:, index]):
                return

    def _try_continuous(self, fractional: Fractional, runs: Array, binds: Array) -> None:
        pieces = self._pieces
        # Interior points stop short of an end of the range, which is often where the optimum is. So a second
        # copy of each trial moves to an end from much further away, and stays there.
        is_bold = np.repeat([False, True], runs.shape[1])
        runs, binds = np.tile(runs, 2), np.tile(binds, 2)
        options = fractional.runs.pieces[runs]
        mean, width = fractional.mean_log_q[runs], fractional.high[runs] - fractional.low[runs]
        q, freedom = np.exp(mean), np.minimum(width, 1.0) + 1e-12
        for end, (edge, place) in enumerate(
            ((fractional.low, fractional.starts), (fractional.high, fractional.stops - 1))
        ):
            limit = pieces.q[end, options]
            distance = np.abs(mean - edge[runs]) / np.where(limit == 0, 3 * width, np.minimum(width, 1.0))
            is_near = (fractional.q[end, place[runs]] == limit) & (
                (distance < np.where(is_bold, 0.3, 0.02)) | (is_bold & (width < 1e-3))
            )
            q, freedom = np.where(is_near, limit, q), np.where(is_near, 1e-3 * freedom * ~is_bold, freedom)
        self.polish(options, q, freedom, binds[1:])

    def descend(self, options: Array, q: Array, clock: Clock) -> Array:
        """A local solve over the ranges, from one option and one `q` for each unit. Returns where it ends."""
        point, binds = descend(self._system, self._batch_of(options[:, None], q[:, None]), _DESCENT_STEPS, clock)
        self.polish(options[:, None], point.q, np.ones(point.q.shape), binds[:, None])
        return point.q[:, 0]

    def polish(self, options: Array, q: Array, freedom: Array, binds: Array) -> None:
        """Move trials [unit, trial] onto the constraints that `binds` marks and inside the rest, and offer the best."""
        moved, loss = project(self._system, self._batch_of(options, q), freedom, binds, steps=5 if self.design else 10)
        for index in np.argsort(loss)[:_MOST_CHECKS]:
            if not loss[index] < self.loss - 0.01 * (self.loss - self.cutoff if self.design else 0.0):
                return
            if self.offer(evaluator_of(self._system).design_at(moved, int(index))):
                self.point = options[:, index], moved.q[:, index]
                return

    def _batch_of(self, options: Array, q: Array) -> Batch:
        pieces, evaluator, options = self._pieces, evaluator_of(self._system), self._unmerged(options)
        q = np.where(pieces.is_continuous[:, None], np.clip(q, evaluator.q_min, evaluator.q_max), pieces.q[0, options])
        counts = {
            unit: one.counts[options[unit] - pieces.first_option[unit]].T.astype(float)
            for unit, one in enumerate(pieces.options)
            if one.unit.parts
        }
        return Batch(q, pieces.copies[options], pieces.mode[options], counts)

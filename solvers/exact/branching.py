"""Where a relaxed solution is least like a design: what to split, and where to branch. Only speed depends on it."""

from __future__ import annotations

import numpy as np

from relmodels.base.numbers import Array
from relmodels.solvers.exact.bounding import Priced
from relmodels.solvers.exact.boxes import Boxes
from relmodels.solvers.exact.interior_point import Solution
from relmodels.solvers.exact.pieces import Pieces
from relmodels.solvers.exact.relaxation import Relaxation

_MOST_SPLITS, _FEW_SPLITS = 128, 500


class Fractional:
    """A relaxed solution by *run*: the pieces of one option in one slot."""

    def __init__(self, pieces: Pieces, boxes: Boxes, weights: Array) -> None:
        option = pieces.option[boxes.pieces]
        begins = np.append(True, option[1:] != option[:-1])
        begins[boxes.starts] = True
        self.starts = np.flatnonzero(begins)
        self.stops = np.append(self.starts[1:], len(begins))
        self.run_of = np.cumsum(begins) - 1
        self.runs = Boxes(option[self.starts], boxes.per_slot(np.add, begins, dtype=int), boxes.ids, boxes.bound)
        self.weights = np.maximum(weights, 1e-300)
        self.weight = np.add.reduceat(self.weights.sum(axis=0), self.starts)
        self.q = pieces.q[:, boxes.pieces]
        # A stretch that reaches q = 0 counts as a few times wider than its neighbour.
        self.log_q = np.log(np.where(self.q > 0, self.q, 1e-3 * self.q[1] + 1e-300))
        self.mean_log_q = self.mean(self.log_q[: pieces.end_count])
        self.low, self.high = self.log_q[0, self.starts], np.maximum.reduceat(self.log_q[1], self.starts)

    def mean(self, values: Array) -> Array:
        """From [..., end, piece] to [..., run]."""
        return np.add.reduceat((values * self.weights).sum(axis=-2), self.starts, axis=-1) / self.weight

    def rounded(self, boxes: Boxes) -> tuple[Array, Array, Array]:
        """For each slot: its heaviest run, the piece at that run's mean, and how far along that piece the mean is."""
        run = self.runs.first_at(np.maximum, self.weight)
        mean = self.mean_log_q[run]
        is_past = (self.log_q[1] >= boxes.from_slots(mean)) | (
            np.arange(len(self.run_of)) + 1 == self.stops[self.run_of]
        )
        at = boxes.first_where((self.run_of == boxes.from_slots(run)) & is_past)
        return (
            run,
            at,
            np.nan_to_num((mean - self.log_q[0, at]) / (self.log_q[1, at] - self.log_q[0, at]), posinf=0, neginf=0),
        )


def shortfall(priced: Priced, solution: Solution) -> Array:
    """How far each box's bound has yet to rise, in the reduced costs' units, but at most a fifth of the objective."""
    objective = np.where(priced.multipliers[:, 0] > 0, solution.scale[:, 0] * priced.multipliers[:, 0], 1.0)
    return np.maximum(np.minimum(priced.room, 0.2 * objective), 0.0)


class Plan:
    """`split` marks pieces. Each slot has a `score` for branching, and `goes_left` marks one side of that branch."""

    def __init__(
        self, relaxation: Relaxation, pieces: Pieces, boxes: Boxes, priced: Priced, fractional: Fractional, need: Array
    ) -> None:
        self._boxes, self._pieces, self._priced, self._fractional = boxes, pieces, priced, fractional
        columns = pieces.ends[:, : pieces.end_count, boxes.pieces]
        self.score, self.goes_left = self._between_options(np.where(np.isfinite(columns), columns, 0.0))
        self.split = np.zeros(len(boxes.pieces), dtype=bool)
        is_infinite = np.isinf(columns[:, 0])
        lost = self._lost_terms(relaxation, is_infinite) if is_infinite[: pieces.sides].any() else 0.0
        error = 0.0
        if pieces.end_count == 2:
            errors = (boxes.from_slots(priced.prices) * pieces.error[:, boxes.pieces]).sum(axis=0)
            self._along_curves(errors, need)
            fair_share = boxes.from_boxes(0.1 * need / max(1, pieces.is_continuous.sum()))
            self.split = errors + lost > np.maximum(fair_share, 0.3 * priced.reduced.min(axis=0))
            in_use = boxes.per_slot(np.add, errors * fractional.weights.sum(axis=0))
            if self.split.sum() > _FEW_SPLITS:
                # Then only those go now that may still be the cheapest once the pieces in use are finer.
                self.split &= priced.reduced.min(axis=0) <= 2 * boxes.from_slots(in_use) + fair_share + lost
            self.split = (self.split | is_infinite[pieces.sides :].any(axis=0)) & pieces.can_split[boxes.pieces]
            self._halve_the_crowded(need)
            error = in_use.sum(axis=1, keepdims=True)
        refines = boxes.per_slot(np.logical_or, self.split).max(axis=1, keepdims=True)
        self.score[refines & (self.score < np.minimum(error, 0.3 * need[:, None]) + 0.02 * need[:, None])] = 0
        self._make_progress(refines[:, 0], need)

    def only_branch(self, chosen: Array, score: Array, goes_left: Array) -> None:
        """In place of what was planned for the chosen boxes."""
        by_piece = self._boxes.from_boxes(chosen)
        self.split &= ~by_piece
        self.score = np.where(chosen[:, None], score, self.score)
        self.goes_left = np.where(by_piece, goes_left, self.goes_left)

    def _offer(self, score: Array, goes_left: Array) -> None:
        boxes = self._boxes
        left = boxes.per_slot(np.add, goes_left, dtype=int)
        is_better = (score > self.score) & (left > 0) & (left < boxes.sizes)
        self.score = np.where(is_better, score, self.score)
        self.goes_left = np.where(boxes.from_slots(is_better), goes_left, self.goes_left)

    def _between_options(self, columns: Array) -> tuple[Array, Array]:
        """Part the options along the column in which the fractional solution is, at its price, most spread out."""
        fractional, runs = self._fractional, self._fractional.runs
        by_run = fractional.mean(columns)
        offset = by_run - runs.from_slots(runs.per_slot(np.add, by_run * fractional.weight))
        spread = runs.per_slot(np.add, np.abs(offset) * fractional.weight) * self._priced.prices
        goes_left = offset[runs.from_slots(spread.argmax(axis=0)), np.arange(len(fractional.weight))] < 0
        left = runs.per_slot(np.add, goes_left, dtype=int)
        score = spread.max(axis=0)
        if self._pieces.end_count == 1:
            # What a module's relaxation gains from a mix grows with the square of its spread in `y`.
            kinds = self._pieces.kinds
            deviation = np.sqrt(runs.per_slot(np.add, offset[:kinds] ** 2 * fractional.weight))
            deviation = np.take_along_axis(deviation, spread[:kinds].argmax(axis=0)[None], 0)[0]
            score *= np.where(spread[:kinds].any(axis=0), deviation, 1.0)
        return np.nan_to_num(score) * ((left > 0) & (left < runs.sizes)), goes_left[fractional.run_of]

    def _along_curves(self, errors: Array, need: Array) -> None:
        """Where a curve is not convex, a combination of its points is cheaper than the point at their mean."""
        boxes, fractional, reduced = self._boxes, self._fractional, self._priced.reduced
        run, at, along = fractional.rounded(boxes)
        there = np.where(along < -1e-6, 2 * need[:, None], reduced[0, at] + along * (reduced[1, at] - reduced[0, at]))
        score = np.nan_to_num(there - fractional.mean(reduced)[run]) * self._pieces.is_continuous
        self._offer(2 * score, np.arange(len(errors)) < boxes.from_slots(at + (along > 0.5)))

    def _lost_terms(self, relaxation: Relaxation, is_infinite: Array) -> Array:
        """A piece that never fails, or never works, removes its unit's term from the bound: part it from the rest."""
        boxes, pieces, priced, modules = self._boxes, self._pieces, self._priced, relaxation.modules
        by_module = np.maximum(priced.multipliers[:, modules.row_of], priced.tangent.is_silent[:, modules.row_of])
        on_features = (
            (by_module * relaxation.weights * priced.tangent.steepness + 1e-250)[:, None] @ priced.tangent.pulls
        )[:, 0]
        pull = relaxation.prices(on_features, priced.multipliers, boxes.sizes.shape[1])
        lost = np.zeros(len(boxes.pieces))
        for side in range(pieces.sides):
            term = boxes.from_slots(pull[side]) * pieces.chances[side, int(side < pieces.kinds), boxes.pieces]
            self._offer(boxes.per_slot(np.add, term * self._fractional.weights.sum(axis=0)), is_infinite[side])
            lost += term * is_infinite[side]
        return lost

    def _halve_the_crowded(self, need: Array) -> None:
        """Splitting so many pieces of one slot, round after round, would fill the memory with a single box."""
        boxes = self._boxes
        if (is_crowded := boxes.per_slot(np.add, self.split, dtype=int) > _MOST_SPLITS).any():
            self.split &= ~boxes.from_slots(is_crowded)
            self._offer(is_crowded * (self.score.max(axis=1) + need + 1e-300)[:, None], self._first_half(boxes))

    @staticmethod
    def _first_half(boxes: Boxes) -> Array:
        return np.arange(len(boxes.pieces)) < boxes.from_slots(
            boxes.starts.reshape(boxes.sizes.shape) + boxes.sizes // 2
        )

    def _make_progress(self, refines: Array, need: Array) -> None:
        """Where the prices point nowhere, halve a unit's options, or else split at the solution and halve a curve."""
        boxes, fractional = self._boxes, self._fractional
        is_stuck = ~refines & (self.score.max(axis=1) <= 1e-3 * need)
        if is_stuck.any():
            # Options go first: a choice among them that rounding alone allows shows only once it stands by itself.
            has_options = is_stuck & (fractional.runs.sizes > 1).any(axis=1) & (self._pieces.end_count == 2)
            self.score[has_options] = 0
            self._offer(
                has_options[:, None] * fractional.runs.sizes, self._first_half(fractional.runs)[fractional.run_of]
            )
            heavy = fractional.rounded(boxes)[1][is_stuck & ~has_options].ravel()
            self.split[heavy] = self._pieces.can_split[boxes.pieces[heavy]]
            is_unscored = (self.score.max(axis=1) <= 0) & is_stuck
            self._offer(is_unscored[:, None] * boxes.sizes, self._first_half(boxes))

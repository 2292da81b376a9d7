"""Good discrete designs apart from the tree: a few tabu searches side by side, each changing one unit at a step.

A broken row is fined, and its fine rises while it stays broken and falls while it holds. So a search swings about the
limits, and its steps add up to exchanges of any number of options.
"""

from __future__ import annotations

import numpy as np

from relmodels.base.numbers import Array
from relmodels.solvers.clock import Clock
from relmodels.solvers.exact.points import Points
from relmodels.solvers.exact.relaxation import TINY, Relaxation
from relmodels.solvers.exact.rows import HOPELESS

_MOST_WALKERS, _FEWEST_WALKERS, _ENTRIES_IN_A_STEP = 16, 4, 40_000
_MOST_FOR_A_TRY = 1e7
_STEPS_PER_UNIT = 6  # without a better design, after which a search goes back to the best


class Exchanges:
    def __init__(self, relaxation: Relaxation, points: Points) -> None:
        self._relaxation, self._points, box = relaxation, points, points.box
        self._terms, self._chances = points.terms, points.chances
        self._unit = np.repeat(np.arange(box.sizes.size), box.sizes[0])
        self._random = np.random.default_rng(0)
        self._is_hazard = [row.resource is None for row in relaxation.rows]
        entries = len(self._unit) * len(self._terms) + len(relaxation.modules.unit) // 2
        walkers = int(np.clip(_ENTRIES_IN_A_STEP // entries, _FEWEST_WALKERS, _MOST_WALKERS))
        most_reliable = box.first_at(np.minimum, self._chances[0])
        self._at = np.repeat(most_reliable, walkers, axis=0)  # [walker, unit]
        self._fines = np.ones((len(self._terms) - 1, walkers, 1))
        self._pace = np.geomspace(1.03, 1.3, walkers)[:, None]
        self._free_at = np.zeros(self._at.shape, dtype=int)
        self._own_best, self._found_at = np.full(walkers, np.inf), np.zeros(walkers, dtype=int)
        self._best, self._step = self._at[0].copy(), 0
        self._open_units = int((box.sizes > 1).sum())
        self._work_per_step = 8_000 + walkers * entries

    def start_from(self, option: Array, q: Array, share: float) -> None:
        """That share of the searches go on from this design."""
        self._best = self._at[:: round(1 / share)] = self._points.nearest(option, q)

    def run(self, work: float, cutoff: float, clock: Clock) -> list[tuple[Array, Array]]:
        """Designs that seem to beat the cutoff, the best first, each as an option and a `q` for every unit."""
        caps, found = self._relaxation.caps(cutoff), []
        fair_try = (
            3 * self._open_units if not self._step and self._open_units * self._work_per_step < _MOST_FOR_A_TRY else 0
        )
        steps = max(int(work // self._work_per_step), fair_try)
        for _ in range(steps if self._step + steps > self._open_units else 0):
            if clock.expired:
                break
            rows = self._after_each_move()
            # Every feasible neighbour counts, whether or not a search goes there.
            feasible = np.where((rows[1:] <= caps[1:, None, None]).all(axis=0), rows[0], np.inf)
            if (values := feasible.min(axis=1)).min() < caps[0]:
                neighbours, nearest = self._at.copy(), feasible.argmin(axis=1)
                neighbours[np.arange(len(nearest)), self._unit[nearest]] = nearest
                true = self._relaxation.rows_at(self._terms[:, neighbours.T], self._chances[:, neighbours.T])
                values = np.where((true[1:] <= caps[1:, None]).all(axis=0), true[0], np.inf)
                if values.min() < caps[0]:
                    caps[0], self._best = values.min(), neighbours[values.argmin()]
                    found.append((self._points.option[self._best], self._points.q[self._best]))
            self._found_at[values < self._own_best] = self._step
            self._own_best = np.minimum(values, self._own_best)
            self._move(self._excess(rows, caps))
        return found[::-1]

    def _after_each_move(self) -> Array:
        """Each row as [row, walker, piece]. It is linear in one unit's probabilities, but for the hazard's curve."""
        relaxation, modules, at = self._relaxation, self._relaxation.modules, self._at
        held = self._terms[:, at]
        totals = held.sum(axis=2)
        rows = (totals[:, :, None] - held)[:, :, self._unit] + self._terms[:, None]
        if len(modules):
            chances = self._chances[:, at]
            hazards, slopes = relaxation.first_order(chances.swapaxes(1, 2))
            for row in np.flatnonzero(relaxation.has_modules):
                rest = hazards[row, :, None] - (slopes[:, row] * chances).sum(axis=0)
                own = (slopes[:, row][:, :, self._unit] * self._chances[:, None]).sum(axis=0)
                rows[row] += rest[:, self._unit] + own
        return rows

    def _excess(self, rows: Array, caps: Array) -> Array:
        """Hazards span many powers of ten, so they count by their logarithms."""
        excess = np.empty(rows.shape)
        for index, (row, cap) in enumerate(zip(rows, caps, strict=True)):
            if self._is_hazard[index]:
                excess[index] = np.log(np.clip(row, TINY, HOPELESS) / (max(cap, TINY) if index else 1.0))
            else:
                size = abs(cap) if 0 < abs(cap) < np.inf else np.abs(self._terms[index, self._at[0]]).sum() + TINY
                excess[index] = (row - cap if index else row) / size
        return excess

    def _move(self, excess: Array) -> None:
        merit = excess[0] + (self._fines * np.maximum(excess[1:], 0.0)).sum(axis=0)
        at, walkers = self._at, np.arange(len(self._at))
        self._step += 1
        merit[walkers[:, None], at] = np.inf
        merit[(self._free_at > self._step)[:, self._unit]] = np.inf
        chosen = merit.argmin(axis=1)
        at[walkers, self._unit[chosen]] = chosen
        tenure = self._random.integers(2, 4 + int(self._open_units**0.5), len(at))
        self._free_at[walkers, self._unit[chosen]] = self._step + np.minimum(tenure, self._open_units)
        is_broken = excess[1:, walkers, chosen][:, :, None] > 0
        self._fines = np.clip(self._fines * np.where(is_broken, self._pace, 1 / self._pace), 1e-3, 1e6)
        is_stale = self._step - self._found_at > _STEPS_PER_UNIT * self._open_units
        at[is_stale], self._found_at[is_stale], self._own_best[is_stale] = self._best, self._step, np.inf

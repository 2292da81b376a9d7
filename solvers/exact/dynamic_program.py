"""Closes a box of a knapsack outright, by dynamic programming. Equal subsystems cost it nothing, unlike a tree."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from relmodels.base.numbers import Array
from relmodels.solvers.clock import Clock
from relmodels.solvers.exact.boxes import Boxes
from relmodels.solvers.exact.states import (
    LOSS_PER_STAGE,
    Stage,
    traced,
    undominated,
    without_repeats,
)

LARGEST_TERM = 1e150  # so that no priced sum overflows
_WIDEST = 80_000
_MOST_CANDIDATES = 500_000
_MOST_STATES_IN_ALL = 5_000_000
_FULL_FILTER = 600
_MOST_CHECKS = 10
_MOST_PASSES = 40
_FEW_ROWS = 6  # with more, each state costs more and is seldom dominated, so a table gives way to the tree sooner
# The best multipliers for the rest of the units depend on what a state has used, so neighbours are tried too.
_NUDGES = (0.985, 1.015, 0.95, 1.05, 0.85, 1.2, 0.6, 1.7)


@dataclass(frozen=True)
class Listing:
    """The final states of a table over cells."""

    options: Array  # [state, unit]
    least: Array  # [state]: of the objective's row
    stages: list[tuple[int, Stage]]
    multipliers: Array
    prices: Array


def priced_caps(caps: Array, prices: Array) -> Array:
    """For a first row that is the priced sum of the rows."""
    is_priced = prices > 0
    return np.append(prices[is_priced] @ (caps + 1e-14 * np.abs(caps))[is_priced], caps[1:])


class DynamicProgram:
    """One box in which every piece is a point and every row is a plain sum."""

    def __init__(self, box: Boxes, floor: Array, multipliers: Array) -> None:
        """`floor` has the terms of the box's pieces, as [row, piece]."""
        rows = len(multipliers)
        # Each row alone, and each constraint against the others, since resources tend to be used together.
        ways = np.vstack([np.eye(rows), ((2 * np.eye(rows) - 1) * (np.arange(rows) > 0))[1 : rows * (rows > 2)]])
        self.multipliers = np.vstack([multipliers, *(multipliers * nudge**ways for nudge in _NUDGES), np.eye(rows)])
        self._slots = np.split(box.pieces, box.starts[1:])
        offsets = np.minimum(box.per_slot(np.minimum, floor), 0.0)
        terms = floor - box.from_slots(offsets)
        self._terms = np.split(terms, box.starts[1:], axis=1)
        self._trust = 1 - LOSS_PER_STAGE * (len(self._slots) + 5)
        self._offset = offsets.sum(axis=(1, 2)) / self._trust
        priced = self.multipliers @ terms
        self._least = box.per_slot(np.minimum, priced)[:, 0].T
        reduced = priced[0] - box.from_slots(self._least[None, :, 0])
        self._cheapest = box.first_where(reduced == 0)[0] - box.starts
        self._most_reduced = box.per_slot(np.maximum, reduced).sum()
        reduced[self._cheapest + box.starts] = np.inf
        self._runner_up = box.per_slot(np.minimum, reduced)[0]

    def close(
        self, row_caps: Callable[[], Array], offer: Callable[[Array], bool], clock: Clock, first_rise: float = 0.0
    ) -> list[tuple[int, Stage]] | None:
        """Each unit's stage, if nothing in the box is under the caps. A design that `offer` takes may lower them.

        The states grow steeply with the cutoff, so it is raised in steps from just above the bound: by
        `first_rise` at most, as a share of it, if that is given.
        """
        base = self.multipliers[0]
        lowest = (self._least[:, 0].sum() - base[1:] @ self._caps(row_caps())[1:]) / base[0]
        rise = min(self._caps(row_caps())[0] - lowest, self._most_reduced / base[0] + abs(lowest))
        if np.isfinite(self._runner_up).sum() > 6:
            rise = min(rise, np.sort(self._runner_up)[4] / base[0] + 1e-7 * abs(lowest) + 1e-9 * rise)
        if first_rise and lowest:
            rise = min(rise, first_rise * abs(lowest))
        for _ in range(_MOST_PASSES):
            caps = self._caps(row_caps())
            caps[0] = min(caps[0], lowest + rise) if rise > 0 else caps[0]
            units, stages, totals, is_whole = self._pass(caps, clock)
            for state in np.argsort(totals[0])[:_MOST_CHECKS]:
                if totals[0, state] <= self._caps(row_caps())[0] and offer(traced(stages, state)[np.argsort(units)]):
                    break
            needed = self._caps(row_caps())[0]
            if (not is_whole and needed >= caps[0]) or (totals[0] <= needed).any():
                break
            if is_whole and caps[0] >= needed:
                return list(zip(units, stages, strict=False))
            growth = 2.0 if max(len(parents) for parents, _ in stages) < 200 else 1.25
            rise = 0 if rise * base[0] > 2 * self._most_reduced else rise * growth
        return None

    def every_state(self, caps: Array, clock: Clock) -> tuple[list[int], list[Stage], Array] | None:
        """With dominated states kept too: the units in order, their stages, and each final state's first row."""
        units, stages, totals, is_whole = self._pass(self._caps(caps), clock, drops_dominated=False)
        return (units, stages, totals[0] * self._trust + self._offset[0]) if is_whole else None

    def _caps(self, caps: Array) -> Array:
        caps = np.minimum(caps, 1e200)
        return (caps + 1e-14 * np.abs(caps) - self._offset) / self._trust

    def _pass(
        self, caps: Array, clock: Clock, drops_dominated: bool = True
    ) -> tuple[list[int], list[Stage], Array, bool]:
        """The units in order, their stages, the final totals, and whether every state that might win was kept."""
        room = self.multipliers @ (caps + 1e-14 * np.abs(caps))
        is_settled = self._runner_up > room[0] - self._least[:, 0].sum() + 1e-12 * abs(room[0])
        # Settled units first, then the most flexible: the rigid ones that remain then give the tightest bounds.
        units = np.argsort(np.where(is_settled, -1, self._runner_up), kind="stable").tolist()
        rests = np.vstack([np.cumsum(self._least[units[:0:-1]], axis=0)[::-1], np.zeros(len(room))])
        totals, is_whole, held = np.zeros((len(caps), 1)), True, 0
        stages: list[Stage] = []
        share = min(1.0, _FEW_ROWS / len(caps)) ** 3
        widest = max(int(share * _WIDEST), _MOST_CHECKS)
        for unit, rest in zip(units, rests, strict=True):
            slot, terms = self._slots[unit], self._terms[unit]
            if is_settled[unit] and unit != units[-1]:
                totals += terms[:, self._cheapest[unit], None]
                stages.append((np.zeros(1, dtype=int), slot[self._cheapest[unit], None]))
                continue
            so_far, adds = self.multipliers[0] @ totals, self.multipliers[0] @ terms
            if len(so_far) * len(adds) > 20 * _MOST_CANDIDATES:
                return units, stages, totals[:, :0], False
            parent, choice = np.nonzero(so_far[:, None] + adds <= room[0] - rest[0])
            if len(parent) > share * _MOST_CANDIDATES + len(slot) or held > _MOST_STATES_IN_ALL or clock.expired:
                return units, stages, totals[:, :0], False
            totals = totals[:, parent] + terms[:, choice]
            excess = self.multipliers @ totals - (room - rest)[:, None]
            kept = np.flatnonzero((excess <= 0).all(axis=0))
            if drops_dominated and len(kept) > _FULL_FILTER:
                kept = kept[without_repeats(totals[:, kept])]
            if drops_dominated and 1 < len(kept) <= _FULL_FILTER:
                kept = kept[undominated(totals[:, kept])]
            if len(kept) > widest:
                guides = slice(0, len(room) - len(caps))
                promise = (excess[guides][:, kept] / self.multipliers[guides, :1]).max(axis=0)
                kept, is_whole = kept[np.argpartition(promise, widest)[:widest]], False
            totals, held = totals[:, kept], held + len(kept)
            stages.append((parent[kept], slot[choice[kept]]))
            if not len(kept):
                break
        return units, stages, totals, is_whole

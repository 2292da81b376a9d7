"""A discrete submodule is solved once, and becomes one unit whose options are its undominated designs."""

from __future__ import annotations

import dataclasses
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from relmodels.base.numbers import Array
from relmodels.solvers.clock import Clock
from relmodels.solvers.exact.merging import Merge
from relmodels.solvers.exact.pieces import Pieces
from relmodels.solvers.exact.rows import BAD, GOOD, Network, Row
from relmodels.solvers.exact.states import LOSS_PER_STAGE, TooManyStates, undominated
from relmodels.solvers.exact.submodules import reduce_modules

_MOST_OPTIONS = 2_500
# The tree copes with a few units, and its work grows steeply with their number. So does the effort worth spending.
_COMPARISONS_FOR_FIVE, _MOST_COMPARISONS = 1e6, 3e8


@dataclass(frozen=True)
class _Designs:
    """Of one unit, or of a gate. They are lowered only at the end, so that ties stay ties at every depth."""

    units: list[int]
    options: Array  # [unit, design]
    terms: Array  # [row, design]
    fails: Array
    stages: int = 0


class Folds:
    """`rows` and `slots` are the problem after folding, and `steps` is what a proof says of it."""

    def __init__(self, pieces: Pieces, foldable: set[int], clock: Clock) -> None:
        self.slots = np.split(np.arange(pieces.count), pieces.first_option[1:-1])
        self.steps: list[dict[str, list[object]]] = []
        self._pieces, self._clock = pieces, clock
        self._designs: dict[int, _Designs] = {}
        modules = [module for row in pieces.rows for module in row.modules]
        foldable = {node[1] for module in modules for node in module} & foldable
        foldable = {unit for unit in foldable if (pieces.floor[:, self.slots[unit]] >= 0).all()}
        self._effort = min(_COMPARISONS_FOR_FIVE * (len(foldable) / 5) ** 3, _MOST_COMPARISONS)
        reduced = iter(reduce_modules(modules, foldable, self._fold))
        self.rows: list[Row] = [
            dataclasses.replace(row, modules=tuple(next(reduced) for _ in row.modules)) for row in pieces.rows
        ]
        self.loss = (LOSS_PER_STAGE + pieces.slack) * max((one.stages for one in self._designs.values()), default=0)
        self.merges = [self._as_pieces(self._designs[unit]) for unit in sorted(self._designs)]

    def _of(self, unit: int) -> _Designs:
        own, pieces = self.slots[unit], self._pieces
        fails = pieces.chances_of(own)[0]
        return self._designs.get(unit) or _Designs([unit], own[None], pieces.floor[:, own], fails)

    def _fold(self, gate: Network) -> list[int]:
        """A chain is folded from its top, for as long as that is cheap enough."""
        units = list(dict.fromkeys(node[1] for node in sorted(gate)))
        if len({node[2] for node in gate}) > 1 and len({node[3] for node in gate}) > 1:
            return units if self._join(gate) else []
        is_series = gate[-1][2] == BAD
        for taken, unit in enumerate(units[1:], 1):
            pair = ((1, unit, BAD, GOOD), (0, units[0], *((BAD, 2) if is_series else (2, GOOD))))
            if not self._join(pair):
                return units[:taken]
        return units

    def _join(self, gate: Network) -> bool:
        units = list(dict.fromkeys(node[1] for node in sorted(gate, reverse=True)))
        terms, picks = np.zeros((len(self._pieces.rows), 1)), np.zeros((0, 1), dtype=int)
        known: dict[Hashable, Array] = {GOOD: np.zeros(1), BAD: np.ones(1)}
        members, stages = [self._of(unit) for unit in units], []
        for place, (unit, member) in enumerate(zip(units, members, strict=True)):
            if (count := terms.shape[1] * len(member.fails)) > self._effort / 300 or self._clock.expired:
                return False
            parent, choice = np.divmod(np.arange(count), len(member.fails))
            terms, fails = terms[:, parent] + member.terms[:, choice], member.fails[choice]
            known = {key: values[parent] for key, values in known.items()}
            for node, (_, own, failed, working) in enumerate(gate, 2):
                if own == unit:
                    known[node] = fails * known[failed] + (1 - fails) * known[working]
            needed = {len(gate) + 1, *(child for node in gate if node[1] in units[place + 1 :] for child in node[2:])}
            known = {key: values for key, values in known.items() if key in needed}
            try:
                kept = undominated(np.vstack([terms, *known.values()]), self._effort)
            except TooManyStates:
                return False
            terms, known = terms[:, kept], {key: values[kept] for key, values in known.items()}
            picks = np.vstack([picks[:, parent[kept]], choice[kept]])
            stages.append([unit, parent[kept].tolist(), choice[kept].tolist()])
        if terms.shape[1] > _MOST_OPTIONS:
            return False
        for unit in units:
            self._designs.pop(unit, None)
        self._designs[units[-1]] = _Designs(
            [unit for member in members[::-1] for unit in member.units],
            np.vstack([member.options[:, own] for member, own in zip(members[::-1], picks[::-1], strict=True)]),
            terms,
            known[len(gate) + 1],
            len(units) + sum(member.stages for member in members),
        )
        self.steps.append({"gate": [list(node[1:]) for node in gate], "stages": list(stages)})
        return True

    def _as_pieces(self, designs: _Designs) -> Merge:
        """One loss for every fold, so that it breaks ties the same way here as in the checker."""
        first, (top, *others), trust = self._pieces.count, designs.units, 1 - self.loss
        count = len(designs.fails)
        self._pieces.add_points(np.full(count, top), designs.terms * trust, designs.fails * trust, 1 - designs.fails)
        self._pieces.add_points(np.array(others), np.zeros((len(designs.terms), len(others))))
        self.slots[top] = first + np.arange(count)
        for place, unit in enumerate(others):
            self.slots[unit] = np.array([first + count + place])
        return Merge(designs.units, [], first, designs.options)

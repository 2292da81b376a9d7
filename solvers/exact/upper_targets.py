"""An upper target on a block is a floor under its factors' hazards, in every row that has them.

For any share in [0, 1], their sum is at least `share * sum + (1 - share) * floor`, which is convex. With the right
share the relaxation stops where the target does. The target's own row is far weaker than that on a redundant block.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from relmodels.base.numbers import Array
from relmodels.problem.system import System
from relmodels.solvers.exact.rows import BAD, GOOD, HOPELESS, Network, Row, hazard_row, minus_log
from relmodels.structure.diagram.sweep import FAILED, WORKING


class UpperTargets:
    """One for each upper target, in order. It acts on rows with all its block's factors, a module among them."""

    def __init__(self, system: System, rows: Sequence[Row], merged: list[int]) -> None:
        """The terms of `merged` units are no longer their own, so they cannot give way."""
        capped = {block: target.most for block, target in system.targets.items() if 0 < target.most < 1}
        capped = capped if system.kinds == 1 else {}  # a unit's term would be that of several kinds of event
        self.floor = np.array([minus_log(most) * (1 - 1e-13) for most in capped.values()])
        self.own_rows = [index for index, row in enumerate(rows) if row.good == FAILED and row.cap > 0]
        self.row_floor = np.zeros((len(capped), len(rows)))
        self.members = np.zeros((len(capped), sum(len(row.modules) for row in rows)))
        self._lone = np.zeros((len(capped), len(rows), len(system.units)))  # the block's factors that are one item
        numbers: dict[tuple[int, int, int], int] = {}
        kinds = [[_kind(module, numbers) for module in row.modules] for row in rows] if capped else []
        for index, block in enumerate(capped):
            own, start = hazard_row(system, block, WORKING, 0.0), 0
            wanted = {_kind(module, numbers) for module in own.modules}
            for place, (row, present) in enumerate(zip(rows, kinds, strict=True)):
                modules = start + np.flatnonzero([kind in wanted for kind in present])
                if own.alone is not None and row.alone is not None and 0 < len(modules) == len(own.modules):
                    lone = own.alone[1] > 0
                    is_whole = not own.alone[0].any() and (row.alone[:, lone] == own.alone[:, lone]).all()
                    is_free = not self.members[:, modules].any() and not self._lone[:, place, lone].any()
                    if is_whole and is_free and not row.is_one_module and not lone[merged].any():
                        self.members[index, modules], self.row_floor[index, place] = 1, self.floor[index]
                        self._lone[index, place] = own.alone[1]
                start += len(present)

    def __bool__(self) -> bool:
        return bool(self.members.any())

    def term_shares(self, kept: Array) -> Array:
        """What is kept of each unit's own term, as [row, box, unit]."""
        is_lone = self._lone > 0
        return 1 - is_lone.sum(axis=0)[:, None] + np.einsum("bc,cru->rbu", kept, is_lone)

    def log_excess(self, wrong: Array, log_works: Array) -> Array:
        """How far above its floor each block's hazard is, as a log ratio, from [module, box] and [unit, box]."""
        hazard = -np.log1p(-np.minimum(wrong.T, 1 - 1e-9)) @ self.members.T / np.count_nonzero(self.row_floor, axis=1)
        hazard -= np.maximum(log_works.T, -HOPELESS) @ self._lone.max(axis=1).T
        return np.nan_to_num(np.log(np.maximum(hazard, 1e-300) / self.floor))


def _kind(module: Network, numbers: dict[tuple[int, int, int], int]) -> int:
    """Equal for modules that are the same function of the same items."""
    kinds = [GOOD, BAD]
    for level, _, failed, working in module:
        kinds.append(numbers.setdefault((level, kinds[failed], kinds[working]), len(numbers) + 2))
    return kinds[-1]

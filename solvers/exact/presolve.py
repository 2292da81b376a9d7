"""The problem as the tree sees it: rows and pieces, with modules folded and merged, and its symmetries found."""

from __future__ import annotations

import math

import numpy as np

from relmodels.base.numbers import Array, complement
from relmodels.problem.listing import units_that_may_be_too_reliable
from relmodels.problem.system import System
from relmodels.solvers.clock import Clock
from relmodels.solvers.exact.boxes import Boxes
from relmodels.solvers.exact.cut_rows import cut_rows
from relmodels.solvers.exact.folding import Folds
from relmodels.solvers.exact.merging import merge_modules
from relmodels.solvers.exact.pieces import Pieces
from relmodels.solvers.exact.relaxation import Relaxation
from relmodels.solvers.exact.rows import Row, rows_of
from relmodels.solvers.exact.symmetry import symmetric_units
from relmodels.solvers.exact.upper_targets import UpperTargets
from relmodels.units.options import Options


class Presolved:
    def __init__(
        self, system: System, options: list[Options], clock: Clock, merge: bool, rows: list[Row] | None = None
    ) -> None:
        rows, capped = rows or rows_of(system), units_that_may_be_too_reliable(system)
        self.system = system
        self.pieces = pieces = Pieces(system, rows + cut_rows(system, rows, options), options)
        # A gate can stand for these units, since no row gains from their failure.
        self.foldable = {index for index, unit in enumerate(system.units) if unit.is_one_event} - set(capped)
        discrete = {unit for unit in self.foldable if merge and not pieces.is_continuous[unit]}
        with np.errstate(all="ignore"):
            self.folds = Folds(pieces, discrete, clock)
            rows, slots = self.folds.rows, self.folds.slots
            self.relaxation = Relaxation(rows, _is_open(pieces, slots), pieces.kinds)
            merges, rows = merge_modules(pieces, rows, slots, self.relaxation.modules, clock) if merge else ([], rows)
        self.merges = self.folds.merges + merges
        joined = [unit for one in self.merges for unit in one.units]
        self.symmetric = symmetric_units(pieces, set(joined))
        self.is_open, upper_targets = _is_open(pieces, slots), UpperTargets(system, rows, joined)
        if upper_targets or merges:
            self.relaxation = Relaxation(rows, self.is_open, pieces.kinds, upper_targets=upper_targets)
        sizes, bound = np.array([list(map(len, slots))]), np.array([_least_loss(system)])
        self.root = Boxes(np.concatenate(slots), sizes, np.zeros(1, dtype=int), bound)


def _is_open(pieces: Pieces, slots: list[Array]) -> Array:
    return (np.array(list(map(len, slots))) > 1) | pieces.is_continuous


def _least_loss(system: System) -> float:
    """An upper target on the block that is maximised is itself a bound."""
    if system.minimize:
        return -math.inf
    target = system.targets.get(system.main_block)
    return math.nextafter(float(complement(target.most)), 0) if target else 0.0

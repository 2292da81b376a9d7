"""The linear constraints of a program, and the bounds that they imply."""

from __future__ import annotations

import dataclasses

import numpy as np

from relmodels.base.numbers import Array
from relmodels.models.compiled.program import Box, Program

_PASSES = 20
_SLACK = 1e-9


class LinearPart:
    """Entries of the linear outputs. Row 0 is the objective, if that is linear."""

    def __init__(self, program: Program, x: Array) -> None:
        tape = program.tape
        self._is_integer, self.is_linear = program.is_integer, tape.is_linear
        with np.errstate(all="ignore"):
            self.constants = np.where(self.is_linear, tape.at(np.zeros(len(x))), 0.0)
            weights = tape.jacobian()
        keep = self.is_linear[tape.rows] & (weights != 0)
        self.rows, self.columns, self.weights = tape.rows[keep], tape.columns[keep], weights[keep]

    def least_objective(self, box: Box) -> float:
        if not self.is_linear[0]:
            return -np.inf
        weights, columns = self.weights[self.rows == 0], self.columns[self.rows == 0]
        return float(weights @ np.where(weights > 0, box.lower[columns], box.upper[columns]) + self.constants[0])

    def tightened(self, box: Box, cutoff: float = np.inf) -> Box | None:
        """Narrow the integers, and fix what is left no room, given an objective of at most `cutoff`. None if empty."""
        lower = np.where(self._is_integer, np.ceil(box.lower - _SLACK), box.lower)
        upper = np.where(self._is_integer, np.floor(box.upper + _SLACK), box.upper)
        # Each side of each row as `weights @ x <= room`.
        room = np.r_[np.r_[cutoff, box.row_upper] - self.constants, self.constants - np.r_[-np.inf, box.row_lower]]
        room[~np.tile(self.is_linear, 2)] = np.inf
        size = np.abs(room) + np.tile(np.abs(self.constants), 2)  # a large constant leaves `room` few digits
        rows = np.r_[self.rows, self.rows + len(self.constants)]
        columns, weights = np.tile(self.columns, 2), np.r_[self.weights, -self.weights]
        with np.errstate(all="ignore"):
            for _ in range(_PASSES):
                if (lower > upper).any():
                    return None
                ends = np.where(weights > 0, lower[columns], upper[columns])
                terms = np.where(ends == 0, 0.0, weights * ends)
                spare = room - np.bincount(rows, terms, len(room))
                slack = _SLACK * (size + np.bincount(rows, np.abs(terms), len(room)))
                if (spare + slack < 0).any():
                    return None
                reach = np.nan_to_num((spare + slack)[rows] / np.abs(weights), nan=np.inf, posinf=np.inf)
                width = (upper - lower)[columns]
                cuts = np.flatnonzero(self._is_integer[columns] & (np.floor(reach + _SLACK) < width))
                if not len(cuts):
                    break
                rises, reach = weights[cuts] > 0, np.floor(reach[cuts] + _SLACK)
                np.minimum.at(upper, columns[cuts][rises], (ends[cuts] + reach)[rises])
                np.maximum.at(lower, columns[cuts][~rises], (ends[cuts] - reach)[~rises])
        self._fix_singletons(box, lower, upper)
        return dataclasses.replace(box, lower=lower, upper=upper) if (lower <= upper).all() else None

    def _fix_singletons(self, box: Box, lower: Array, upper: Array) -> None:
        """An equation with one free real variable decides it, perhaps at a bound, where Ipopt could not follow."""
        is_equation = np.r_[False, box.row_lower == box.row_upper]
        for _ in range(_PASSES):
            is_free = (lower < upper)[self.columns]
            is_last = is_free & (is_equation & (np.bincount(self.rows, is_free, len(is_equation)) == 1))[self.rows]
            is_last &= ~self._is_integer[self.columns]
            if not is_last.any():
                return
            settled = np.bincount(
                self.rows, self.weights * np.where(is_free, 0.0, lower[self.columns]), len(is_equation)
            )
            values = (np.r_[0.0, box.row_upper] - self.constants - settled)[self.rows[is_last]] / self.weights[is_last]
            columns = self.columns[is_last]
            lower[columns] = upper[columns] = np.clip(values, lower[columns], upper[columns])

"""A unit's mixes of parts, arranged so that neighbouring coordinates are similar mixes."""

from __future__ import annotations

import numpy as np

from relmodels.base.errors import InputError
from relmodels.base.numbers import Array
from relmodels.problem.listing import list_options
from relmodels.problem.system import System
from relmodels.units.options import Options
from relmodels.units.resolved import ResolvedUnit


class Mixes:
    """A mix is picked by its copies and its grade, which runs from the least to the most reliable of that size."""

    def __init__(self, options: Options) -> None:
        fails = options.probabilities()[1]
        order = np.lexsort((-fails, options.copies))
        self._unit, self._counts, self._fails = options.unit, options.counts[order].astype(float), fails[order]
        self.sizes, self._first, self._many = np.unique(options.copies[order], return_index=True, return_counts=True)
        self.grades = int(self._many.max())

    def counts(self, copies: Array, grade: Array) -> Array:
        """As [part, design]. A size with no mix worth having stands for the next smaller one."""
        return self._counts[self._index(copies, grade)].T

    def grade(self, counts: tuple[int, ...]) -> int:
        """Of this mix, or of the one nearest in reliability if it is not listed."""
        listed = self._index(np.array(sum(counts)), np.arange(self.grades))
        if (same := (self._counts[listed] == counts).all(axis=1)).any():
            return int(same.argmax())
        alone = np.maximum([counts], 0)
        own = Options.of_mixes(self._unit, alone)
        return int(np.abs(self._fails[listed] - own.probabilities()[1]).argmin())

    def _index(self, copies: Array, grade: Array) -> Array:
        size = np.maximum(np.searchsorted(self.sizes, copies, side="right") - 1, 0)
        return self._first[size] + grade * self._many[size] // self.grades


def listed_mixes(system: System) -> dict[int, Mixes]:
    """By unit. Absent where there are too many mixes to list, or none that fits."""
    if not any(unit.mixing for unit in system.units):
        return {}
    try:
        listed = list_options(system)
    except InputError:
        return {}
    return {index: Mixes(options) for index, options in enumerate(listed) if options.unit.mixing and len(options)}


def within_copies(counts: Array, unit: ResolvedUnit) -> Array:
    """Counts as [part, design], scaled down or topped up so that their sum is in the unit's range."""
    largest = counts.argmax(axis=0)
    counts = np.floor(counts * unit.max_copies / np.maximum(counts.sum(axis=0), unit.max_copies))
    counts[largest, np.arange(len(largest))] += np.maximum(unit.min_copies - counts.sum(axis=0), 0)
    return counts

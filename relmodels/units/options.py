"""The discrete options of each unit: its copies, mode, level, and part or mix of parts."""

from __future__ import annotations

from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

import numpy as np

from relmodels.base import size_limits
from relmodels.base.errors import InputError
from relmodels.base.numbers import Array, complement
from relmodels.formulas.arrays import accurate_log, on_arrays
from relmodels.units.behaviour import DEFAULT_MODE
from relmodels.units.probabilities import Chosen, UnitLaws, mix_probabilities
from relmodels.units.resolved import Decision, ResolvedUnit


@dataclass(frozen=True, eq=False)
class Options:
    """One entry for each option. For a continuous unit an option leaves the reliability open: it is a curve."""

    unit: ResolvedUnit
    copies: Array
    mode: Array
    choice: Array  # index into `reliabilities`
    counts: Array  # [option, part]

    @classmethod
    def of_mixes(cls, unit: ResolvedUnit, counts: Array) -> Options:
        return cls(unit, counts.sum(axis=1), np.full(len(counts), DEFAULT_MODE), np.zeros(len(counts), int), counts)

    def __len__(self) -> int:
        return len(self.copies)

    @cached_property
    def reliabilities(self) -> list[Decimal]:
        return _reliabilities(self.unit)

    def decision(self, index: int) -> Decision:
        """With `r` at the bottom of its range if the unit is continuous."""
        counts = tuple(self.counts[index].tolist())
        r = None if self.unit.mixing else self.reliabilities[self.choice[index]]
        return Decision(r, int(self.copies[index]), counts, int(self.mode[index]))

    @cached_property
    def copy_probabilities(self) -> tuple[Array, Array]:
        r, q = np.array([(float(r), float(complement(r))) for r in self.reliabilities]).T
        return (r, q) if self.unit.mixing else (r[self.choice], q[self.choice])

    @cached_property
    def _of_mixes(self) -> tuple[Array, Array]:
        return mix_probabilities(self.unit, self.counts.T)

    def probabilities(self, q: Array | None = None, kind: int = 0) -> tuple[Array, Array]:
        """That an event of the unit works and fails. `q` is that of one copy, where the options leave it open."""
        with np.errstate(all="ignore"):
            if self.unit.mixing:
                works, fails = (side[min(kind, len(side) - 1)] for side in self._of_mixes)
                return works, fails
            r, q = self.copy_probabilities if q is None else (1 - q, q)
            return UnitLaws([self.unit]).probabilities(r, q, Chosen(0, self.copies, self.mode, self.choice, kind))

    @cached_property
    def exact_columns(self) -> dict[str, list[Decimal]]:
        """What formulas read of each option, beside `n`."""
        unit = self.unit
        values = [unit.values_of(self.decision(index)) for index in range(len(self) if unit.varying else 0)]
        return {name: [own[name] for own in values] for name in unit.varying}

    @cached_property
    def columns(self) -> dict[str, Array]:
        """In doubles, and with `n`."""
        return {name: np.array(own, dtype=float) for name, own in {"n": self.copies, **self.exact_columns}.items()}

    def use(self, resource: str) -> Array:
        """What a discrete unit uses, its `same_as` items included."""
        unit = self.unit
        use = self.listed_use(resource)
        if resource in unit.uses:
            with np.errstate(all="ignore"):
                r, q = self.copy_probabilities
                values = {"r": r, "q": q, "log(r)": accurate_log(r, q), **self.columns}
                use += on_arrays(unit.uses[resource], unit.constants | values)
        return use * len(unit.items)

    def listed_use(self, resource: str) -> Array:
        """What one item's parts and its option use. Its formula comes on top."""
        amounts = np.array([float(part.uses.get(resource, 0)) for part in self.unit.parts])
        return self.counts @ amounts + self.option_use(resource)

    def option_use(self, resource: str) -> Array:
        """What one item uses for taking each option, beside its formula and its parts."""
        if not (table := self.unit.option_uses.get(resource)):
            return np.zeros(len(self))
        return np.array([float(table.get(self.unit.option_key(self.decision(index)), 0)) for index in range(len(self))])


def _reliabilities(unit: ResolvedUnit) -> list[Decimal]:
    return [part.reliability for part in unit.parts] or list(unit.levels) or [unit.r_min]


def option_grid(unit: ResolvedUnit) -> Options:
    """Mode by mode, then part by part, in rising number of copies."""
    choices, counts_of = len(_reliabilities(unit)), {mode: unit.copy_counts_in(mode) for mode in unit.modes}
    if choices * sum(map(len, counts_of.values())) > size_limits.MIXES:
        raise InputError(f"has more than {size_limits.MIXES} options; allow fewer copies", f"units.{unit.name}")
    grids = [
        np.indices((1, choices, len(own))).reshape(3, -1) + np.array([[mode], [0], [own.start]])
        for mode, own in counts_of.items()
    ]
    mode, choice, copies = np.hstack(grids) if len(grids) > 1 else grids[0]
    counts = (choice[:, None] == np.arange(len(unit.parts))) * copies[:, None]
    return Options(unit, copies, mode, choice, counts)

"""Twins can trade designs with no change to any row, so any design can be sorted at no loss."""

from __future__ import annotations

import dataclasses
from itertools import pairwise

from flint import fmpq

from relmodels.problem.system import System
from relmodels.proofs.boxes import Box, Test
from relmodels.proofs.failure import ProofFailure
from relmodels.proofs.rows import Row
from relmodels.proofs.structure import Structure
from relmodels.units.resolved import Decision


def check_twins(
    system: System, structure: Structure, rows: list[Row], options: list[list[Decision]], twins: list[list[int]]
) -> None:
    listed = [unit for units in twins for unit in units]
    if len(set(listed)) < len(listed) or not all(0 <= unit < len(options) for unit in listed):
        raise ProofFailure("twins: a unit is listed twice, or does not exist")
    readers: dict[int, set[int]] = {unit: set() for unit in listed}
    for row in rows if listed else ():
        for module in row.modules:
            for unit in readers.keys() & {node[0] % len(options) for node in module}:
                readers[unit].add(row.kinds[id(module)])
    level_of = {unit: level for level, unit in enumerate(structure.unit_at)}

    def kind(unit: int) -> object:
        own = system.units[unit]
        roles = [
            (row.must_work[one], row.must_fail[one])
            for row in rows
            for one in range(unit, system.kinds * len(options), len(options))
        ]
        return dataclasses.replace(own, name="", items=[""] * len(own.items)), options[unit], roles, readers[unit]

    def can_trade(function: int, pair: tuple[int, int]) -> bool:
        """It is the same whichever of the two has failed."""
        if not system.units[pair[0]].is_one_event:
            return False
        a, b = (level_of[unit] for unit in pair)
        return len({structure.given(structure.given(function, a, works), b, not works) for works in (False, True)}) == 1

    for pair in (pair for units in twins for pair in pairwise(units)):
        if kind(pair[0]) != kind(pair[1]) or not all(can_trade(function, pair) for function in readers[pair[0]]):
            raise ProofFailure(f"twins: {' and '.join(system.units[unit].name for unit in pair)} are not alike")


def by_order(twins: list[list[int]], box: Box) -> Test:
    """Twins are in rising order of option, and then of `q`."""
    allowed: dict[int, tuple[tuple[int, fmpq], tuple[int, fmpq]]] = {}
    for units in twins:
        lows = [min((piece.rank, piece.q[0]) for piece in box[unit].values()) for unit in units]
        highs = [max((piece.rank, piece.q[1]) for piece in box[unit].values()) for unit in units]
        allowed |= {unit: (max(lows[: place + 1]), min(highs[place:])) for place, unit in enumerate(units)}
    return lambda unit, piece: (
        unit in allowed and ((piece.rank, piece.q[1]) < allowed[unit][0] or (piece.rank, piece.q[0]) > allowed[unit][1])
    )

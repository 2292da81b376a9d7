"""The two bounds on a box: by its units' floors, and by a tangent plane."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import chain, compress
from operator import mul
from typing import Any

from flint import arb

from relmodels.formulas.balls import ZERO, below
from relmodels.proofs.boxes import Box, Test
from relmodels.proofs.failure import ProofFailure, ball, entries
from relmodels.proofs.pieces import AnyPiece
from relmodels.proofs.rows import Row, hazard

UpperTarget = tuple[Row, arb]  # a block with an upper target, and the share of its hazard that is kept
_HIGHEST_ANCHOR = arb(1 - 2.0**-20)


def by_floors(rows: list[Row], box: Box, probes: bool, is_rough: bool) -> Test:
    """With every other unit at its least, the piece passes some cap."""
    least = [[min(piece.terms[index][2] for piece in slot.values()) for slot in box] for index in range(len(rows))]
    ends = [_extremes(slot.values()) for slot in box] if any(row.modules for row in rows) else []

    def totals_with(ends: list[list[tuple[arb, arb]]]) -> list[arb]:
        hazards = (sum(hazard(module.least_wrong(ends, is_rough)) for module in row.modules) for row in rows)
        return [sum(own, ZERO) + of_modules for own, of_modules in zip(least, hazards, strict=True)]

    def passes_a_cap(unit: int, piece: AnyPiece, totals: list[arb]) -> bool:
        for index, row in enumerate(rows):
            rise = piece.terms[index][2] - least[index][unit]
            lowest = totals[index] + rise if rise > 0 else totals[index]
            if lowest > row.cap or (index == 0 and row.cap.is_finite() and lowest >= row.cap):
                return True
        return False

    def probed(unit: int, piece: AnyPiece) -> bool:
        """The modules count the piece's own chances too."""
        return bool(ends) and passes_a_cap(
            unit, piece, totals_with([*ends[:unit], _extremes([piece]), *ends[unit + 1 :]])
        )

    totals = totals_with(ends)
    return lambda unit, piece: passes_a_cap(unit, piece, totals) or (probes and probed(unit, piece))


def _extremes(pieces: Iterable[AnyPiece]) -> list[tuple[arb, arb]]:
    """A unit's unreliability and reliability at its best and at its worst."""
    fails, works = map(min, zip(*(piece.least_chances for piece in pieces), strict=True))
    return [(fails, 1 - fails), (1 - works, works)]


def multipliers_of(step: dict[str, Any], rows: list[Row], key: str = "multipliers") -> list[arb]:
    multipliers = [ball(x, key) for x in entries(step.get(key), len(rows), key)]
    if any(x < 0 for x in multipliers):
        raise ProofFailure("a multiplier is negative")
    return multipliers


def _under_upper_targets(row: Row, upper_targets: Sequence[UpperTarget]) -> tuple[list[arb], dict[int, arb], arb]:
    """Part of a capped block's hazard gives way to its floor: the modules' shares, the units', and what floors add."""
    kinds, floors = [row.kinds.get(id(module)) for module in row.modules], ZERO
    by_module: dict[int | None, arb] = {}
    by_unit: dict[int, arb] = {}
    for block, kept in upper_targets:
        if not 0 <= kept <= 1:
            raise ProofFailure("a share that is kept lies outside [0, 1]")
        modules, lone = set(block.kinds.values()), block.must_work
        is_whole = not block.must_fail and all((row.must_work[u], row.must_fail[u]) == (lone[u], 0) for u in lone)
        if (
            modules
            and modules.issubset(kinds)
            and is_whole
            and modules.isdisjoint(by_module)
            and not lone.keys() & by_unit
        ):
            by_module.update(dict.fromkeys(modules, kept))
            by_unit.update(dict.fromkeys(lone, kept))
            floors += (1 - kept) * block.cap
    return [by_module.get(kind, arb(1)) for kind in kinds], by_unit, floors


class Plane:
    """A lower bound on `sum(multiplier * (row - cap))` over a box. With tangents for the modules it splits by unit."""

    def __init__(
        self,
        rows: list[Row],
        box: Box,
        multipliers: list[arb],
        stated_point: Any,
        upper_targets: Sequence[UpperTarget] = (),
        is_rough: bool = False,
    ) -> None:
        point = [None if x is None else ball(x, "point") for x in entries(stated_point, 2 * len(box), "point")]
        weights = [[ZERO if x is None else x.exp() for x in point[2 * unit : 2 * unit + 2]] for unit in range(len(box))]
        self._prices, self._slopes, constant = [list(multipliers) for _ in box], [[ZERO, ZERO] for _ in box], ZERO
        for index, (multiplier, row) in enumerate(zip(multipliers, rows, strict=True)):
            if multiplier == 0:
                continue
            # A row that is one module caps `log P(wrong)` in place of the hazard.
            is_log = row.is_one_module and bool(row.modules)
            constant -= multiplier * ((-(-row.cap).expm1()).log() if is_log else row.cap)
            shares_kept, by_unit, floors = _under_upper_targets(row, () if is_log else upper_targets)
            constant += multiplier * floors
            for unit, kept in by_unit.items():
                self._prices[unit][index] *= kept
            for module, kept in zip(row.modules, shares_kept, strict=True):
                wrong, shares = module.tangent([*weights, *row.constants], is_rough)
                anchor = min(below(wrong), _HIGHEST_ANCHOR)
                steepness = multiplier if is_log else multiplier * kept * anchor / (1 - anchor)
                if is_log:
                    constant += multiplier * wrong.log()
                elif wrong > 0:  # the hazard is convex in `log P(wrong)`, so it lies above its tangent at the anchor
                    constant += steepness * (wrong / anchor).log() - multiplier * kept * (-anchor).log1p()
                for (unit, side), share in shares.items():
                    if unit < len(box):
                        self._slopes[unit][side] += steepness * share
        self._priced = [self._nonzero(*pair) for pair in zip(self._prices, self._slopes, strict=True)]
        constant -= sum(map(mul, chain(*self._slopes), (ZERO if x is None else x for x in point)))
        self._cheapest = [min(self._cost(unit, piece) for piece in slot.values()) for unit, slot in enumerate(box)]
        self.least = below(constant + sum(self._cheapest))

    def least_with(self, unit: int, piece: AnyPiece) -> arb:
        return max(self.least, below(self.least + self._cost(unit, piece) - self._cheapest[unit]))

    @staticmethod
    def _nonzero(prices: list[arb], slopes: list[arb]) -> tuple[list[bool], list[arb]]:
        """A column that has no price may be infinite."""
        has_price = [not price.is_zero() for price in (*prices, *slopes)]
        return has_price, list(compress((*prices, *slopes), has_price))

    def _cost(self, unit: int, piece: AnyPiece) -> arb:
        has_price, prices = self._priced[unit]
        return min([below(sum(map(mul, prices, compress(end, has_price)), ZERO)) for end in piece.columns])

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
Extremes = list[tuple[arb, arb]]  # an event's chances to fail and to work, at its best and at its worst
_HIGHEST_ANCHOR = arb(1 - 2.0**-20)


def by_floors(rows: list[Row], box: Box, probes: bool, is_rough: bool) -> Test:
    """With every other unit at its least, the piece passes some cap."""
    least = [[min(piece.terms[index][2] for piece in slot.values()) for slot in box] for index in range(len(rows))]
    ends = [_extremes(slot.values()) for slot in box] if any(row.modules for row in rows) else []

    def totals_with(by_unit: list[list[Extremes]]) -> list[arb]:
        ends = [own for kind in zip(*by_unit, strict=True) for own in kind]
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


def _extremes(pieces: Iterable[AnyPiece]) -> list[Extremes]:
    """By kind of event."""
    least = (map(min, zip(*kind, strict=True)) for kind in zip(*(one.least_chances for one in pieces), strict=True))
    return [[(fails, 1 - fails), (1 - works, works)] for fails, works in least]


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
        kinds = len(next(iter(box[0].values())).least_chances)
        point = [None if x is None else ball(x, "point") for x in entries(stated_point, 2 * kinds * len(box), "point")]
        chances = [ZERO if x is None else x.exp() for x in point]
        weights = [
            chances[2 * kinds * unit + kind : 2 * kinds * (unit + 1) : kinds]
            for kind in range(kinds)
            for unit in range(len(box))
        ]
        self._prices, self._slopes, constant = [list(multipliers) for _ in box], [[ZERO] * 2 * kinds for _ in box], ZERO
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
                for (event, side), share in shares.items():
                    if event < len(weights):
                        self._slopes[event % len(box)][side * kinds + event // len(box)] += steepness * share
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

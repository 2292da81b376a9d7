"""A table may stand on terms that the proof states for each option, once every piece is shown to be above them."""

from __future__ import annotations

from typing import Any

from flint import arb

from relmodels.formulas.balls import ZERO, above
from relmodels.proofs.bounds import multipliers_of
from relmodels.proofs.boxes import Box
from relmodels.proofs.failure import ProofFailure, WeakBound, ball, entries, indices
from relmodels.proofs.pieces import MergedPiece
from relmodels.proofs.rows import Row


def claimed(rows: list[Row], root: Box, box: Box, step: dict[str, Any]) -> tuple[list[Row], Box]:
    """The first row becomes the priced sum of the rows, and the others that it takes in are given up."""
    prices = multipliers_of(step, rows, "prices")
    priced = [index for index, price in enumerate(prices) if price > 0]
    others = [index for index in range(1, len(rows)) if index not in priced]
    numbers = indices(step.get("options"), "options")
    stated = {
        number: [ball(term, "terms") for term in entries(terms, len(rows), "terms")]
        for number, terms in zip(numbers, entries(step.get("terms"), len(numbers), "terms"), strict=True)
    }
    slots: Box = []
    for options, slot in zip(root, box, strict=True):
        by_rank = {option.rank: stated[number] for number, option in options.items() if number in stated}
        for number, piece in slot.items():
            if (terms := by_rank.get(piece.rank)) is None:
                raise ProofFailure(f"it states no terms for the option of piece {number}")
            sums = (sum(prices[index] * piece.terms[index][end] for index in priced) for end in (0, 1))
            if not (all(total >= terms[0] for total in sums) and all(piece.terms[i][2] >= terms[i] for i in others)):
                raise WeakBound(f"piece {number} may be below the terms stated for its option")
        slots.append({number: _as_piece(stated[number], others) for number in options if number in stated})
    cap = above(sum((prices[index] * rows[index].cap for index in priced), ZERO))
    return [Row(cap), *(Row(row.cap if index in others else ZERO) for index, row in enumerate(rows) if index)], slots


def _as_piece(terms: list[arb], others: list[int]) -> MergedPiece:
    return MergedPiece([(term if index in (0, *others) else ZERO,) * 3 for index, term in enumerate(terms)], 0)

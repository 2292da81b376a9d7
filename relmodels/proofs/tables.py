"""Tables on other terms than the pieces' own: those that a proof states for each option, or those of a bound's cells.

In both, the first row becomes a priced sum of the rows, and the others that it takes in are given up.
"""

from __future__ import annotations

from collections.abc import Iterable
from copy import copy
from typing import Any

from flint import arb

from relmodels.formulas.balls import ZERO, above
from relmodels.proofs.bounds import multipliers_of
from relmodels.proofs.boxes import Box
from relmodels.proofs.failure import ProofFailure, WeakBound, ball, entries, expect, indices
from relmodels.proofs.lagrangian import LagrangianBound
from relmodels.proofs.pieces import MergedPiece
from relmodels.proofs.rows import Row
from relmodels.proofs.stages import check_table, final_states


class _Priced:
    def __init__(self, rows: list[Row], step: dict[str, Any]) -> None:
        self.prices = multipliers_of(step, rows, "prices")
        self.taken = [index for index, price in enumerate(self.prices) if price > 0]
        self.kept = [index for index in range(1, len(rows)) if index not in self.taken]
        cap = above(sum((self.prices[index] * rows[index].cap for index in self.taken), ZERO))
        self.rows = [Row(cap), *(Row(rows[i].cap if i in self.kept else ZERO) for i in range(1, len(rows)))]

    def piece(self, terms: list[arb]) -> MergedPiece:
        return MergedPiece([(term if index in (0, *self.kept) else ZERO,) * 3 for index, term in enumerate(terms)], 0)


def close_by_table(rows: list[Row], root: Box, box: Box, step: dict[str, Any]) -> None:
    if "prices" in step:
        priced = _Priced(rows, step)
        rows, box = priced.rows, _stated(priced, root, box, step)
    check_table(rows, box, *(expect(step.get(key), list, key) for key in ("table", "multipliers")))


def _stated(priced: _Priced, root: Box, box: Box, step: dict[str, Any]) -> Box:
    """The options with their stated terms, once every piece is shown to be above those of its own."""
    numbers = indices(step.get("options"), "options")
    stated = {
        number: [ball(term, "terms") for term in entries(terms, len(priced.rows), "terms")]
        for number, terms in zip(numbers, entries(step.get("terms"), len(numbers), "terms"), strict=True)
    }
    for options, slot in zip(root, box, strict=True):
        by_rank = {option.rank: stated[number] for number, option in options.items() if number in stated}
        for number, piece in slot.items():
            if (terms := by_rank.get(piece.rank)) is None:
                raise ProofFailure(f"it states no terms for the option of piece {number}")
            lines = copy(piece).terms  # read only once, so the piece need not keep its workings
            sums = (sum(priced.prices[row] * lines[row][end] for row in priced.taken) for end in (0, 1))
            is_above = all(total >= terms[0] for total in sums)
            if not (is_above and all(lines[row][2] >= terms[row] for row in priced.kept)):
                raise WeakBound(f"piece {number} may be below the terms stated for its option")
    return [{number: priced.piece(stated[number]) for number in options if number in stated} for options in root]


def listed(
    rows: list[Row], box: Box, lagrangian: LagrangianBound | None, step: dict[str, Any], open_numbers: Iterable[int]
) -> dict[int, Box]:
    """A box for each choice of options that the table over the cells does not rule out."""
    if lagrangian is None:
        raise ProofFailure("it lists the cells of a box that has none")
    priced = _Priced(rows, step)
    groups = lagrangian.choices(priced.prices)
    slots = [{number: priced.piece(terms) for number, terms in enumerate(own.values())} for _, own in groups]
    states = final_states(priced.rows, slots, *(expect(step.get(key), list, key) for key in ("table", "multipliers")))
    numbers = indices(entries(step["boxes"], len(states), "boxes"), "boxes")
    if len(set(numbers).difference(open_numbers)) < len(numbers):
        raise ProofFailure("a box that it lists is already open")
    choices = [list(own) for _, own in groups]
    boxes: dict[int, Box] = {}
    for number, state in zip(numbers, states, strict=True):
        rank = {
            unit: rank
            for group, chosen in state.items()
            for unit, rank in zip(groups[group][0], choices[group][chosen], strict=True)
        }
        own = [{n: piece for n, piece in slot.items() if piece.rank == rank[unit]} for unit, slot in enumerate(box)]
        boxes |= {number: own} if all(own) else {}
    return boxes

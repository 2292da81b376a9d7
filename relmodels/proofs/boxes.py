"""Boxes, and the steps that change them without claiming anything: branching and splitting."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Any

from relmodels.proofs.failure import ProofFailure, WeakBound, entries, expect, indices, real
from relmodels.proofs.pieces import Piece

Box = list[dict[int, Any]]  # for each unit, its pieces by number
Test = Callable[[int, Any], bool]  # whether a piece of a unit may go


class Numbering:
    """Gives each piece one number, and makes a piece's children from the proof's cuts."""

    def __init__(self, proof: dict[str, Any]) -> None:
        self.sloped = dict(enumerate(indices(proof.get("sloped"), "sloped")))
        cuts = [entries(cut, 3, "cuts") for cut in expect(proof.get("cuts"), list, "cuts")]
        self._cuts = {expect(parent, int, "cuts"): (expect(first, int, "cuts"), at) for parent, first, at in cuts}
        self._children: dict[int, dict[int, Piece]] = {}
        self._taken: set[int] = set()

    def take(self, number: int | None = None) -> int:
        number = len(self._taken) if number is None else number
        if number in self._taken:
            raise ProofFailure(f"two pieces have the number {number}")
        self._taken.add(number)
        return number

    def split(self, box: Box, step: dict[str, Any]) -> Box:
        parents, finer = set(indices(step["split"], "split")), [dict(slot) for slot in box]
        for slot in finer:
            for number in sorted(parents & slot.keys()):
                slot.update(self._cut(number, slot.pop(number)))
        return finer

    def _cut(self, number: int, piece: Piece) -> dict[int, Piece]:
        if number not in self._children:
            first, at = self._cuts.get(number, (0, []))
            cuts = [real(q, "cuts") for q in expect(at, list, "cuts")]
            spans = list(pairwise([piece.q[0], *cuts, piece.q[1]])) if isinstance(piece, Piece) and cuts else []
            if not spans or any(low >= high for low, high in spans):
                raise ProofFailure(f"piece {number} has no cuts that rise from one of its ends to the other")
            self._children[number] = {
                self.take(child): dataclasses.replace(piece, q=q, sloped=self.sloped.get(child, 0))
                for child, q in enumerate(spans, first)
            }
        return self._children[number]


def branches(box: Box, step: dict[str, Any], open_numbers: Iterable[int]) -> dict[int, Box]:
    unit = expect(step.get("unit"), int, "unit")
    listed = [entries(branch, 2, "branches") for branch in expect(step["branches"], list, "branches")]
    sides = {expect(number, int, "branches"): indices(side, "branches") for number, side in listed}
    if not 0 <= unit < len(box) or {piece for side in sides.values() for piece in side} != box[unit].keys():
        raise ProofFailure("its branches do not cover exactly the unit's pieces")
    if any(number in open_numbers or not side for number, side in sides.items()):
        raise ProofFailure("a branch is empty or is already open")
    return {
        n: [*box[:unit], {piece: box[unit][piece] for piece in side}, *box[unit + 1 :]] for n, side in sides.items()
    }


def without(box: Box, step: dict[str, Any], may_go: Test) -> Box:
    numbers = set(indices(step["discard"], "discard"))
    for unit, slot in enumerate(box):
        for number in sorted(numbers & slot.keys()):
            if not may_go(unit, slot[number]):
                raise WeakBound(f"piece {number} is discarded, but may hold a better design")
    left = [slot if numbers.isdisjoint(slot) else {n: slot[n] for n in slot if n not in numbers} for slot in box]
    if not all(left) or sum(map(len, left)) + len(numbers) != sum(map(len, box)):
        raise ProofFailure("it discards a piece that the box lacks, or a unit's last piece")
    return left

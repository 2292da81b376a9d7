"""Replays the steps of a search. Every design that beats the bound stays in some open box, and none may be left."""

from __future__ import annotations

import dataclasses
from collections import Counter
from typing import Any

from flint import arb, fmpq

from relmodels.base.errors import InputError
from relmodels.formulas.balls import ZERO
from relmodels.formulas.precise import rational
from relmodels.problem.system import System
from relmodels.proofs.bounds import Plane, by_floors, multipliers_of
from relmodels.proofs.boxes import Box, Numbering, Test, branches, without
from relmodels.proofs.cut_sets import rounded_rows, with_minorants
from relmodels.proofs.failure import ProofFailure, WeakBound, entries, expect, indices, real
from relmodels.proofs.folds import folded
from relmodels.proofs.lagrangian import LagrangianBound
from relmodels.proofs.options import options_of
from relmodels.proofs.pieces import MergedPiece, Piece
from relmodels.proofs.regions import by_level, check_regions
from relmodels.proofs.rows import rows_of, upper_targets_of
from relmodels.proofs.stages import merged
from relmodels.proofs.structure import Structure
from relmodels.proofs.tables import close_by_table, listed
from relmodels.proofs.twins import by_order, check_twins
from relmodels.proofs.uses import Use


def check_allocation(system: System, structure: Structure, proof: dict[str, Any], bound: fmpq | None) -> None:
    target = system.targets.get(system.maximize or "")
    if target and bound is not None and 0 < bound <= 1 - rational(target.most):
        return  # a design that beat the bound would be above the block's own upper target
    replay = _Replay(system, structure, proof, bound)
    if "regions" in proof:
        check_regions(replay.means, replay.boxes[0][0], expect(proof["regions"], list, "regions"))
        return
    for number, step in enumerate(expect(proof.get("steps"), list, "steps"), 1):
        try:
            replay.apply(expect(step, dict, "steps"))
        except ProofFailure as failure:
            raise type(failure)(f"step {number}, on box {step['box']}: {failure}") from None
    if replay.boxes:
        raise ProofFailure(f"cover: box {min(replay.boxes)} is never closed, so part of the design space is unproved")


class _Replay:
    def __init__(self, system: System, structure: Structure, proof: dict[str, Any], bound: fmpq | None) -> None:
        self.rows = rows_of(system, structure, bound)
        if "regions" in proof:
            self.rows, self.means = by_level(system, structure, self.rows)
        self._kinds = system.kinds
        if self._kinds > 1 and (proof.get("rounded") or proof.get("minorants")):
            raise ProofFailure("cut sets are not taken where a unit has several kinds of event")
        self.rows += rounded_rows(structure, self.rows, expect(proof.get("rounded", []), list, "rounded"))
        self._upper_targets = upper_targets_of(system, structure)
        self._numbering = numbering = Numbering(proof)
        options = options_of(system, structure, proof, bound)
        root: Box = [{} for _ in system.units]
        for index, unit in enumerate(system.units):
            uses: dict[tuple[object, ...], Use] = {}
            for rank, option in enumerate(options[index]):
                ends = (unit.r_max, unit.r_min) if unit.is_continuous else (option.r or 0, option.r or 0)
                q, number = (1 - rational(ends[0]), 1 - rational(ends[1])), numbering.take()
                root[index][number] = Piece(
                    self.rows,
                    range(index, system.kinds * len(root), len(root)),
                    unit,
                    option,
                    rank,
                    q,
                    numbering.sloped.get(number, 0),
                    uses,
                )
        self._symmetric = [indices(units, "twins") for units in expect(proof.get("twins"), list, "twins")]
        check_twins(system, structure, self.rows, options, self._symmetric)
        self._taken = {unit for units in self._symmetric for unit in units}
        for units, joint in folded(system, structure, self.rows, root, expect(proof.get("folds", []), list, "folds")):
            self._join(root, units, joint)
            self._taken.remove(units[0])
        most_items = max(Counter(event.unit for event in system.events.values()).values())
        for stages in expect(proof.get("merges"), list, "merges"):
            self._join(root, *merged(self.rows, root, expect(stages, list, "merges"), most_items))
        self._root, minorants = root, expect(proof.get("minorants", []), list, "minorants")
        self._minorant_rows = with_minorants(structure, self.rows, root, minorants)
        # A Lagrangian bound holds in the box that it was proved on, and in all that come from it.
        self.boxes: dict[int, tuple[Box, LagrangianBound | None]] = {0: (root, None)}

    def _join(self, root: Box, units: list[int], joint: list[MergedPiece]) -> None:
        if not self._taken.isdisjoint(units):
            raise ProofFailure("merges: a unit is merged twice, or is also a twin")
        self._taken.update(units)
        # A joined unit's term is no longer its own, so it cannot give way to a floor.
        for block in self._upper_targets:
            if not block.must_work.keys().isdisjoint(units):
                block.kinds.clear()
        joint = [dataclasses.replace(piece, kinds=self._kinds) for piece in joint]
        for index in units:
            pieces = joint if index == units[0] else [MergedPiece([(ZERO,) * 3] * len(self.rows), 0, kinds=self._kinds)]
            root[index] = {self._numbering.take(): piece for piece in pieces}

    def apply(self, step: dict[str, Any]) -> None:
        number = expect(step.get("box"), int, "box")
        if number not in self.boxes:
            raise ProofFailure("that box is not open")
        box, lagrangian = self.boxes.pop(number)
        if "branches" in step:
            self.boxes |= {child: (half, lagrangian) for child, half in branches(box, step, self.boxes).items()}
        elif "split" in step:
            self.boxes[number] = self._numbering.split(box, step), lagrangian
        elif "studies" in step:
            self.boxes[number] = box, LagrangianBound(self.rows, box, step, self._numbering)
        elif "boxes" in step:
            children = listed(self.rows, box, lagrangian, step, self.boxes)
            self.boxes |= {child: (part, lagrangian) for child, part in children.items()}
        elif "table" in step:
            close_by_table(self.rows, self._root, box, step)
        elif "discard" not in step:
            raise InputError("malformed proof: a step is of no known kind", "steps")
        else:
            left = self._left(box, lagrangian, step)
            self.boxes |= {number: (left, lagrangian)} if left else {}

    def _left(self, box: Box, lagrangian: LagrangianBound | None, step: dict[str, Any], effort: int = 0) -> Box | None:
        """A step that fails is tried again with probing, and then with every sum in balls."""
        may_go = self._test(box, lagrangian, step, probes=effort > 0, is_rough=effort < 2)
        try:
            if step["discard"] != "all":
                return without(box, step, may_go)
            if not any(all(may_go(unit, piece) for piece in slot.values()) for unit, slot in enumerate(box)):
                raise WeakBound("its bound does not rule out a better design")
            return None
        except WeakBound:
            if effort == 2:
                raise
        return self._left(box, lagrangian, step, effort + 1)

    def _test(
        self, box: Box, lagrangian: LagrangianBound | None, step: dict[str, Any], probes: bool, is_rough: bool
    ) -> Test:
        if "point" in step:
            kept = entries(step.get("kept", [1] * len(self._upper_targets)), len(self._upper_targets), "kept")
            upper_targets = [
                (upper_target, arb(real(share, "kept")))
                for upper_target, share in zip(self._upper_targets, kept, strict=True)
            ]
            rows, upper_targets = (self._minorant_rows, []) if "minorants" in step else (self.rows, upper_targets)
            plane = Plane(rows, box, multipliers_of(step, self.rows), step["point"], upper_targets, is_rough)
            return lambda unit, piece: bool(plane.least > 0 or plane.least_with(unit, piece) > 0)
        if "cells" in step and lagrangian:
            return lagrangian.test(box)
        return by_order(self._symmetric, box) if "twins" in step else by_floors(self.rows, box, probes, is_rough)

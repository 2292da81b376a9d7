"""Regions of the hazards at each level of a demand. In each, chords make a block's mean a sum, which a table closes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from flint import arb

from relmodels.formulas.balls import INF, ZERO, above, below
from relmodels.formulas.precise import rational
from relmodels.problem.events import demand_levels
from relmodels.problem.system import System
from relmodels.proofs.boxes import Box
from relmodels.proofs.failure import ProofFailure, ball, entries, expect, indices
from relmodels.proofs.pieces import MergedPiece
from relmodels.proofs.rows import Row, block_row
from relmodels.proofs.stages import check_table
from relmodels.proofs.structure import WORKING, Structure


class Mean(NamedTuple):
    """One of the problem's own rows. If it has shares, `sum(share * (1 - exp(-total))) <= cap` over its rows."""

    cap: arb
    rows: range
    shares: Sequence[arb] = ()
    is_ordered: bool = False  # no failure helps, so the hazard falls with the level


def by_level(system: System, structure: Structure, own: list[Row]) -> tuple[list[Row], list[Mean]]:
    """Each row on a block that the demand bears on gives way to one for each level, with no cap."""
    levels, rows, means = {level: rational(x) for level, x in demand_levels(system.problem).items()}, list[Row](), []
    for row in own:
        if not (gates := system.at_level.get(row.block)):
            means.append(Mean(row.cap, range(len(rows), len(rows) + 1)))
            rows.append(row)
            continue
        cap = -(-row.cap).expm1() if row.cap.is_finite() else INF
        shares = [arb(levels[level] / sum(levels.values())) for level in gates]
        roots = [structure.root_of(gate, system) for gate in gates.values()]
        nodes = (structure.nodes[node] for root in roots for node in structure.below(root))
        is_ordered = all(structure.implies(low, high) for _, high, low in nodes)
        means.append(Mean(cap, range(len(rows), len(rows) + len(gates)), shares, is_ordered))
        rows += [replace(block_row(structure, root, WORKING, INF), is_level=True) for root in roots]
    return rows, means


def check_regions(means: list[Mean], box: Box, steps: list[Any]) -> None:
    """The steps take the regions depth first, the lower half before the upper."""
    waiting = [{row: (ZERO, INF) for mean in means if mean.shares for row in mean.rows}]
    for number, step in enumerate(steps, 1):
        try:
            if not waiting:
                raise ProofFailure("no region is open")
            region = waiting.pop()
            if "at" not in expect(step, dict, "regions"):
                _close(means, box, region, step)
                continue
            row, at = expect(step.get("row"), int, "regions"), ball(step["at"], "regions")
            if row not in region or not region[row][0] < at < region[row][1]:
                raise ProofFailure("it is not split inside the ends of a level's hazard")
            mean = next(one for one in means if row in one.rows)
            if "ordered" in step and not mean.is_ordered:
                raise ProofFailure("its levels are not in order, since a failure can help the block")
            moved = mean.rows if "ordered" in step else [row]
            waiting.append(region | {one: (max(at, region[one][0]), region[one][1]) for one in moved if one <= row})
            waiting.append(region | {one: (region[one][0], min(at, region[one][1])) for one in moved if one >= row})
        except ProofFailure as failure:
            raise type(failure)(f"region {number}: {failure}") from None
    if waiting:
        raise ProofFailure("cover: a region is never closed, so part of the design space is unproved")


def _close(means: list[Mean], box: Box, region: dict[int, tuple[arb, arb]], step: dict[str, Any]) -> None:
    """`1 - exp(-total)` is concave, so between two ends it lies above its chord, and past one end above its value."""
    rows, slopes = [], []
    for mean in means:
        cap, own = mean.cap, {} if mean.shares else {mean.rows[0]: arb(1)}
        for row, share in zip(mean.rows, mean.shares, strict=False):
            low, high = region[row]
            if not low < high:
                raise ProofFailure("the ends of a level's hazard have crossed")
            slope = ((-low).exp() - (-high).exp()) / (high - low) if high.is_finite() else ZERO
            cap -= share * (-(-low).expm1() - slope * low)
            own |= {row: share * slope} if high.is_finite() else {}
        rows.append(Row(above(cap)))
        slopes.append(own)

    def on_chords(terms: list[tuple[arb, arb, arb]]) -> MergedPiece:
        sums = (below(sum((slope * terms[row][2] for row, slope in own.items()), ZERO)) for own in slopes)
        return MergedPiece([(total, total, total) for total in sums], 0)

    slots = [{number: on_chords(piece.terms) for number, piece in slot.items()} for slot in box]
    stages, multipliers = (expect(step.get(key), list, key) for key in ("table", "multipliers"))
    named = {number for stage in stages for number in indices(entries(stage, 3, "stage")[2], "stage")}
    # A piece goes if it passes a cap with every other unit at its least.
    least = [[min(piece.terms[row][2] for piece in slot.values()) for row in range(len(rows))] for slot in slots]
    spare = [row.cap - sum(lows) for row, lows in zip(rows, zip(*least, strict=True), strict=True)]
    for slot, lows in zip(slots, least, strict=True):
        most = [room + low for room, low in zip(spare, lows, strict=True)]
        for number in slot.keys() - named:
            if any(line[2] > limit for line, limit in zip(slot[number].terms, most, strict=True)):
                del slot[number]
    if all(slots):
        check_table(rows, slots, stages, multipliers)

"""What cut sets imply: rounded rows, and sums that lie below a module.

docs/how-it-works/mathematics.md has both inequalities.
"""

from __future__ import annotations

import dataclasses
import math
from collections import Counter
from typing import Any

from flint import arb

from relmodels.base.errors import InputError
from relmodels.formulas.balls import ZERO, above, below
from relmodels.proofs.boxes import Box
from relmodels.proofs.failure import ProofFailure, ball, expect, indices
from relmodels.proofs.rows import Row
from relmodels.proofs.structure import WORKING, Structure
from relmodels.proofs.sums import RIGHT, WRONG, Module

_LONGEST_CHAIN = 2
_MOST_CUTS = 5_000
Cut = frozenset[int]  # levels of the diagram


def rounded_rows(structure: Structure, rows: list[Row], stated: list[Any]) -> list[Row]:
    found = []
    for one in stated:
        row, cut = _row_of(rows, one, "rounded"), frozenset(indices(one.get("cut"), "rounded"))
        step, needed = ball(one.get("step"), "rounded"), expect(one.get("needed"), int, "rounded")
        _check_cuts(structure, row.kinds[id(_module_at(structure, row, min(cut, default=-1)))], [cut])
        if not (step > 0 and needed > 0 and (needed - 1) * step < -(-(-row.cap).expm1()).log()):
            raise ProofFailure("rounded: a row asks for more steps than its target needs")
        units = Counter(structure.unit_at[level] for level in cut)
        found.append(Row(arb((len(cut) - 1) * needed), rounded=(units, step, needed)))
    return found


def with_minorants(structure: Structure, rows: list[Row], root: Box, stated: list[Any]) -> list[Row]:
    """The rows with each stated module replaced by its sum."""
    lower = [
        dataclasses.replace(row, modules=list(row.modules), kinds={}, constants=[(arb(1), arb(1))]) for row in rows
    ]
    worst = [
        min(max(above(end[0]) for piece in slot.values() for end in piece.ends), arb(1)) for slot in root if stated
    ]
    for one in stated:
        row = _row_of(rows, one, "minorants")
        module, own = _module_at(structure, row, expect(one.get("level"), int, "minorants")), lower[one["row"]]
        cuts = [frozenset(indices(cut, "minorants")) for cut in expect(one.get("cuts"), list, "minorants")]
        if len(cuts) > _MOST_CUTS:
            raise InputError(f"a sum has more than the limit of {_MOST_CUTS} cut sets", "minorants")
        _check_cuts(structure, row.kinds[id(module)], cuts)
        if len(others := [other for other in own.modules if other is not module]) == len(own.modules):
            raise ProofFailure("minorants: a module is replaced twice")
        own.modules = others
        if cuts:
            cap = max(ball(one.get("cap"), "minorants"), above(row.cap))
            own.modules.append(_sum(cuts, structure.unit_at, worst, -(-cap).expm1() / cap, own.constants))
    return lower


def _row_of(rows: list[Row], stated: Any, key: str) -> Row:
    if not 0 <= expect(expect(stated, dict, key).get("row"), int, key) < len(rows):
        raise ProofFailure(f"{key}: it names a row that does not exist")
    return rows[stated["row"]]


def _module_at(structure: Structure, row: Row, level: int) -> Module:
    for module in row.modules:
        if any(structure.nodes[node][0] == level for node in structure.below(row.kinds[id(module)])):
            return module
    raise ProofFailure(f"no module of that row reads level {level}")


def _check_cuts(structure: Structure, function: int, cuts: list[Cut]) -> None:
    """No path that takes the failure of a cut's items ends in working. Each cut has a bit, so one pass does for all."""
    failed: Counter[int] = Counter()
    for bit, cut in enumerate(cuts):
        failed.update(dict.fromkeys(cut, 1 << bit))
    if not failed.keys() <= {structure.nodes[node][0] for node in structure.below(function)}:
        raise ProofFailure("a cut set names a level that its module does not read")
    reach = Counter({function: (1 << len(cuts)) - 1})
    for node in reversed(structure.below(function)):
        level, high, low = structure.nodes[node]
        reach[low] |= reach[node]
        reach[high] |= reach[node] & ~failed[level]
    if reach[WORKING]:
        raise ProofFailure("a stated cut set does not make its module go wrong")


def _sum(cuts: list[Cut], unit_at: list[int], worst: list[arb], share: arb, constants: list[tuple[arb, arb]]) -> Module:
    """Each cut's chance, times that of sparing each earlier cut that it meets. The first constant only adds."""
    nodes: dict[tuple[int, int, int], int] = {}

    def node(unit: int, failed: int, working: int) -> int:
        return nodes.setdefault((unit, failed, working), len(nodes) + 2)

    terms = []
    for place, cut in enumerate(cuts):
        term, factor = WRONG, share
        rests: list[Cut] = []
        for rest in sorted({earlier - cut for earlier in cuts[:place] if earlier & cut}, key=len):
            rests += [] if any(smaller <= rest for smaller in rests) else [rest]
        for units in ([unit_at[level] for level in sorted(rest)] for rest in rests):
            if len(units) > _LONGEST_CHAIN:
                factor *= 1 - math.prod(worst[unit] for unit in units)
            else:
                all_failed = RIGHT
                for unit in units:
                    all_failed = node(unit, all_failed, term)
                term = all_failed
        for level in cut:
            term = node(unit_at[level], term, RIGHT)
        constants.append((max(below(factor), ZERO), ZERO))
        terms.append(node(len(worst) + len(constants) - 1, term, RIGHT))
    while len(terms) > 1:
        terms = [node(len(worst), *pair) for pair in zip(terms[::2], [*terms[1::2], RIGHT], strict=False)]
    return Module(nodes)

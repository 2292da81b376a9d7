"""Folds: units that every module reads only through one gate become one unit, with their undominated designs."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import arb

from relmodels.base.errors import InputError
from relmodels.base.numbers import Array
from relmodels.formulas.balls import ZERO, below
from relmodels.problem.system import System
from relmodels.proofs.boxes import Box
from relmodels.proofs.failure import ProofFailure, entries, expect, indices
from relmodels.proofs.pieces import MergedPiece
from relmodels.proofs.rows import Row, module_of
from relmodels.proofs.stages import MOST_CANDIDATES, TIE, check_dropped, down, raised_terms
from relmodels.proofs.structure import Structure
from relmodels.proofs.sums import RIGHT, WRONG, Module


@dataclass
class _Designs:
    """Every design of these units has terms and an unreliability of at least one of these, less `stages` ties."""

    units: list[int]
    terms: Array  # [row, design], less the offsets
    offsets: list[arb]
    fails: Array
    stages: int = 0


def folded(
    system: System, structure: Structure, rows: list[Row], root: Box, folds: list[Any]
) -> list[tuple[list[int], list[MergedPiece]]]:
    """The units and the pieces of each outermost fold, in the order of their first units. The rows are rewritten."""
    readers: dict[int, list[tuple[Row, int]]] = defaultdict(list)
    for row in rows if folds else ():
        for place, module in enumerate(row.modules):
            for unit in {node[0] for node in module}:
                readers[unit].append((row, place))
    functions = {(id(row), place): row.kinds[id(module)] for row in rows for place, module in enumerate(row.modules)}
    level_of = {unit: level for level, unit in enumerate(structure.unit_at)}
    designs: dict[int, _Designs] = {}
    for fold in folds:
        gate = _gate_of(expect(fold, dict, "folds"))
        units = list(dict.fromkeys(node[0] for node in gate))
        if any(unit not in readers or unit >= len(root) or not system.units[unit].is_one_event for unit in units):
            raise ProofFailure("folds: a unit is in no module, is folded away, or has more than one event")
        top = gate[-1][0]
        for key in {(id(row), place) for unit in units for row, place in readers[unit]}:
            functions[key] = _with_one_unit(structure, functions[key], gate, level_of)
        members = {unit: designs.pop(unit) if unit in designs else _own_designs(unit, root) for unit in units}
        designs[top] = _joined(gate, members, expect(fold.get("stages"), list, "folds"))
        readers[top] = [reader for unit in units for reader in readers.pop(unit)]
        readers[top] = list({(id(row), place): (row, place) for row, place in readers[top]}.values())
    for row in rows if folds else ():
        kinds = [functions[id(row), place] for place in range(len(row.modules))]
        row.modules = [module_of(structure, kind) for kind in kinds]
        row.kinds = {id(module): kind for module, kind in zip(row.modules, kinds, strict=True)}
    trust = 1 - 2 * arb(TIE) * max((one.stages for one in designs.values()), default=0)
    return [(designs[top].units, _pieces(designs[top], trust)) for top in sorted(designs)]


def _gate_of(fold: dict[str, Any]) -> Module:
    """As a module: its nodes for one unit stand together, and read only those of earlier units."""
    gate = [indices(entries(node, 3, "gate"), "gate") for node in expect(fold.get("gate"), list, "gate")]
    first_of: dict[int, int] = {}
    for node, (unit, *children) in enumerate(gate, 2):
        if unit in first_of and gate[node - 3][0] != unit:
            raise ProofFailure("folds: the nodes of a gate are not listed unit by unit")
        if not all(0 <= child < first_of.setdefault(unit, node) for child in children):
            raise ProofFailure("folds: a node of a gate reads a later one")
    if not gate:
        raise ProofFailure("folds: a gate is empty")
    return Module((unit, low, high) for unit, low, high in gate)


def _with_one_unit(structure: Structure, function: int, gate: Module, level_of: dict[int, int]) -> int:
    """Each path through the gate leaves one of two functions of the other units, and the better if it goes right."""
    left = {len(gate) + 1: function}
    for node, (unit, *children) in reversed(list(enumerate(gate, 2))):
        for works, child in enumerate(children if node in left else ()):
            if left.setdefault(child, given := structure.given(left[node], level_of[unit], bool(works))) != given:
                raise ProofFailure("folds: a module reads these units in another way than through their gate")
    levels = {level_of[unit] for unit, _, _ in gate}
    ends = [left[end] for end in (RIGHT, WRONG) if end in left]
    if len(ends) < 2 or any(structure.nodes[node][0] in levels for end in ends for node in structure.below(end)):
        raise ProofFailure("folds: a module reads these units in another way than through their gate")
    if not structure.implies(left[WRONG], left[RIGHT]):
        raise ProofFailure("folds: a row can gain from the failure of a gate")
    return structure.on_item(level_of[gate[-1][0]], left[RIGHT], left[WRONG])


def _own_designs(unit: int, root: Box) -> _Designs:
    if any(len(piece.ends) > 1 for piece in root[unit].values()):
        raise ProofFailure("only discrete units can be folded")
    fails = down([max(below(piece.ends[0][0]), ZERO) for piece in root[unit].values()])
    return _Designs([unit], *raised_terms(root[unit]), fails)


def _joined(gate: Module, members: dict[int, _Designs], stages: list[Any]) -> _Designs:
    """The gate rises with each member's unreliability, or else a lower bound on a member would not bound it."""
    _check_is_monotone(gate)
    units, top = list(members), len(gate) + 1
    terms, known = np.zeros((len(members[units[0]].terms), 1)), {RIGHT: np.zeros(1), WRONG: np.ones(1)}
    for place, stage in enumerate(entries(stages, len(units), "stages")):
        member, (_, parents, chosen) = members[units[place]], entries(stage, 3, "stage")
        if (count := terms.shape[1] * len(member.fails)) > MOST_CANDIDATES:
            raise InputError(f"a stage has more than the limit of {MOST_CANDIDATES} states", "stage")
        pairs = list(
            zip(indices(parents, "stage"), indices(entries(chosen, len(parents), "stage"), "stage"), strict=True)
        )
        if not all(0 <= parent < terms.shape[1] and 0 <= choice < len(member.fails) for parent, choice in pairs):
            raise ProofFailure(f"the stage of unit {units[place]} keeps a state that it cannot reach")
        parent, choice = np.divmod(np.arange(count), len(member.fails))
        terms, fails = down(terms[:, parent] + member.terms[:, choice]), member.fails[choice]
        known = {key: values[parent] for key, values in known.items()}
        for node, (unit, low, high) in enumerate(gate, 2):
            if unit == units[place]:
                known[node] = down(down(fails * known[low]) + down(down(1 - fails) * known[high]))
        needed = {top, *(child for unit, *children in gate if unit in units[place + 1 :] for child in children)}
        known = {key: values for key, values in known.items() if key in needed}
        kept = np.array([parent * len(member.fails) + choice for parent, choice in pairs], dtype=int)
        columns = np.vstack([terms, *known.values()]).T
        check_dropped(columns[kept], np.delete(columns, kept, axis=0), units[place])
        terms, known = terms[:, kept], {key: values[kept] for key, values in known.items()}
    listed = list(members.values())[::-1]
    offsets = [sum(column, ZERO) for column in zip(*(one.offsets for one in listed), strict=True)]
    depth = len(units) + sum(one.stages for one in listed)
    return _Designs([unit for one in listed for unit in one.units], terms, offsets, known[top], depth)


def _check_is_monotone(gate: Module) -> None:
    """Wherever a node goes wrong with its unit working, it does with that unit failed."""
    order = {unit: place for place, (unit, _, _) in enumerate(gate)}
    pairs, seen = [(high, low) for _, low, high in gate], set()
    while pairs:
        if (pair := pairs.pop()) == (WRONG, RIGHT):
            raise ProofFailure("folds: a gate can gain from the failure of a unit")
        if pair not in seen and pair[0] not in (pair[1], RIGHT) and pair[1] != WRONG:
            seen.add(pair)
            unit = max((gate[node - 2][0] for node in pair if node > WRONG), key=order.__getitem__)
            first, second = (gate[n - 2][1:] if n > WRONG and gate[n - 2][0] == unit else (n, n) for n in pair)
            pairs += zip(first, second, strict=True)


def _pieces(designs: _Designs, trust: arb) -> list[MergedPiece]:
    pieces = []
    for rank, (terms, fails) in enumerate(zip(designs.terms.T.tolist(), designs.fails.tolist(), strict=True)):
        floors = [below(term * trust + offset) for term, offset in zip(terms, designs.offsets, strict=True)]
        pieces.append(
            MergedPiece([(floor,) * 3 for floor in floors], rank, (below(fails * trust), below(1 - arb(fails))))
        )
    return pieces

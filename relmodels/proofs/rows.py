"""What a design must satisfy to beat the bound: rows of the form `terms of units + hazards of modules <= cap`."""

from __future__ import annotations

import heapq
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from flint import arb, fmpq

from relmodels.formulas.balls import INF, ZERO, below
from relmodels.formulas.precise import rational
from relmodels.problem.system import System
from relmodels.proofs.structure import FAILED, WORKING, Structure
from relmodels.proofs.sums import RIGHT, WRONG, Module

HOPELESS = arb(10_000)  # a finite lower bound for an infinite hazard
LARGEST_USE = arb(1.7e308)  # no design may use more than a double holds


@dataclass
class Row:
    cap: arb
    resource: str | None = None
    modules: list[Module] = field(default_factory=list)
    must_fail: Counter[int] = field(default_factory=Counter)  # by kind and unit: the factors that are one such event
    must_work: Counter[int] = field(default_factory=Counter)
    is_hopeless: bool = False
    is_one_module: bool = False
    is_level: bool = False  # of a block at one level of the demand
    block: str = ""  # whose working it asks for
    rounded: tuple[Counter[int], arb, int] | None = None  # a cut set's units, the step, and the steps that they need
    constants: list[tuple[arb, arb]] = field(default_factory=list)  # weights that modules read as further units
    kinds: dict[int, int] = field(default_factory=dict)  # by a module's `id`: equal for equal functions


def rows_of(system: System, structure: Structure, bound: fmpq | None) -> list[Row]:
    """The objective, whose cap a better design stays strictly under; the limits; each side of a target."""
    if system.minimize:
        rows = [Row(LARGEST_USE if bound is None else arb(bound), system.minimize)]
    else:
        cap = INF if bound is None or bound >= 1 else -arb(-bound).log1p()
        rows = [_named_row(structure, system.main_block, WORKING, cap)]
    rows += [Row(arb(rational(limit)), resource) for resource, limit in system.limits.items()]
    for block, target in system.targets.items():
        for good, least in ((WORKING, rational(target.least)), (FAILED, 1 - rational(target.most))):
            if least > 0:
                rows.append(_named_row(structure, block, good, -arb(least).log()))
    return rows


def upper_targets_of(system: System, structure: Structure) -> list[Row]:
    """For each upper target, its block's factors. The `cap` of each is a floor under their hazards."""
    if system.kinds > 1:
        return []
    capped = [(block, -arb(rational(t.most)).log()) for block, t in system.targets.items() if 0 < t.most < 1]
    return [_named_row(structure, block, WORKING, floor) for block, floor in capped]


def _named_row(structure: Structure, block: str, good: int, cap: arb) -> Row:
    return replace(block_row(structure, structure.roots[block], good, cap), block=block if good == WORKING else "")


def block_row(structure: Structure, root: int, good: int, cap: arb) -> Row:
    row = Row(cap, is_hopeless=root == 1 - good)
    for nodes, exit in _factors(structure, root, good):
        module = module_of(structure, kind := structure.alone(nodes, exit, good))
        if len(module) > 1:
            row.modules.append(module)
            row.kinds[id(module)] = kind
        else:
            (row.must_work if module[0][2] == RIGHT else row.must_fail)[module[0][0]] += 1
    row.is_one_module = len(row.modules) == 1 and not row.must_work and not row.must_fail
    return row


def module_of(structure: Structure, function: int) -> Module:
    nodes = structure.below(function)
    number = {WORKING: RIGHT, FAILED: WRONG} | {node: place for place, node in enumerate(nodes, 2)}
    listed = (structure.nodes[node] for node in nodes)
    return Module((structure.unit_at[level], number[low], number[high]) for level, high, low in listed)


def _factors(structure: Structure, root: int, good: int) -> Iterator[tuple[list[int], int]]:
    """Cut the diagram at each node that every path to `good` passes. The parts share no item, so they multiply."""
    frontier, seen, nodes = [(structure.nodes[root][0], root)], {root, 1 - good}, []
    while (node := heapq.heappop(frontier)[1]) > WORKING:
        nodes.append(node)
        for child in set(structure.nodes[node][1:]) - seen:
            seen.add(child)
            heapq.heappush(frontier, (structure.nodes[child][0], child))
        if len(frontier) == 1:
            yield nodes[::-1], frontier[0][1]
            nodes = []


def hazard(wrong: arb) -> arb:
    """A lower bound on `-log(1 - wrong)`."""
    wrong = below(wrong)
    return ZERO if wrong <= 0 else HOPELESS if wrong >= 1 else min(below(-(-wrong).log1p()), HOPELESS)

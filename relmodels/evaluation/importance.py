"""How much each item matters to a block, from one sweep up the diagram and one down."""

from __future__ import annotations

import numpy as np
from flint import arb, ctx

from relmodels.base.numbers import Array
from relmodels.problem.system import System
from relmodels.structure.blocks import Gate
from relmodels.structure.diagram.sweep import FAILED, Diagram

# A Birnbaum importance this far below the numbers that were subtracted has lost digits, and is redone in more of them.
_CANCELLED = 1e-7
_PRECISE_NODES, _PRECISE_BITS = 30_000, 1200
_SWEEP_DOUBLES = 2_000_000


def importance_by_label(system: System, block: str, r: Array, q: Array) -> dict[str, dict[str, float]]:
    """For each item and each shared cause. An item's events at the levels of a demand count as one."""
    measures = {name: values.tolist() for name, values in importance_measures(system.diagram, block, r, q).items()}
    at_levels = _events_at_levels(system)
    item_of = {index: item for item, indices in at_levels.items() for index in indices}
    found = {
        item_of.get(index, event.label): {name: measures[name][index] for name in measures}
        for index, event in enumerate(system.events.values())
        if event.label and event.label not in system.folded
    }
    # No path reads two levels, so what each changes adds up.
    worths = _reduction_worths(system.diagram, block, r, q, list(at_levels.values()))
    for (item, indices), worth in zip(at_levels.items(), worths, strict=True):
        found[item] = {name: sum(values[index] for index in indices) for name, values in measures.items()}
        found[item]["risk_achievement_worth"] -= len(indices) - 1
        found[item]["risk_reduction_worth"] = worth
    return found


def _events_at_levels(system: System) -> dict[str, list[int]]:
    place = {name: index for index, name in enumerate(system.events)} if system.at_level else {}

    def own(name: str) -> int:
        """With shared causes it is a series, which ends in the item's own event."""
        return place[str(gate.inputs[-1]) if isinstance(gate := system.gates.get(name), Gate) else name]

    return {item: list(map(own, system.at_level[item].values())) for item in system.items if item in system.at_level}


def _reduction_worths(diagram: Diagram, block: str, r: Array, q: Array, groups: list[list[int]]) -> list[float]:
    """Of events made perfect together. One minus their criticalities would lose the digits of a large worth."""
    worths: list[float] = []
    width = max(_SWEEP_DOUBLES // len(diagram), 1)
    for start in range(0, len(groups), width):
        is_perfect = np.zeros((len(r), 1 + len(some := groups[start : start + width])), dtype=bool)
        for column, group in enumerate(some, 1):
            is_perfect[group, column] = True
        values = diagram.sweep(np.where(is_perfect, 1.0, r[:, None]), np.where(is_perfect, 0.0, q[:, None]))
        fails = values[diagram.roots[block], 1]
        with np.errstate(all="ignore"):
            worths += (fails[0] / fails[1:]).tolist()
    return worths


def importance_measures(diagram: Diagram, block: str, r: Array, q: Array) -> dict[str, Array]:
    """Each measure by item, from each item's reliability and unreliability."""
    root = diagram.roots[block]
    values = diagram.sweep(r[:, None], q[:, None])
    reach = diagram.reach(root, r[:, None], q[:, None])[2:, 0]
    item, high, low = diagram.item[2:], diagram.high[2:], diagram.low[2:]
    works, fails = values[:, 0, 0], values[:, 1, 0]

    def by_item(by_node: Array) -> Array:
        return np.bincount(item, by_node, minlength=len(r))

    birnbaum = by_item(reach * diagram.gains(values)[:, 0])
    subtracted = by_item(reach * np.minimum(works[high], fails[low]))
    if len(diagram) <= _PRECISE_NODES and (abs(birnbaum) < _CANCELLED * subtracted).any():
        birnbaum = by_item(reach * _precise_gains(diagram, root, r, q))

    # The block's unreliability given an item's state is a sum of positive terms, so that it is 0 only if it truly is.
    if_working, if_failed = reach * fails[high], reach * fails[low]
    bypassing = np.full(len(r), fails[root])
    bypassing[diagram.order] = _bypassing(diagram, root, fails[root], if_working * r[item], if_failed * q[item])
    with np.errstate(all="ignore"):
        criticality = birnbaum * q / fails[root]
        return {
            "birnbaum": birnbaum,
            "criticality": criticality,
            "fussell_vesely": criticality,
            "risk_achievement_worth": (bypassing + by_item(if_failed)) / fails[root],
            "risk_reduction_worth": fails[root] / (bypassing + by_item(if_working)),
        }


def _precise_gains(diagram: Diagram, root: int, r: Array, q: Array) -> Array:
    with ctx.workprec(_PRECISE_BITS):
        failed = [
            arb(one) if one < other else 1 - arb(other) for one, other in zip(q.tolist(), r.tolist(), strict=True)
        ]
        fails = diagram.sum_paths([root], FAILED, [1 - one for one in failed], failed)
        children = enumerate(zip(diagram.high.tolist(), diagram.low.tolist(), strict=True))
        return np.array([float(fails[low] - fails[high]) if node in fails else 0.0 for node, (high, low) in children])[
            2:
        ]


def _bypassing(diagram: Diagram, root: int, total: float, through_high: Array, through_low: Array) -> Array:
    """For each level, the probability of the paths to failure that have no node on it."""
    level = diagram.level
    first = np.concatenate([[0], level[2:] + 1, level[2:] + 1])
    last = np.concatenate([[level[root]], level[diagram.high[2:]], level[diagram.low[2:]]]) - 1
    weight = np.concatenate([[total], through_high, through_low])
    skips = np.flatnonzero((first <= last) & (weight != 0))
    return _covering_sums(first[skips], last[skips], weight[skips], len(diagram.order))


def _covering_sums(first: Array, last: Array, weight: Array, size: int) -> Array:
    """For each index, the total weight of the ranges that hold it, with no subtraction.

    A range is the end of one aligned span of 2^k indices followed by the start of the next, for just one k.
    """
    depth = max(size - 1, 1).bit_length()
    width = 1 << depth
    k = np.maximum(np.frexp(first ^ last)[1] - 1, 0).astype(int)
    starts, ends = (
        np.bincount(k * width + index, share, minlength=depth * width).reshape(depth, width)
        for index, share in ((first, weight), (last, weight * (first < last)))
    )
    sums = np.zeros(width)
    for row in range(depth):
        sums += starts[row].reshape(-1, 1 << row).cumsum(axis=1).ravel()
        sums += ends[row, ::-1].reshape(-1, 1 << row).cumsum(axis=1).ravel()[::-1]
    return sums[:size]

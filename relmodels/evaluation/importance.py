"""How much each item matters to a block, from one sweep up the diagram and one down."""

from __future__ import annotations

import numpy as np
from flint import arb, ctx

from relmodels.base.numbers import Array
from relmodels.structure.diagram.sweep import FAILED, Diagram

# A Birnbaum importance this far below the numbers that were subtracted has lost digits, and is redone in more of them.
_CANCELLED = 1e-7
_PRECISE_NODES, _PRECISE_BITS = 30_000, 1200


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

"""Minimal cut sets up to an order, read off the diagram of a coherent block."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
from oxidd.util import DDMemoryError
from oxidd.zbdd import ZBDDManager

from relmodels.base import size_limits
from relmodels.base.errors import InputError
from relmodels.structure.diagram.stack import with_stack_for
from relmodels.structure.diagram.sweep import FAILED, WORKING, Diagram

MOST_CUT_SETS = 500_000

Family = Any  # oxidd.zbdd.ZBDDFunction: a set of sets of levels


def minimal_cut_sets(diagram: Diagram, block: str, order: int) -> list[tuple[int, ...]]:
    """Each as indices into `System.items`."""
    if block in diagram.incoherent:
        raise InputError(
            f"minimal cut sets need a coherent structure, and {block!r} is not one, since a failure can repair it; "
            "evaluate it without cut sets"
        )
    return with_stack_for(len(diagram.order), lambda: _listed(diagram, diagram.roots[block], order))


def _listed(diagram: Diagram, root: int, order: int) -> list[tuple[int, ...]]:
    manager = ZBDDManager(size_limits.DIAGRAM_NODES, 1 << 16, 1)
    manager.add_vars(len(diagram.order))
    try:
        family = _family(diagram, root, min(order, len(diagram.order)), manager)
    except DDMemoryError:
        raise _too_many(order) from None
    sets = list(islice(_members(family, manager, diagram.order.tolist()), MOST_CUT_SETS + 1))
    if len(sets) > MOST_CUT_SETS:
        raise _too_many(order)
    return sets


def _too_many(order: int) -> InputError:
    return InputError(
        f"there are too many cut sets up to order {order} (the limit is {MOST_CUT_SETS}); ask for a lower order"
    )


def _family(diagram: Diagram, root: int, order: int, manager: ZBDDManager) -> Family:
    """A node's minimal cut sets are its working child's, and its item with each of its failed child's other ones."""
    high, low, level = diagram.high.tolist(), diagram.low.tolist(), diagram.level.tolist()
    fewest, most = (counts.tolist() for counts in _failures_needed(diagram))
    singles = [manager.singleton(index) for index in range(len(diagram.order))]
    none = manager.empty()
    found: dict[tuple[int, int], Family] = {(FAILED, 0): manager.base(), (WORKING, 0): none}

    def task(node: int, allowed: int) -> tuple[int, int]:
        return (WORKING, 0) if fewest[node] > allowed else (node, min(allowed, most[node]))

    stack = [task(root, order)]
    while stack:
        node, allowed = top = stack[-1]
        if top in found:
            stack.pop()
            continue
        parts = task(high[node], allowed), task(low[node], allowed - 1)
        if waiting := [part for part in parts if part not in found]:
            stack += waiting
            continue
        without, rest = found[parts[0]], found[parts[1]]
        found[top] = singles[level[node]].make_node(rest - without, without)
        if len(found) > size_limits.DIAGRAM_NODES // 4:
            raise _too_many(order)
    return found[task(root, order)]


def _failures_needed(diagram: Diagram) -> tuple[Any, Any]:
    """The fewest and the most failed items on a path from each node to failure."""
    fewest, most = np.zeros(len(diagram), dtype=int), np.zeros(len(diagram), dtype=int)
    fewest[WORKING], most[WORKING] = len(diagram.order) + 1, -len(diagram.order)
    for _, nodes, (high, low) in diagram.layers:
        fewest[nodes] = np.minimum(fewest[high], fewest[low] + 1)
        most[nodes] = np.maximum(most[high], most[low] + 1)
    return fewest, most


def _members(family: Family, manager: ZBDDManager, item_of: list[int]) -> Iterator[tuple[int, ...]]:
    base = manager.base()
    stack: list[tuple[Family, tuple[int, ...]]] = [(family, ())]
    while stack:
        node, chosen = stack.pop()
        if children := node.cofactors():
            stack += ((children[1], chosen), (children[0], (*chosen, item_of[node.node_level()])))
        elif node == base:
            yield tuple(sorted(chosen))

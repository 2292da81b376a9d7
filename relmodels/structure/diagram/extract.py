"""From oxidd's functions to arrays of nodes."""

from __future__ import annotations

import os
from contextlib import suppress

import numpy as np
from oxidd.bdd import BDDManager

from relmodels.base.numbers import Array
from relmodels.structure.diagram.gates import Function
from relmodels.structure.diagram.sweep import FAILED, WORKING

# From this size, oxidd's export to a file is quicker than a call for each node.
_EXPORT_NODES = 5_000


def node_arrays(tops: list[Function], manager: BDDManager, most_nodes: int) -> tuple[Array, Array, Array, list[int]]:
    """Each node's level, working child and failed child, with the deepest level first; and the node of each top."""
    found = None
    if most_nodes >= _EXPORT_NODES:
        with suppress(OSError):
            found = _exported(tops, manager)
    rows, roots = found or _walked(tops, manager)
    level, high, low = rows.T
    by_depth = np.argsort(-level, kind="stable")
    renumbered = np.empty_like(by_depth)
    renumbered[by_depth] = np.arange(len(rows))
    return level[by_depth], renumbered[high[by_depth]], renumbered[low[by_depth]], renumbered[roots].tolist()


def _terminal_rows(manager: BDDManager) -> list[tuple[int, int, int]]:
    return [(manager.num_vars(), FAILED, FAILED), (manager.num_vars(), WORKING, WORKING)]


def _walked(tops: list[Function], manager: BDDManager) -> tuple[Array, list[int]]:
    nodes: list[Function] = [manager.false(), manager.true()]
    numbers = {nodes[FAILED]: FAILED, nodes[WORKING]: WORKING}

    def number(node: Function) -> int:
        found = numbers.setdefault(node, len(nodes))
        if found == len(nodes):
            nodes.append(node)
        return found

    roots = [number(top) for top in tops]
    rows = _terminal_rows(manager)
    while len(rows) < len(nodes):
        node = nodes[len(rows)]
        working, failed = node.cofactors()
        rows.append((node.node_level(), number(working), number(failed)))
    return np.array(rows), roots


def _exported(tops: list[Function], manager: BDDManager) -> tuple[Array, list[int]] | None:
    """Reads the DDDMP text format: a header, the terminals, then `id variable then else` with ids from 1."""
    from tempfile import TemporaryDirectory

    with TemporaryDirectory() as folder:
        path = os.path.join(folder, "diagram.dddmp")
        manager.export_dddmp(path, [manager.false(), manager.true(), *tops], ascii=True)
        with open(path, encoding="ascii") as file:
            header = {}
            while (words := file.readline().split()) and words[0] != ".nodes":
                header[words[0]] = words[1:]
            false, true, *roots = (int(root) for root in header[".rootids"])
            count = int(header[".nnodes"][0])
            if {false, true} != {1, 2} or count == 2:
                return None
            inner = np.loadtxt(file, dtype=np.int64, skiprows=2, max_rows=count - 2, usecols=(1, 2, 3), ndmin=2)
    number = np.arange(-1, count)
    number[[false, true]] = FAILED, WORKING
    levels = np.array(header[".permids"], dtype=int)
    rows = np.column_stack([levels[inner[:, 0]], number[inner[:, 1:]]])
    return np.concatenate([_terminal_rows(manager), rows]), number[roots].tolist()

"""Independent modules, read off the diagram."""

from __future__ import annotations

import heapq
from dataclasses import dataclass

from relmodels.structure.diagram.sweep import Diagram


@dataclass(frozen=True)
class Factor:
    """A part of the diagram that every good path enters at `nodes[-1]` and leaves at `exit`."""

    nodes: tuple[int, ...]  # children first; each child is one of them, `exit`, or the bad terminal
    exit: int


def factors(diagram: Diagram, root: int, good: int) -> list[Factor]:
    """Independent events that together take `root` to the terminal `good`.

    With `good = WORKING` these are the modules in series, and with `FAILED` those in parallel.
    """
    found: list[Factor] = []
    nodes: list[int] = []
    frontier, seen = [-root], {root, 1 - good}
    while (node := -heapq.heappop(frontier)) > 1:
        nodes.append(node)
        for child in (int(diagram.high[node]), int(diagram.low[node])):
            if child not in seen:
                seen.add(child)
                heapq.heappush(frontier, -child)
        if len(frontier) == 1:
            found.append(Factor(tuple(reversed(nodes)), -frontier[0]))
            nodes = []
    return found

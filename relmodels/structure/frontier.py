"""A network's connectivity as a graph of pivot gates, by one sweep over its edges. No path is ever listed.

The frontier is the nodes that have both decided and undecided edges. All that the undecided edges need to know of the
decided ones is a small state on the frontier, so the outcomes that agree on it share one gate.
"""

from __future__ import annotations

import heapq
from collections.abc import Iterator, Mapping, Sequence
from itertools import count
from typing import NamedTuple

from relmodels.base import size_limits
from relmodels.base.errors import InputError
from relmodels.structure.blocks import Gate

# A state costs several times the memory of a diagram's node.
_MOST_STATES = size_limits.DIAGRAM_NODES // 4
_MOST_MASKS_IN_A_STEP = 2_000_000
_FAILED, _WORKING = 0, 1


class Link(NamedTuple):
    tail: int
    head: int
    unit: str | None  # None if it never fails
    is_two_way: bool


class Graph(NamedTuple):
    size: int
    links: Sequence[Link]
    source: int
    sinks: frozenset[int]
    failing: Mapping[int, str]  # the unit of each node that may fail, which is neither the source nor a sink


# Each frontier node holds a slot, and a set of them is a bit mask. A state is: the nodes that the source reaches;
# for each slot, the other nodes that it reaches (itself too, if it works); and for each sink that is still to be
# reached, the nodes that reach it.
State = tuple[int, tuple[int, ...], tuple[int, ...]]


class _Step(NamedTuple):
    """One decision: whether a node that joins the frontier works, or whether a link does."""

    unit: str | None
    joins: int | None  # the slot of the node
    is_source: bool
    is_sink: bool
    arcs: tuple[tuple[int, int], ...]  # of the link, between slots
    entries: int  # afterwards, the slots that an undecided link leads to
    exits: int  # and those that one leads from


def reachability(graph: Graph) -> tuple[Gate, list[str]]:
    """The gate that works when the source reaches every sink, and the order in which it decides the units."""
    steps, width = _steps(graph, _node_order(graph))
    source_at = next(index for index, step in enumerate(steps) if step.is_source)
    all_sinks_at = max((index for index, step in enumerate(steps) if step.is_sink), default=0)
    states: list[State] = [(0, (0,) * width, ())]
    layers, total = [], 0
    for index, step in enumerate(steps):
        children, states = _advance(states, step, index >= source_at, index >= all_sinks_at)
        layers.append(children)
        total += len(states)
        if total > _MOST_STATES or len(states) * width > _MOST_MASKS_IN_A_STEP:
            raise InputError(
                f"the network is too densely meshed for the limit of {size_limits.DIAGRAM_NODES} diagram nodes "
                f"(a cut through it crosses {width} of its nodes); merge some nodes, or split the network"
            )
    ends = [Gate("parallel", ()), Gate("series", ())]
    gates = ends
    for step, children in zip(reversed(steps), reversed(layers), strict=True):
        outcomes = [gates[child] for child in children]
        gates = ends + (outcomes if step.unit is None else _pivots(step.unit, outcomes))
    return gates[2], [step.unit for step in steps if step.unit is not None]


def _pivots(unit: str, outcomes: list[Gate]) -> list[Gate]:
    """One gate for each pair of outcomes, shared between equal pairs."""
    pairs = list(zip(outcomes[::2], outcomes[1::2], strict=True))
    unique = {pair: pair[0] if pair[0] is pair[1] else Gate("pivot", (unit, *pair)) for pair in dict.fromkeys(pairs)}
    return [unique[pair] for pair in pairs]


def _advance(states: list[State], step: _Step, has_source: bool, has_all_sinks: bool) -> tuple[list[int], list[State]]:
    """Each state's successors, if the unit works and then if it fails, numbered from 2 after the two ends."""
    numbers: dict[State, int] = {}
    entries, exits = step.entries, step.exits
    kept = [exits if entries >> slot & 1 else 0 for slot in range(len(states[0][1]) if states else 0)]

    def number(state: State) -> int:
        """Forgets what no undecided link can make use of."""
        reached, reaches, needs = state
        if needs:
            needs = _weakest({need & entries for need in needs})
            if not needs[0]:
                return _FAILED
        elif has_all_sinks:
            return _WORKING
        if has_source and not reached & exits:
            return _FAILED
        reaches = tuple([reach & mask & ~reached for reach, mask in zip(reaches, kept, strict=True)])
        return numbers.setdefault((reached & exits, reaches, needs), len(numbers) + 2)

    children = []
    for state in states:
        children.append(number(_linked(state, step.arcs) if step.joins is None else _joined(state, step, step.joins)))
        if step.unit is not None:
            children.append(number(state))
    return children, list(numbers)


def _weakest(needs: set[int]) -> tuple[int, ...]:
    """Less those that are met whenever another is."""
    kept: list[int] = []
    for need in sorted(needs):
        if all(other & ~need for other in kept):
            kept.append(need)
    return tuple(kept)


def _joined(state: State, step: _Step, slot: int) -> State:
    reached, reaches, needs = state
    if step.is_source:
        return reached | 1 << slot, reaches, needs
    return reached, (*reaches[:slot], 1 << slot, *reaches[slot + 1 :]), (*needs, 1 << slot) if step.is_sink else needs


def _linked(state: State, arcs: tuple[tuple[int, int], ...]) -> State:
    reached, reaches, needs = state
    for tail, head in arcs:
        onward = reaches[head]
        if reached >> tail & 1:
            reached |= onward
            needs = tuple([need for need in needs if not need >> head & 1])
        else:
            if any(need >> head & 1 for need in needs):
                behind = sum(1 << slot for slot, reach in enumerate(reaches) if reach >> tail & 1)
                needs = tuple([need | behind if need >> head & 1 else need for need in needs])
            reaches = tuple([reach | onward if reach >> tail & 1 else reach for reach in reaches])
    return reached, reaches, needs


def _steps(graph: Graph, order: list[int]) -> tuple[list[_Step], int]:
    """Each node in turn, followed by its links to earlier nodes; and the number of slots that this takes."""
    rank = {node: index for index, node in enumerate(order)}
    closing: list[list[Link]] = [[] for _ in order]
    entering, leaving = [0] * graph.size, [0] * graph.size
    for link in sorted(graph.links, key=lambda link: min(rank[link.tail], rank[link.head])):
        closing[max(link.tail, link.head, key=rank.__getitem__)].append(link)
        for tail, head in _arcs(link):
            leaving[tail] += 1
            entering[head] += 1
    steps, slot_of, free = [], {}, list(range(graph.size))
    entries = exits = 0
    for node in order:
        slot = slot_of[node] = heapq.heappop(free)
        entries |= bool(entering[node]) << slot
        exits |= bool(leaving[node]) << slot
        steps.append(
            _Step(graph.failing.get(node), slot, node == graph.source, node in graph.sinks, (), entries, exits)
        )
        for link in closing[node]:
            for tail, head in _arcs(link):
                leaving[tail] -= 1
                entering[head] -= 1
                exits ^= (not leaving[tail]) << slot_of[tail]
                entries ^= (not entering[head]) << slot_of[head]
            arcs = tuple((slot_of[tail], slot_of[head]) for tail, head in _arcs(link))
            steps.append(_Step(link.unit, None, False, False, arcs, entries, exits))
            for end in link[:2]:
                if not entering[end] and not leaving[end]:
                    heapq.heappush(free, slot_of[end])
    return steps, max(slot_of.values()) + 1


def _arcs(link: Link) -> list[tuple[int, int]]:
    return [(link.tail, link.head), (link.head, link.tail)][: 1 + link.is_two_way]


def _node_order(graph: Graph) -> list[int]:
    """The narrowest of a few sweeps, from the source and from the far ends of the network."""
    adjacent: list[dict[int, None]] = [{} for _ in range(graph.size)]
    for link in graph.links:
        adjacent[link.tail][link.head] = adjacent[link.head][link.tail] = None
    neighbours = [list(others) for others in adjacent]
    starts = [graph.source]
    for _ in range(2):
        starts.append(list(_breadth_first(neighbours, starts[-1]))[-1])
    sweeps = [list(sweep(neighbours, start)) for start in dict.fromkeys(starts) for sweep in (_greedy, _breadth_first)]
    return min([*sweeps, list(range(graph.size))], key=lambda order: _likely_states(neighbours, order))


def _likely_states(neighbours: list[list[int]], order: list[int]) -> int:
    unseen = [len(others) for others in neighbours]
    seen, width, total = set(), 0, 0
    for node in order:
        seen.add(node)
        width += bool(unseen[node])
        for other in neighbours[node]:
            unseen[other] -= 1
            width -= not unseen[other] and other in seen
        total += 3 ** min(width, 60)
    return total


def _breadth_first(neighbours: list[list[int]], start: int) -> Iterator[int]:
    seen: set[int] = set()
    for root in (start, *range(len(neighbours))):
        queue = [] if root in seen else [root]
        seen.add(root)
        for node in queue:
            fresh = sorted((other for other in neighbours[node] if other not in seen), key=lambda o: len(neighbours[o]))
            seen.update(fresh)
            queue += fresh
        yield from queue


def _greedy(neighbours: list[list[int]], start: int) -> Iterator[int]:
    """Next comes the node that widens the frontier least, and among those the one met last."""
    unseen = [len(others) for others in neighbours]
    releases = [0] * len(neighbours)  # frontier nodes that wait for this one alone
    seen: set[int] = set()
    clock = count()
    for root in (start, *range(len(neighbours))):
        heap = [(0, 0, 0, root)]
        while heap:
            if (node := heapq.heappop(heap)[-1]) in seen:
                continue
            seen.add(node)
            yield node
            changed = list(neighbours[node])
            for other in neighbours[node]:
                unseen[other] -= 1
            for waiting in (node, *neighbours[node]):
                if waiting in seen and unseen[waiting] == 1:
                    changed.append(next(other for other in neighbours[waiting] if other not in seen))
                    releases[changed[-1]] += 1
            for other in changed:
                if other not in seen:
                    growth = bool(unseen[other]) - releases[other]
                    heapq.heappush(heap, (growth, unseen[other] - len(neighbours[other]), -next(clock), other))

"""Finds units, at any depth, that the modules read only through one gate, and puts one unit in their place."""

from __future__ import annotations

import itertools
import random
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import cache

from relmodels.solvers.exact.rows import BAD, GOOD, Network

# Functions are compared by their values at a random point modulo this prime, so unequal ones agree once in 1e30 times.
PRIME = 2**127 - 1
_WIDEST_GATE = 10
FAILS, WORKS = 0, 1

# Tries to fold a gate, and returns the units that it took: all of them, or the first few of a chain, or none.
Fold = Callable[[Network], list[int]]


def reduce_modules(modules: list[Network], foldable: set[int], fold: Fold, whole: bool = False) -> list[Network]:
    """The modules once no more can be folded. The first unit of a gate stands for it.

    With `whole`, a module that is one small gate is folded too.
    """
    modules, draw = list(modules), random.Random(0)
    point: dict[int, int] = defaultdict(lambda: draw.randrange(PRIME))
    refused: set[Network] = set()
    stale = set(range(len(modules)))
    readers: dict[int, list[int]] = defaultdict(list)
    for index, module in enumerate(modules):
        for unit in {node[1] for node in module} & foldable:
            readers[unit].append(index)
    while stale:
        units = sorted({node[1] for index in stale for node in modules[index]} & foldable)
        fixed: dict[int, int] = {}
        for gate in _chains(modules, {unit: readers[unit] for unit in units}, point):
            while len(gate) > 1 and gate not in refused:
                taken = fold(gate)
                refused.add(gate)
                fixed |= dict.fromkeys(taken[1:], WORKS if gate[-1][2] == BAD else FAILS)
                gate = gate[: len(gate) - max(len(taken), 1)]
        for index in sorted(stale):
            if not any(node[1] in fixed for node in modules[index]):
                own = {unit for _, unit, _, _ in modules[index] if readers.get(unit) == [index]}
                for gate in _bands(modules[index], own):
                    if (
                        (whole or len(gate) < len(modules[index]))
                        and gate not in refused
                        and fixed.keys().isdisjoint(node[1] for node in gate)
                    ):
                        refused.add(gate)
                        fixed |= _leaving_the_first(gate) if fold(gate) else {}
        stale = {index for unit in fixed for index in readers[unit]}
        for index in stale:
            modules[index] = _restricted(modules[index], fixed)
    return modules


def _chains(modules: list[Network], readers: Mapping[int, list[int]], point: Mapping[int, int]) -> Iterator[Network]:
    """Units are in series if the failure of any one leaves the same function, and in parallel if its working does."""
    given = {index: _given_each_unit(modules[index], point) for index in sorted(set().union(*readers.values()))}
    for side in (FAILS, WORKS):
        classes: dict[tuple[tuple[int, int], ...], list[tuple[int, int]]] = defaultdict(list)
        for unit, indices in readers.items():
            classes[tuple((index, given[index][unit][side]) for index in indices)].append(
                (given[indices[0]][unit][2], unit)
            )
        for members in classes.values():
            onward = [BAD if side else GOOD, *range(2, len(members) + 1)]
            yield tuple(
                (level, unit, rest, GOOD) if side else (level, unit, BAD, rest)
                for (level, unit), rest in zip(sorted(members, reverse=True), onward, strict=True)
            )


def values_at(module: Network, point: Mapping[int, int]) -> list[int]:
    """Of every node, with each unit's `q` a number modulo the prime."""
    below = [0, 1]
    for _, unit, failed, working in module:
        below.append((below[working] + point[unit] * (below[failed] - below[working])) % PRIME)
    return below


def _given_each_unit(module: Network, point: Mapping[int, int]) -> dict[int, tuple[int, int, int]]:
    """The module's value if a unit fails and if it works, and that unit's level."""
    below = values_at(module, point)
    reach, slope, levels = [0] * (len(below) - 1) + [1], defaultdict[int, int](int), {}
    for node in range(len(below) - 1, 1, -1):
        levels[module[node - 2][1]], unit, failed, working = module[node - 2]
        through = reach[node] % PRIME
        slope[unit] += through * (below[failed] - below[working])
        reach[failed] += through * point[unit]
        reach[working] += through * (1 - point[unit])
    return {
        unit: ((below[-1] + (1 - point[unit]) * rise) % PRIME, (below[-1] - point[unit] * rise) % PRIME, levels[unit])
        for unit, rise in slope.items()
    }


def _bands(module: Network, own: set[int]) -> Iterator[Network]:
    """Runs of levels that every path enters at the top and leaves at one of two nodes, by the same gate."""
    by_level: dict[int, list[int]] = defaultdict(list)
    for node, (level, *_) in enumerate(module, 2):
        by_level[level].append(node)
    levels = sorted(by_level)
    for first in range(len(levels) - 2):
        frontier, band = {by_level[levels[first]][0]}, set()
        for level in levels[first : first + _WIDEST_GATE]:
            if not (here := {node for node in frontier if node > BAD and module[node - 2][0] == level}):
                break
            if module[min(here) - 2][1] not in own:
                break
            band.add(level)
            frontier = (frontier - here).union(*(module[node - 2][2:] for node in here))
            if len(frontier) == 2 and len(band) > 2:
                if gate := _common_gate(module, by_level[levels[first]], band):
                    yield gate
                break


def _common_gate(module: Network, entries: list[int], band: set[int]) -> Network | None:
    top = min(band)
    inner = (child for level, _, *children in module if level < top for child in children if child > BAD)
    if any(module[child - 2][0] in band and module[child - 2][0] != top for child in inner):
        return None
    gates = set()
    for entry in entries:
        gates.add(_gate_from(module, entry, band))
        if len(gates) > 1:
            return None
    return gates.pop()


def _gate_from(module: Network, entry: int, band: set[int]) -> Network | None:
    """The band's nodes under one entry, if they lead to two exits. It goes right where all its units work."""
    good = entry
    while good > BAD and module[good - 2][0] in band:
        good = module[good - 2][3]
    nodes: dict[tuple[int, int, int, int], int] = {}
    exits: set[int] = set()

    @cache
    def copied(node: int) -> int:
        if node <= BAD or module[node - 2][0] not in band:
            exits.add(node)
            return GOOD if node == good else BAD
        level, unit, failed, working = module[node - 2]
        return nodes.setdefault((level, unit, copied(failed), copied(working)), len(nodes) + 2)

    copied(entry)
    return _by_level(tuple(nodes)) if len(exits) == 2 else None


def _by_level(gate: Network) -> Network:
    order = sorted(range(len(gate)), key=lambda place: -gate[place][0])
    number = {GOOD: GOOD, BAD: BAD} | {place + 2: new for new, place in enumerate(order, 2)}
    return tuple((*gate[place][:2], number[gate[place][2]], number[gate[place][3]]) for place in order)


def _leaving_the_first(gate: Network) -> dict[int, int]:
    """States of the other units under which the gate follows its first."""
    others = sorted({node[1] for node in gate} - {gate[-1][1]})
    states = (dict(zip(others, sides, strict=True)) for sides in itertools.product((FAILS, WORKS), repeat=len(others)))
    return next(fixed for fixed in states if _restricted(gate, fixed))


def _restricted(module: Network, fixed: Mapping[int, int]) -> Network:
    becomes = [GOOD, BAD]
    nodes: dict[tuple[int, int, int, int], int] = {}
    for level, unit, *children in module:
        failed, working = becomes[children[0]], becomes[children[1]]
        if unit in fixed or failed == working:
            becomes.append(working if fixed.get(unit) else failed)
        else:
            becomes.append(nodes.setdefault((level, unit, failed, working), len(nodes) + 2))
    listed, is_reached = list(nodes), {becomes[-1]}
    for node in range(becomes[-1], 1, -1):
        is_reached.update(listed[node - 2][2:] if node in is_reached else ())
    kept = sorted(is_reached - {GOOD, BAD})
    number = {GOOD: GOOD, BAD: BAD} | {node: place for place, node in enumerate(kept, 2)}
    return tuple((*listed[node - 2][:2], number[listed[node - 2][2]], number[listed[node - 2][3]]) for node in kept)

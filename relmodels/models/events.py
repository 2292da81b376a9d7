"""The diagram read back as modules in series and in parallel, with a pivot for each node of what is neither."""

from __future__ import annotations

import heapq
from collections.abc import Iterable, Sequence
from functools import reduce
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from relmodels.models.compiled.tape import log1mexp
from relmodels.problem.system import System
from relmodels.structure.diagram.sweep import FAILED, WORKING

# Modules nested deeper than this are left as pivots, which needs no recursion.
_DEEPEST = 100


class Event(NamedTuple):
    """`members` are other events: for a pivot, the item and what holds when it works and when it has failed."""

    kind: str  # item, series, parallel, pivot or constant
    members: tuple[int, ...] = ()
    item: int = -1


class Events:
    """Numbered with members first. Equal modules of different blocks are one event."""

    def __init__(self, system: System, blocks: Iterable[str]) -> None:
        diagram = system.diagram
        self._system = system
        self._item, self._high, self._low = (column.tolist() for column in (diagram.item, diagram.high, diagram.low))
        self.all = [Event("constant"), Event("constant")]  # FAILED and WORKING
        self._numbers: dict[Event, int] = {}
        self.of_block = {block: self._module(diagram.roots[block], WORKING, FAILED, 0) for block in blocks}

    def in_series(self, event: int) -> tuple[int, ...]:
        return self.all[event].members if self.all[event].kind == "series" else (event,)

    def below(self, top: int, known: Any = ()) -> list[int]:
        """The event and those that it is made of, members first, stopping at the `known` ones."""
        seen, stack = set(), [top]
        while stack:
            if (event := stack.pop()) not in seen and event not in known:
                seen.add(event)
                stack += self.all[event].members
        return sorted(seen)

    def unit(self, event: int) -> int:
        """The index of the unit that decides an item."""
        return self._system.event_rows[self.all[event].item] % len(self._system.units)

    def kind(self, event: int) -> int:
        """Of an item, among its unit's kinds of event."""
        return self._system.event_rows[self.all[event].item] // len(self._system.units)

    def units_below(self, top: int) -> list[int]:
        return sorted({self.unit(event) for event in self.below(top) if self.all[event].kind == "item"})

    def _number(self, event: Event) -> int:
        number = self._numbers.setdefault(event, len(self.all))
        if number == len(self.all):
            self.all.append(event)
        return number

    def _module(self, top: int, works: int, fails: int, depth: int) -> int:
        """The event that the path from `top` reaches the node `works` and not the node `fails`."""
        if top in (works, fails):
            return WORKING if top == works else FAILED
        inside, cuts = self._walk(top, works, fails)
        if depth < _DEEPEST and len(cuts) > 2:
            return self._number(Event("series", tuple(self._module(a, b, fails, depth + 1) for a, b in pairwise(cuts))))
        if depth < _DEEPEST and len(inside) > 1 and len(cuts := self._walk(top, fails, works)[1]) > 2:
            members = tuple(self._module(a, works, b, depth + 1) for a, b in pairwise(cuts))
            return self._number(Event("parallel", members))
        events = {works: WORKING, fails: FAILED}
        for node in reversed(inside):
            item = self._number(Event("item", item=self._item[node]))
            events[node] = self._pivot(item, events[self._high[node]], events[self._low[node]])
        return events[top]

    def _pivot(self, item: int, if_working: int, if_failed: int) -> int:
        if (if_working, if_failed) == (WORKING, FAILED):
            return item
        return self._number(Event("pivot", (item, if_working, if_failed)))

    def _walk(self, top: int, end: int, other_end: int) -> tuple[list[int], list[int]]:
        """The nodes from `top` down to the ends, and those that every path to `end` goes through."""
        inside, cuts = [], [top]
        frontier, seen = [-top], {top, other_end}
        while (node := -heapq.heappop(frontier)) != end:
            inside.append(node)
            for child in {self._high[node], self._low[node]} - seen:
                seen.add(child)
                heapq.heappush(frontier, -child)
            if len(frontier) == 1:
                cuts.append(-frontier[0])
        return inside, cuts


def log_of_complement(log_p: Any) -> Any:
    """`log(1 - p)` from `log p`."""
    with np.errstate(all="ignore"):
        return log1mexp(np.minimum(log_p, 0.0))


def pivot_log_q(item: Any, if_working: Any, if_failed: Any) -> Any:
    return np.minimum(np.logaddexp(item + if_failed, log_of_complement(item) + if_working), 0.0)


def combined_log_q(kind: str, members: Sequence[Any]) -> Any:
    """An event's log-unreliability from its members', on numbers or arrays."""
    if kind == "parallel":
        return sum(members)
    if kind == "series":
        return reduce(lambda rest, member: pivot_log_q(member, rest, 0.0), members)
    return pivot_log_q(*members)

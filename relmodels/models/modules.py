"""The joint options of a module of discrete units, which make a series of such modules linear."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from relmodels.base.numbers import Array
from relmodels.formulas.arrays import accurate_log
from relmodels.models.events import Events, combined_log_q
from relmodels.problem.listing import units_that_may_be_too_reliable
from relmodels.problem.system import System
from relmodels.structure.diagram.sweep import FAILED, WORKING
from relmodels.units.mixes import undominated
from relmodels.units.options import Options

MOST_COMBINATIONS = 20_000
_MOST_TRIED = 100_000


@dataclass(frozen=True)
class Combinations:
    units: list[int]
    picks: Array  # [unit, combination]
    log_q: Array


class _TooMany(Exception):
    pass


def plan_combinations(
    system: System, options: list[Options], events: Events, blocks: list[str], drop_dominated: bool
) -> dict[int, Combinations] | None:
    """The combinations of each module of several units, or None if that cannot make these blocks linear."""
    if not system.is_discrete:
        return None
    tops = [events.of_block[block] for block in blocks]
    modules = {member for top in tops if not is_plain_parallel(events, top) for member in events.in_series(top)}
    units = {
        event: events.units_below(event)
        for event in modules.union(top for top in tops if is_plain_parallel(events, top))
    }
    appearances = Counter(unit for members in units.values() for unit in members)
    capped = units_that_may_be_too_reliable(system)
    plan = {}
    for module in sorted(modules):
        if events.all[module].members:
            if system.assign and any(system.units[unit].name in system.assign.positions for unit in units[module]):
                return None
            # A combination that is no better here may still be needed where its units serve something else.
            prunes = drop_dominated and all(appearances[unit] == 1 and unit not in capped for unit in units[module])
            try:
                plan[module] = _Lister(system, options, events, prunes).combinations(module)
            except _TooMany:
                return None
    return plan


def is_plain_parallel(events: Events, event: int) -> bool:
    """Its log-unreliability is a sum over items."""
    kind, members, _ = events.all[event]
    return kind == "parallel" and all(events.all[member].kind == "item" for member in members)


class _Lister:
    def __init__(self, system: System, options: list[Options], events: Events, prunes: bool) -> None:
        self._options, self._events, self._prunes = options, events, prunes
        self._resources = list(dict.fromkeys(filter(None, [*system.limits, system.minimize])))

    def combinations(self, event: int) -> Combinations:
        """Independent members are joined one at a time, so that dominated combinations never multiply."""
        kind, members, _ = self._events.all[event]
        units = self._events.units_below(event)
        if kind not in ("series", "parallel") or len(units) < sum(len(self._events.units_below(m)) for m in members):
            return self._pruned(self._all(event, units))
        joined = self.combinations(members[0])
        for member in map(self.combinations, members[1:]):
            left, right = _grid([len(joined.log_q), len(member.log_q)])
            picks = np.vstack([joined.picks[:, left], member.picks[:, right]])
            log_q = combined_log_q(kind, [joined.log_q[left], member.log_q[right]])
            joined = self._pruned(Combinations(joined.units + member.units, picks, log_q))
        return joined

    def _all(self, top: int, units: list[int]) -> Combinations:
        picks, events = _grid([len(self._options[unit]) for unit in units]), self._events
        log_q = {FAILED: np.zeros(1), WORKING: np.full(1, -np.inf)}
        below = events.below(top, log_q)
        if len(below) * picks.shape[1] > 100 * _MOST_TRIED:
            raise _TooMany
        for event in below:
            kind, members, _ = events.all[event]
            if kind == "item":
                unit = events.unit(event)
                with np.errstate(all="ignore"):
                    works, fails = self._options[unit].probabilities(kind=events.kind(event))
                    log_q[event] = accurate_log(fails, works)[picks[units.index(unit)]]
            else:
                log_q[event] = combined_log_q(kind, [log_q[member] for member in members])
        return Combinations(units, picks, log_q[top])

    def _pruned(self, listed: Combinations) -> Combinations:
        keep = np.arange(len(listed.log_q))
        if self._prunes:
            uses = np.zeros((len(keep), len(self._resources)))
            for unit, picks in zip(listed.units, listed.picks, strict=True):
                for column, resource in enumerate(self._resources):
                    uses[:, column] += self._options[unit].use(resource)[picks]
            keep = undominated(np.column_stack([uses, listed.log_q]))
        if len(keep) > MOST_COMBINATIONS:
            raise _TooMany
        return Combinations(listed.units, listed.picks[:, keep], listed.log_q[keep])


def _grid(sizes: list[int]) -> Array:
    if (count := math.prod(sizes)) > _MOST_TRIED:
        raise _TooMany
    strides = np.cumprod([1, *sizes[:-1]])
    return np.arange(count) // strides[:, None] % np.array(sizes)[:, None]

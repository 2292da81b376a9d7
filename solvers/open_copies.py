"""Copies that only the minimised resource bounds: past some count, they alone cost more than a design in hand."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from contextlib import suppress

from relmodels.base import size_limits
from relmodels.base.errors import InputError
from relmodels.evaluation.check import check
from relmodels.problem.design import Design
from relmodels.problem.ranges import allowances, copies_within, least_past
from relmodels.problem.system import System
from relmodels.problem.variants import with_most_copies
from relmodels.solvers.method import Outcome, Settings
from relmodels.units.resolved import ResolvedUnit

Search = Callable[[System, Settings], Outcome]

_SPARES_TRIED = (3, 15, 63, 255, 2047, size_limits.COPIES)


def with_few_copies(system: System, spares: int = _SPARES_TRIED[0]) -> System:
    """Each open-ended unit may have so many spares."""
    units = [unit for unit in system.units if unit.is_open_ended]
    copies = {
        unit.name: min(max(unit.min_copies, unit.required) + min(spares, _most_spares(unit)), size_limits.COPIES)
        for unit in units
    }
    return with_most_copies(system, copies) if copies else system


def _most_spares(unit: ResolvedUnit) -> int:
    return min(law.most_spares for law in unit.laws)


def search_bounded(system: System, settings: Settings, scout: Search, search: Search) -> Outcome:
    """`scout` looks for any design, and `search` is then given the copies that could beat it."""
    if not any(unit.is_open_ended for unit in system.units):
        return search(system, settings)
    assert system.minimize
    copies, found = _scouted(system, settings, scout)
    outcome = settings.clock.attempt(lambda: search(with_most_copies(system, copies), settings)) or Outcome()
    designs = [checked for design in (outcome.design, found) if design and (checked := check(system, design)).feasible]
    beyond = least_past(system.units, system.minimize, copies, system.problem)
    is_covered = outcome.bound is not None and outcome.bound <= beyond
    note = "" if is_covered or settings.clock.expired else f"More than {max(copies.values())} copies were not tried."
    return dataclasses.replace(
        outcome,
        design=min(designs, key=lambda one: one.loss or 0).design if designs else None,
        bound=None if outcome.bound is None else min(outcome.bound, beyond),
        infeasible=False,
        message=f"{note * (outcome.infeasible or outcome.bound is not None)} {outcome.message}".strip(),
        proof=outcome.proof | {"copies": copies} if outcome.proof and is_covered else None,
    )


def _scouted(system: System, settings: Settings, scout: Search) -> tuple[dict[str, int], Design | None]:
    """The most copies worth trying, and the design that shows it. Without one, the most that could be tried."""
    units = [unit for unit in system.units if unit.is_open_ended]
    found = settings.start if settings.start and check(system, settings.start).feasible else None
    copies = {unit.name: max(unit.min_copies, unit.required) for unit in units}
    with suppress(InputError):  # there are too many options or mixes to go on
        for spares in _SPARES_TRIED:
            if found or settings.clock.expired:
                break
            trial = with_few_copies(system, spares)
            design = scout(trial, Settings(settings.clock, gap=1e9)).design
            copies = {unit.name: trial.units[system.unit_of[unit.name]].max_copies for unit in units}
            found = design if design and check(system, design).feasible else None
            if spares >= max(map(_most_spares, units)):
                break
    if found:
        assert system.minimize
        most = allowances(system.units, system.minimize, check(system, found).uses[system.minimize], system.problem)
        within = {unit.name: copies_within(unit, system.minimize, most[unit.name], system.problem) for unit in units}
        copies = {name: min(count, size_limits.COPIES) for name, count in within.items()}
    return copies, found

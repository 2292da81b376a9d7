"""The options that a system's limits, targets and objective leave each unit."""

from __future__ import annotations

import copy

import numpy as np

from relmodels.base.numbers import Array
from relmodels.problem.ranges import allowances
from relmodels.problem.system import System
from relmodels.units.mixes import list_mixes
from relmodels.units.options import Options, option_grid


def list_options(system: System, drop_dominated: bool = True) -> list[Options]:
    """The options of each unit, less the mixes that cannot fit a limit. A unit may be left with none.

    A mix is also dropped if another is as reliable and uses no more, where reliability can only help.
    Turn that off for a model with rules that the problem does not state.
    """
    most = {}
    if any(unit.mixing for unit in system.units):
        most = {
            resource: allowances(system.units, resource, float(limit), system.problem)
            for resource, limit in system.limits.items()
        }
    capped = units_that_may_be_too_reliable(system)
    options = []
    for index, unit in enumerate(system.units):
        if unit.mixing:
            room = dict.fromkeys(filter(None, [system.minimize]), np.inf)
            for resource, by_unit in most.items():
                # What comes on top of the parts may be negative.
                room[resource] = by_unit[unit.name] / len(unit.items) if unit.only_parts_use(resource) else np.inf
            counts = list_mixes(unit, room, drop_dominated and index not in capped and not unit.option_uses)
            options.append(Options.of_mixes(unit, counts))
        else:
            options.append(option_grid(unit))
    return options


def units_that_may_be_too_reliable(system: System) -> set[int]:
    """Those under an upper target, or under an objective or target that is not coherent."""
    diagram = system.diagram
    blocks = [block for block in (system.maximize, *system.targets) if block in diagram.incoherent]
    blocks += [block for block, target in system.targets.items() if target.most < 1]
    nodes = diagram.below(diagram.roots[block] for block in blocks if block)
    return {system.event_rows[event] % len(system.units) for event in diagram.item[nodes]}


def usable_options(system: System, drop_dominated: bool = True, within_limits: bool = True) -> list[Options]:
    """`list_options` without those whose use is infinite. A unit left with none keeps one, which breaks a limit."""
    usable = []
    _ = system.diagram  # built once, and shared with the copy
    listed = copy.copy(system)
    listed.limits = system.limits if within_limits else {}
    for options in list_options(listed, drop_dominated):
        unit = options.unit
        if not len(options):
            counts = unit.min_copies * np.eye(1, len(unit.parts), dtype=int)
            options = Options.of_mixes(unit, counts)
        elif unit.levels:
            resources = [name for name in unit.uses if name in system.limits or name == system.minimize]
            keep = np.isfinite(known_uses(system, options, resources)).all(axis=0)
            if keep.any():
                columns = options.copies, options.mode, options.choice, options.counts
                options = Options(unit, *(column[keep] for column in columns))
        usable.append(options)
    return usable


def known_uses(system: System, options: Options, resources: list[str]) -> Array:
    """[resource, option] for a discrete unit, with zero for a use that design variables decide."""
    uses = np.zeros((len(resources), len(options)))
    for row, resource in enumerate(resources):
        if resource not in options.unit.uses or options.unit.uses[resource].names.isdisjoint(system.variables):
            uses[row] = options.use(resource)
    return uses

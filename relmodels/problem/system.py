"""A problem with every name resolved and checked: what evaluators, models and methods work from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import TYPE_CHECKING

from relmodels.base import size_limits
from relmodels.base.errors import InputError, first_few, in_cells, located, recording, unknown, warn
from relmodels.base.numbers import exact, plain
from relmodels.problem.drawings import Drawings
from relmodels.problem.events import Events
from relmodels.problem.problem import Problem
from relmodels.problem.ranges import bound_copies, check_domains, unbounded_copies
from relmodels.problem.resolve import resolve_units
from relmodels.problem.slips import check_for_slips
from relmodels.problem.targets import Target, resolve_targets
from relmodels.structure.blocks import Expression
from relmodels.structure.constants import with_constants
from relmodels.units.criteria import CRITERIA
from relmodels.units.resolved import ResolvedUnit

if TYPE_CHECKING:
    from relmodels.problem.rules import RuleRow
    from relmodels.structure.diagram.sweep import Diagram


class System:
    def __init__(self, problem: Problem, wanted: Sequence[str] = ()) -> None:
        """Signals and gates that are `wanted` become blocks even if the problem does not mention them."""
        self.cache: dict[type, object] = {}  # what later layers derive from it
        with located(source=problem.source), in_cells(problem._places), recording(problem._warnings) as raised:
            # The copy is checked afresh, since a problem's tables can be edited in place.
            self.problem = problem = problem.replace()
            self.maximize, self.minimize, self.assign = problem.maximize, problem.minimize, problem.assign
            self.criterion = CRITERIA[problem.measure]
            self.variables = {name: (exact(low), exact(high)) for name, (low, high) in problem.variables.items()}
            self.limits = {resource: exact(limit) for resource, limit in problem.limits.items()}
            self.targets: dict[str, Target] = resolve_targets(problem)
            drawings = Drawings(problem, [*self.targets, *wanted], next(iter(wanted), None))
            if drawings.events:
                problem.units = drawings.units()
            if len(problem.units) > size_limits.UNITS:
                raise InputError(f"more than the limit of {size_limits.UNITS} units; group some of them", "units")
            self.units: list[ResolvedUnit] = resolve_units(problem)
            for unit in self.units:
                if unit.name in drawings.ageing:
                    unit.behave(replace(unit.behaviour, lives=(unit.behaviour.life(0)._replace(law="weibull"),)))
                self.variables |= {name: (exact(low), exact(high)) for name, (low, high) in unit.variables.items()}
            # Each physical item, `same_as` ones too, to the index of the unit that decides it.
            self.unit_of = {item: index for index, unit in enumerate(self.units) for item in unit.items}
            self.items = [*problem.units, *(item for item in self.unit_of if item not in problem.units)]
            self.resources = self._resources()
            check_for_slips(problem, self.units)
            self.blocks = self._blocks(drawings)
            self._check_measure()
            events = Events(problem, self.units, self.items, self.blocks)
            # The diagram's variables, and the blocks in terms of those. Mostly they are `items` and `blocks`.
            self.events, self.gates, self.at_level = events.events, events.gates, events.at_level
            self.event_names = list(self.events)
            self.kinds = max(len(unit.behaviour.kinds) for unit in self.units)
            self.folded: dict[str, bool] = {}  # the events that no block reads any more, and whether each works
            if settled := {name: works for name, works in drawings.settled().items() if name in self.events}:
                self._fold_if_large(settled)
            if self.criterion.adds:
                self._check_groups_add()
            bound_copies(self.units, self.limits, self.minimize, problem)
            check_domains(self.units, problem)
            self.rules: dict[str, RuleRow] = {}  # by the resource that stands for it
            if problem.rules:
                from relmodels.problem.rules import apply_rules

                self.rules = apply_rules(self.units, self.resources, problem)
                self.limits |= {resource: row.limit for resource, row in self.rules.items()}
                self.resources += self.rules
            if problem.ahp:
                from relmodels.problem.ahp import warn_of_inconsistency

                warn_of_inconsistency(problem.ahp, problem.source)
        self.warnings = tuple(raised)

    def _resources(self) -> list[str]:
        used = dict.fromkeys(resource for unit in self.units for resource in unit.resources)
        for resource in self.limits:
            if resource not in used:
                raise unknown("resource (no unit uses it)", resource, used, "limits")
        if self.minimize and self.minimize not in used:
            raise unknown("resource (no unit uses it)", self.minimize, used, "minimize")
        return list(dict.fromkeys([*self.limits, *used]))

    def _blocks(self, drawings: Drawings) -> dict[str, Expression]:
        """Every block in the order stated, and a block of the same name for a unit that has a target."""
        blocks, members, places = drawings.blocks, drawings.members, drawings.places
        for name in blocks:
            if name in self.unit_of:
                raise InputError(f"a unit has the same name, {name!r}; rename one of them", places[name])
        known = blocks.keys() | self.unit_of.keys()
        for name, mentioned in members.items():
            for member in mentioned:
                if member not in known:
                    place = drawings.references.get(member, places[name])
                    raise unknown("unit or block", member, [*blocks, *self.items], place)
        try:
            TopologicalSorter(members).prepare()
        except CycleError as error:
            cycle = error.args[1][::-1]
            raise InputError(
                f"blocks form a cycle ({' -> '.join(cycle[:30])}); a block cannot contain itself", places[cycle[0]]
            ) from None
        for place, name in self._aims():
            if name not in known:
                raise unknown("block", name, [*blocks, *self.items], place)
            blocks.setdefault(name, name)
        for name in self.problem.apportion:
            if name not in known:
                raise unknown("unit or block", name, [*blocks, *self.items], "apportion")
        if not blocks:
            raise InputError('there is no block; add one, such as system = "series(a, b)"', "blocks")
        if not self.units:
            raise InputError("there is no unit; a system needs something that can fail", "units")
        self._contained = {member for mentioned in members.values() for member in mentioned}
        self._report_idle([item for item in self.items if item not in self._contained and item not in blocks])
        return blocks

    def _check_measure(self) -> None:
        problem = self.problem
        if problem.mission_time is not None and problem.measure != "reliability" and not problem.fault_tree:
            warn(
                f'measure = "{problem.measure}" is a long-run average, which no mission time changes',
                "mission_time",
                problem.source,
            )
        stated = [key for key in ("common_cause", "demand") if getattr(problem, key) not in (None, {})]
        if self.criterion.adds and stated:
            remedy = "state common_cause on each voted group" if problem.common_cause else "remove it"
            raise InputError(f'measure = "pfd" does not take this key; {remedy}', stated[0])
        if self.assign and (stated := stated + ["measure"] * (problem.measure != "reliability")):
            raise InputError(
                "an assignment does not take this key; remove it, or state the positions as units", stated[0]
            )

    def _check_groups_add(self) -> None:
        from relmodels.structure.diagram.sweep import FAILED

        diagram = self.diagram
        for name in self.blocks:
            if any(diagram.low[node] != FAILED for node in diagram.below([diagram.roots[name]])):
                raise InputError(
                    'under measure = "pfd" groups can only be in series, since averages do not multiply; '
                    'make equal channels in parallel one unit, with a voting such as "1oo2"',
                    f"blocks.{name}",
                )

    def _fold_if_large(self, settled: dict[str, bool]) -> None:
        """A folded event has no importance and is in no cut set, so a tree that is easy as it stands is left whole."""
        from relmodels.structure.diagram.build import small_diagram

        if diagram := small_diagram(self.gates, self.event_names, self.main_block):
            self.diagram = diagram
            return
        self.blocks, self.gates = with_constants(self.blocks, settled), with_constants(self.gates, settled)
        self.folded = settled
        names = first_few(settled, 3)
        cause = f"{len(settled)} events are certain or impossible ({names}), and in so large a tree are folded away"
        warn(f"{cause}: they get no importance and are in no cut set", "fault_tree", self.problem.source)

    def _aims(self) -> list[tuple[str, str]]:
        """The block of the objective and of each target, with the key that names it."""
        problem = self.problem
        objective = [("maximize", self.maximize)] if self.maximize else []
        return objective + [
            ("targets" if block in problem.targets else "functions" if block in problem.functions else "ahp", block)
            for block in self.targets
        ]

    def _report_idle(self, idle: list[str]) -> None:
        positions = set(self.assign.positions if self.assign else ())
        if unused := [item for item in idle if item in positions]:
            raise InputError(f"position {unused[0]!r} is unused; put it in a block or remove it", "assign.positions")
        if idle:
            warn(f"no block contains {', '.join(idle[:5])}{', ...' * (len(idle) > 5)}", "units", self.problem.source)

    @property
    def beyond_units(self) -> str | None:
        """The first thing stated that makes it more than independent units over a mission, as a refusal names it."""
        if self.criterion.name != "reliability":
            return f'measure = "{self.criterion.name}"'
        return (
            "a demand"
            if self.problem.demand is not None
            else "[common_cause] groups" * bool(self.problem.common_cause) or None
        )

    def unmet_levels(self) -> list[str]:
        """A sentence for each unit, of the first few, that falls short of a level with the most copies allowed."""
        notes = []
        for unit in self.units:
            levels = [kind.level for kind in unit.behaviour.kinds if kind.level is not None]
            most = unit.max_copies * max(life.numbers["capacity"] for life in unit.behaviour.lives) if levels else 0
            if short := [plain(level) for level in dict.fromkeys(levels) if level > most]:
                has = f"{unit.name} has a capacity of {plain(Decimal(most))} at most"
                notes.append(f"{has}, short of the demand of {first_few(short, 4)}.")
        return notes[:3]

    def check_objective(self, remedy: str = "") -> None:
        if not (self.maximize or self.minimize):
            cause = f'there is no objective; add maximize = "BLOCK" or minimize = "RESOURCE"{remedy}'
            raise InputError(cause, source=self.problem.source)

    def check_searchable(self, open_ended: bool = False) -> None:
        """Refuses a problem whose designs can be judged one by one, but cannot all be listed and computed."""
        with located(source=self.problem.source), in_cells(self.problem._places):
            for unit in self.units:
                for mode in () if unit.is_plain else unit.modes:
                    unit.check_lives(mode, max(unit.copy_counts_in(mode)[-1:], default=0))
                is_open = (unit.is_continuous or unit.r_formula) and unit.max_copies > unit.required
                if is_open and not all(law.takes_ranges for law in unit.laws):
                    cause = "standby with a life that ages takes no range; give the unit levels, or list parts"
                    raise InputError(cause, f"units.{unit.name}.strategy")
                if unit.is_open_ended and not open_ended:
                    raise unbounded_copies(unit)

    @cached_property
    def main_block(self) -> str:
        """The block that stands for the whole system."""
        if self.maximize or "system" in self.blocks:
            return self.maximize or "system"
        outermost = [name for name in self.blocks if name not in self._contained]
        return next((name for name in outermost if name in self.targets), (outermost or list(self.blocks))[0])

    @cached_property
    def diagram(self) -> Diagram:
        from relmodels.structure.diagram.build import build_diagram

        with located("blocks", self.problem.source):
            return build_diagram(self.gates, self.event_names, self.main_block)

    @cached_property
    def event_rows(self) -> list[int]:
        """For each event, its kind times the number of units, plus its unit. Events that share one are as likely."""
        return [event.kind * len(self.units) + event.unit for event in self.events.values()]

    @property
    def is_discrete(self) -> bool:
        return not self.variables and (self.assign is not None or not any(unit.is_continuous for unit in self.units))

"""The blocks of a problem, from expressions, a GO chart, networks and a fault tree. They may refer to each other."""

from __future__ import annotations

from collections.abc import Mapping
from decimal import Decimal
from typing import TYPE_CHECKING

from relmodels import door
from relmodels.base.errors import InputError, located, unknown, warn
from relmodels.base.numbers import typed
from relmodels.structure.blocks import Expression, names_in, parse_block
from relmodels.units.unit import Unit, sources_in, stated_keys

if TYPE_CHECKING:
    from relmodels.problem.problem import Problem


class Drawings:
    """Of the signals and gates, only those that the problem mentions become blocks."""

    def __init__(self, problem: Problem, asked_for: list[str], picked: str | None = None) -> None:
        self._problem, self._picked = problem, picked
        self.blocks: dict[str, Expression] = {}
        self.places: dict[str, str] = {}  # where each block is defined
        self.members: dict[str, list[str]] = {}  # the names that each block mentions
        self.references: dict[str, str] = {}  # each name that a drawing uses, with a place where it does
        self.events: dict[str, Decimal | None] = {}
        self.ageing: set[str] = set()  # the events that take a Weibull law from the tree
        self._term = "unavailability" if problem.measure == "availability" else "unreliability"
        self._shared: set[str] = set()
        self._partial: set[str] = set()
        for name, text in problem.blocks.items():
            with located(f"blocks.{name}"):
                self._add({name: parse_block(str(text))}, f"blocks.{name}")
        if problem.networks:
            self._add_networks()
        if problem.go or problem.fault_tree:
            lists = (*self.members.values(), problem.hierarchy, *problem.hierarchy.values(), problem.apportion)
            wanted = {problem.maximize or "", *asked_for, *(name for names in lists for name in names)}
            if problem.go:
                self._add_chart(wanted)
            if problem.fault_tree:
                self._add_tree(wanted | self.references.keys())

    def _add(self, blocks: Mapping[str, Expression], place: str) -> None:
        for name, expression in blocks.items():
            if name in self.blocks:
                raise InputError(f"{self.places[name]} defines {name!r} too; rename one of them", place)
            self.blocks[name], self.places[name] = expression, place
            self.members[name] = list(names_in(expression))

    def _add_networks(self) -> None:
        from relmodels.structure.network import network_gate, units_in

        self.references |= units_in(self._problem.networks)
        for name, network in self._problem.networks.items():
            self._add({name: network_gate(name, network, self._problem.source)}, f"networks.{name}")

    def _add_chart(self, wanted: set[str]) -> None:
        from relmodels.structure.go import chart_blocks, units_in

        self.references |= units_in(self._problem.go)
        self._add(chart_blocks(self._problem.go, wanted, "system" in self.blocks), "go")

    def _add_tree(self, wanted: set[str]) -> None:
        problem = self._problem
        elsewhere = {*self.blocks, *(problem.assign.positions if problem.assign else ())}
        tree = door.tree_files.read_tree(
            problem.fault_tree, problem.mission_time, wanted, elsewhere | problem.units.keys(), self._picked
        )
        self._add(tree.blocks, "fault_tree")
        self.events = {name: probability for name, probability in tree.events.items() if name not in elsewhere}
        self._shared, self._partial = tree.shared, tree.partial
        self.ageing = tree.ageing & self.events.keys()

    def _has_source(self, unit: Unit) -> bool:
        return bool(sources_in(stated_keys(unit), self._problem.measure))

    def settled(self) -> dict[str, bool]:
        """Whether each event that is certain or impossible works, if the problem leaves it as the tree has it."""
        problem = self._problem
        if self._has_source(problem.defaults) or stated_keys(problem.defaults).keys() & {"copies", "voting"}:
            return {}
        return {
            name: not probability
            for name, probability in self.events.items()
            if probability in (0, 1) and stated_keys(problem.units[name]) == {self._term: probability}
        }

    def units(self) -> dict[str, Unit]:
        """The problem's units and the tree's events. The tree's probability holds where the problem states none."""
        problem = self._problem
        units = dict(problem.units)
        has_default = self._has_source(problem.defaults)
        for name, probability in self.events.items():
            keys = stated_keys(units[name]) if name in units else {}
            if name in self._shared:
                # A common cause is no part, so it has no copies and no cost unless it is given them.
                defaults = stated_keys(problem.defaults)
                single = {key: 1 for key in ("copies", "required") if defaults.keys() & {key, "voting"}}
                keys = keys if "voting" in keys else single | keys
                keys["uses"] = dict.fromkeys(problem.defaults.uses, 0) | keys.get("uses", {})
            if (name in self._shared or not has_default) and not (
                sources_in(keys, problem.measure) or "same_as" in keys
            ):
                if probability is None:
                    raise InputError(
                        f'the basic event {name!r} has no probability; give it <float value="..."/> in the tree, '
                        "or an unreliability in [units]",
                        "fault_tree",
                    )
                keys[self._term] = typed(probability)
            else:
                self.ageing.discard(name)
                if name in self._partial and probability is not None and keys.get(self._term) != typed(probability):
                    cause = "this is only its independent failure; its common causes keep the tree's probabilities"
                    warn(cause, f"units.{name}", problem.source)
            units[name] = Unit(**keys)
        if self.events:
            expected = {name for names in self.members.values() for name in names} | self.events.keys()
            expected |= {unit.same_as or "" for unit in units.values()}
            for name in problem.units:
                if name not in expected:
                    raise unknown("basic event", name, self.events, "units")
        return units

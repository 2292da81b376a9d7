"""The tree of elements: from `[hierarchy]`, from the named blocks, or from the independent modules."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from functools import reduce
from graphlib import CycleError, TopologicalSorter

from relmodels.base.errors import InputError, first_few, unknown
from relmodels.problem.system import System
from relmodels.solvers.cascade.structure import Structure
from relmodels.structure.blocks import Expression, Gate, names_in

Members = dict[str, list[str]]


class Tree:
    """Elements by name, parents first. What several elements list belongs to their nearest common ancestor."""

    def __init__(self, system: System, structure: Structure) -> None:
        members = _stated(system) if system.problem.hierarchy else _derived(system, structure)
        listed_by: Members = defaultdict(list)
        for element, names in members.items():
            for name in names:
                listed_by[name].append(element)
        tops = [element for element in members if element not in listed_by]
        self.root = tops[0] if len(tops) == 1 else _unused_name("all", {*members, *system.blocks, *system.items})
        self.parent: dict[str, str | None] = {self.root: None}
        self.depth = {self.root: 0}
        for element in TopologicalSorter({name: listed_by[name] for name in members}).static_order():
            if element != self.root:
                self._add(element, self.common(listed_by[element]))
        self.home = {item: self.common(listed_by[item]) for item in system.items}
        for unit in system.units:
            if unit.r_formula and len(system.units) > 1:
                for item in unit.items:
                    self._add(item, self.home[item])
                    self.home[item] = item
        self.stated_order = {name: place for place, name in enumerate(listed_by)}

    def _add(self, element: str, parent: str) -> None:
        self.parent[element], self.depth[element] = parent, self.depth[parent] + 1

    def common(self, elements: Iterable[str]) -> str:
        """The nearest common ancestor, which is the root if there are no elements."""
        return reduce(self._meet, set(elements) or [self.root])

    def _meet(self, one: str, other: str) -> str:
        while one != other:
            one, other = (one, other) if self.depth[one] >= self.depth[other] else (other, one)
            one = self.parent[one] or ""
        return one

    def up_to(self, element: str, ancestor: str | None) -> list[str]:
        """The element and those above it, short of `ancestor`."""
        path = []
        step: str | None = element
        while step is not None and step != ancestor:
            path.append(step)
            step = self.parent[step]
        return path


def _unused_name(name: str, taken: set[str]) -> str:
    while name in taken:
        name += "_"
    return name


def _derived(system: System, structure: Structure) -> Members:
    blocks = [block for block in system.blocks if block not in system.unit_of and structure.key(block)]
    members = {block: list(names_in(system.blocks[block])) for block in blocks}
    if any(name in members for names in members.values() for name in names):
        return members
    for block in blocks:
        members |= _modules_in(block, structure)
    return members


def _modules_in(block: str, structure: Structure) -> Members:
    members: Members = {block: []}
    seen: set[Expression] = set()
    top = structure.node(block)
    stack = [(block, node) for node in reversed(structure.inputs(top) if isinstance(top, Gate) else [top])]
    while stack:
        element, node = stack.pop()
        if isinstance(node, str):
            members[element].append(node)
        elif node not in seen:
            seen.add(node)
            if node in structure.modules and len(node.inputs) > 1:
                module = structure.keys[node].name
                members[element].append(module)
                members[module], element = [], module
            stack += [(element, member) for member in reversed(structure.inputs(node))]
    return members


def _stated(system: System) -> Members:
    members = {element: list(names) for element, names in system.problem.hierarchy.items()}
    for element, names in members.items():
        place = f"hierarchy.{element}"
        if element in system.unit_of:
            raise InputError("a unit has the same name; give the element another", place)
        if not names:
            raise InputError("it is empty; list its units, blocks or elements, or remove it", place)
        for name in names:
            if name not in members and name not in system.blocks and name not in system.unit_of:
                raise unknown("unit, block or element", name, [*members, *system.blocks, *system.items], place)
    # A block that is listed but not spelt out keeps the members of its expression.
    pending = [name for names in members.values() for name in names]
    while pending:
        if (name := pending.pop()) not in members and name not in system.unit_of:
            members[name] = list(names_in(system.blocks[name]))
            pending += members[name]
    try:
        TopologicalSorter(members).prepare()
    except CycleError as error:
        cycle = error.args[1][::-1]
        raise InputError(
            f"its elements form a cycle ({' -> '.join(cycle[:30])}); an element cannot contain itself", "hierarchy"
        ) from None
    listed = {name for names in members.values() for name in names}
    if missed := [item for item in system.items if item not in listed]:
        names_missed = first_few(map(repr, missed), 5)
        raise InputError(f"it misses the unit{'s' * (len(missed) > 1)} {names_missed}; list every unit", "hierarchy")
    return members

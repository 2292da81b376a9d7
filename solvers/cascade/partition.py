"""Who computes what, and so what each element must agree on with its parent."""

from __future__ import annotations

from collections import defaultdict

from relmodels.problem.system import System
from relmodels.solvers.cascade.element import Element, Holding
from relmodels.solvers.cascade.hierarchy import Tree
from relmodels.solvers.cascade.structure import Key, Structure
from relmodels.structure.blocks import Gate
from relmodels.units.options import Options
from relmodels.units.resolved import ResolvedUnit

# A block that reads more than this from other elements is not copied into its element, which is then a mere group.
_MOST_BORROWED = 12


def _variables_of(unit: ResolvedUnit, system: System) -> tuple[Key, ...]:
    names = {name for formula in (unit.r_formula, *unit.uses.values()) if formula for name in formula.names}
    return tuple(Key("variable", name) for name in sorted(names) if name in system.variables)


def partition(system: System, options: list[Options]) -> dict[str, Element]:
    """The elements, depth first."""
    return _Partition(system, options).elements


class _Partition:
    def __init__(self, system: System, options: list[Options]) -> None:
        self.system = system
        self.structure = structure = Structure(system)
        self.tree = tree = Tree(system, structure)
        self.homes = {Key("block", item): home for item, home in tree.home.items()}
        for unit, choices in zip(system.units, options, strict=True):
            if len(choices) > 1:
                # Whole numbers cannot be agreed on by degrees, so the common ancestor of twins decides them.
                home = tree.common(tree.home[item] for item in unit.items)
                self.homes |= {Key("block", item): home for item in unit.items}
        self.elements = self._occupied()
        self.readers: dict[Key, list[str]] = defaultdict(list)
        self._hold_units(options)
        for node in structure.nodes:
            if isinstance(node, Gate):
                inputs = (self.homes[structure.keys[member]] for member in structure.inputs(node))
                self.homes[structure.keys[node]] = tree.common(inputs)
        self._place_gates()
        self._connect()

    def _occupied(self) -> dict[str, Element]:
        tree = self.tree
        children = defaultdict(list)
        occupied = {element for home in set(self.homes.values()) for element in tree.up_to(home, None)}
        for name in sorted(occupied - {tree.root}, key=tree.stated_order.__getitem__, reverse=True):
            children[tree.parent[name]].append(name)
        elements, stack = {}, [tree.root]
        while stack:
            name = stack.pop()
            elements[name] = Element(name, tree.parent[name], tree.depth[name])
            stack += children[name]
        return elements

    def _hold_units(self, options: list[Options]) -> None:
        used: dict[str, set[str]] = defaultdict(set)
        for index, unit in enumerate(self.system.units):
            by_home, variables = defaultdict(list), _variables_of(unit, self.system)
            for item in unit.items:
                by_home[self.homes[Key("block", item)]].append(item)
            for home, items in by_home.items():
                self.elements[home].holdings.append(Holding(options[index], tuple(items), variables))
                used[home] |= set(unit.resources)
                for key in (*variables, *[Key("unit", unit.name)] * unit.is_continuous):
                    self.readers[key].append(home)
        for element in reversed(self.elements.values()):
            element.resources = [resource for resource in self.system.resources if resource in used[element.name]]
            used[element.parent or ""] |= used[element.name]

    def _place_gates(self) -> None:
        """A module is computed once, where its inputs meet. Any other gate is computed wherever it is wanted."""
        system, structure, root = self.system, self.structure, self.elements[self.tree.root]
        modules = {structure.keys[node] for node in structure.modules}
        blocks = {
            name: structure.key(name) for name in self.elements if name in system.blocks or name in system.unit_of
        }
        blocks |= {key.name: key for key in modules if key.name in self.elements}
        blocks[root.name] = blocks.get(root.name) or structure.key(system.main_block)
        targets = {name: structure.keys[structure.node(name)] for name in system.targets}
        main = structure.keys[structure.node(system.main_block)]
        programs = structure.programs([main, *targets.values(), *filter(None, blocks.values())])
        wanted = defaultdict(list)
        for name, key in targets.items():
            self.elements[self.homes[key]].targets[name] = key, system.targets[name]
            wanted[key].append(self.homes[key])
        root.limits = dict(system.limits)
        root.objective = Key("use", system.minimize) if system.minimize else main
        wanted[main].append(root.name)
        for name, block in blocks.items():
            if block and (block in modules or self._borrows_little({step.pivot for step in programs[block]}, name)):
                self.elements[name].block = block
                wanted[block].append(name)
        for key in structure.keys.values():
            if key in modules:
                self.readers[key] += wanted[key]
            for name in [self.homes[key]] if key in modules else dict.fromkeys(wanted[key]):
                for step in programs.get(key, ()):
                    self.elements[name].steps.append(step)
                    if step.pivot.kind == "block":
                        self.readers[step.pivot].append(name)

    def _borrows_little(self, inputs: set[Key], element: str) -> bool:
        homes = [self.homes[key] for key in inputs if key in self.homes]
        return sum(self.tree.common([home, element]) != element for home in homes) <= _MOST_BORROWED

    def _connect(self) -> None:
        tree = self.tree
        for key, readers in self.readers.items():
            source = [self.homes[key]] if key in self.homes else []
            meeting = tree.common(readers + source)
            producers = tree.up_to(source[0], meeting) if source else []
            for name in dict.fromkeys(
                name for end in dict.fromkeys(readers + source) for name in tree.up_to(end, meeting)
            ):
                if readers:
                    self.elements[name].interface.append(key)
                    if name not in producers:
                        self.elements[name].linking.append(key)
        for element in self.elements.values():
            element.steps = list(dict.fromkeys(element.steps))
            if element.parent is not None:
                element.interface += [Key("use", resource) for resource in element.resources]
                self.elements[element.parent].children[element.name] = element.interface

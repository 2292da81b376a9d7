"""The definitions in Open-PSA files, with every reference resolved. What they mean is left to `fault_tree.py`."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from relmodels.base import checks, size_limits
from relmodels.base.dependencies import inputs_first
from relmodels.base.errors import InputError, located, nearest, unknown, warn
from relmodels.files.open_psa.xml_elements import Element, read_elements

EVENTS = ("gate", "basic-event", "house-event")
REFERENCES = (*EVENTS, "event", "parameter")
_ROOTS = ("opsa-mef", "open-psa")
_WHOLE = re.compile(r"|xpointer\(/(?:[\w*-]+/)?\*\)|element\(/1\)")
_DATA = ("define-basic-event", "define-house-event", "define-parameter")
_LOGIC = ("define-gate", "define-component", "define-CCF-group", *_DATA)
_CONTENTS = {
    "opsa-mef": ("define-fault-tree", "model-data", *_LOGIC),
    "open-psa": ("define-fault-tree", "model-data", *_LOGIC),
    "define-fault-tree": _LOGIC,
    "define-component": _LOGIC,
    "model-data": (*_DATA, "define-CCF-group"),
}
_OF_EVENT_TREES = (
    *("define-event-tree", "define-initiating-event", "define-initiating-event-group", "define-rule"),
    *("define-consequence", "define-consequence-group"),
)
# These change the answer, so nobody is told to take them out.
_REFUSED = {
    "define-substitution": "a substitution rewrites cut sets; state its rule with gates, such as <and> with <not>",
    "define-alignment": "an alignment weighs phases; evaluate each phase with its house events set, and weigh those",
    "define-extern-library": "no outside code is run; write the function's values as parameters",
    "define-extern-function": "no outside code is run; write the function's values as parameters",
    "extern-function": "no outside code is run; write the function's value as a parameter",
    "test-initiating-event": "it has a value only on a path of an event tree; put that value in its place",
    "test-functional-event": "it has a value only on a path of an event tree; put that value in its place",
}


class Definition(NamedTuple):
    kind: str  # gate, basic-event, house-event or parameter
    name: str  # with its containers' names in front if it is private
    scope: str  # the path of its containers, such as "tree.component."
    element: Element

    @property
    def body(self) -> Element | None:
        return next(iter(self.element.children), None)


class Group(NamedTuple):
    """Of basic events with common causes."""

    name: str
    members: tuple[str, ...]
    scope: str
    element: Element


def unsupported(element: Element, supported: Sequence[str]) -> InputError:
    near = nearest(element.tag, supported, 0.8)
    remedy = f"did you mean <{near}>?" if near else f"rewrite it with {', '.join(supported)}"
    return element.error(f"<{element.tag}> is not supported here; {_REFUSED.get(element.tag, remedy)}")


class Model:
    """Events and parameters have separate names."""

    def __init__(self, files: Sequence[str]) -> None:
        self.events: dict[str, Definition] = {}
        self.parameters: dict[str, Definition] = {}
        self._by_path: dict[tuple[bool, str], Definition] = {}
        self.group_of: dict[str, Group] = {}
        self.event_trees: list[Element] = []
        self._read = set(map(os.path.realpath, files))
        self._folders = {Path(file).parent for file in self._read}
        self._groups: list[tuple[Element, str, str]] = []
        for file in files:
            root = read_elements(file)
            if root.tag not in _ROOTS:
                raise root.error(f"is not an Open-PSA model, which starts with <opsa-mef> and not <{root.tag}>")
            self._collect(root, "", "public")
        for group in self._groups:
            self._define_group(*group)
        if self.event_trees:
            first = self.event_trees[0]
            warn("event trees are skipped, so only fault trees are evaluated", f"line {first.line}", first.file)

    def _members(self, container: Element, depth: int = 0) -> Iterator[Element]:
        """With what its includes stand for. A file is read once, and only from a model's folder or below it."""
        for element in container.children:
            if element.tag != "include":
                yield element
                continue
            name = element.attributes.get("href") or element.attribute("file")
            file = os.path.join(os.path.dirname(element.file), name.replace("\\", "/"))
            path = Path(os.path.realpath(file))
            if "://" in name or not any(map(path.is_relative_to, self._folders)):
                raise element.error(
                    f"{name!r} is not beside the model; copy it there, or list both files in fault_tree"
                )
            if not _WHOLE.fullmatch(element.attributes.get("xpointer", "")) or depth > size_limits.NESTING:
                raise element.error(
                    "only a whole file can be included; put the part that is meant in a file of its own"
                )
            if not path.is_file():
                raise element.error(f"the included file {name!r} is missing; put it beside the model")
            if str(path) not in self._read:
                self._read.add(str(path))
                root = read_elements(file)
                is_opened = root.tag in (*_ROOTS, "model-data") or element.attributes.get("xpointer", "").endswith(
                    "/*)"
                )
                yield from self._members(root if is_opened else root._replace(children=[root]), depth + 1)

    def _collect(self, container: Element, scope: str, inherited_role: str) -> None:
        for element in self._members(container):
            if element.tag in _OF_EVENT_TREES:
                self.event_trees.append(element)
                continue
            # An included file may hold whatever a file may.
            if element.tag not in _CONTENTS[container.tag if element.file == container.file else "opsa-mef"]:
                raise unsupported(element, _CONTENTS[container.tag])
            if (role := element.attributes.get("role", inherited_role)) not in ("public", "private"):
                raise element.error(f"the role {role!r} is unknown; write public or private")
            if element.tag == "model-data":
                self._collect(element, scope, role)
            elif element.tag == "define-CCF-group":
                self._groups.append((element, scope, role))
            elif element.tag in _CONTENTS:
                self._collect(element, f"{scope}{element.attribute('name')}.", role)
            else:
                self._define(element, scope, role)

    def _define(self, element: Element, scope: str, role: str) -> None:
        with located(source=element.file):
            own = checks.name(element.attribute("name"), f"line {element.line}")
        kind = element.tag.removeprefix("define-")
        definition = Definition(kind, scope + own if role == "private" else own, scope, element)
        table = self.parameters if kind == "parameter" else self.events
        if earlier := table.get(definition.name) or self._by_path.get((kind == "parameter", scope + own)):
            raise element.error(f"{own!r} is already defined at line {earlier.element.line}; keep one definition")
        if len(element.children) > 1 or (kind in ("gate", "parameter") and not element.children):
            what = "formula" if kind == "gate" else "expression"
            raise element.error(f"the {kind} {own!r} has {len(element.children)} {what}s; give it one")
        table[definition.name] = self._by_path[kind == "parameter", scope + own] = definition

    def _define_group(self, element: Element, scope: str, role: str) -> None:
        """The group defines its members. One that is also declared with no probability is the same event."""
        members: list[str] = []
        for member in (member for child in element.children if child.tag == "members" for member in child.children):
            if member.tag not in ("basic-event", "event"):
                raise unsupported(member, ["basic-event"])
            if (event := self.find(member._replace(tag="basic-event"), scope)) is None:
                self._define(member._replace(tag="define-basic-event"), scope, role)
                event = self._by_path[False, scope + member.attribute("name")]
            if event.body or event.name in (*self.group_of, *members):
                raise member.error(f"{event.name!r} has another probability or group too; keep one of them")
            members.append(event.name)
        if len(members) < 2:
            raise element.error("a common-cause group needs two members or more; list them in <members>")
        self.group_of |= dict.fromkeys(members, Group(element.attribute("name"), tuple(members), scope, element))

    def find(self, reference: Element, scope: str) -> Definition | None:
        """The nearest container's definition comes before a public one."""
        name, is_parameter = reference.attribute("name"), reference.tag == "parameter"
        if reference.children:
            raise reference.error(f"<{reference.tag}> is a reference and holds nothing; close it with />")
        found = (
            self._by_path.get((is_parameter, scope + name))
            or (self.parameters if is_parameter else self.events).get(name)
            or self._by_path.get((is_parameter, name))
        )
        kind = reference.attributes.get("type") if reference.tag == "event" else reference.tag
        if found and kind not in (None, found.kind):
            raise reference.error(f"{name!r} is defined as a {found.kind}, not a {kind}; write <{found.kind} .../>")
        return found

    def undefined(self, reference: Element) -> InputError:
        known = self.parameters if reference.tag == "parameter" else self.events
        what = reference.tag.replace("-", " ")
        return reference.error(unknown(f"{what} (it is undefined)", reference.attribute("name"), known).cause)

    def in_order(self, kind: str) -> list[Definition]:
        """The gates or the parameters, each after those that it refers to."""
        table = self.parameters if kind == "parameter" else self.events
        inputs = {
            name: [other.name for other in self.referred_to(definition) if other.kind == kind]
            for name, definition in table.items()
            if definition.kind == kind
        }
        faulty: list[Element] = []

        def place_of(name: str) -> str:
            faulty.append(table[name].element)
            return f"line {faulty[0].line}"

        try:
            return [table[name] for name in inputs_first(inputs, f"{kind}s", place_of)]
        except InputError as error:
            raise faulty[0].error(error.cause) from None

    def referred_to(self, definition: Definition) -> Iterator[Definition]:
        stack = list(definition.element.children)
        while stack:
            element = stack.pop()
            if element.tag not in REFERENCES:
                stack += element.children
            elif found := self.find(element, definition.scope):
                yield found

"""The definitions in Open-PSA files, with every reference resolved. What they mean is left to `fault_tree.py`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from relmodels.base import checks
from relmodels.base.dependencies import inputs_first
from relmodels.base.errors import InputError, located, unknown
from relmodels.files.open_psa.xml_elements import Element, read_elements

EVENTS = ("gate", "basic-event", "house-event")
REFERENCES = (*EVENTS, "event", "parameter")
_DATA = ("define-basic-event", "define-house-event", "define-parameter")
_LOGIC = ("define-gate", "define-component", *_DATA)
_CONTENTS = {
    "opsa-mef": ("define-fault-tree", "model-data", *_LOGIC),
    "open-psa": ("define-fault-tree", "model-data", *_LOGIC),
    "define-fault-tree": _LOGIC,
    "define-component": _LOGIC,
    "model-data": _DATA,
}


class Definition(NamedTuple):
    kind: str  # gate, basic-event, house-event or parameter
    name: str  # with its containers' names in front if it is private
    scope: str  # the path of its containers, such as "tree.component."
    element: Element

    @property
    def body(self) -> Element | None:
        return next(iter(self.element.children), None)


def unsupported(element: Element, supported: Sequence[str]) -> InputError:
    return element.error(f"<{element.tag}> is not supported here; rewrite it with {', '.join(supported)}, or remove it")


class Model:
    """Events and parameters have separate names."""

    def __init__(self, files: Sequence[str]) -> None:
        self.events: dict[str, Definition] = {}
        self.parameters: dict[str, Definition] = {}
        self._by_path: dict[tuple[bool, str], Definition] = {}
        for file in files:
            root = read_elements(file)
            if root.tag not in ("opsa-mef", "open-psa"):
                raise root.error(f"is not an Open-PSA model, which starts with <opsa-mef> and not <{root.tag}>")
            self._collect(root, "", "public")

    def _collect(self, container: Element, scope: str, inherited_role: str) -> None:
        for element in container.children:
            if element.tag not in _CONTENTS[container.tag]:
                raise unsupported(element, _CONTENTS[container.tag])
            if (role := element.attributes.get("role", inherited_role)) not in ("public", "private"):
                raise element.error(f"the role {role!r} is unknown; write public or private")
            if element.tag == "model-data":
                self._collect(element, scope, role)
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

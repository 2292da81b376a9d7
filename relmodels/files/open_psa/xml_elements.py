"""An XML file as elements that know their line. Entities and outside definitions are refused."""

from __future__ import annotations

from typing import Any, NamedTuple
from xml.parsers.expat import ErrorString

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser, ParseError

from relmodels.base import size_limits
from relmodels.base.errors import InputError, brief, located
from relmodels.files.inputs import note_input
from relmodels.files.text import read_text

_PROSE = ("label", "attributes")


class Element(NamedTuple):
    tag: str
    attributes: dict[str, str]
    children: list[Element]
    line: int
    file: str

    def error(self, cause: str) -> InputError:
        return InputError(cause, f"line {self.line}", self.file)

    def attribute(self, name: str) -> str:
        if not (value := self.attributes.get(name, "").strip()):
            raise self.error(f'<{self.tag}> has no {name}; add {name}="..."')
        return value


class _Builder:
    """Leaves out labels and attribute lists, which say nothing about the logic."""

    expat: Any

    def __init__(self, file: str) -> None:
        self._open = [Element("", {}, [], 0, file)]

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        parent = self._open[-1]
        element = Element(tag.rpartition("}")[2], attributes, [], self.expat.CurrentLineNumber, parent.file)
        if len(self._open) > size_limits.NESTING:
            raise element.error(f"is nested more than {size_limits.NESTING} deep; move some formulas into gates")
        if element.tag not in _PROSE or len(self._open) == 1:
            parent.children.append(element)
        self._open.append(element)

    def end(self, tag: str) -> None:
        self._open.pop()

    def data(self, text: str) -> None:
        if not text.isspace() and not any(element.tag in _PROSE for element in self._open):
            holder = self._open[-1]
            raise holder.error(
                f"<{holder.tag}> holds the text {brief(text.strip())}; Open-PSA puts values in attributes, "
                'as in <float value="0.1"/>, and prose in <label>'
            )

    def close(self) -> Element:
        return self._open[0].children[0]


def read_elements(file: str) -> Element:
    builder = _Builder(file)
    parser = DefusedXMLParser(target=builder)
    expat = builder.expat = parser.parser

    def check_doctype(name: str, system_id: str | None, public_id: str | None, has_subset: bool) -> None:
        # Under an outside definition, the parser would drop an unknown entity from a value without a word.
        if system_id:
            raise DefusedXmlException

    expat.StartDoctypeDeclHandler = check_doctype
    note_input(file)
    text = read_text(file)
    with located(source=file):
        try:
            # White space may not precede the declaration, but editors leave it there.
            parser.feed(text.lstrip() if text.lstrip().startswith("<?xml") else text)
            root: Element = parser.close()
        except DefusedXmlException:
            raise InputError(
                "XML entities and external definitions are not accepted; remove the DOCTYPE and write the values out",
                f"line {expat.CurrentLineNumber}",
            ) from None
        except ParseError as error:
            line, column = error.position
            raise InputError(
                f"is not valid XML: {ErrorString(error.code)}", f"line {line}, column {column + 1}"
            ) from None
    return root

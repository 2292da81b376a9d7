"""Whether a column of a table of units is a unit key, a resource, a parameter of the formulas, or a note."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from relmodels.base.errors import InputError, nearest
from relmodels.files.tables import numerals
from relmodels.files.tables.columns import Column
from relmodels.files.tables.headers import (
    NOTE_HEADERS,
    PART_HEADERS,
    PERCENT,
    TIMED,
    UNIT_HEADERS,
    Header,
    header_of,
    readings_of,
    spelling,
)
from relmodels.files.tables.sheet import Unusable, folded
from relmodels.files.tables.table import Table
from relmodels.formulas.parse import RESERVED, parse_formula
from relmodels.units.unit import NOT_MODELLED, UNIT_KEYS, Unit

_MISSPELLING = 0.8
_GROUPINGS = ("block", "group", "stage", "series", "parallel", "redundancy", "spares")
_KEYS = [key for key in UNIT_KEYS if key not in ("uses", "choices", "weibull")]
# Any other measure on one of these keys would change what its numbers mean.
_HARMLESS_MEASURES = {
    "reliability": (*PERCENT, "r", "0-1", "0..1", "probability"),
    "unreliability": (*PERCENT, "q"),
    "switch": PERCENT,
    "copies": ("n", "pcs", "ea", "each"),
    "required": ("k", "pcs", "ea"),
    "mixing": ("yes/no", "y/n"),
}


@dataclass
class Context:
    """What the rest of the problem says about the names in a table's header."""

    limited: list[str]  # resources that are limited or minimised
    defaults: Unit
    has_variables: bool = False
    has_structure: bool = False
    has_long_times: bool = False  # whether some table gives lives in days or more
    symbols: set[str] = field(default_factory=set)  # names that formulas read

    def __post_init__(self) -> None:
        self.note_formulas([self.defaults.reliability, *self.defaults.uses.values()])

    def needs(self, resource: str) -> bool:
        return resource in self.limited and resource not in self.defaults.uses

    def resource(self, header: Header) -> str | None:
        known = dict.fromkeys([*self.limited, *self.defaults.uses])
        bare = {header_of(name).label: name for name in known}  # a limit may be named `cost (k€)`
        return (
            spelling(header.text, known)
            or spelling(header.label, known)
            or bare.get(spelling(header.label, bare) or "")
        )

    def note_formulas(self, cells: Iterable[Any]) -> None:
        for text in {cell for cell in cells if isinstance(cell, str) and not numerals.readings(cell)}:
            with suppress(InputError):
                self.symbols |= parse_formula(text).names.difference(RESERVED, UNIT_KEYS)


@dataclass(frozen=True)
class Field:
    """One value of a unit, from one column or from the two that hold the ends of a range."""

    kind: str  # "key", "use" or "parameter"
    key: str
    columns: tuple[Column, ...]
    inner: str | None = None  # `shape`, in the column `weibull.shape`

    @property
    def path(self) -> str:
        """The key as a problem file writes it."""
        return f"uses.{self.key}" if self.kind == "use" else self.key

    def is_in(self, table: Table, row: int) -> bool:
        return table.has(row, self.columns[0]) or table.has(row, self.columns[-1])

    def holder_in(self, unit: dict[str, Any]) -> dict[str, Any]:
        """The table of the unit's keys in which this value belongs."""
        outer = "uses" if self.kind == "use" else self.key if self.inner else None
        return unit.setdefault(outer, {}) if outer else unit


def fields_of(table: Table, naming: Sequence[Column | None], context: Context) -> list[Field]:
    columns = [column for column in table.columns if column not in naming]
    for column in columns:
        header = column.header
        if header.key == "reliability" or header.is_use or context.resource(header) or _holds_formulas(table, column):
            context.note_formulas(_cells(table, column))
    found: dict[tuple[object, ...], Field] = {}
    # A key's own name comes before another word for it.
    for column in sorted(columns, key=lambda column: column.header.is_other_word):
        with table.at(table.top, column):
            if meant := _meaning(table, column, context):
                # A life may be given in several measures, which each row then reconciles.
                may_repeat = (
                    meant.kind == "key"
                    and not column.header.end
                    and (meant.key in TIMED or column.header.is_other_word)
                )
                earlier = found.get(key := (meant.kind, meant.key, meant.inner, may_repeat and column))
                found[key] = _joined(earlier, meant) if earlier else meant
    if idle := [
        one
        for one in found.values()
        if one.kind == "use" and not one.columns[0].header.is_use and one.key not in context.limited
    ]:
        names = ", ".join(repr(one.columns[0].header.text) for one in idle)
        table.warn(
            f"nothing limits or minimises {names}, so that is added up and changes no decision",
            table.top,
            idle[0].columns[0],
        )
    fields = [part for meant in found.values() for part in _single_and_range(meant)]
    for meant in fields:
        end = meant.columns[0].header.end
        if meant.kind == "key" and end and len(meant.columns) == 1 and (meant.key, end) != ("copies", "max"):
            cause = f"a range needs both ends; add a column '{'max' if end == 'min' else 'min'} {meant.key}'"
            raise table.error(cause, table.top, meant.columns[0])
    return fields


def _joined(earlier: Field, later: Field) -> Field:
    for column in earlier.columns:
        if later.kind != "key" or column.header.end == later.columns[0].header.end:
            raise InputError(f"says the same as the column {column.header.text!r}; keep one")
    return Field(later.kind, later.key, earlier.columns + later.columns, later.inner)


def _single_and_range(meant: Field) -> list[Field]:
    """A table may give `reliability` for some units, and `min reliability` and `max reliability` for others."""
    if meant.kind != "key":
        return [meant]
    groups = ([c for end in ends for c in meant.columns if c.header.end == end] for ends in ([None], ["min", "max"]))
    return [Field(meant.kind, meant.key, tuple(columns), meant.inner) for columns in groups if columns]


def _meaning(table: Table, column: Column, context: Context) -> Field | None:
    header = column.header
    resource, symbol = context.resource(header), spelling(header.label, context.symbols)
    if header.is_use:
        return Field("use", resource or header.label, (column,))
    if symbol and not resource and (header.label == symbol or header.label.casefold() not in RESERVED):
        return Field("parameter", symbol, (column,))
    if header.is_derived and not resource:
        return _unread(table, column, "it seems derived from others, and values are read for one copy")
    if header.is_other_word and not resource and not _fits_its_key(table, column):
        return _unread(table, column, f"its values do not look like {header.key.replace('_', ' ')}")
    has_copies = context.defaults.copies or any(other.header.key == "copies" for other in table.columns)
    if header.key == "required" and header.is_other_word and not (resource or has_copies):
        return Field("key", "copies", (replace(column, header=replace(header, is_quantity=True)),))
    if header.key in _KEYS and not resource:
        if header.key not in TIMED and header.measure.casefold() not in (
            "",
            "-",
            *_HARMLESS_MEASURES.get(header.key, ()),
        ):
            raise InputError(f"values are not converted from {header.measure!r}; convert them and remove the brackets")
        return Field("key", header.key, (column,))
    priced_elsewhere = [other.header.label for other in table.columns if other.header.is_use]
    if symbol and resource in (*context.defaults.uses, *priced_elsewhere):
        return Field("parameter", symbol, (column,))
    if resource and folded(header.measure) == "total":
        table.warn("its values are read for one copy; if they are for all, divide them", table.top, column)
    if resource:
        return Field("use", resource, (column,))
    for label, measure in readings_of(header):
        resource = context.resource(shorter := replace(header, text=label, label=label, measure=measure))
        if resource and not any(context.resource(other.header) == resource for other in table.columns):
            return Field("use", resource, (replace(column, header=replace(shorter, text=header.text)),))
    if header.key in ("weibull_shape", "weibull_scale"):
        return Field("key", "weibull", (column,), header.key.removeprefix("weibull_"))
    return _unasked_for(table, column)


def _unasked_for(table: Table, column: Column) -> Field | None:
    """A column that nothing in the problem mentions is a resource to add up, or a note."""
    header, cells = column.header, _cells(table, column)
    if not cells or header.key in (*NOTE_HEADERS, *UNIT_HEADERS, *PART_HEADERS) or header.key.startswith("unnamed_"):
        return None
    if header.key in NOT_MODELLED:
        return _unread(table, column, NOT_MODELLED[header.key])
    if header.key.startswith("target_") or header.key == "mission_time":
        return _unread(table, column, "a target or a mission time is stated with the problem's other keys")
    if near := nearest(header.key, _KEYS, _MISSPELLING):
        raise InputError(f"unknown column; did you mean {near!r}? For a resource, write uses.{header.label}")
    if header.key in _GROUPINGS:
        return _unread(table, column, "state structure in blocks, and redundancy as copies and required")
    amounts = sum(
        not isinstance(cell, str | bool | Unusable) or numerals.is_number(numerals.without_measure(str(cell))[0])
        for cell in cells
    )
    if 2 * amounts >= len(cells) or _holds_formulas(table, column):
        return Field("use", " ".join(header.label.lower().split()), (column,))
    return _unread(table, column, "head it 'notes' if it is only that")


def _fits_its_key(table: Table, column: Column) -> bool:
    """`Installed` may also hold a year, or yes and no."""
    cells = [str(cell) for cell in _cells(table, column)]
    is_year = column.header.key == "copies" and any(re.fullmatch(r"(?:19|20)[0-9]{2}", cell) for cell in cells)
    return 2 * sum(map(numerals.is_amount, cells)) >= len(cells) and not is_year


def _unread(table: Table, column: Column, reason: str) -> Field | None:
    table.warn(f"this column is not read; {reason}", table.top, column)
    return None


def _holds_formulas(table: Table, column: Column) -> bool:
    for text in [cell for cell in _cells(table, column) if isinstance(cell, str)][:5]:
        with suppress(InputError):
            if any(symbol in text for symbol in "*(") and parse_formula(text).names.intersection(RESERVED):
                return column.header.key not in NOTE_HEADERS
    return False


def _cells(table: Table, column: Column) -> list[Any]:
    return [table.sheet.rows[row][column.index] for row in table.rows if table.has(row, column)]

"""Whether a column of a table of units is a unit key, a resource, a parameter of the formulas, or a note."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from relmodels.base.errors import InputError, nearest
from relmodels.files.tables import numerals
from relmodels.files.tables.columns import Column
from relmodels.files.tables.fields import Context, Field
from relmodels.files.tables.further_columns import NO_VOTING, further_field, why_idle
from relmodels.files.tables.further_headers import further_key
from relmodels.files.tables.headers import (
    NOTE_HEADERS,
    PART_HEADERS,
    PERCENT,
    TIMED,
    UNIT_HEADERS,
    readings_of,
    spelling,
)
from relmodels.files.tables.sheet import Unusable, folded
from relmodels.files.tables.table import Table
from relmodels.formulas.parse import RESERVED, parse_formula
from relmodels.units.unit import NOT_MODELLED, UNIT_KEYS

_MISSPELLING = 0.8
_GROUPINGS = ("block", "group", "stage", "series", "parallel", "redundancy", "spares")
_KEYS = [key for key in UNIT_KEYS if key not in ("uses", "choices", "weibull")]
_OFTEN_MISSPELT = {"availability": ("mttr", "crews", "voting"), "pfd": ("mttr", "coverage", "test_interval", "voting")}
_STATED_OTHERWISE = {
    "repair_rate": "write its inverse as mttr",
    "hft": "write the voting, such as 1oo2",
    **dict.fromkeys(("ptc", "proof_test_coverage"), "a proof test is taken to find every failure"),
    **dict.fromkeys(("λs", "λsd", "λsu", "λ_s", "λ_sd", "λ_su", "sff"), "safe failures do not bear on a PFD"),
}
# Any other measure on one of these keys would change what its numbers mean.
_HARMLESS_MEASURES = {
    "reliability": (*PERCENT, "r", "0-1", "0..1", "probability"),
    "unreliability": (*PERCENT, "q"),
    "switch": PERCENT,
    "copies": ("n", "pcs", "ea", "each"),
    "required": ("k", "pcs", "ea"),
    "mixing": ("yes/no", "y/n"),
}


def fields_of(table: Table, naming: Sequence[Column | None], context: Context) -> list[Field]:
    columns = [column for column in table.columns if column not in naming]
    for column in columns:
        header = column.header
        if header.key == "reliability" or header.is_use or context.resource(header) or _holds_formulas(table, column):
            context.note_formulas(table.cells(column))
    found: dict[tuple[object, ...], Field] = {}
    # A key's own name comes before another word for it.
    for column in sorted(columns, key=lambda column: column.header.is_other_word):
        with table.at(table.top, column):
            for meant in _meanings(table, column, context):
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


def _meanings(table: Table, column: Column, context: Context) -> list[Field]:
    """A column that a formula reads or a limit counts keeps that meaning, also where it is a further key."""
    header, further = column.header, further_key(column.header)
    if further is None or not table.cells(column):
        return list(filter(None, [_meaning(table, column, context)]))
    idle = why_idle(table, column, further, context)
    if context.resource(header) or spelling(header.label, context.symbols) or _shortened(table, column, context):
        own = list(filter(None, [_meaning(table, column, context)]))
        if further.inner and not idle and context.measure != "reliability":
            cause = f"a formula or a limit has this name, so it is only that; add a column {further.path} for the key"
            table.warn(cause, table.top, column)
        if idle or further.inner or further.key == "voting":
            return own
        return [further_field(column, further), *(one for one in own if one.kind == "use" or one.key != further.key)]
    if not idle:
        return [further_field(column, further)]
    if further.key == "capacity":
        if "capacit" in further.word:
            table.warn(f"this is at most added up; {idle}", table.top, column)
    elif idle != NO_VOTING or further.word == "voting":  # an `Architecture` may be anything
        _unread(table, column, idle)
        return []
    return list(filter(None, [_unasked_for(table, column, context)]))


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
    if shortened := _shortened(table, column, context):
        return shortened
    if header.key in ("weibull_shape", "weibull_scale"):
        return Field("key", "weibull", (column,), header.key.removeprefix("weibull_"))
    return _unasked_for(table, column, context)


def _shortened(table: Table, column: Column, context: Context) -> Field | None:
    """The resource in a header such as `Unit cost` or `mass_kg`."""
    header = column.header
    for label, measure in readings_of(header):
        resource = context.resource(shorter := replace(header, text=label, label=label, measure=measure))
        if resource and not any(context.resource(other.header) == resource for other in table.columns):
            return Field("use", resource, (replace(column, header=replace(shorter, text=header.text)),))
    return None


def _unasked_for(table: Table, column: Column, context: Context) -> Field | None:
    """A column that nothing in the problem mentions is a resource to add up, or a note."""
    header, cells = column.header, table.cells(column)
    if not cells or header.key in (*NOTE_HEADERS, *UNIT_HEADERS, *PART_HEADERS) or header.key.startswith("unnamed_"):
        return None
    if context.measure != "reliability" and header.key in _STATED_OTHERWISE:
        return _unread(table, column, _STATED_OTHERWISE[header.key])
    if header.key in NOT_MODELLED and header.key != "capacity":
        return _unread(table, column, NOT_MODELLED[header.key])
    if header.key.startswith("target_") or header.key == "mission_time":
        return _unread(table, column, "a target or a mission time is stated with the problem's other keys")
    if near := nearest(header.key, [*_KEYS, *_OFTEN_MISSPELT.get(context.measure, ())], _MISSPELLING):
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
    cells = [str(cell) for cell in table.cells(column)]
    is_year = column.header.key == "copies" and any(re.fullmatch(r"(?:19|20)[0-9]{2}", cell) for cell in cells)
    return 2 * sum(map(numerals.is_amount, cells)) >= len(cells) and not is_year


def _unread(table: Table, column: Column, reason: str) -> Field | None:
    table.warn(f"this column is not read; {reason}", table.top, column)
    return None


def _holds_formulas(table: Table, column: Column) -> bool:
    for text in [cell for cell in table.cells(column) if isinstance(cell, str)][:5]:
        with suppress(InputError):
            if any(symbol in text for symbol in "*(") and parse_formula(text).names & {*RESERVED, "running"}:
                return column.header.key not in NOTE_HEADERS
    return False

"""A target in a workbook, in whichever terms its header, its row or its cell says."""

from __future__ import annotations

import re
from typing import Any

from relmodels.base.errors import InputError, brief
from relmodels.base.measures import RATE, TIME, scaled, size_of
from relmodels.base.numbers import number, probability
from relmodels.files.tables.columns import STATED_TWICE, Column, end_given_by
from relmodels.files.tables.further_values import share
from relmodels.files.tables.headers import FURTHER_TARGETS, PERCENT, TIMED, header_of
from relmodels.files.tables.quantities import factor_between, quantity
from relmodels.files.tables.sheet import text_of
from relmodels.files.tables.table import Table
from relmodels.units import criteria

TARGET_TERMS = ("reliability", "unreliability", "mtbf", "failure_rate", "fit", *FURTHER_TARGETS)
KIND_HEADERS = ("type", "kind", "metric", "term", "as", "parameter", "criterion", "unit", "measure")
_HARMLESS = ("", "-", "min", "max", "probability", "0-1", "0..1", *PERCENT)
_SUSPECT = 0.1
_SIL = re.compile(r"(?i)SIL[ -]?([0-9]+)")
_DOWNTIME = "min/year"


def target_of(table: Table, row: int, columns: list[Column], measure: str) -> Any:
    terms, ends = set(), dict[str | None, Any]()
    for column in columns:
        terms.add(term := _term(table, row, column, measure))
        if len(terms) > 1:
            raise InputError(STATED_TWICE)
        end = end_given_by(column, ends)
        ends[end] = _value(table, row, column, term)
    if term == "reliability":
        target: Any = (ends.get("min", 0), ends["max"]) if "max" in ends else ends.get("min", ends.get(None))
        for end in target if isinstance(target, tuple) else [target]:
            probability(end)
        if not isinstance(target, tuple) and 0 < target < _SUSPECT:
            works, fails = criteria.CRITERIA[measure].works, criteria.CRITERIA[measure].fails
            cause = f"{target} is read as {'an' if works[0] == 'a' else 'a'} {works}"
            cause += f"; for a chance of failure, head the column {fails!r}"
            table.warn(cause, row, columns[0])
        return target
    demanded = "min" if term in ("mtbf", "availability", "sil") else "max"
    if len(ends) == 1 and not ends.keys() & {None, demanded}:
        raise InputError(f"a target of {term.replace('_', ' ')} is a {demanded}imum; give that, or both ends")
    value = (ends["min"], ends["max"]) if len(ends) > 1 else next(iter(ends.values()))
    if term == "pfd" and not isinstance(value, tuple) and value > _SUSPECT:
        table.warn(
            f"{value} is read as a PFD, which is a chance of failure; for a SIL write SIL 2, say", row, columns[0]
        )
    return {term: criteria.TARGET_TERMS[term](value, "")}


def _value(table: Table, row: int, column: Column, term: str) -> object:
    if term in TIMED:
        return table.timed(row, column, term)
    if term == "sil":
        return int(found[1]) if (found := _sil(table, row, column)) else table.number(row, column)
    if term == "downtime":
        return _downtime(table, row, column)
    return share(table, row, column, term) if term in FURTHER_TARGETS else table.value(row, column, is_small=True)


def _sil(table: Table, row: int, column: Column) -> re.Match[str] | None:
    return _SIL.fullmatch(text_of(table.cell(row, column))[:20])


def _downtime(table: Table, row: int, column: Column) -> object:
    """In minutes a year. A time alone is that of a year."""
    value, own = quantity(table, row, column)
    stated = [own, *(header.measure or header.text for header in map(header_of, _kinds(table, row)))]
    words = [word for word in stated if word not in ("", "-", "max") and header_of(word).key != "downtime"]
    measure = words[0] if words else _DOWNTIME
    if (factor := factor_between(measure, _DOWNTIME) or factor_between(measure, "min")) is None:
        raise InputError(f"{brief(measure)} is no measure of downtime; use one such as minutes a year or h/month")
    return tuple(scaled(number(end), factor) for end in value) if isinstance(value, tuple) else scaled(value, factor)


def _kinds(table: Table, row: int) -> list[str]:
    return [table.name(row, one) for one in table.columns if one.header.key in KIND_HEADERS and table.has(row, one)]


def _term(table: Table, row: int, column: Column, measure: str) -> str:
    """A measure alone tells a time from a rate."""
    words = [column.header.measure, table.measure(row, column), *_kinds(table, row)]
    if _sil(table, row, column):
        return "sil"
    if (
        measure == "availability"
        and isinstance(cell := table.cell(row, column), str)
        and re.search("[0-9] ?[a-df-z]", cell)
    ):
        words.append(quantity(table, row, column)[1])
    named = {
        column.header.key.removeprefix("target_"),
        *(header_of(word).key for word in words if not size_of(word, RATE)),
    } & {*TARGET_TERMS}
    if measure == "reliability" and "availability" in named and "availability" not in column.header.key:
        named.remove("availability")  # the units' reliabilities may well be availabilities
        table.warn('this is read as a reliability; for repair, state the measure "availability"', row, column)
    if any(factor_between(word, _DOWNTIME) for word in words):
        named.add("downtime")
    if len(named) > 1:
        raise InputError(f"this is called both {' and '.join(sorted(named))}; keep one")
    by_measure = {
        term
        for word in words
        for kind, term in ((TIME, "mtbf"), (RATE, "failure_rate"))
        if word not in _HARMLESS and size_of(word, kind)
    }
    for word in words:
        is_understood = (
            header_of(word).key in (*TARGET_TERMS, "min", "max") or size_of(word, TIME) or size_of(word, RATE)
        )
        if not (is_understood or factor_between(word, _DOWNTIME)) and word.casefold() not in _HARMLESS:
            table.warn(f"{brief(word)} is not understood; a target is one of {', '.join(TARGET_TERMS)}", row, column)
    return next(iter(named or by_measure), "pfd" if measure == "pfd" else "reliability")

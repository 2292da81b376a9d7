"""A target in a workbook, in whichever terms its header, its row or its cell says."""

from __future__ import annotations

from typing import Any

from relmodels.base.errors import InputError, brief
from relmodels.base.measures import RATE, TIME, size_of
from relmodels.base.numbers import probability
from relmodels.files.tables.columns import STATED_TWICE, Column, end_given_by
from relmodels.files.tables.headers import PERCENT, TIMED, header_of
from relmodels.files.tables.table import Table
from relmodels.units.lifetimes import TERMS

TARGET_TERMS = ("reliability", "unreliability", "mtbf", "failure_rate", "fit")
KIND_HEADERS = ("type", "kind", "metric", "term", "as", "parameter", "criterion", "unit", "measure")
_HARMLESS = ("", "-", "min", "max", "probability", "0-1", "0..1", *PERCENT)
_SUSPECT = 0.1


def target_of(table: Table, row: int, columns: list[Column]) -> Any:
    terms, ends = set(), dict[str | None, Any]()
    for column in columns:
        terms.add(term := _term(table, row, column))
        if len(terms) > 1:
            raise InputError(STATED_TWICE)
        end = end_given_by(column, ends)
        ends[end] = table.timed(row, column, term) if term in TIMED else table.value(row, column, is_small=True)
    if term == "reliability":
        target: Any = (ends.get("min", 0), ends["max"]) if "max" in ends else ends.get("min", ends.get(None))
        for end in target if isinstance(target, tuple) else [target]:
            probability(end)
        if not isinstance(target, tuple) and 0 < target < _SUSPECT:
            cause = f"{target} is read as a reliability; for a chance of failure, head the column 'unreliability'"
            table.warn(cause, row, columns[0])
        return target
    demanded = "min" if term == "mtbf" else "max"
    if len(ends) == 1 and not ends.keys() & {None, demanded}:
        raise InputError(f"a target of {term.replace('_', ' ')} is a {demanded}imum; give that, or both ends")
    return {term: TERMS[term]((ends["min"], ends["max"]) if len(ends) > 1 else next(iter(ends.values())), "")}


def _term(table: Table, row: int, column: Column) -> str:
    """A measure alone tells a time from a rate."""
    kinds = (other for other in table.columns if other.header.key in KIND_HEADERS and table.has(row, other))
    words = [column.header.measure, table.measure(row, column), *(table.name(row, other) for other in kinds)]
    named = {
        column.header.key.removeprefix("target_"),
        *(header_of(word).key for word in words if not size_of(word, RATE)),
    } & {*TARGET_TERMS}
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
        if not is_understood and word.casefold() not in _HARMLESS:
            table.warn(f"{brief(word)} is not understood; a target is one of {', '.join(TARGET_TERMS)}", row, column)
    return next(iter(named or by_measure), "reliability")

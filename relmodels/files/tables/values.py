"""The value that a row gives for one key, resource or parameter of its unit."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any

from relmodels.base.errors import InputError, brief
from relmodels.base.measures import HOURS_PER_FIT, size_of
from relmodels.base.numbers import number
from relmodels.files.tables.columns import Column
from relmodels.files.tables.fields import Context, Field
from relmodels.files.tables.further_values import checked_further, further_cell
from relmodels.files.tables.headers import NO_MEASURE, TIMED
from relmodels.files.tables.table import Table
from relmodels.formulas.parse import parse_formula
from relmodels.problem.amounts import Amount
from relmodels.units.lifetimes import TERMS
from relmodels.units.unit import UNIT_KEYS

_ROUNDED = 0.05  # how far a life that was derived from another and rounded may be from it


def repeats(table: Table, row: int, field: Field, value: Any, holder: dict[str, Any]) -> bool:
    """Whether an earlier column has said this, as an MTBF has said the failure rate beside it."""
    column, terms = field.columns[0], list(TERMS) if field.key in TERMS else [field.key]
    earlier = next((term for term in terms if term in holder), None) if not field.inner else None
    if earlier is None:
        return False
    rates = [_rate(*pair) for pair in ((earlier, holder[earlier]), (field.key, value))]
    if (is_same := math.isclose(rates[0], rates[1], rel_tol=_ROUNDED)) or column.header.is_other_word:
        if not is_same or column.header.is_other_word or earlier != field.key:
            table.warn_once(
                f"this column is not read where the {earlier.replace('_', ' ')} is given too", table.top, column
            )
        return True
    if earlier != field.key and not math.isnan(rates[0] + rates[1]):
        table.faults.add(
            table.error(f"this disagrees with the {earlier} in its row; correct or clear one", row, column)
        )
        return True
    return False


def _rate(term: str, value: Any) -> float:
    if term not in ("mtbf", "failure_rate", "fit") or isinstance(value, tuple):
        return math.nan
    return 1 / value if term == "mtbf" else value / (HOURS_PER_FIT if term == "fit" else 1)


def read_field(table: Table, row: int, field: Field, context: Context) -> Any:
    """The checked value, or None after noting what is wrong with it."""
    values = []
    for column in field.columns:
        with table.at(row, column):
            if len(field.columns) == 1 or table.has(row, column):
                values.append(_cell_value(table, row, column, field, context))
            elif field.key == "copies" and column.header.end == "min":
                values.append(1)
            else:
                raise InputError("the other end of this range is given; fill in both, or neither")
    if len(values) == len(field.columns):
        value = values[0] if len(values) == 1 else tuple(values)
        if field.kind == "key" and field.key == "copies" and field.columns[0].header.end == "max":
            value = (1, value)
        with table.at(row, field.columns[-1]):
            if field.is_further:
                return checked_further(field, value)
            return UNIT_KEYS[field.key](value, "") if field.kind == "key" and not field.inner else value
    return None


def _cell_value(table: Table, row: int, column: Column, field: Field, context: Context) -> Any:
    if field.kind == "parameter":
        return table.number(row, column)
    if field.is_further:
        return further_cell(table, row, column, field, context)
    if field.kind == "use":
        value, measure = table.amount(row, column)
        value = _formula(value) if isinstance(value, str) else number(value)
        return Amount(value, measure) if measure.casefold() not in NO_MEASURE else value
    if (term := f"{field.key}_{field.inner}" if field.inner else field.key) in TIMED:
        return table.timed(row, column, term)
    if field.key == "mixing":
        return table.flag(row, column)
    if field.key in ("same_as", "strategy"):
        return table.name(row, column) if field.key == "same_as" else table.name(row, column).lower()
    if field.key in ("copies", "required") and size_of(table.measure(row, column), "count"):
        return table.amount(row, column)[0]
    value = table.value(row, column, is_small=field.key in ("reliability", "unreliability", "switch"))
    if isinstance(value, str) and field.key != "copies":
        return _formula(value) if field.key == "reliability" and context.has_variables else number(value)
    return value


def _formula(text: str) -> str:
    # Text such as (5) or 10-2-3 is more likely a mistyped number than arithmetic.
    with suppress(InputError):
        if parse_formula(text).names:
            return text
    if any(symbol in text for symbol in "*+(^") and any(map(str.isalpha, text)):
        return parse_formula(text).text
    raise InputError(f"expected a number or a formula of r and n, found {brief(text)}")

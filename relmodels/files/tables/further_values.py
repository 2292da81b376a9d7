"""The cells of repair, common cause, voting, proof tests and spares, and what a row's cells say together."""

from __future__ import annotations

import re
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from typing import Any

from relmodels.base import checks
from relmodels.base.errors import InputError, brief
from relmodels.base.measures import scaled
from relmodels.base.numbers import exact, number, probability, whole, whole_or_typed
from relmodels.files.tables import numerals
from relmodels.files.tables.columns import Column
from relmodels.files.tables.fields import Context, Field
from relmodels.files.tables.further_headers import DANGEROUS_RATES
from relmodels.files.tables.headers import PERCENT
from relmodels.files.tables.sheet import Listed, text_of
from relmodels.files.tables.table import Table, is_percentage
from relmodels.units.further_keys import FURTHER_KEYS, SHARES_OF_TIME, not_negative
from relmodels.units.lifetimes import DECIMALS, RATE_FORMULAS, duration, positive

VOTING = re.compile(r"(?i)([0-9]+)[ -]*(?:oo|out[ -]of|of)[ -]*([0-9]+)")
_BETWEEN = re.compile(r"(?i) ?(?:,? or |, |[;|/]) ?")
_EVERY = {"weekly": "1 week", "monthly": "1 month", "quarterly": "3 months", "half-yearly": "6 months"}
_EVERY |= dict.fromkeys(("yearly", "annual", "annually"), "1 year")
_FEW_HOURS = 100
# Under a header in %, a number above this is no fraction, though it may be below 1.
_SURELY_PERCENT = {"unavailability": 0.0, "pfd": 0.0, "beta": 0.25, "beta_detected": 0.25}
_ROUNDED_RATE, _ROUNDED_COVERAGE = Decimal("0.05"), Decimal("0.01")
_INNER: dict[str, Callable[[object, str], float]] = {
    "shape": lambda value, place: whole(value, place, 1, 1000),
    "rate": not_negative,
    "mu": number,
    "sigma": positive,
}


def further_cell(table: Table, row: int, column: Column, field: Field, context: Context) -> object:
    name = field.inner or field.key
    if name == "voting":
        return voting(table, row, column)
    if name == "test_interval":
        hours = _intervals(table, row, column)
        return hours[0] if len(hours) == 1 else {"choices": hours}
    if name == "capacity" and context.demand:
        return context.demand.capacity(table, row, column)
    if name in ("mttr", "rate", *DANGEROUS_RATES):
        return table.timed(row, column, name if name == "mttr" else "failure_rate")
    if name in ("crews", *_INNER):
        return table.number(row, column)
    return share(table, row, column, name)


def checked_further(field: Field, value: object) -> object:
    if field.inner:
        return _INNER.get(field.inner, probability)(value, "")
    return FURTHER_KEYS.get(field.key, not_negative)(value, "")


def share(table: Table, row: int, column: Column, name: str) -> float | tuple[float, float]:
    """A probability or a range of them, perhaps in per cent."""
    is_under_percent = table.measure(row, column).casefold() in PERCENT and not is_percentage(table.cell(row, column))
    if is_under_percent and name in _SURELY_PERCENT:
        stated = table.value(row, column)
        ends = [number(end) for end in checks.ends(stated)]
        if ends[-1] > _SURELY_PERCENT[name] or _passes_one(table, column):
            low, high = (scaled(end, Fraction(1, 100)) for end in ends)
            return (low, high) if isinstance(stated, tuple) else low
    value = table.value(row, column, is_small=True)
    return value if isinstance(value, tuple) else number(value)


def _passes_one(table: Table, column: Column) -> bool:
    cells = (text_of(table.sheet.rows[row].get(column.index, "")) for row in table.rows)
    return any(min(map(float, numerals.readings(cell).values()), default=0) > 1 for cell in cells)


def voting(table: Table, row: int, column: Column) -> str | list[str]:
    cell = table.cell(row, column)
    text = ", ".join(map(str, cell.items)) if isinstance(cell, Listed) else text_of(cell)
    if len(text) > 400 or not VOTING.search(text) or re.sub(r"(?i)\bor\b|[ ,;|/\[\]'\"]", "", VOTING.sub("", text)):
        raise InputError(f"expected a voting such as 2oo3, or a list such as 1oo2, 2oo3, found {brief(text)}")
    votes = [f"{required}oo{copies}" for required, copies in VOTING.findall(text)]
    return votes[0] if len(votes) == 1 else votes


def _intervals(table: Table, row: int, column: Column) -> list[float]:
    """In hours, from `1 year`, `3, 6 or 12 months`, or `6 months; 1 year`."""
    items = _listed(table, row, column)
    if any(isinstance(item, str) and numerals.range_ends(numerals.without_measure(item)[0]) for item in items):
        raise InputError("an interval is chosen from a list, not a range; write it as 6, 12, 24 months")
    bare, measures = zip(*(numerals.without_measure(x) if isinstance(x, str) else (x, "") for x in items), strict=True)
    if measures[-1] and not any(measures[:-1]):
        numbers = [number(table.value(row, column, cell=one)) for one in bare]
        if numbers == sorted(numbers):
            items = [f"{one} {measures[-1]}" for one in bare]
    has_measure = [bool(table.measure(row, column, item)) for item in items]
    if any(has_measure) and not all(has_measure):
        raise InputError("only some of these intervals have a measure; give each its own")
    hours = [duration(table.timed(row, column, "test_interval", item), "") for item in items]
    if not any(has_measure) and max(hours) < _FEW_HOURS:
        table.warn_once("it has no measure, so it is in hours; add (months) or (years) if it is not", table.top, column)
    return hours


def _listed(table: Table, row: int, column: Column) -> list[object]:
    cell = table.cell(row, column)
    if not isinstance(cell, str) or (isinstance(cell, Listed) and cell.items):
        return list(cell.items) if isinstance(cell, Listed) else [cell]
    items: list[object] = []
    for text in _BETWEEN.split(cell.strip("[] ")):
        bare = numerals.without_measure(text)[0]
        marks = numerals.readings(bare)
        if set(marks) == {","} and table.sheet.delimiter != ";" and not bare.startswith("0"):
            one, several = bare.replace(",", "."), bare.replace(",", ", ")
            raise InputError(f"{brief(bare)} could be one interval or a list; write {one} or {several}")
        items += [_EVERY.get(one.casefold(), one) for one in ([text] if marks else map(str.strip, text.split(",")))]
    return items


def settle_life(table: Table, row: int, fields: list[Field], life: dict[str, Any]) -> None:
    """Leaves one way of stating the life of a unit or a part, where its row has several."""
    columns = {one.key: one.columns[0] for one in fields if one.kind == "key" and one.is_in(table, row)}

    def drop(keys: tuple[str, ...], reason: str) -> None:
        for key in (key for key in keys if key in columns and life.pop(key, None) is not None):
            table.warn_once(f"this column is not read where {reason}", table.top, columns[key])

    if rates := {key: exact(life.pop(key)) for key in DANGEROUS_RATES if key in columns and key in life}:
        drop(tuple(RATE_FORMULAS), "the dangerous rates are given too")
        if any(key in columns and key not in rates for key in DANGEROUS_RATES):
            return  # that cell's fault is already noted
        with table.at(row, columns[next(iter(rates))]):
            life |= _from_dangerous(rates, exact(life["coverage"]) if "coverage" in life else None)
    elif "mttr" in life and life.keys() & RATE_FORMULAS.keys():
        drop(SHARES_OF_TIME, "the times up and down are given too")
    elif "unavailability" in columns:
        drop(("availability",), "the unavailability is given too")


def _from_dangerous(rates: dict[str, Decimal], coverage: Decimal | None) -> dict[str, float]:
    hidden, detected, total = map(rates.get, DANGEROUS_RATES)
    if hidden is not None and detected is not None:
        stated, total = total, DECIMALS.add(hidden, detected)
        if stated is not None and abs(stated - total) > _ROUNDED_RATE * total:
            raise InputError("λDU and λDD do not add up to the λD in their row; correct or clear one")
    elif total is None:
        if hidden is None or coverage == 1:
            raise InputError("the dangerous rate is λDU + λDD, and one of them is missing; state both")
        total = DECIMALS.divide(hidden, 1 - (coverage or 0))
        return {"failure_rate": whole_or_typed(total), "coverage": whole_or_typed(coverage or Decimal(0))}
    elif hidden is not None:
        detected = DECIMALS.subtract(total, hidden)
    if detected is None:
        return {"failure_rate": whole_or_typed(total)}
    if not 0 <= detected <= total:
        raise InputError("this is more than the λD in its row, of which it is a part; correct one")
    found = DECIMALS.divide(detected, total or 1)
    if coverage is not None and total and abs(found - coverage) > _ROUNDED_COVERAGE:
        raise InputError(f"these rates give a coverage of {found:.1%}, not {coverage:.1%}; correct or clear one")
    return {"failure_rate": whole_or_typed(total), "coverage": whole_or_typed(found)}

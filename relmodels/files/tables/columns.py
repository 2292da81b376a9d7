"""A table's columns, from a header of one, two or three rows, and from columns that hold another's measure."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

from relmodels.base.errors import InputError
from relmodels.base.measures import measure_of
from relmodels.files.tables import numerals
from relmodels.files.tables.further_headers import further_key
from relmodels.files.tables.headers import PART_HEADERS, PERCENT, UNIT_HEADERS, Header, header_of, is_known
from relmodels.files.tables.sheet import DASHES, Sheet, folded, text_of

STATED_TWICE = "this row states its value twice; keep one value, or a min and a max"
_LONGEST_HEADER = 60
_MEASURE_WORDS = ("unit", "uom", "measure", "currency", "dimension", "einheit")
_PRICES = ("cost", "price", "capex", "opex", "limit", "budget", "value")


@dataclass(frozen=True, eq=False)
class Column:
    index: int
    header: Header
    beside: int | None = None  # the column that gives each cell's measure


def end_given_by(column: Column, given: Collection[str | None]) -> str | None:
    """`min`, `max`, or None for a single value. Refuses one that repeats what its row has `given`."""
    end = column.header.end or (column.header.key if column.header.key in ("min", "max") else None)
    if end in given or (given and None in (end, *given)):
        raise InputError(STATED_TWICE)
    return end


def columns_of(sheet: Sheet, top: int, rows: list[int]) -> list[Column]:
    """Takes the further rows of the header out of `rows`."""
    own = sheet.rows[top]
    headers, first = {index: header_of(text_of(cell)) for index, cell in sorted(own.items())}, min(own)

    def is_header(cells: dict[int, Any]) -> bool:
        is_words = all(
            isinstance(cell, str) and len(cell) < _LONGEST_HEADER and not numerals.is_amount(cell)
            for cell in cells.values()
        )
        return bool(cells) and is_words and cells.get(first, "-") in (*DASHES, own[first]) and sheet.labels is None

    if is_header(above := sheet.rows.get(top - 1, {})):
        groups = _spread(sheet, top - 1, {index: header_of(cell) for index, cell in above.items()}, own)
        headers = {index: group for index, (group, _) in groups.items() if is_known(group) or further_key(group)} | {
            index: _joined(*groups[index], header) or header if index in groups else header
            for index, header in headers.items()
        }
    upper = top
    for _ in range(2):
        if len(rows) < 2 or not is_header(cells := sheet.rows[rows[0]]):
            break
        groups, upper = _spread(sheet, upper, headers, cells), rows.pop(0)
        for index, cell in cells.items():
            if cell not in DASHES:
                headers[index] = _under(*groups[index], cell) if index in groups else header_of(cell)
        rows[:] = [row for row in rows if sheet.rows[row] != cells]
    return _with_measure_columns(sheet, rows, [Column(*pair) for pair in sorted(headers.items())])


def _spread(sheet: Sheet, row: int, upper: dict[int, Header], lower: dict[int, Any]) -> dict[int, tuple[Header, bool]]:
    """The header above each column, and whether it stands over several. A CSV file shows a merge by empty cells."""
    spread: dict[int, tuple[Header, bool]] = {}
    for index, header in upper.items():
        last = index
        while (
            last + 1 in lower
            and last + 1 not in upper
            and last < sheet.spans.get((row, index), index if sheet.spans else last + 1)
        ):
            last += 1
        spread |= dict.fromkeys(range(index, last + 1), (header, last > index))
    return spread


def _joined(upper: Header, is_wide: bool, lower: Header) -> Header | None:
    """What the two say together, if that is more than the lower says alone."""
    measure = lower.measure or upper.measure
    if is_wide and lower.key in ("min", "max"):
        return replace(header_of(f"{lower.label} {upper.label}"), measure=measure)
    if is_wide and lower.key in ("value", "each", "per_unit", "per_copy"):
        return replace(upper, measure=measure)
    both = header_of(f"{upper.label} {lower.label}")
    if upper.text != lower.text and (is_known(both) or both.is_derived or (is_wide and lower.key == "unit")):
        return replace(both, measure=measure or both.measure)
    if further_key(both) and both.key != upper.key and not both.end:
        # Under a wide header, a formula or a limit knows the column by its lower name.
        return replace(lower if is_wide else both, key=both.key, measure=measure)
    return replace(lower, measure=measure) if is_wide and measure_of(measure) else None


def _under(upper: Header, is_wide: bool, text: str) -> Header:
    lower, bare = header_of(text), text.strip("()[]")
    if text == upper.text:
        return upper
    is_measure = (
        text[0] in "([" or bare.casefold() in PERCENT or (measure_of(bare) and not (is_wide and is_known(lower)))
    )
    if not (is_measure and not (is_wide and lower.key == "min")) and (both := _joined(upper, is_wide, lower)):
        return both
    if is_measure or not (is_wide or lower.measure):
        return replace(upper, measure=bare)
    return lower if is_wide else header_of(f"{upper.label} {text}")


def _with_measure_columns(sheet: Sheet, rows: list[int], columns: list[Column]) -> list[Column]:
    """`Unit` after `MTBF`, with `years` in it, names no unit."""
    for column in columns[1:]:
        *subject, word = folded(column.header.label).removesuffix("s").replace("unit_of_", "").split("_")
        cells = [sheet.rows[row].get(column.index, "-") for row in rows] if word in _MEASURE_WORDS else []
        texts = [cell for cell in cells if cell not in DASHES]
        if folded(column.header.label) == "units" and texts and all(numerals.is_amount(text_of(one)) for one in texts):
            is_named = any(
                other is not column and other.header.key in (*UNIT_HEADERS, *PART_HEADERS) for other in columns
            )
            counted = replace(column, header=replace(column.header, key="copies", is_quantity=True))
            columns = [counted if one is column and is_named else one for one in columns]
        if not texts or not all(isinstance(text, str) and not numerals.is_amount(text) for text in texts):
            continue
        known = sum(bool(measure_of(text)) or text.casefold() in PERCENT for text in texts)
        if column.header.key == "unit" and 2 * known <= len(texts):
            continue
        before = [other for other in columns if other.index < column.index]
        others = [*before[::-1], *(other for other in columns if other.index > column.index)]
        if subject:
            owners = [other for other in others if other.header.key == header_of(" ".join(subject)).key]
        elif word == "currency":
            owners = [other for other in others if any(price in other.header.key for price in _PRICES)] or before[-1:]
        else:
            # Both ends of a range share it.
            owners = [
                other
                for other in before[-2:]
                if other is before[-1] or (other.header.end and other.header.key == before[-1].header.key)
            ]
        if owners and not any(owner.header.key in (*UNIT_HEADERS, *PART_HEADERS) for owner in owners):
            columns = [
                replace(one, beside=column.index) if one in owners else one
                for one in columns
                if one.index != column.index
            ]
    return columns

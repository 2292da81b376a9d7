"""Rows as aligned text, cut short where they would fill screens."""

from __future__ import annotations

import unicodedata
from collections import defaultdict
from collections.abc import Callable, Sequence

# A list of up to the first many rows is shown whole, and a longer one in the second many.
MOST_ROWS, _ROWS_SHOWN = 50, 25
_ALL = "--json or --output lists all."


def table(rows: Sequence[Sequence[str]], has_header: bool = True) -> str:
    """Aligned columns. A column that is empty under its header is left out, and so is a table with no rows."""
    body = rows[has_header:]
    if not body:
        return ""
    columns = [column for column in zip(*rows, strict=True) if any(column[has_header:])]
    widths = [max(map(_width, column)) for column in columns]
    lines = (zip(row, widths, strict=True) for row in zip(*columns, strict=True))
    return "\n".join("  ".join(cell + " " * (width - _width(cell)) for cell, width in line).rstrip() for line in lines)


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def paragraphs(*parts: str) -> str:
    return "\n\n".join(part for part in parts if part)


def lines(*parts: str) -> str:
    return "\n".join(part for part in parts if part)


def short_table(rows: Sequence[Sequence[str]], rank: Callable[[str], int] = lambda name: 0) -> str:
    """If rows must go, those whose names have the lowest `rank` stay."""
    if len(rows) - 1 <= MOST_ROWS:
        return table(rows)
    header, *body = rows
    return lines(table([header, *sorted(body, key=lambda row: rank(row[0]))[:_ROWS_SHOWN]]), _rest(len(body)))


def short_list(texts: Sequence[str]) -> str:
    return lines(*texts) if len(texts) <= MOST_ROWS else lines(*texts[:_ROWS_SHOWN], _rest(len(texts)))


def _rest(count: int) -> str:
    return f"... and {count - _ROWS_SHOWN} more; {_ALL}"


def grouped_table(rows: Sequence[Sequence[str]], rank: Callable[[str], int]) -> str:
    """Many units, with those that are alike on one row. The lowest `rank` comes first, and then the largest group."""
    header, *body = rows
    groups: dict[tuple[int, tuple[str, ...]], list[str]] = defaultdict(list)
    for name, *cells in body:
        groups[rank(name), tuple(cells)].append(name)
    ranked = sorted(groups.items(), key=lambda entry: (entry[0][0], -len(entry[1])))
    kept = ranked if len(ranked) <= MOST_ROWS else ranked[:_ROWS_SHOWN]
    left_out = len(body) - sum(len(names) for _, names in kept)
    shown = table([header, *([_names(names), *cells] for (_, cells), names in kept)])
    if left_out:
        return lines(shown, f"... and {left_out} more of the {len(body)} units; {_ALL}")
    return lines(shown, f"{len(body)} units, with equal designs on one row; {_ALL}" * (len(kept) < len(body)))


def _names(names: Sequence[str]) -> str:
    return ", ".join(names) if len(names) <= 3 else f"{names[0]}, {names[1]} and {len(names) - 2} more"

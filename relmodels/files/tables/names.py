"""Which columns of a table name its units and their parts."""

from __future__ import annotations

from relmodels.files.tables.columns import Column
from relmodels.files.tables.headers import PART_HEADERS, UNIT_HEADERS
from relmodels.files.tables.table import Table, is_total

LAST_RESORTS = ("description", "part_number", "part_no", "reference", "id")


def name_columns(table: Table, role: str, owner: str | None) -> tuple[Column | None, Column | None]:
    names, parts = table.find(UNIT_HEADERS), table.find(PART_HEADERS)
    if owner is not None:
        return None, parts or table.find(("name", *UNIT_HEADERS[::-1], *LAST_RESORTS))
    if role == "units" and parts:
        return (names, parts) if names else (parts, None)
    if role == "units":
        # The first may only group the rows, as a subsystem does its components.
        candidates = filter(None, (table.find([key]) for key in (UNIT_HEADERS if names else LAST_RESORTS)))
        return next((one for one in candidates if _names_each_row(table, one)), names or table.find(LAST_RESORTS)), None
    parts = parts or table.find([key for key in ("name", "component", "item") if names and key != names.header.key])
    if not names or not parts:
        raise table.error(f"a catalogue needs a column named {'part' if names else 'unit'!r}; add one", table.top)
    return names, parts


def _names_each_row(table: Table, column: Column) -> bool:
    """Of those with a number in them, but for a few sums."""
    rows = (cells for row in table.rows if len(cells := table.sheet.rows[row]) > 2 or column.index in cells)
    names = [cells.get(column.index) for cells in rows]
    filled = [name for name in names if name is not None and not is_total(str(name).partition(" ")[0])]
    return len(set(filled)) == len(filled) and names.count(None) <= len(names) / 4

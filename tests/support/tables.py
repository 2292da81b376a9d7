"""A clean table of units, and ways to save it."""

import csv
import io
import zipfile

import openpyxl

import relmodels
from relmodels import Unit
from support import TESTS

SAMPLES = TESTS / "samples" / "tables"
LIMITS = {"cost": 4000, "mass": 60}
ROWS = [
    ["unit", "reliability", "min copies", "max copies", "cost", "mass"],
    ["contrôleur", 0.98, 1, 3, 450, 1.125],
    ["heat exchanger", 0.995, 1, 2, 1200.5, 24],
    ["by-pass", 0.9, 1, 3, 75, 0.25],
]
UNITS = {
    "contrôleur": Unit(0.98, copies=(1, 3), uses={"cost": 450, "mass": 1.125}),
    "heat exchanger": Unit(0.995, copies=(1, 2), uses={"cost": 1200.5, "mass": 24}),
    "by-pass": Unit(0.9, copies=(1, 3), uses={"cost": 75, "mass": 0.25}),
}


def text_of(rows, delimiter=",", **options):
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=delimiter, lineterminator="\n", **options).writerows(rows)
    return buffer.getvalue()


def with_numbers(spell, rows=ROWS):
    return [[cell if isinstance(cell, str) else spell(cell) for cell in row] for row in rows]


def problem_of(units, **keys):
    return relmodels.Problem(**{"maximize": "system", "limits": LIMITS, "units": units} | keys)


def saved(folder, content, name="units.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def workbook(path, edit=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if edit:
        edit(book.worksheets[0])
    book.save(path)
    return path


def repack(path, change):
    """Rewrites the XML inside a workbook: `change(name, data)` gives each part's new bytes."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in parts.items():
            archive.writestr(name, change(name, data))
    return path

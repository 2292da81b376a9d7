"""`new`: a first problem to edit, which solves as it is."""

from __future__ import annotations

import os
from importlib.resources import files
from pathlib import Path

from relmodels.base.errors import InputError
from relmodels.evaluation.answer import Rows
from relmodels.files.tables.output import write_workbook
from relmodels.files.text import PathLike, checked_suffix, write_text

_SHEETS: dict[str, Rows] = {
    "problem": [["setting", "value"], ["title", "Cooling loop"], ["maximize", "system"], ["minimize", None]],
    "units": [
        ["unit", "reliability", "min copies", "max copies", "cost", "mass", "notes"],
        ["controller", 0.98, 1, 3, 450, 1.5, "A fixed part: only its number of copies is decided"],
        ["heat exchanger", 0.995, 1, 2, 1200, 24, None],
        ["pump", None, 1, 4, None, None, "Its parts are on the catalogue sheet"],
        ["valve", None, 1, 4, None, None, None],
    ],
    "catalogue": [
        ["unit", "part", "reliability", "cost", "mass"],
        ["pump", "standard", 0.9, 600, 12],
        ["pump", "heavy duty", 0.97, 1100, 18],
        ["valve", "brass", 0.95, 80, 1.2],
        ["valve", "steel", 0.99, 210, 1.8],
    ],
    "limits": [["resource", "limit"], ["cost", 6000], ["mass", 95]],
    "targets": [["block", "target"], ["system", 0.99]],
    "blocks": [["block", "expression"], ["system", "series(controller, pump, valve, 'heat exchanger')"]],
}
_NOTES = {
    "problem": [
        "Edit this workbook, save it, and run: relmodels solve FILE.xlsx --report report.html",
        "Fill in maximize with a block, or minimize with a resource such as cost.",
    ],
    "units": [
        "One row for each place in the system. Its copies work in parallel.",
        "Reliability, cost and mass are those of one copy. Add a column for any other resource.",
    ],
    "catalogue": ["The parts that a unit may be built from. Delete this sheet if there is no choice to make."],
    "limits": ["The most of each resource that all units together may use."],
    "targets": ["The least reliability of a block. Minimising a resource needs at least one."],
    "blocks": [
        "Combine units and blocks with series(...), parallel(...) and at_least(k, ...). Quote a name that has spaces.",
        "Without this sheet, all units are in series in a block named system.",
    ],
}


def new(path: PathLike) -> Path:
    """Write a commented starter problem as `.toml` or `.xlsx`. An existing file is never replaced."""
    suffix = checked_suffix(path, (".toml", ".xlsx"))
    if os.path.lexists(path):
        raise InputError("already exists; choose another name, or delete it first", source=str(path))
    if suffix == ".xlsx":
        write_workbook(path, _SHEETS, _NOTES)
    else:
        write_text(path, (files("relmodels.files") / "starter.toml").read_text(encoding="utf-8"))
    return Path(path)

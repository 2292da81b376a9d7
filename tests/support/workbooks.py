"""One plant as twenty engineers might lay it out. Run as a script, this saves the samples through LibreOffice.

Each case has its sheets, the question that it asks, and a pattern that its warnings must match.
"""

import subprocess
import tempfile
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple

import openpyxl

SAMPLES = Path(__file__).resolve().parents[1] / "samples" / "workbooks"
# Name, MTBF in hours, most copies, cost in euros, kilograms, and the quantity on a parts list.
PLANT = [("pump", 50_000, 3, 4000, 20, 2), ("valve", 200_000, 3, 1500, 5, 3), ("plc", 400_000, 2, 3000, 2, 1)]
MOST = [["setting", "value"], ["maximize", "system"], ["mission time", 8760]]
LEAST = [["setting", "value"], ["minimize", "cost"], ["mission time", 8760]]
LIMITS = [["resource", "limit"], ["cost", 20000], ["mass", 100]]
MISSION = [["Mission time (h)", 8760]]


class Shown(NamedTuple):
    value: object
    format: str


class Case(NamedTuple):
    question: str  # "most reliable", "least cost" of an unreliability of 0.05, or "parts list"
    sheets: dict
    says: str = ""
    merged: tuple = ()
    hidden: str = ""  # a column of the units


def table(header, row, before=(), after=()):
    return [*before, header, *(row(*unit) for unit in PLANT), *after]


UNITS = table(["Unit", "MTBF", "Max copies", "Cost", "Mass"], lambda n, m, x, c, w, q: [n, m, x, c, w])
COSTS = table(["Unit", "MTBF", "Max copies", "Cost"], lambda n, m, x, c, w, q: [n, m, x, c])


def most(units, says="", limits=LIMITS, problem=MOST, **more):
    return Case("most reliable", {"Units": units, "Problem": problem, "Limits": limits}, says, **more)


def least(targets):
    return Case("least cost", {"Units": COSTS, "Problem": LEAST, "Targets": targets})


def parts_list(units, says, **more):
    return Case(
        "parts list", {"BOM": units, "Settings": MISSION}, f"all are needed.*{says}|{says}.*all are needed", **more
    )


CASES = {
    "years-and-thousands": most(
        table(
            ["Equipment", "MTTF [years]", "Max. copies", "Unit cost [k€]", "Mass [g]"],
            lambda n, m, x, c, w, q: [n, f"={m}/8760", x, c / 1000, w * 1000],
        ),
        limits=[["Resource", "Limit", "Unit"], ["cost", 20000, "EUR"], ["mass", 0.1, "t"]],
        problem=[*MOST[:2], ["Mission time", "12 months"]],
    ),
    "measures-in-formats": most(
        table(
            UNITS[0],
            lambda n, m, x, c, w, q: [n, Shown(m / 24, '0.0 "days"'), x, Shown(c, '#,##0.0,"k€"'), Shown(w, '0 "kg"')],
        ),
        limits=[LIMITS[0], ["cost", Shown(20000, "#,##0 [$€-407]")], ["mass", Shown(100_000, '0 "g"')]],
        problem=[*MOST[:2], ["mission time", Shown(timedelta(hours=8760), "[h]:mm")]],
    ),
    "measures-beside": most(
        [
            ["Tag", "Failure rate", "Unit", "Max copies", "Cost", "Currency", "Mass", "Mass unit"],
            ["pump", 20, "per million hours", 3, 4, "kEUR", 20, "kg"],
            ["valve", 5000, "FIT", 3, 1500, "EUR", 5000, "g"],
            ["plc", 0.0219, "1/yr", 2, 3000, "EUR", 2, "kg"],
        ],
        limits=[LIMITS[0], ["cost (€)", 20000], ["mass (kg)", 100]],
    ),
    "measures-typed-in": most(
        [
            UNITS[0],
            ["pump", "50 000 h", 3, "€4k", "20 kg"],
            ["valve", "200 kh", 3, "1.500,00 €", "5000 g"],
            ["plc", "400000 hours", 2, "3 k€", "2 kg"],
        ],
        limits=[LIMITS[0], ["cost", "20 k€"], ["mass", "100 kg"]],
        problem=[*MOST[:2], ["mission time", "1 year"]],
    ),
    "row-of-measures": most(
        table(
            [None, "(\N{MULTIPLICATION SIGN}10⁻⁶/h)", "-", "[k$]", "[lb]"],
            lambda n, m, x, c, w, q: [n, 1e6 / m, x, c / 1000, w / 0.45359237],
            [["Device", "λ", "Max copies", "Cost", "Mass"]],
        ),
        limits=[["Resource", "Limit"], ["cost", "$20,000.00"], ["mass", "100 kg"]],
    ),
    "three-header-rows": most(
        table(
            [None, "FIT", None, None, "€", "kg"],
            lambda n, m, x, c, w, q: [n, 1e9 / m, 1, x, c, w],
            [
                ["Cooling skid"],
                [],
                ["Item", "Reliability data", "Copies", None, "Per item"],
                [None, "Failure rate", "min", "max", "Cost", "Mass"],
            ],
        ),
        merged=("A1:F1", "A3:A5", "C3:D3", "E3:F3"),
    ),
    "sections-and-subtotals": most(
        [
            UNITS[0],
            ["Hydraulics"],
            *UNITS[1:3],
            ["Hydraulics total", "=1/(1/B3+1/B4)", None, "=D3+D4", "=E3+E4"],
            ["Control"],
            UNITS[3],
            ["Sum control", None, None, "=SUM(D7:D7)", "=SUM(E7:E7)"],
            [],
            ["Prepared by", "A. N. Other", "Date", "2026-01-05"],
        ],
        says="Hydraulics total",
        merged=("A2:E2",),
    ),
    "unlabelled-sum": most(
        [
            *UNITS,
            [None, None, None, "=D2+D3+D4", "=E2+E3+E4"],
            ["Skid", 36364, None, "=SUM(D2:D4)", "=SUM(E2:E4)"],
            ["Prices exclude VAT"],
        ],
        says="sum",
    ),
    "words-for-measures": most(
        table(
            ["Asset", "MTBF in years", "max_copies", "cost_kEUR", "Mass, kg"],
            lambda n, m, x, c, w, q: [n, m / 8760, x, c / 1000, w],
        ),
        limits=[["Resource", "Limit", "Measure"], ["cost", 0.02, "M€"], ["mass", 100, "kg"]],
        problem=[["Maximise", "System"], ["Mission time", 365, "days"]],
    ),
    "derived-beside-stated": most(
        table(
            [*UNITS[0], "FIT", "MTBF (years)", "MTTR (h)"],
            lambda n, m, x, c, w, q: [n, m, x, c, w, 1e9 / m, round(m / 8760, 1), 8],
        ),
        says="MTTR",
    ),
    "hidden-column": most(UNITS, says="hidden columns", hidden="E"),
    "grouped-by-subsystem": most(
        table(
            ["No", "Subsystem", "Component", *UNITS[0][1:]],
            lambda n, m, x, c, w, q: [q, "control" if n == "plc" else "water", n, m, x, c, w],
        )
    ),
    "prediction": parts_list(
        table(
            ["Part number", "Description", "Qty", "UoM", "λ (FPMH)", "Total λ", "% of total"],
            lambda n, m, x, c, w, q: [f"P-{c}", n, q, "ea", 1e6 / m, q * 1e6 / m, Shown(0.3, "0%")],
            [["Parts count prediction"], ["Environment", "Ground, fixed"], []],
            [
                [None, "Total", "=SUM(C5:C7)", None, None, "=SUM(F5:F7)"],
                [None, "System MTBF", None, None, None, "=1e6/F8"],
            ],
        ),
        "Total λ",
    ),
    "board": parts_list(
        table(
            ["Ref Des", "Quantity", "FIT each", "Total FIT"],
            lambda n, m, x, c, w, q: [n, q, 1e9 / m, q * 1e9 / m],
            after=[["not fitted", 0, 900, 0]],
        ),
        "not fitted",
    ),
    "annual-failure-rate": parts_list(
        table(["Part name", "Qty", "AFR"], lambda n, m, x, c, w, q: [n, q, Shown(8760 / m, "0.00%")]), ""
    ),
    "per-cent-per-thousand-hours": parts_list(
        table(["Component", "No. off", "Failure rate (%/1000 h)"], lambda n, m, x, c, w, q: [n, f"{q} pcs", 1e5 / m]),
        "",
    ),
    "target-of-failure": least([["Block", "Max unreliability (%)"], ["system", 5]]),
    "target-mtbf": least([["Block", "Target", "Unit"], ["system", 1 / 0.0512933, "years"]]),
    "target-by-kind": least(
        [["Block", "Type", "Value", "Unit"], ["System", "Failure rate", 0.0512933e9 / 8760, "FIT"]]
    ),
    "target-in-brackets": least([["Block", "Target (failures per year)"], ["system", 0.0512933]]),
}
IN_EVERY_FORMAT = (
    "measures-in-formats",
    "three-header-rows",
    "sections-and-subtotals",
    "hidden-column",
    "annual-failure-rate",
)


def write(case, path):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in case.sheets.items():
        sheet = book.create_sheet(name)
        for number, row in enumerate(rows, 1):
            for column, cell in enumerate(row, 1):
                written = sheet.cell(number, column, cell.value if isinstance(cell, Shown) else cell)
                written.number_format = cell.format if isinstance(cell, Shown) else "General"
    for cells in case.merged:
        book.worksheets[0].merge_cells(cells)
    if case.hidden:
        book.worksheets[0].column_dimensions[case.hidden].hidden = True
    book.save(path)
    return path


def save_through_libreoffice(names, suffix, folder):
    with tempfile.TemporaryDirectory() as scratch:
        drafts = [write(CASES[name], Path(scratch, f"{name}.xlsx")) for name in names]
        subprocess.run(
            ["soffice", "--headless", "--convert-to", suffix, "--outdir", folder, *drafts],
            check=True,
            capture_output=True,
        )


if __name__ == "__main__":
    for suffix in ("xlsx", "ods", "xls"):
        save_through_libreoffice(CASES if suffix == "xlsx" else IN_EVERY_FORMAT, suffix, SAMPLES)

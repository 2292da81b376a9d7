"""Any input gives a problem or our own error, and input past the stated limits is refused at little cost."""

import contextlib
import json
import random
import struct
import subprocess
import sys
import zipfile
import zlib
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.tables import ROWS, SAMPLES, problem_of, repack, saved, text_of, workbook

import relmodels
from relmodels import InputError, Unit
from relmodels.base.numbers import exact
from relmodels.files.tables.output import csv_text

pytestmark = pytest.mark.filterwarnings("ignore::relmodels.InputWarning", "error::RuntimeWarning")

CASES = 300
CELLS = [
    *("", " ", "-", "0", "1", "2", "-1", "0.9", "0,9", "1,200", "1.200", "99.5%", "%", "1e400", "1e-400", "9" * 500),
    *("1 to 3", "3..1", "[1, inf]", "0.5-0.9", "1e-9999%", "inf", "nan", "yes", "standby", "a", "b", "x", "Total", "#"),
    *("=1+1", "k * n", "1 / q", "log(r)", "(", '"', "'", "\x00", "\u0663", "²", "é\n", "series(a, b)", "system"),
]
HEADERS = [
    *("unit", "name", "part", "reliability", "Reliability (%)", "min reliability", "max reliability", "copies"),
    *("min copies", "max copies", "required", "mixing", "same as", "strategy", "switch", "levels", "cost", "uses.cost"),
    *(
        "k",
        "mtbf",
        "fit",
        "weibull shape",
        "weibull scale",
        "unreliability",
        "component",
        "variable",
        "value",
        "claimed",
    ),
    *("uses", "choices", "weibull", "min cost", "min same as", "max mixing", "self", "min weibull scale", ""),
]


def evaluated(make, design=None):
    """Whether it was accepted. Anything but our own error fails the test."""
    try:
        json.dumps(relmodels.evaluate(make(), design).to_dict())
    except InputError as error:
        assert str(error)
        return False
    return True


def mutated(rng, rows):
    rows = [list(row) for row in rows]
    for _ in range(rng.randint(1, 3)):
        row, choice = rng.choice(rows), rng.random()
        if choice < 0.5 and row:
            row[rng.randrange(len(row))] = rng.choice(HEADERS if row is rows[0] else CELLS)
        elif choice < 0.85:
            for one in rows:
                one.append(rng.choice(HEADERS if one is rows[0] else CELLS[:9] * 3 + CELLS))
        else:
            rows.insert(rng.randrange(len(rows)), row[: rng.randrange(8)])
    return rows


def formula(rng, depth):
    if depth == 0 or rng.random() < 0.2:
        return rng.choice(["r", "q", "n", "pi", "r_max", "r_min", "0", "1", "9", "-2", "0.5", "1e300", "1e-300"])
    if rng.random() < 0.3:
        return f"{rng.choice(['exp', 'log', 'sqrt', 'tan', 'mettas', '-'])}({formula(rng, depth - 1)})"
    return f"({formula(rng, depth - 1)} {rng.choice(['+', '-', '*', '/', '**'])} {formula(rng, depth - 1)})"


def block(rng, depth):
    if depth == 0 or rng.random() < 0.2:
        return rng.choice(["u1", "u2", "'u3'", "u1..u3"])
    members = ", ".join(block(rng, depth - 1) for _ in range(rng.randint(1, 3)))
    k = rng.randint(0, 3)
    forms = "series({})", "parallel({})", "at_least({1}, {0})", "paths([{}])", "cuts([{}], [u1])"
    return rng.choice([*forms, "consecutive_fail({1}, {0})", "consecutive_work({1}, {0}, circular=true)"]).format(
        members, k
    )


def garbled(rng, text):
    at = rng.randrange(len(text) + 1)
    return (
        text
        if rng.random() < 0.6
        else text[:at] + rng.choice("()[],'\"=.*e-\\²\x00 é") + text[at + rng.randint(0, 2) :]
    )


def assert_some_pass_and_some_fail(attempt, cases=CASES):
    outcomes = [attempt(random.Random(seed)) for seed in range(cases)]
    assert 0.03 < sum(outcomes) / cases < 0.97


def test_any_formula():
    def attempt(rng):
        unit = Unit(rng.choice([0.9, (0.5, 0.9), (0, 1)]), copies=(1, 3), uses={"cost": garbled(rng, formula(rng, 3))})
        problem = relmodels.Problem(blocks={"system": "a"}, units={"a": unit}, limits={"cost": 9})
        return evaluated(lambda: problem, {"a": {"reliability": 0.9, "copies": 2}})

    assert_some_pass_and_some_fail(attempt, CASES // 2)


def test_any_block_expression():
    units = dict.fromkeys(["u1", "u2", "u3"], Unit(0.9))
    assert_some_pass_and_some_fail(
        lambda rng: evaluated(lambda: relmodels.Problem(blocks={"system": garbled(rng, block(rng, 3))}, units=units))
    )


def test_any_table_of_units(tmp_path):
    units = [["unit", "reliability", "cost"], ["a", 0.9, 2], ["b", 0.8, 3]]
    parts = [["unit", "part", "reliability", "cost"], ["a", "x", 0.9, 2], ["b", "y", 0.8, 3]]

    def attempt(rng):
        text = text_of(mutated(rng, rng.choice([units, parts])), rng.choice(",;\t"))
        path = saved(tmp_path, garbled(rng, text).encode(rng.choice(["utf-8", "utf-16", "cp1252"]), "replace"))
        return evaluated(lambda: problem_of(path, limits={"cost": 9}, mission_time=10))

    assert_some_pass_and_some_fail(attempt, 3 * CASES)


def test_any_design(tmp_path):
    problem = relmodels.load(SAMPLES / "problem.toml")
    rows = [line.split(",") for line in (SAMPLES / "design.csv").read_text("utf-8").splitlines()]
    design = relmodels.evaluate(problem, SAMPLES / "design.csv").design.to_dict()["design"]
    values = [None, True, "x", -1, 0, 1.5, 10**400, 1e308, float("nan"), [], [1], {}, {"steel": -1}, {"x": {}}, 1000]

    def attempt(rng):
        if rng.random() < 0.5:
            return evaluated(lambda: problem, saved(tmp_path, text_of(mutated(rng, rows))))
        name, key = (
            rng.choice(list(design)),
            rng.choice(["reliability", "unreliability", "copies", "choices", "strategy"]),
        )
        data = {"design": design | {name: rng.choice([design[name] | {key: rng.choice(values)}] * 4 + values[:2])}}
        data[rng.choice(["claimed", "variables", "format", "other", "more"])] = rng.choice(values)
        return evaluated(lambda: problem, saved(tmp_path, garbled(rng, json.dumps(data)), "design.json"))

    assert_some_pass_and_some_fail(attempt)


def test_any_workbook(tmp_path):
    sheets = {
        "problem": [["setting", "value"], ["maximize", "system"], ["mission time", 5]],
        "units": [["unit", "reliability", "cost"], ["a", 0.9, 2], ["b", 0.8, 3]],
        "limits": [["resource", "limit"], ["cost", 9]],
        "targets": [["block", "min", "max"], ["system", 0.5, 0.99]],
        "blocks": [["block", "expression"], ["system", "series(a, b)"]],
        "defaults": [["key", "value"], ["copies", 2], ["cost", 1]],
        "variables": [["variable", "min", "max"], ["t", 1, 1]],
    }

    def attempt(rng):
        name = rng.choice(list(sheets))
        rows = [
            [cell.replace("\x00", "") if isinstance(cell, str) else cell for cell in row]
            for row in mutated(rng, sheets[name])
        ]
        return evaluated(lambda: workbook(tmp_path / "a.xlsx", **sheets | {name: rows}))

    assert_some_pass_and_some_fail(attempt, CASES // 5)


def test_any_damage_to_a_workbook(tmp_path):
    whole = (SAMPLES / "problem.xlsx").read_bytes()

    def attempt(rng):
        at = rng.randrange(len(whole))
        if rng.random() < 0.3:
            path = saved(tmp_path, whole[:at] + rng.randbytes(2) + whole[at + 2 :], "a.xlsx")
        else:
            path = saved(tmp_path, whole, "a.xlsx")
            repack(path, lambda _, data: garbled(rng, data.decode()).encode() if rng.random() < 0.3 else data)
        with contextlib.suppress(InputError):
            return bool(relmodels.load(path))
        return False

    assert_some_pass_and_some_fail(attempt, CASES // 2)


@settings(max_examples=60)
@given(
    st.decimals(0, 10**9, places=2),
    st.sampled_from([(",", "."), (".", ","), ("\xa0", ","), ("'", "."), ("", ",")]),
    st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1, max_size=8).map("={}".format),
)
def test_any_number_and_name_read_back(tmp_path_factory, number, marks, name):
    spelt = f"{number:,f}".translate(str.maketrans({",": marks[0], ".": marks[1]}))
    path = saved(tmp_path_factory.getbasetemp(), csv_text([["unit", "reliability", "cost"], [name, 1, spelt]]))
    assert exact(problem_of(path, limits={}).units[name].uses["cost"]) == Decimal(number)


def inflating_workbook(path, stated_size):
    """Its sheet unpacks to 3 GiB, whatever size it states."""
    packer = zlib.compressobj(9, wbits=-15)
    megabyte = packer.compress(b"<row/>  " * 2**17) + packer.flush(zlib.Z_FULL_FLUSH)
    part = "xl/worksheets/sheet1.xml"
    repack(workbook(path, units=ROWS), lambda name, data: megabyte * 3072 + b"\x03\x00" if name == part else data)
    data = bytearray(path.read_bytes())
    entry = data.rindex(part.encode()) - 46
    struct.pack_into("<H", data, entry + 10, zipfile.ZIP_DEFLATED)
    struct.pack_into("<I", data, entry + 24, stated_size)
    path.write_bytes(data)


def _in_sheet(old, new):
    return lambda path: repack(workbook(path, units=ROWS), lambda _, data: data.replace(old, new))


def _toml(block="a", use="1"):
    return f'[blocks]\nsystem = "{block}"\n[limits]\ncost = 1\n[units.a]\nreliability = 0.9\nuses.cost = "{use}"'


DEEP = 100_000
PAST_LIMITS = {
    "formula.toml": (_toml(use="(" * DEEP + "1" + ")" * DEEP), "nested more than"),
    "power.toml": (_toml(use="9**9**9"), "uses.cost"),
    "block.toml": (_toml(block="series(" * DEEP + "a" + ")" * DEEP), "nested more than"),
    "lists.toml": ("a = " + "[" * DEEP + "]" * DEEP, "nested more than"),
    "lists.json": ('{"a": ' + "[" * DEEP + "]" * DEEP + "}", "nested more than"),
    "dotted.toml": ("a." * DEEP + "a = 1", "dotted key"),
    "tables.toml": ("[a.b.c.d.e.f.g.h]\n" * DEEP, "tables and lists"),
    "digits.toml": ("a = " + "1" * 2 * 10**7, "characters"),
    "values.json": ('{"a": [' + "1.5," * 3 * 10**6 + "1]}", "values"),
    "large.csv": (" " * 33 * 2**20, "larger than"),
    "cells.csv": ("unit,reliability\n" + "1," * 5 * 10**6, "cells"),
    "columns.csv": ("unit," * 2000 + "\n1", "columns"),
    "gigabytes.xlsx": (lambda path: inflating_workbook(path, 3 * 2**30), "unpacks to more than"),
    "understated.xlsx": (lambda path: inflating_workbook(path, 1000), "not a whole XLSX"),
    "entities.xlsx": (_in_sheet(b"<worksheet ", b'<!DOCTYPE a [<!ENTITY b "c">]><worksheet '), "entities"),
    "merged.xlsx": (_in_sheet(b"</sheetData>", b'</sheetData><mergeCell ref="A2:XFD1048576"/>'), "cells"),
}
CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
from relmodels.cli.main import main
for path in sys.argv[1:]:
    print(main(["evaluate", path]), "<end>", file=sys.stderr)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory needs Linux")
def test_input_past_the_limits_is_refused_within_a_gigabyte(tmp_path):
    for name, (content, _) in PAST_LIMITS.items():
        content(tmp_path / name) if callable(content) else saved(tmp_path, content, name)
    run = subprocess.run(
        [sys.executable, "-c", CAPPED, *(str(tmp_path / name) for name in PAST_LIMITS)], capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr[-2000:]
    for (name, (_, cause)), said in zip(PAST_LIMITS.items(), run.stderr.split("<end>")[:-1], strict=True):
        assert (name in said, cause in said, said.split()[-1]) == (True, True, "2"), said

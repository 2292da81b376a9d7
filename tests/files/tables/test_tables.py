"""Units, catalogues, designs and whole problems from tables, and answers back out."""

import csv
import json

import openpyxl
import pandas as pd
import pytest
from support.tables import ROWS, SAMPLES, UNITS, problem_of, saved, text_of, workbook

import relmodels
from relmodels import InputError, InputWarning, Part, Unit
from relmodels.files.text import replacing

pytestmark = pytest.mark.filterwarnings(
    "error::relmodels.InputWarning", "ignore:.*nothing limits or minimises", "ignore:.*are alternatives"
)


def test_a_problem_file_names_its_tables_and_a_design_is_one(cli):
    answer = cli("evaluate", SAMPLES / "problem.toml", SAMPLES / "design.csv", "--json").json
    expected = (1 - 0.02**2) * (1 - 0.1**2) * (1 - 0.01**2) * (1 - 0.005 * 0.1**3)
    assert answer["blocks"]["system"]["reliability"] == pytest.approx(expected, abs=1e-15)
    assert answer["uses"] == {"cost": 3945.5, "mass": 55.35}


def test_the_starters_solve_as_they_are_and_agree(cli, tmp_path):
    paths = [tmp_path / "new.toml", tmp_path / "new.xlsx"]
    assert [cli("new", path).status for path in paths] == [0, 0]
    answers = [cli("solve", path, "--json") for path in (*paths, SAMPLES / "problem.xlsx")]
    assert {(answer.json["status"], answer.err) for answer in answers} == {("optimal", "")}
    assert answers[0].json["design"] == answers[1].json["design"] == answers[2].json["design"]
    assert "already exists" in cli("new", paths[0]).err


def test_a_classic_as_one_workbook_equals_its_problem_file(tmp_path):
    bridge = relmodels.load("bridge")
    path = workbook(
        tmp_path / "bridge.xlsx",
        Problem=[["Bridge"], ["Title", bridge.title], ["Maximise", "System"]],
        Units=[["Subsystem", "Alpha", "V", "W"], *([name, *u.parameters.values()] for name, u in bridge.units.items())],
        Defaults=[
            ["key", "value"],
            ["reliability", "50% to 99.9999%"],
            ["max copies", 10],
            *bridge.defaults.uses.items(),
        ],
        Limits=[["Resource", "Limit"], *bridge.limits.items()],
        Blocks=list(bridge.blocks.items()),
        Notes=[["anything"]],
    )
    assert relmodels.load(path) == bridge


def test_a_workbook_with_targets_variables_and_lifetimes(tmp_path):
    path = workbook(
        tmp_path / "p.xlsx",
        problem=[["minimize", "Cost"], ["mission time (h)", 100]],
        units=[
            ["unit", "reliability", "MTBF (h)", "same as", "strategy", "cost"],
            ["wall", "1 - exp(-t)", None, None, None, "3 * t"],
            ["pump", None, 5000, None, "Standby", 2],
            ["twin", None, None, "pump"],
        ],
        targets=[["block", "min", "max"], ["system", "90%"], ["wall", 0.5, 0.999]],
        variables=[["variable", "min", "max"], ["t", 1, 9]],
    )
    assert relmodels.load(path) == relmodels.Problem(
        minimize="Cost",
        mission_time=100,
        blocks={"system": "series(wall, pump, twin)"},
        targets={"system": 0.9, "wall": (0.5, 0.999)},
        variables={"t": (1, 9)},
        units={
            "wall": Unit("1 - exp(-t)", uses={"Cost": "3 * t"}),
            "pump": Unit(mtbf=5000, strategy="standby", uses={"Cost": 2}),
            "twin": Unit(same_as="pump"),
        },
    )


def test_a_catalogue_frame_equals_the_bundled_one():
    fyffe = relmodels.load("fyffe")
    parts = [
        {"Subsystem": name, "Name": part.name, "Reliability": part.reliability, **part.uses}
        for name, unit in fyffe.units.items()
        for part in unit.choices
    ]
    assert fyffe.replace(units={}, blocks={}, catalogue=pd.DataFrame(parts)) == fyffe


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame,
        lambda frame: frame.set_index("unit"),
        lambda frame: frame.set_index("unit").rename_axis(None),
        lambda frame: frame.astype({"reliability": "float32"}),
        lambda frame: frame.convert_dtypes().reindex([0, 7, 1, 2]),
        lambda frame: frame.astype(str),
        lambda frame: frame.assign(copies=[(1, 3), (1, 2), (1, 3)]).drop(columns=["min copies", "max copies"]),
    ],
)
def test_units_from_a_frame(change):
    assert problem_of(change(pd.DataFrame(ROWS[1:], columns=ROWS[0]))).units == UNITS


def test_one_unit_takes_its_choices_from_a_named_sheet(tmp_path):
    workbook(tmp_path / "parts.xlsx", valves=[["x"]], Pumps=[["part", "reliability"], [101, 0.9], ["B", 0.8]])
    path = saved(tmp_path, '[units.pump]\ncopies = 2\nchoices = "parts.xlsx#pumps"', "problem.toml")
    assert relmodels.load(path).units == {"pump": Unit(copies=2, choices=(Part("101", 0.9), Part("B", 0.8)))}


def test_one_unit_takes_its_choices_from_a_frame():
    unit = Unit(choices=pd.DataFrame({"name": ["A"], "reliability": [0.9], "cost": [2]}))
    assert relmodels.Problem(units={"pump": unit}).units["pump"].choices == (Part("A", 0.9, {"cost": 2}),)


def test_a_units_parts_stay_together_when_its_name_is_left_out_or_mistyped(tmp_path):
    path = saved(tmp_path, "unit,part,reliability\npump,A,0.9\n,B,0.8\nPump,C,0.7\n")
    with pytest.warns(InputWarning, match="row 4.*'Pump' is taken for the unit 'pump'"):
        assert [part.name for part in relmodels.load(path).units["pump"].choices] == ["A", "B", "C"]


def test_errors_come_together_each_with_its_cell(cli, tmp_path):
    path = workbook(
        tmp_path / "bad.xlsx",
        units=[
            ROWS[0],
            ["a", 95, 1, 2, 1, 1],
            ["b", 0.9, 3, 2, "lots of it", 1],
            ["a", 0.9, 1, 1, 1, 1],
            ["c", 0.9, 1, 1, 1],
        ],
        limits=[["resource", "limit"], ["mass", 5], ["cost", "?"]],
    )
    run = cli("solve", path)
    assert run.status == 2
    for expected in (
        "6 errors",
        "bad.xlsx: sheet 'limits', row 3, column B (limit): expected a number",
        "bad.xlsx: sheet 'units', row 2, column B (reliability): 95 is not a probability",
        "row 3, column D (max copies): the range [3, 2] is reversed",
        "row 3, column E (cost): expected a number or a formula",
        "row 4, column A (unit): the unit 'a' is also in",
        "row 5, column F (mass): the mass is missing",
    ):
        assert expected in run.err


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("unit,reliability,copes\na,0.9,2", r"row 1, column C \(copes\): unknown column; did you mean 'copies'"),
        ("unit,reliability,cost,Cost\na,0.9,2,3", "column D .* says the same as the column 'cost'"),
        ("unit,min reliability\na,0.9", "add a column 'max reliability'"),
        ("unit,reliability,cost\na,0,9,2", "row 2, column D: has more cells than the header"),
        ("unit,reliability (%)\na,0.9", "could be a fraction or a percentage"),
        ("unit,failure rate (per million cycles)\na,3", "no measure of failure rate"),
        ("unit,reliability,uses.cost\na,0.9,(5)", "expected a number or a formula"),
        ("unit,reliability,uses.cost\na,0.9,=B2*2", "no saved value"),
        ("unit,reliability,uses.cost\n\na,0.9,k * n", r"row 3, column C \(cost\): .*unknown name 'k'"),
        ("unit,part,reliability\na,x,0.9\na,x,0.8", "row 3.*duplicate part name"),
        ("unit,part,reliability,copies\na,x,0.9,1\na,y,0.8,2", "row 3, column D .* state it once"),
        ('unit,reliability\na,0.9\n"b,0.8\nc,0.7', "row 3: a quoted cell is not closed"),
        ("unit,copies\na,2", "row 2: units.a: has no reliability"),
        ("a,0.9", "no header row"),
    ],
)
def test_a_bad_table_says_where_and_why(table, message, tmp_path):
    with pytest.raises(InputError, match=f"units.csv: .*{message}"):
        relmodels.load(saved(tmp_path, table))


def test_a_sheet_that_is_not_read_is_never_passed_over_in_silence(tmp_path):
    with pytest.raises(InputError, match="unknown sheet 'limts'; did you mean 'limits'"):
        relmodels.load(workbook(tmp_path / "a.xlsx", units=ROWS, limts=[["cost", 1]]))
    with pytest.warns(InputWarning, match="not 'Constraints'"):
        relmodels.load(workbook(tmp_path / "b.xlsx", units=ROWS, Constraints=[["cost", 1]]))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("unit,copies\nby-pass,1.5", r"row 2, column B \(copies\): expected a whole number"),
        ("unit,copies\nby-pass,1\nby-pass,2", "row 3.*listed twice"),
        ("unit,copies\nby-pass,1\nbypas,2", "row 3.*unknown unit 'bypas'"),
        ("unit,copes\nby-pass,1", "did you mean 'copies'"),
    ],
)
def test_a_bad_design_table_says_where_and_why(table, message, tmp_path):
    with pytest.raises(InputError, match=f"design.csv: .*{message}"):
        relmodels.evaluate(
            problem_of(UNITS, blocks={"system": relmodels.series(*UNITS)}), saved(tmp_path, table, "design.csv")
        )


NAMES = ["<b>pump</b>", "=1+1", "'=2", "-x", "@a", "насос"]


@pytest.fixture(scope="module")
def answer():
    """A design with awkward names, all 17 digits, twelve nines, a mix of parts and a variable."""
    units = {name: Unit((0, 1)) for name in NAMES} | {"law": Unit("t")}
    units["mix"] = Unit(choices=[Part("=A", 0.9), Part("B", 0.8)], mixing=True, copies=3)
    problem = relmodels.Problem(units=units, blocks={"system": relmodels.series(*units)}, variables={"t": (0, 1)})
    design = {name: {"reliability": 0.1 + 0.2} for name in NAMES} | {"mix": {"choices": {"=A": 2, "B": 1}}}
    design["-x"] = {"unreliability": 1.2345678901234567e-13}
    return relmodels.evaluate(problem, {"design": design, "variables": {"t": 0.7}})


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".json", "frame"])
def test_a_saved_design_reads_back_to_the_last_digit(suffix, answer, tmp_path):
    given = answer.to_frame() if suffix == "frame" else tmp_path / f"design{suffix}"
    if suffix != "frame":
        answer.save(given)
    again = relmodels.evaluate(answer.problem, given)
    assert (again.design, again.blocks) == (answer.design, answer.blocks)


def test_names_stay_text_in_files_that_a_spreadsheet_opens(answer, tmp_path):
    answer.save(tmp_path / "a.csv")
    cells = [cell for row in csv.reader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines()) for cell in row]
    assert {"'=1+1", "<b>pump</b>", "'=A"} <= set(cells)
    assert not [cell for cell in cells if cell.startswith(("=", "+", "-", "@"))]
    answer.save(tmp_path / "a.xlsx")
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert [cell.value for cell in book["design"]["A"][1:7]] == NAMES
    assert "f" not in {cell.data_type for sheet in book for row in sheet.rows for cell in row}


def test_each_table_of_an_answer_is_a_frame():
    result = relmodels.solve(SAMPLES / "problem.xlsx")
    resources = result.to_frame("resources").set_index("resource")
    assert resources.loc["cost"].to_dict() == {"use": result.uses["cost"], "limit": 6000}
    assert result.to_frame("blocks")["reliability"].item() == result.objective
    with pytest.raises(InputError, match="did you mean 'blocks'"):
        result.to_frame("block")


def test_the_output_option_saves_what_is_printed(cli, tmp_path):
    run = cli("solve", SAMPLES / "problem.xlsx", "--json", "--output", tmp_path / "a.json")
    assert json.loads((tmp_path / "a.json").read_text()) == run.json


@pytest.mark.parametrize(
    ("option", "name", "message"),
    [
        ("--report", "missing/a.html", "cannot be written"),
        ("--output", "", "it is a folder"),
        ("--output", "a.pdf", "must end in"),
        ("--report", "units.csv", "must end in"),
        ("--output", "units.csv", "is an input"),
    ],
)
def test_a_bad_output_path_is_found_before_the_solve(option, name, message, cli, tmp_path, monkeypatch):
    monkeypatch.setattr(relmodels, "solve", lambda *_, **__: pytest.fail("the solve was started"))
    run = cli("solve", saved(tmp_path, text_of(ROWS)), option, tmp_path / name)
    assert (run.status, message in run.err) == (2, True)


def test_a_failed_write_leaves_the_old_file_whole(tmp_path):
    path = saved(tmp_path, "old")
    with pytest.raises(InputError, match="No space"), replacing(path) as temporary:
        temporary.write_text("half")
        raise OSError(28, "No space left on device")
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])

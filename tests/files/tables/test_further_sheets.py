"""Measures, demands, shared causes and their targets in workbooks; their designs; and workbooks of the examples."""

from importlib.resources import files

import pytest
from support import TESTS
from support.tables import saved, workbook

import relmodels
from relmodels import InputError, InputWarning, Problem, Unit
from relmodels.files.design import read_design
from relmodels.files.problem import read_problem
from relmodels.files.tables.output import write_workbook
from relmodels.files.tables.problem_sheets import problem_sheets

pytestmark = pytest.mark.filterwarnings("error::relmodels.InputWarning")

PLAIN = [["unit", "reliability"], ["a", 0.9]]
SIZED = [["unit", "reliability", "copies", "Capacity (kW)"], ["a", 0.9, 2, 500]]
TWINS = [["unit", "reliability", "same as"], ["pump a", 0.9], ["pump b", None, "pump a"]]


def read(folder, **sheets):
    return read_problem(workbook(folder / "p.xlsx", **sheets))


@pytest.mark.parametrize(
    ("measure", "header", "cells", "expected"),
    [
        ("Availability", ["Target availability (%)"], [99.99], {"availability": 0.9999}),
        ("availability", ["target", "type"], [1e-4, "Unavailability"], {"unavailability": 1e-4}),
        ("availability", ["Downtime"], [12], {"downtime": 12}),
        ("availability", ["Max downtime (h/year)"], [2], {"downtime": 120}),
        ("availability", ["target"], ["5 min per month"], {"downtime": 60}),
        ("availability", ["target", "type", "unit"], [0.5, "downtime", "hours a year"], {"downtime": 30}),
        ("availability", ["target", "type"], ["2 h", "downtime"], {"downtime": 120}),
        ("PFDavg", ["PFDavg"], [1e-3], {"pfd": 1e-3}),
        ("pfd", ["target"], [1e-3], {"pfd": 1e-3}),
        ("SIL", ["target"], ["SIL 2"], {"sil": 2}),
        ("pfd", ["Required SIL"], [3], {"sil": 3}),
    ],
)
def test_targets(tmp_path, measure, header, cells, expected):
    targets = [["block", *header], ["system", *cells]]
    assert read(tmp_path, problem=[["Measure", measure]], units=PLAIN, targets=targets).targets == {"system": expected}


def test_a_target_called_an_availability_in_a_mission_stays_a_reliability(tmp_path):
    with pytest.warns(InputWarning, match="read as a reliability"):
        problem = read(tmp_path, units=PLAIN, targets=[["block", "Target (availability)"], ["system", 0.8]])
    assert problem.targets == {"system": 0.8}


@pytest.mark.parametrize(
    ("sheets", "expected"),
    [
        ({"problem": [["Demand (MW)", 0.6]]}, 0.81),
        ({"problem": [["demand", "400 kW"]]}, 0.99),
        ({"Demand": [["Load (MW)", "Hours"], [1, 2190], [0.5, 6570]]}, 0.25 * 0.81 + 0.75 * 0.99),
        ({"demand": [["Load kW", "Share"], [1000, "25%"], [500, "75%"]]}, 0.25 * 0.81 + 0.75 * 0.99),
    ],
)
def test_capacities_are_converted_to_the_demands_measure(tmp_path, sheets, expected):
    answer = relmodels.evaluate(read(tmp_path, units=SIZED, **sheets))
    assert answer.blocks["system"].reliability == pytest.approx(expected)


@pytest.mark.parametrize(
    "rows",
    [[["pumps", "Pump A, pump b", "5%"]], [["pumps", "pump a", 0.05], [None, "pump b"]]],
    ids=["a list", "a row each"],
)
def test_a_sheet_of_shared_causes(tmp_path, rows):
    problem = read(tmp_path, units=TWINS, **{"Common cause": [["Name", "Members", "β"], *rows]})
    assert problem.common_cause == {"pumps": {"members": ("pump a", "pump b"), "beta": 0.05}}


@pytest.mark.parametrize(
    "sheet",
    [
        {"Demand": [["year", "demand"], [2024, 300]]},
        {"demand": [["level", "share"], [1, 1]]},
        {"common cause": [["To be studied"]]},
    ],
)
def test_an_unrelated_sheet_of_such_a_name_is_only_named(tmp_path, sheet):
    with pytest.warns(InputWarning, match="this sheet is not read"):
        problem = read(tmp_path, units=PLAIN, **sheet)
    assert relmodels.evaluate(problem).blocks["system"].reliability == 0.9


@pytest.mark.parametrize(
    ("sheets", "message"),
    [
        ({"problem": [["demand", "1 MWh"]]}, "'units', row 2, column D .*kW does not convert"),
        ({"problem": [["measure", "uptime"], ["demand", "1 kW"]]}, "'problem', row 1, column B .*unknown measure"),
        (
            {"problem": [["measure", "pfd"], ["demand", "1 kW"]], "defaults": [["λDU", 1e-7]]},
            "'defaults', row 1.*write failure rate and coverage",
        ),
        ({"demand": [["level (kW)", "share"], [5, -1]]}, "'demand', row 2, column B .*0 or more"),
        ({"demand": [["level (kW)", "share"], [5, "9%"], [4, "9 h"]]}, "row 3, column B .*another measure"),
        ({"problem": [["demand", 5]], "demand": [["level", "share"], [5, 1]]}, "'problem', row 1.*keep one"),
    ],
)
def test_bad_sheets(tmp_path, sheets, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, units=SIZED, **sheets)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.parametrize("open_time", [None, "mtbf", "mttr"])
def test_a_saved_design_comes_back_whole(tmp_path, suffix, open_time):
    problem = "shutdown-loop"
    if open_time:
        times = {"mtbf": (500, 9000), "mttr": 7} if open_time == "mtbf" else {"mtbf": 900, "mttr": (0.5, 30)}
        units = {"a": Unit(**times, uses={"cost": "n * mtbf / mttr"})}
        problem = Problem(measure="availability", maximize="a", limits={"cost": 1001}, units=units)
    result = relmodels.solve(problem)
    result.save(path := tmp_path / f"best{suffix}")
    assert read_design(path).design == result.design
    assert all(getattr(unit, open_time or "test_interval") for unit in result.design.values())
    again = relmodels.evaluate(problem, path)
    assert (again.uses, again.blocks) == (result.uses, result.blocks)


def test_a_typed_design_and_its_remarks(tmp_path):
    unit = Unit(failure_rate=1e-6, voting=["1oo2", "2oo2"], test_interval={"choices": [4380, 8760]})
    problem = Problem(measure="pfd", blocks={"system": "a"}, units={"a": unit})
    path = saved(tmp_path, "unit,MooN,TI (months),MTBF\na,2oo2,6,unknown\n")
    assert relmodels.evaluate(problem, path).blocks["system"].unreliability == pytest.approx(2e-6 * 4380 / 2)
    with pytest.raises(InputError, match=r"row 2, column C .*does not offer 730"):
        relmodels.evaluate(problem, saved(tmp_path, "unit,MooN,TI (months)\na,2oo2,1\n"))


@pytest.mark.parametrize("name", ["data-centre", "shutdown-loop", "satellite"])
def test_an_example_as_a_workbook_has_its_optimum(cli, tmp_path, name):
    path = tmp_path / "p.xlsx"
    assert cli("new", path, "--from", name).status == 0
    ours, bundled = relmodels.solve(path), relmodels.solve(name)
    assert (ours.status, ours.objective, ours.design) == ("optimal", bundled.objective, bundled.design)


@pytest.mark.parametrize("name", ["bridge", "fyffe", "two-level", "three-level", "mettas-4"])
def test_a_classic_as_a_workbook_is_the_same_problem(tmp_path, name):
    assert read_problem(relmodels.new(tmp_path / "p.xlsx", example=name)) == read_problem(name)


@pytest.mark.parametrize("name", ["capacity", "common-cause", "repair", "safety", "standby", "erlang-either"])
def test_every_key_is_read_back_from_a_workbook(tmp_path, name):
    problem = read_problem(TESTS / "problems" / "units" / f"{name}.toml")
    write_workbook(tmp_path / "p.xlsx", problem_sheets(problem, {}))
    assert read_problem(tmp_path / "p.xlsx") == problem


def test_an_example_keeps_its_comments_or_is_refused_by_name(cli, tmp_path):
    text = relmodels.new(tmp_path / "p.toml", example="psst").read_text("utf-8")
    assert text == (files("relmodels.instances") / "psst.toml").read_text("utf-8")
    refused = cli("new", tmp_path / "p.xlsx", "--from", "psst")
    assert (refused.status, (tmp_path / "p.xlsx").exists()) == (2, False)
    assert "psst: a workbook cannot state its [go]" in refused.err
    assert "did you mean 'data-centre'" in cli("new", tmp_path / "q.toml", "--from", "data-center").err

"""Measures in problem files, slips that would change the optimum, and files that must not be lost."""

import json
import math

import pytest

import relmodels
from relmodels import InputError, InputWarning, Part, Problem, Unit
from relmodels.base.measures import measure_of

pytestmark = pytest.mark.filterwarnings("error::relmodels.InputWarning")


@pytest.mark.parametrize(
    ("size", "texts"),
    [
        (
            1e-6,
            [
                "per million hours",
                "/10^6 h",
                "failures/1e6 hrs",
                "FPMH",
                "1E-06/h",
                "10⁻⁶ h⁻¹",
                "x 10^-6",
                "f/Mh",
                "per 1,000,000 hours",
                "ppm/h",
            ],
        ),
        (1e-9, ["FIT", "per 10⁹ h", "failures per billion hours"]),
        (1 / 8760, ["1/a", "per year", "/yr", "yr-1", "failures/year"]),
        (1e-5, ["%/1000 h", "% per kh"]),
        (8760, ["years", "Yrs", "a", "in years"]),
        (1000, ["k€", "kEUR", "T€", "$000", "thousands of EUR", "£k", "kg", "kW", "kh", "1000 hours"]),
    ],
)
def test_measures_as_they_are_written(size, texts):
    assert [float(measure_of(text).size) for text in texts] == pytest.approx([size] * len(texts))


@pytest.mark.parametrize("text", ["x 10^6", "per demand", "k", "n", "ms", "per million cycles", "1000", "", "10^6/h"])
def test_what_is_in_doubt_is_no_measure(text):
    assert measure_of(text) is None


def single(unit, **keys):
    return Problem(**{"blocks": {"system": "a"}, "units": {"a": unit}} | keys)


@pytest.mark.parametrize(
    "life", [{"mtbf": "30 years"}, {"failure_rate": "0.0333333333 per year"}, {"fit": "3.80517504 per million hours"}]
)
def test_lives_and_the_mission_time_take_measures(life):
    problem = single(Unit(**life), mission_time="15 years", targets={"system": {"mtbf": "29 years"}})
    evaluation = relmodels.evaluate(problem)
    assert problem.mission_time == 131400 and evaluation.feasible
    assert evaluation.blocks["system"].reliability == pytest.approx(math.exp(-0.5))


def test_amounts_are_converted_to_their_limits_measure_and_answers_show_it(tmp_path):
    parts = [Part("X", 0.9, {"cost": "1.5 k€"}), Part("Y", 0.6, {"cost": "400 EUR"})]
    problem = single(Unit(choices=parts, copies=(1, 9)), maximize="system", limits={"cost": "3 k€"})
    result = relmodels.solve(problem)
    assert (result.design["a"].choices, result.uses, result.to_dict()["measures"]) == (
        {"Y": 7},
        {"cost": 2.8},
        {"cost": "k€"},
    )
    assert "k€" in str(result) and list(result.to_frame("resources")["measure"]) == ["k€"]
    assert problem.replace(limits={"cost": "2500 €"}).limits == {"cost": 2.5}
    problem.save(tmp_path / "p.toml")
    assert relmodels.load(tmp_path / "p.toml") == problem


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"unit": Unit(0.9, uses={"cost": "5 $"}), "limits": {"cost": "9 €"}}, "no rate of exchange"),
        ({"unit": Unit(0.9, uses={"cost": "5 kg"}), "limits": {"cost": "9 €"}}, "do not convert"),
        ({"unit": Unit(mtbf="5 kg"), "mission_time": 1}, "'kg' is no measure of time"),
        ({"unit": Unit(mtbf="5 fortnights"), "mission_time": 1}, 'as in "15 years"'),
        ({"unit": Unit(0.9, copies="N+1")}, "as required$"),
    ],
)
def test_what_cannot_be_converted_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        relmodels.load(single(**keys))


def test_a_formula_that_looks_like_a_rate_is_a_formula():
    assert relmodels.evaluate(single(Unit(0.9, uses={"cost": "100/a"}, a=4))).uses == {"cost": 25}


@pytest.mark.parametrize(
    ("unit", "message"),
    [
        (Unit(0.9, uses={"cots": 1}), "'cots' is nearly 'cost'"),
        (Unit(0.9, copies=(1, 3), uses={"cost": "2 / q"}), r'write "n \* \(2 / q\)"'),
        (Unit(0.9, uses={"cost": 1}, mttr=8), "'mttr', so it has no effect; nothing is repaired"),
        (Unit(mtbf=12, uses={"cost": 1}), "if its mtbf is not in hours"),
    ],
)
def test_slips_are_named(unit, message):
    units = {"a": unit, "b": Unit(0.9, uses={"cost": 1})}
    with pytest.warns(InputWarning, match=message):
        relmodels.load(Problem(minimize="cost", mission_time=8760, blocks={"system": "series(a, b)"}, units=units))


@pytest.fixture
def plant(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "parts.csv").write_text(
        "unit,mtbf,copies,cost\npump,50000,1 to 3,4\nseal,90000 to 200000,1,n * mtbf / 1e5\n"
    )
    (tmp_path / "p.toml").write_text('maximize = "system"\nmission_time = 1000\nunits = "parts.csv"\nlimits.cost = 9.5')
    return tmp_path


def test_no_answer_is_written_over_what_the_problem_was_read_from(plant, cli):
    before = (plant / "parts.csv").read_bytes()
    for command in (["solve", "--output"], ["solve", "--proof"], ["front", "--output"]):
        run = cli(command[0], "p.toml", command[1], plant / "parts.csv")
        assert (run.status, run.out) == (2, "") and f"give {command[1]} another name" in run.err
    with pytest.raises(InputError, match="a problem was read from this file"):
        relmodels.solve("p.toml").save("parts.csv")
    assert (plant / "parts.csv").read_bytes() == before


@pytest.mark.parametrize("name", ["best.csv", "best.json", "best.xlsx"])
def test_an_infeasible_solve_keeps_the_saved_design(name, plant, cli):
    assert cli("solve", "p.toml", "--output", name).status == 0
    assert cli("solve", "p.toml", "--start", name, "--output", name).status == 0
    before = (plant / name).read_bytes()
    (plant / "p.toml").write_text((plant / "p.toml").read_text().replace("9.5", "1"))
    run = cli("solve", "p.toml", "--output", name)
    assert run.status == 1 and "is kept" in run.err and (plant / name).read_bytes() == before
    cli("solve", "p.toml", "--output", "new.json")
    assert json.loads((plant / "new.json").read_text())["status"] == "infeasible"


@pytest.mark.parametrize("name", ["best.csv", "best.json"])
def test_a_saved_design_does_not_override_the_problem(name, plant, cli):
    def expected(time, mtbf):
        return pytest.approx((1 - (1 - math.exp(-time / mtbf)) ** 2) * math.exp(-time / 150000), rel=1e-7)

    cli("solve", "p.toml", "--output", name)
    longer = cli("evaluate", "p.toml", name, "--mission-time", "1 year", "--json")
    assert (longer.json["blocks"]["system"]["reliability"], longer.err) == (expected(8760, 50000), "")
    (plant / "parts.csv").write_text((plant / "parts.csv").read_text().replace("50000", "20000"))
    for command in ("evaluate", "validate"):
        run = cli(command, "p.toml", name, "--json")
        assert run.json["blocks"]["system"]["reliability"] == expected(1000, 20000)
        assert run.json["feasible"] and "fixes other values for pump" in run.err

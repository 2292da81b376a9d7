"""The page stands alone: its inputs, shares, assumptions and warnings."""

import html
import re

import pytest

import relmodels
from relmodels import Part, Problem, Unit
from relmodels.views.report import plots
from relmodels.views.report.assumptions import assumptions_of
from relmodels.views.report.grids import grid
from relmodels.views.report.subject import Subject

TIMES = "\u00d7"
PLANT = """
minimize = "cost"
mission_time = 100
blocks.system = "series(pump, fan, twin)"
targets.system = 0.9
limits.mass = "40 kg"
rules.few = { copies = { pump = 1, fan = 2 }, at_most = 9 }
defaults.copies = [1, 3]
[units]
pump.choices = [
  { name = "plain", reliability = 0.950, uses = { cost = 10, mass = 1 } },
  { name = "gilded", reliability = 0.96, uses = { cost = 500, mass = 1 } },
]
fan = { failure_rate = 1.0e-4, price = 5, beta = 0.1, uses = { cost = "price * n**2", mass = 2 } }
twin.same_as = "fan"
"""


@pytest.fixture
def read(tmp_path, monkeypatch):
    """The words of an answer's page, by section."""
    monkeypatch.setattr(plots, "svg_of", lambda *_: "")

    def sections(answer):
        page = relmodels.report(answer, tmp_path / "page.html").read_text("utf-8").partition("<body>")[2]
        texts = [" ".join(html.unescape(re.sub("<[^>]*>", " ", one)).split()) for one in re.split("</?h2>", page)]
        return dict(zip(["top", *texts[1::2]], texts[::2], strict=True))

    return sections


def test_inputs_shares_and_warnings(read, tmp_path):
    (tmp_path / "plant.toml").write_text(PLANT)
    with pytest.warns(relmodels.InputWarning, match="beta"):
        page = read(relmodels.solve(tmp_path / "plant.toml"))
    assert "no formula uses the parameter 'beta'" in page["top"]
    assert "does better" in page["top"]
    for asked in ("Minimise cost", "100 h", "at most 40 kg", "at least 0.9", f"2 {TIMES} copies of fan is at most 9"):
        assert asked in page["What was asked"]
    for typed in ("1.0e-4", "copies 1 to 3", "cost price * n**2 fan", "twin fan"):
        assert typed in page["Inputs: units"]
    assert f"pump plain chosen, {TIMES} 1 0.950 10 1 pump gilded passed over 0.96 500 1" in page["Inputs: parts"]
    assert "series(pump, fan, twin)" in page["Inputs: structure"]
    # One copy of each reaches 0.95 * exp(-0.02), at a cost of 10 + 5 + 5 and a mass of 1 + 2 + 2.
    shares = "mass (kg) cost pump 1 (20.0%) 10 (50.0%) fan 2 (40.0%) 5 (25.0%) twin 2 (40.0%) 5 (25.0%)"
    assert shares in page["Each unit's share"]
    assert "pump 0.0005129329" in page["Lifetimes"]  # -ln(0.95) / 100


def test_the_design_on_the_page_is_short_and_feasible(read):
    page = read(relmodels.solve("mettas-1"))
    typed = dict(re.findall(r"(c\d) (0\.\d+)", page["Design"]))
    assert len(typed) == 4
    assert all(len(r) <= 10 and f"{name} {r} " in page["Block diagram"] + " " for name, r in typed.items())
    assert relmodels.evaluate("mettas-1", {name: {"reliability": float(r)} for name, r in typed.items()}).feasible


def test_a_link_left_out_is_not_ranked_and_equal_measures_share_a_column(read):
    units = {"used": Unit(0.9), "dropped": Unit(0.9, copies=0)}
    answer = relmodels.evaluate(Problem(blocks={"system": "parallel(used, dropped)"}, units=units))
    assert [label.get_text() for label in relmodels.plot(answer).axes[0].get_yticklabels()] == ["used"]
    page = read(answer)
    assert page["Importance"].endswith(
        "(Fussell-Vesely) Birnbaum risk achievement worth risk reduction worth used 1 1 10 ∞"
    )
    assert "dropped left out" in page["Design"]


def test_a_thousand_units_are_all_there(read):
    names = [f"u{i}" for i in range(1, 1002)]
    units = {name: Unit(choices=[Part("only", 0.9999, {"cost": i})]) for i, name in enumerate(names, 1)}
    page = read(relmodels.evaluate(Problem(blocks={"system": "series(u1..u1001)"}, units=units)))
    for section in ("Each unit's share", "Design", "Inputs: parts"):
        assert set(re.findall(r"u\d+", page[section])) == set(names)
    assert "cost u1001 1001 (0.200%)" in page["Each unit's share"]


def test_a_table_too_wide_for_paper_goes_on_under_the_same_names():
    columns = [f"resource{i}" for i in range(20)]
    tables = grid([["unit", *columns], ["pump", *map(str, range(20))]])
    assert max(len(one.header) for one in tables) <= 8
    assert {one.rows[0][0] for one in tables} == {"pump"}
    assert [cell for one in tables for cell in one.rows[0][1:]] == list(map(str, range(20)))


CLAIMS = {
    "no cause": "No common cause",
    "cause": "except for the stated common causes",
    "unrepaired": "nothing is repaired",
    "constant": "are constant",
    "ageing": "changes with age",
    "active": "run at once",
    "cold": "standby is cold",
    "warm": "standby is warm",
    "perfect": "is perfect",
    "switch": "succeeds with probability 0.9",
    "once": "0.8 it works every time",
    "crew": "One crew",
    "own crew": "a crew of its own",
    "voter": "Whatever votes",
    "sil": "architectural",
    "demand": "add up to the demand",
    "optimal": "Optimal means",
}
SPARE = {"mtbf": 900, "copies": 2, "strategy": "standby"}
MISSION, REPAIRED = {"mission_time": 10}, {"measure": "availability"}


@pytest.mark.parametrize(
    ("unit", "keys", "expected"),
    [
        ({"reliability": 0.9}, {}, "no cause, unrepaired"),
        ({"reliability": 0.9, "copies": 3, "required": 3}, {}, "no cause, unrepaired"),
        ({"reliability": 0.9, "voting": "2oo3", "common_cause": {"beta": 0.1}}, {}, "cause, unrepaired, active, voter"),
        ({"reliability": 0.9, "copies": 2, "strategy": "standby"}, {}, "no cause, unrepaired, constant, cold, perfect"),
        (SPARE | {"copies": 1, "switch": 0.9}, MISSION, "no cause, unrepaired, constant"),
        (SPARE | {"switch": 0.9, "spares": {"dormant": 0.2}}, MISSION, "no cause, unrepaired, constant, warm, switch"),
        (SPARE | {"spares": {"switch_once": 0.8}}, MISSION, "no cause, unrepaired, constant, cold, once"),
        ({"weibull": {"shape": 2, "scale": 90}}, MISSION, "no cause, unrepaired, ageing"),
        (SPARE | {"mttr": 1, "crews": 1}, REPAIRED, "no cause, constant, cold, perfect, crew"),
        ({"mtbf": 90, "mttr": 1, "copies": 2}, REPAIRED, "no cause, constant, active, own crew"),
        ({"reliability": 0.9, "capacity": 5}, {"demand": 5}, "no cause, unrepaired, demand"),
        ({"fit": 900, "voting": "1oo2", "test_interval": 99}, {"measure": "pfd"}, "no cause, constant, voter, sil"),
    ],
)
def test_just_the_assumptions_that_hold(unit, keys, expected):
    answer = relmodels.evaluate(Problem(blocks={"system": "a"}, units={"a": unit}, **keys))
    text = " ".join(assumptions_of(Subject(answer)))
    assert {claim for claim, words in CLAIMS.items() if words in text} == set(expected.split(", "))


def test_only_a_proved_optimum_says_what_optimal_means():
    proved, guessed = relmodels.solve("mettas-1"), relmodels.solve("mettas-1", "pso", options={"evaluations": 500})
    assert "Optimal means" in assumptions_of(Subject(proved))[-1]
    assert "not proved to be the best" in assumptions_of(Subject(guessed))[-1]


def test_a_table_that_goes_on_repeats_enough_columns_to_tell_its_rows_apart():
    header = ["problem", "source", *(f"figure{i}" for i in range(20))]
    tables = grid([header, *(["series", source, *map(str, range(20))] for source in ("Chen", "Xu"))])
    assert len(tables) > 1
    assert all([row[:2] for row in one.rows] == [["series", "Chen"], ["series", "Xu"]] for one in tables)

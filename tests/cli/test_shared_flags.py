"""The flags that several commands share, and what is said of one that has no effect."""

import csv
import math

import pytest

LINK = """
maximize = "system"
mission_time = 100
blocks.system = "series(a, b)"
limits.cost = 3
targets.system = 0.5
units.a = { mtbf = 1000, copies = [1, 2], uses.cost = 1 }
units.b = { mtbf = 2000, uses.cost = 1 }
"""
COMMANDS = {
    "solve": [],
    "evaluate": ["design.toml"],
    "validate": ["design.toml"],
    "front": [],
    "apportion": [],
    "compare": ["--methods", "pso", "--seeds", "1", "--evaluations", "50", "--workers", "1"],
}


@pytest.fixture(autouse=True)
def link(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "link.toml").write_text(LINK)
    (tmp_path / "later.toml").write_text(LINK.replace("mission_time = 100", "mission_time = 240"))
    (tmp_path / "design.toml").write_text("design.a.copies = 2")


@pytest.mark.parametrize("command", COMMANDS)
def test_each_format(command, cli):
    def printed(*flags):
        run = cli(command, "link.toml", *COMMANDS[command], *flags)
        assert run.status == 0, run.err
        return run

    assert printed("--format", "json").json.keys() == printed("--json").json.keys()
    header, *rows = csv.reader(printed("--format", "csv").out.splitlines())
    assert rows and {len(row) for row in rows} == {len(header)}
    assert "|---|" in printed("--format", "markdown").out and r"\begin{tabular}" in printed("--format", "latex").out


def figures(data):
    if isinstance(data, dict):
        return {key: figures(value) for key, value in data.items() if key not in ("seconds", "problem", "warnings")}
    return list(map(figures, data)) if isinstance(data, list) else data


@pytest.mark.parametrize("command", [one for one in COMMANDS if one != "compare"])
def test_the_flag_for_the_mission_time_is_as_if_the_file_said_so(command, cli):
    flagged = cli(command, "link.toml", *COMMANDS[command], "--json", "--mission-time", "10 days")
    assert figures(flagged.json) == figures(cli(command, "later.toml", *COMMANDS[command], "--json").json)
    assert "no effect" not in flagged.err


def test_a_proof_and_a_comparison_over_another_mission(cli):
    best = (1 - (1 - math.exp(-0.24)) ** 2) * math.exp(-0.12)
    assert cli("solve", "link.toml", "--mission-time", 240, "--proof", "p", "--json").json[
        "objective"
    ] == pytest.approx(best)
    assert [cli("verify", "link.toml", "p", *flags).status for flags in (["--mission-time", 240], [])] == [0, 1]
    study = cli("compare", "link.toml", *COMMANDS["compare"], "--mission-time", 240, "--json").json
    assert study["runs"][0]["objective"] == pytest.approx(best)


def test_a_decided_life_is_kept_when_the_mission_changes(cli, tmp_path):
    unit = 'units.a = { mtbf = [1000, 9000], uses.cost = "mtbf / 1000" }'
    (tmp_path / "life.toml").write_text(f'maximize = "a"\nmission_time = 100\nlimits.cost = 5\n{unit}')
    cli("solve", "life.toml", "--mission-time", 700, "--output", "best.json")
    for flags, hours in ((["--mission-time", 700], 700), ([], 100)):
        found = cli("evaluate", "life.toml", "best.json", "--json", *flags).json
        assert found["blocks"]["a"]["reliability"] == pytest.approx(math.exp(-hours / 5000))


def test_solve_takes_a_budget_of_evaluations(cli):
    run = cli("solve", "bridge", "--method", "pso", "--evaluations", "3e2", "--json")
    assert run.json["evaluations"] == 300 and "no effect" not in run.err


@pytest.mark.parametrize(
    ("words", "flag"),
    [
        ("solve link.toml --seed 3", "--seed"),
        ("solve link.toml --evaluations=9", "--evaluations"),
        ("solve link.toml --method pso --gap 0.1", "--gap"),
        ("solve fyffe --mission-time 5", "--mission-time"),
        ("solve link.toml --json --format csv", "--format"),
        ("front link.toml --points 5", "--points"),
        ("validate link.toml design.toml --time-limit 0 --gap 0.1", "--gap"),
        ("compare link.toml --methods exact --seeds 1 --workers 1 --evaluations 5", "--evaluations"),
    ],
)
def test_a_flag_that_has_no_effect_is_said_to_have_none(words, flag, cli):
    run = cli(*words.split())
    assert run.status == 0 and f"{flag}: this has no effect" in run.err


@pytest.mark.parametrize(
    ("words", "shown"),
    [
        ("apportion link.toml", "Goals for system to reach 0.5"),
        ("audit mettas-2", "IPSO"),
        ("front link.toml", "least rise that buys anything"),
        ("solve link.toml --mission-time 900", "The nearest design is not feasible"),
    ],
)
def test_each_page(words, shown, cli, tmp_path):
    assert cli(*words.split(), "--report", "page.html").status < 2
    assert shown in (tmp_path / "page.html").read_text("utf-8")

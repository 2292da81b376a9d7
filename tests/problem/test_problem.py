"""Stating a problem: round trips, and errors that name the cause and the place."""

import math
import pickle
import re
from pathlib import Path

import pytest

import relmodels
from relmodels import InputWarning, Part, Problem, Unit, at_least, consecutive_fail, cuts, parallel, paths, series

BASE = """maximize = "system"
[blocks]
system = "series(pump, valve)"
[limits]
cost = 10
[units]
pump = { reliability = [0.5, 0.9], copies = [1, 3], uses.cost = "n * r" }
valve = { reliability = 0.8, uses.cost = 1 }
"""
PART = '{ name = "A", reliability = 0.9, uses = { cost = 1 } }'
VALVE = "reliability = 0.8, uses.cost = 1"


@pytest.mark.parametrize("suffix", [".toml", ".json"])
@pytest.mark.parametrize("name", relmodels.instances())
def test_every_instance_round_trips(name, suffix, tmp_path):
    problem = relmodels.load(name)
    problem.save(path := tmp_path / f"copy{suffix}")
    assert relmodels.load(path) == problem == pickle.loads(pickle.dumps(problem))


@pytest.mark.parametrize("suffix", [".toml", ".json"])
def test_a_problem_written_in_python_round_trips(suffix, tmp_path):
    problem = Problem(
        minimize="cost",
        blocks={
            "it's": at_least(2, "a", "b c", paths(["a"], ["b c", "é"])),
            "system": series("it's", cuts(["a", "é"]), parallel(consecutive_fail(2, "a", "b c", "é", circular=True))),
        },
        targets={"system": 0.9, "it's": (0.5, 0.999)},
        limits={"cost": 40},
        units={
            "a": Unit((0.5, 0.99), copies=(1, math.inf), uses={"cost": "k * n / q"}, k=2),
            "b c": Unit(same_as="a"),
            "é": Unit(choices=[Part("x", 0.9, {"cost": 1})], copies=2, required=2),
        },
    )
    problem.save(path := tmp_path / f"problem{suffix}")
    assert relmodels.load(path) == problem
    assert relmodels.solve(path).objective == relmodels.solve(problem).objective


@pytest.mark.parametrize("suffix", [".toml", ".json"])
def test_digits_beyond_a_double_are_kept(suffix, tmp_path):
    (tmp_path / "fine.toml").write_text('[blocks]\ns = "a"\n[units]\na = { reliability = 0.99999999999999999997 }')
    relmodels.load(tmp_path / "fine.toml").save(path := tmp_path / f"copy{suffix}")
    assert relmodels.evaluate(path).blocks["s"].unreliability == 3e-20


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("[limits]", "[limit]", ["'limit'", "'limits'"]),
        ("copies = [1, 3]", "copes = 3", ["units.pump", "'copies'"]),
        ("copies = [1, 3]", "copes = [1, 3]", ["units.pump", "'copies'"]),
        ("reliability = 0.8", "reliabilty = 0.8", ["units.valve", "'reliability'"]),
        ("pump, valve", "pump, valv", ["blocks.system", "'valve'"]),
        ("series(", "serie(", ["blocks.system", "'series'"]),
        ('"series(pump, valve)"', '"series(pump, b)"\nb = "parallel(valve, system)"', ["cycle", "system", " b "]),
        ("series(pump", "at_least(3, pump", ["blocks.system", "from 1 to 2"]),
        ('maximize = "system"', 'maximize = "sytem"', ["maximize", "'system'"]),
        ('maximize = "system"', 'maximize = "system"\nminimize = "cost"', ["one objective"]),
        ('maximize = "system"', "", ["no objective"]),
        ('maximize = "system"', "format = 2", ["format", "upgrade"]),
        ("cost = 10", "cots = 10", ["limits", "'cost'"]),
        ("cost = 10", "cost = nan", ["limits.cost", "finite"]),
        ("[0.5, 0.9]", "[0.9, 0.5]", ["units.pump.reliability", "reversed"]),
        ("[0.5, 0.9]", "[0.5, 99]", ["units.pump.reliability", "0.99"]),
        ("[1, 3]", "[1, 2.5]", ["units.pump.copies", "whole"]),
        ("n * r", "sin(r)", ["units.pump.uses.cost", "'sin'"]),
        ("n * r", "__import__('os')", ["units.pump.uses.cost"]),
        ("n * r", "r^2", ["units.pump.uses.cost", "**"]),
        ("n * r", "alpha * r", ["units.pump.uses.cost", "'alpha'"]),
        ("n * r", "log(r - 0.6)", ["units.pump.uses.cost", "undefined"]),
        ("n * r", "1 / (r - 0.7123456)**2", ["units.pump.uses.cost", "0.712345"]),
        ("n * r", "sqrt((r - 0.71234)**2 - 1e-12)", ["units.pump.uses.cost", "undefined"]),
        ("n * r", "tan(2 * r)", ["units.pump.uses.cost", "0.78539"]),
        ("n * r", "r / (n - 2)", ["units.pump.uses.cost", "n = 2"]),
        ("n * r", "log(r_max - r)", ["units.pump.uses.cost", "minus infinity"]),
        ("n * r", "9**9**9", ["units.pump.uses.cost", "infinite"]),
        ("n * r", "r * 9**9**9", ["units.pump.uses.cost", "infinite"]),
        ('[1, 3], uses.cost = "n * r"', '[1, inf], uses.cost = "r - 1 / n"', ["units.pump.copies", "unbounded"]),
        ("copies = [1, 3]", "copies = [1, 3], required = 4", ["units.pump", "required"]),
        (VALVE, 'same_as = "pum"', ["units.valve.same_as", "'pump'"]),
        (VALVE, 'same_as = "valve"', ["cycle"]),
        (VALVE, "choices = []", ["units.valve.choices", "empty"]),
        (VALVE, f"choices = [{PART}, {PART}]", ["units.valve.choices", "duplicate"]),
        (VALVE, f'choices = [{PART}, {{ name = "B", reliability = 0.8 }}]', ["'B'", "lacks", "'cost'"]),
        (VALVE, 'choices = [{ name = "B", reliability = 0.8 }]', ["'B'", "lacks", "'cost'"]),
        ("[units]", "[units", ["TOML", "line 6"]),
    ],
)
def test_bad_input_names_the_file_the_key_and_the_cause(old, new, words, cli, tmp_path):
    assert old in BASE
    (path := tmp_path / "plant.toml").write_text(BASE.replace(old, new))
    run = cli("solve", path, "--json")
    assert (run.status, run.out) == (2, "")
    assert [word for word in ["plant.toml", *words] if word not in run.err] == []


def test_an_unused_parameter_is_a_warning(tmp_path):
    (path := tmp_path / "plant.toml").write_text(BASE.replace(VALVE, VALVE + ", price = 3"))
    with pytest.warns(InputWarning, match="units.valve.*'price'"):
        relmodels.load(path)


def test_a_missing_file_suggests_the_near_instance(cli):
    run = cli("solve", "brige")
    assert run.status == 2 and "'bridge'" in run.err


def test_instances_is_a_command_a_function_and_a_package(cli):
    import relmodels.instances

    assert relmodels.instances()["bridge"] == cli("instances", "--json").json["instances"]["bridge"] == "Bridge system"


@pytest.mark.parametrize("slip", [lambda: Unit(0.9, uses=3), lambda: paths("ab", "cd")])
def test_slips_in_python_are_input_errors(slip):
    with pytest.raises(relmodels.InputError):
        slip()


def test_a_proof_never_overwrites_its_problem(cli, tmp_path):
    (path := tmp_path / "plant.toml").write_text(BASE)
    assert cli("solve", path, "--proof", path).status == 2
    assert path.read_text() == BASE


def test_every_public_name_loads_and_is_typed():
    stub = Path(relmodels.__file__).with_suffix(".pyi").read_text()
    assert sorted(re.findall(r"(?: as |def )(\w+)", stub)) == relmodels.__all__
    assert all(callable(getattr(relmodels, name)) for name in relmodels.__all__)

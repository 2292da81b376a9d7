"""Small problems at the edges, each with an answer that is known from a closed form or from enumeration."""

import json
import subprocess
import sys

import pytest
from scipy import integrate, stats
from support import TESTS

import relmodels
from relmodels import Part, Problem, Unit

CASES = TESTS / "cases" / "claims"


@pytest.mark.parametrize(
    ("name", "objective"),
    [
        ("many-copies", 2000),
        ("mix-near-zero", 24),
        ("mix-underflow", 100),
        ("zero-optimum", 0),
        ("zero-cost", 0),
        ("capped-vote", 0.9984066213478),
        ("hair-over-limit", 0.9702),
        ("unlimited-spares", 20),
        ("steep", 2.7837282e163),
    ],
)
def test_proved(name, objective, cli, tmp_path):
    answer = cli("solve", CASES / f"{name}.toml", "--proof", tmp_path / "proof", "--json").json
    assert answer["status"] == "optimal" and answer["objective"] == pytest.approx(objective, rel=2e-6, abs=0)
    assert relmodels.verify(CASES / f"{name}.toml", tmp_path / "proof").holds


def test_a_unit_that_runs_away_is_left_out(tmp_path):
    result = relmodels.solve(CASES / "runaway.toml", proof=tmp_path / "proof")
    assert result.status == "optimal" and relmodels.verify(CASES / "runaway.toml", tmp_path / "proof").holds


def test_a_subnormal_multiplier_proves_nothing(cli):
    assert cli("verify", CASES / "tiny-multiplier.toml", CASES / "tiny-multiplier.proof").status == 1


def test_a_pole_near_the_end_of_a_range_is_refused(cli):
    run = cli("solve", CASES / "pole-near-end.toml")
    assert run.status == 2 and "undefined" in run.err and "uses.cost" in run.err


def test_open_ended_copies_blame_the_limit_that_bounds_them(cli):
    answer = cli("solve", CASES / "open-copies.toml", "--json").json
    assert answer["status"] == "infeasible" and "cost" in answer["message"] and "system" in answer["message"]


def test_a_proof_must_cover_the_copies_that_could_beat_its_design(tmp_path):
    problem = relmodels.load(CASES / "unlimited-spares.toml")
    few = problem.replace(defaults=Unit(copies=(1, 7), strategy="standby", uses={"parts": 1}))
    assert relmodels.solve(few, proof=tmp_path / "proof").status == "optimal"
    assert not relmodels.verify(problem, tmp_path / "proof").holds


WEIBULL = {"weibull": {"shape": 1.5, "scale": 1000}}


def of_two_weibull_lives():
    life = stats.weibull_min(1.5, scale=1000)
    return life.sf(1000) + integrate.quad(lambda time: life.pdf(time) * life.sf(1000 - time), 0, 1000)[0]


@pytest.mark.parametrize(
    "keys",
    [
        {"units": {"pump": Unit(copies=2, strategy="standby", uses={"cost": 1}, **WEIBULL)}},
        {"units": {"pump": Unit(copies=(1, 3), strategy="either", uses={"cost": 1}, **WEIBULL)}},
        {"units": {"pump": Unit(**WEIBULL)}, "defaults": Unit(copies=(1, 3), strategy="standby", uses={"cost": 1})},
        {"units": {"pump": Unit(choices=[Part("A", uses={"cost": 1}, **WEIBULL)], copies=2, strategy="standby")}},
    ],
)
def test_weibull_spares_are_not_taken_for_exponential_ones(keys):
    result = relmodels.solve(Problem(maximize="s", blocks={"s": "pump"}, mission_time=1000, limits={"cost": 2}, **keys))
    assert result.objective == pytest.approx(of_two_weibull_lives(), rel=1e-8)


def test_weibull_spares_are_not_evaluated_as_exponential(cli):
    found = cli("evaluate", CASES / "weibull-standby.toml", "--json").json["blocks"]["system"]["reliability"]
    assert found == pytest.approx(of_two_weibull_lives(), rel=1e-8)


def test_a_weibull_life_of_shape_one_is_exponential():
    pump = Unit(weibull={"shape": 1, "scale": 1000}, copies=2, strategy="standby")
    found = relmodels.evaluate(Problem(blocks={"s": "pump"}, mission_time=1000, units={"pump": pump}))
    assert found.blocks["s"].reliability == pytest.approx(2 / 2.718281828459045, rel=1e-12)


def test_json_holds_only_json_when_a_library_prints(tmp_path):
    (tmp_path / "noisy.py").write_text(
        "import ctypes, os\n"
        "def search(space):\n"
        "    os.write(1, b'from the descriptor')\n"
        "    print('from Python')\n"
        "    if os.name == 'posix':\n"
        "        ctypes.CDLL(None).printf(b'from C, and buffered')\n"
        "    space.objective(space.lower)\n"
    )
    command = [sys.executable, "-m", "relmodels", "solve", "bridge", "--method", "noisy:search", "--json"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert json.loads(run.stdout)["status"] == "feasible" and "from the descriptor" in run.stderr

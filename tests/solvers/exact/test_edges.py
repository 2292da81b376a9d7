"""`exact` where tolerances, poles and clocks tempt a solver to claim too much. Expected values are closed forms."""

import json
import math
import signal
import subprocess
import sys

import pytest

import relmodels
from relmodels import Part, Problem, Unit


def one_unit(cost, reliability=(0.5, 1), **keys):
    return Problem(blocks={"system": "a"}, units={"a": Unit(reliability, uses={"cost": cost})}, **keys)


def certified(problem, tmp_path):
    result = relmodels.solve(problem, "exact", proof=tmp_path / "proof", time_limit=120)
    assert result.status in ("optimal", "infeasible")
    assert relmodels.verify(problem, tmp_path / "proof").holds
    return result


@pytest.mark.parametrize(
    ("cost", "unreliability"),
    [
        ("1 / q", 0.01),
        ("1 / (1 - r)", 0.01),
        ("-10 * log(q)", math.exp(-10)),
        ("-1 / log(r)", -math.expm1(-0.01)),
        ("tan(pi * r / 2)", 1 - math.atan(100) * 2 / math.pi),
        ("1 / (1 - r**2)", 1 - math.sqrt(0.99)),
        ("1 / (1 - r / r_max)", 0.01),
        ("1e-10 / q", 1e-12),
        ("mettas(0.5)", 0.5 / (1 + 2 * math.log(100))),
        ("100 * r", 0),
    ],
)
def test_formulas_that_are_infinite_at_an_end(cost, unreliability, tmp_path):
    result = certified(one_unit(cost, maximize="system", limits={"cost": 100}), tmp_path)
    assert result.blocks["system"].unreliability == pytest.approx(unreliability, rel=1e-6, abs=0)


def test_a_needle_that_sampling_would_miss(tmp_path):
    problem = one_unit("2 - exp(-1e12 * (r - 0.812345)**2)", minimize="cost", targets={"system": 0.6})
    assert certified(problem, tmp_path).objective == pytest.approx(1, rel=1e-6)


def test_a_cost_of_exactly_zero(tmp_path):
    result = certified(one_unit("7 * (r - r_min)", (0.7, 0.9), minimize="cost", targets={"system": 0.6}), tmp_path)
    assert (result.objective, result.gap) == (0, 0)


@pytest.mark.parametrize(("target", "status"), [(0.81, "optimal"), (0.8100000001, "infeasible")])
def test_a_target_met_only_at_the_corner(target, status, tmp_path):
    units = dict.fromkeys("ab", Unit((0.5, 0.9), uses={"cost": "r"}))
    problem = Problem(minimize="cost", blocks={"s": "series(a, b)"}, targets={"s": target}, units=units)
    assert certified(problem, tmp_path).status == status


@pytest.mark.parametrize("structure", ["series(a, b)", "series(parallel(a, c), parallel(b, d))"])
@pytest.mark.parametrize(("limit", "copies"), [(0.6, 4), (0.5999999999999999, 3)])
def test_a_limit_missed_in_the_last_digit(structure, limit, copies, tmp_path):
    units = {"a": Unit(0.9, copies=(1, 2), uses={"mass": 0.1}), "b": Unit(0.8, copies=(1, 2), uses={"mass": 0.2})}
    units |= {"c": Unit(0.1), "d": Unit(0.1)} if "c" in structure else {}
    result = certified(Problem(maximize="s", blocks={"s": structure}, limits={"mass": limit}, units=units), tmp_path)
    assert result.design["a"].copies + result.design["b"].copies == copies


def test_an_upper_target_keeps_a_dominated_part(tmp_path):
    parts = [Part("good", 0.99, {"cost": 1}), Part("poor", 0.7, {"cost": 2})]
    units = {"a": Unit(choices=parts, copies=(1, 3), mixing=True)}
    problem = Problem(minimize="cost", blocks={"s": "a"}, targets={"s": (0.9, 0.95)}, units=units)
    assert certified(problem, tmp_path).design["a"].choices == {"poor": 2}


def test_an_upper_target_on_the_block_that_is_maximised(tmp_path):
    problem = relmodels.load("bridge").replace(targets={"system": (0.9, 0.999)})
    assert 0.999 - 1e-9 <= certified(problem, tmp_path).objective <= 0.999


def test_an_upper_target_that_binds_on_a_redundant_module(tmp_path):
    """The voters stop at their target, where 3 q^2 - 2 q^3 = 0.028 gives q = 0.1, and the rest buys x."""
    problem = Problem(
        maximize="system",
        blocks={"voters": "at_least(2, a, b, c)", "system": "series(voters, x)"},
        targets={"voters": (0.5, 0.972)},
        limits={"cost": 130},
        units=dict.fromkeys("abcx", Unit((0.5, 0.9999), uses={"cost": "1 / q"})),
    )
    assert certified(problem, tmp_path).blocks["system"].unreliability == pytest.approx(1 - 0.972 * 0.99, rel=1e-6)
    assert not relmodels.verify(problem.replace(targets={"voters": (0.5, 0.973)}), tmp_path / "proof").holds


def test_an_upper_target_on_a_series_with_a_redundant_part(tmp_path):
    """The line stops at 0.95, and the rest buys x. The line's least cost is found here by a scan."""
    problem = Problem(
        maximize="system",
        blocks={"line": "series(a, parallel(b, c))", "system": "series(line, x)"},
        targets={"line": (0.5, 0.95)},
        limits={"cost": 200},
        units=dict.fromkeys("abcx", Unit((0.5, 0.9999), uses={"cost": "1 / q"})),
    )
    line = min(2 / q + 1 / (1 - 0.95 / (1 - q * q)) for q in (step / 100_000 for step in range(1, 22_000)))
    expected = 1 - 0.95 * (1 - 1 / (200 - line))
    assert certified(problem, tmp_path).blocks["system"].unreliability == pytest.approx(expected, rel=1e-6)
    assert not relmodels.verify(problem.replace(targets={"line": (0.5, 0.9501)}), tmp_path / "proof").holds


def test_a_target_pinned_to_one_value_is_not_called_infeasible():
    result = relmodels.solve(relmodels.load("mettas-2").replace(targets={"system": (0.9, 0.9)}))
    assert result.status == "unknown" and "widen" in result.message


def test_a_target_out_of_reach_says_by_how_much(cli, tmp_path):
    relmodels.load("mettas-1").replace(targets={"system": 0.97}).save(tmp_path / "high.toml")
    run = cli("solve", tmp_path / "high.toml", "--json")
    assert (run.status, run.json["status"], run.json["design"]) == (1, "infeasible", None)
    assert f"out of reach by {0.97 - 0.99**4:.6g}" in run.json["message"]


def test_limits_in_conflict_are_named(tmp_path):
    parts = [
        Part("light", 0.9, {"cost": 5, "mass": 1, "power": 1}),
        Part("cheap", 0.9, {"cost": 1, "mass": 5, "power": 1}),
    ]
    units = dict.fromkeys("abc", Unit(choices=parts, copies=(1, math.inf), mixing=True))
    limits = {"cost": 8, "power": 10, "mass": 8}
    result = certified(Problem(maximize="s", blocks={"s": "series(a, b, c)"}, limits=limits, units=units), tmp_path)
    assert result.status == "infeasible"
    assert "cost" in result.message and "mass comes to 11" in result.message and "power" not in result.message


def test_the_solver_chooses_standby_only_when_the_switch_is_good_enough(tmp_path):
    for switch, strategy in ((0.999, "standby"), (0.8, "active")):
        units = {"a": Unit(0.9, copies=(1, 2), strategy="either", switch=switch)}
        result = certified(Problem(maximize="a", units=units), tmp_path)
        assert result.design["a"].strategy == strategy
        assert result.objective == pytest.approx(max(0.99, 0.9 * (1 - switch * math.log(0.9))), rel=1e-14)


@pytest.mark.usefixtures("patient_watchdog")
def test_a_time_limit_returns_a_valid_bound_and_no_claim(tmp_path):
    result = relmodels.solve("bridge", time_limit=0, proof=tmp_path / "proof")
    assert result.status in ("feasible", "unknown") and "time limit" in result.message
    assert result.unreliability_bound <= 0.00011036245
    assert not (tmp_path / "proof").exists()


def test_ctrl_c_returns_the_best_so_far():
    lines = []

    def interrupt_after_two_rounds(line):
        lines.append(line)
        if len(lines) == 2:
            signal.raise_signal(signal.SIGINT)

    result = relmodels.solve("bridge", progress=interrupt_after_two_rounds)
    assert (result.status, result.message) == ("feasible", "Interrupted.")
    assert result.unreliability_bound < 0.00011036245 < result.blocks["system"].unreliability


def test_the_command_loads_no_heavy_library(tmp_path):
    script = (
        "import sys; from relmodels.cli.main import main; main(['solve', 'bridge', '--json']);"
        "sys.exit(str({'pyomo', 'scipy', 'pandas', 'matplotlib'} & sys.modules.keys() or '') or 0)"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["status"] == "optimal"

"""One bank of problems against each of ipopt, sqp, scip and highs."""

import csv
import math
import os
import signal

import pytest
from support import TESTS
from support.models import brute_force, loss_of, random_problem

import relmodels
from relmodels import InputError, Part, Problem, Unit
from relmodels.solvers.general import highs, scip
from relmodels.solvers.general.search import Answer

PROBLEMS = TESTS / "problems"
LOCAL, GLOBAL = ("ipopt", "sqp"), ("scip", "highs")


def pair(a, b, structure="series", **keys):
    return Problem(blocks={"system": f"{structure}(a, b)"}, units={"a": a, "b": b}, **keys)


def best(limit, a, b, structure="series"):
    return pair(a, b, structure, maximize="system", limits={"cost": limit})


def cheapest(target, a, b, structure="series", **keys):
    return pair(a, b, structure, minimize="cost", targets={"system": target}, **keys)


def twin(unit):
    return unit, Unit(same_as="a")


def one_standby_spare(r, switch):
    return r * (1 - switch * math.log(r))


# Each problem, its least loss from a closed form or a paper, and whether it is discrete.
BANK = {
    "mettas-2": ("mettas-2", 701.974877, False),
    "nine nines": (PROBLEMS / "nine-nines.toml", 231.144196, False),
    "exact budget": (PROBLEMS / "exact-budget.toml", 1 - 0.99 * 0.96, True),
    "twelve nines": (cheapest(0.999999999999, *twin(Unit((0.9, 1), uses={"cost": "1 / q"})), "parallel"), 2e6, False),
    "range from 0 to 1": (best(1.2, *twin(Unit((0, 1), uses={"cost": "r"}))), 0.64, False),
    "a perfect unit": (best(2, Unit((0.5, 1), uses={"cost": "r"}), Unit(0.9, uses={"cost": 1})), 0.1, False),
    "low target": (cheapest(0.01, *twin(Unit((0.001, 0.9), uses={"cost": "r"}))), 0.2, False),
    "upper target": (cheapest((0.5, 0.81), *twin(Unit((0.5, 0.99), uses={"cost": "q"}))), 0.2, False),
    "two of three": (
        best(5.4, *twin(Unit((0.5, 0.99), copies=3, required=2, uses={"cost": "n * r"}))),
        1 - 0.972**2,
        False,
    ),
    "standby": (
        best(3.6, *twin(Unit((0.5, 0.99), copies=2, strategy="either", switch=0.99, uses={"cost": "n * r"}))),
        1 - one_standby_spare(0.9, 0.99) ** 2,
        False,
    ),
    "zero copies": (
        best(3, Unit(0.9, copies=(0, 3), uses={"cost": 1}), Unit(0.95, copies=(0, 3), uses={"cost": 2}), "parallel"),
        1e-3,
        True,
    ),
    "levels up to a pole": (
        cheapest(0.6, *twin(Unit((0.5, 0.9), levels=5, uses={"cost": "mettas(0.5)"}))),
        2 * math.exp(1.5),
        True,
    ),
    "mixed parts": (
        best(
            6,
            *twin(
                Unit(choices=[Part("A", 0.7, {"cost": 1}), Part("B", 0.95, {"cost": 2})], mixing=True, copies=(1, 3))
            ),
        ),
        1 - 0.985**2,
        True,
    ),
    "copies at twelve nines": (
        best(13, Unit(0.999, copies=(1, 9), uses={"cost": 1}), Unit(0.9999, copies=(1, 9), uses={"cost": 3})),
        2e-12 - 1e-24,
        True,
    ),
    "a shared design variable": (
        cheapest(0.81, *twin(Unit("1 - exp(-t)", uses={"cost": "t"})), variables={"t": (0.1, 9)}),
        2 * math.log(10),
        False,
    ),
    "a formula that leaves [0, 1]": (
        cheapest(0.64, *twin(Unit("t / 2", uses={"cost": "t**2"})), variables={"t": (-1, 5)}),
        2 * 1.6**2,
        False,
    ),
    "nothing to decide": (cheapest(0.8, *twin(Unit(0.9, uses={"cost": 2}))), 4, True),
}


@pytest.mark.parametrize("method", LOCAL + GLOBAL)
@pytest.mark.parametrize("name", BANK)
def test_bank(name, method):
    problem, least, is_discrete = BANK[name]
    if method == "highs" and not is_discrete:
        with pytest.raises(InputError, match=r"needs discrete options.*use the method (exact|scip)"):
            relmodels.solve(problem, method)
        return
    result = relmodels.solve(problem, method)
    assert result.status == ("feasible" if method in LOCAL else "optimal"), result.message
    assert loss_of(result) == pytest.approx(least, rel=1e-7, abs=0)


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.parametrize("methods", [GLOBAL, LOCAL], ids=["global", "local"])
def test_global_methods_agree_with_brute_force_and_local_ones_never_beat_it(seed, methods):
    problem = random_problem(seed)
    least = brute_force(problem)
    for method in methods:
        result = relmodels.solve(problem, method)
        if least is None:
            assert result.status == ("infeasible" if method in GLOBAL else "unknown")
        elif method in GLOBAL:
            assert result.status == "optimal"
            assert loss_of(result) == pytest.approx(least, rel=1e-6, abs=1e-15)
        else:
            assert result.status == "feasible"
            assert loss_of(result) >= least * (1 - 1e-9) - 1e-15


@pytest.mark.parametrize("method", LOCAL)
def test_local_methods_find_whole_copies_and_the_optimum_of_overspeed(method):
    result = relmodels.solve("overspeed", method)
    assert (result.status, result.bound) == ("feasible", None)
    assert loss_of(result) == pytest.approx(4.53253232e-05, rel=1e-7)
    assert [unit.copies for unit in result.design.values()] in ([5, 6, 4, 5], [5, 5, 4, 6])


def test_scip_proves_overspeed():
    result = relmodels.solve("overspeed", "scip")
    assert result.status == "optimal"
    assert result.unreliability_bound <= 4.53253232e-05 == pytest.approx(loss_of(result), rel=1e-7)


def test_only_a_global_method_calls_a_target_out_of_reach():
    problem = relmodels.load("mettas-1").replace(targets={"system": 0.97})
    statuses = [relmodels.solve(problem, method).status for method in ("scip", "ipopt", "sqp")]
    assert statuses == ["infeasible", "unknown", "unknown"]


@pytest.mark.parametrize(("weight", "mixing"), [(159, True), (175, False), (191, False)])
def test_highs_on_fyffe(shared, weight, mixing):
    with open(shared / "data" / "fyffe-optima.csv") as file:
        row = next(row for row in csv.DictReader(file) if row["weight_limit"] == str(weight))
    problem = relmodels.load("fyffe")
    problem = problem.replace(limits={"cost": 130, "weight": weight}, defaults=Unit(copies=(1, 8), mixing=mixing))
    result = relmodels.solve(problem, "highs")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(float(row["with_mixing" if mixing else "without_mixing"]), abs=1e-11)


def test_highs_on_series_36(shared):
    result = relmodels.solve(shared / "problems" / "series-36.toml", "highs")
    assert (result.status, loss_of(result)) == ("optimal", pytest.approx(0.480024035, rel=1e-8))


@pytest.mark.parametrize("method", GLOBAL)
def test_a_limit_inside_the_solvers_tolerance_is_kept(method):
    names = [f"u{i}" for i in range(12)]
    problem = Problem(
        maximize="system",
        blocks={"system": relmodels.series(*names)},
        limits={"cost": 1.7999999999999},
        units={name: Unit(0.9, copies=(1, 3), uses={"cost": 0.1}) for name in names},
    )
    result = relmodels.solve(problem, method)
    assert (result.status, result.objective) == ("optimal", pytest.approx(0.99**5 * 0.9**7))


@pytest.mark.parametrize("method", GLOBAL)
def test_a_target_missed_by_less_than_the_solvers_tolerance_is_missed(method):
    units = twin(Unit(0.9, copies=(1, 2), uses={"cost": 1}))
    assert relmodels.solve(cheapest(0.81, *units), method).objective == 2
    assert relmodels.solve(cheapest(0.81000000000001, *units), method).objective == 4
    assert relmodels.solve(cheapest(0.98010000000001, *units), method).status == "infeasible"


@pytest.mark.parametrize("method", LOCAL + GLOBAL)
def test_a_block_that_a_failure_repairs(method, tmp_path):
    (tmp_path / "tree.xml").write_text(
        """<opsa-mef><define-fault-tree name="t"><define-gate name="top"><xor>
        <basic-event name="a"/><basic-event name="b"/></xor></define-gate></define-fault-tree><model-data>
        <define-basic-event name="a"><float value="0.5"/></define-basic-event>
        <define-basic-event name="b"><float value="0.8"/></define-basic-event></model-data></opsa-mef>"""
    )
    levels = "levels = 4" if method == "highs" else ""
    (tmp_path / "p.toml").write_text(
        f'maximize = "system"\nfault_tree = "tree.xml"\n[units.a]\nreliability = [0.3, 0.9]\n{levels}'
    )
    assert loss_of(relmodels.solve(tmp_path / "p.toml", method)) == pytest.approx(0.7 * 0.2 + 0.3 * 0.8)


@pytest.mark.parametrize(("module", "name"), [(scip, "exact budget"), (scip, "mettas-2"), (highs, "mixed parts")])
def test_a_bound_that_a_checked_design_contradicts_is_dropped(monkeypatch, module, name):
    problem, least, _ = BANK[name]
    start = relmodels.solve(problem, "sqp")
    monkeypatch.setattr(module, "_ask", lambda modelled, question: Answer(bound=math.inf, finished=True))
    result = relmodels.solve(problem, module.__name__.rpartition(".")[2], start=start)
    assert (result.status, result.bound, loss_of(result)) == ("feasible", None, pytest.approx(least))
    assert "contradicts" in result.message


def test_scip_gives_no_bound_where_its_arithmetic_cannot_follow_a_formula():
    result = relmodels.solve(cheapest(0.8, *twin(Unit((0.5, 1), uses={"cost": "q**0.1"}))), "scip")
    assert (result.status, result.bound) == ("feasible", None)
    assert "still falls as r reaches 1" in result.message


@pytest.mark.parametrize("method", LOCAL)
def test_a_start_decides_which_local_optimum_is_reached(method):
    for a, b in ((0.9, 0.55), (0.55, 0.9)):
        start = {"a": {"reliability": a}, "b": {"reliability": b}}
        result = relmodels.solve(PROBLEMS / "symmetry-trap.toml", method, start=start)
        assert result.design["a"].reliability == pytest.approx(0.99 if a > b else 0.5)
        assert (result.start_objective, result.objective) == pytest.approx((0.955, 0.995))


@pytest.mark.parametrize("method", LOCAL + GLOBAL)
def test_a_start_out_of_range_does_no_harm(method):
    start = {"a": {"copies": 40}, "b": {"copies": 0}}
    assert relmodels.solve(PROBLEMS / "exact-budget.toml", method, start=start).objective == pytest.approx(0.9504)


@pytest.mark.parametrize("method", LOCAL + GLOBAL)
@pytest.mark.usefixtures("patient_watchdog")
def test_with_no_time_the_best_so_far_comes_back_unproved(method):
    result = relmodels.solve("fyffe", method, time_limit=0)
    assert (result.status, result.message) == ("feasible", "Stopped at the time limit.")


@pytest.mark.parametrize("method", ["ipopt", "sqp", "scip"])
def test_ctrl_c_returns_the_best_so_far(method):
    sent = []

    def interrupt(line):
        if line.startswith(method) and not sent:
            sent.append(line)
            signal.raise_signal(signal.SIGINT)

    result = relmodels.solve("bridge", method, progress=interrupt)
    assert (result.status, result.message) == ("feasible", "Interrupted.")


def test_what_c_code_prints_stays_out_of_the_json(cli, monkeypatch):
    run = highs.highspy.Highs.run
    monkeypatch.setattr(highs.highspy.Highs, "run", lambda self: (os.write(1, b"noise"), run(self)))
    done = cli("solve", PROBLEMS / "exact-budget.toml", "--method", "highs", "--json")
    assert (done.status, done.json["status"]) == (0, "optimal")


def test_sqp_keeps_to_a_budget_of_evaluations():
    assert 0 < relmodels.solve("bridge", "sqp", options={"evaluations": 50}).evaluations <= 50


def test_auto_takes_design_variables():
    result = relmodels.solve(BANK["a shared design variable"][0])
    assert (result.method, result.design.variables["t"]) == ("scip", pytest.approx(math.log(10)))


def test_scip_places_components_as_the_invariant_arrangement_does():
    names = ["p1", "p2", "p3", "p4"]
    problem = Problem(
        maximize="system",
        blocks={"system": relmodels.consecutive_fail(2, *names)},
        assign=relmodels.Assign(names, [0.6, 0.7, 0.8, 0.9]),
    )
    result = relmodels.solve(problem, "scip")
    assert result.status == "optimal"
    assert [result.design[name].reliability for name in names] in ([0.6, 0.9, 0.8, 0.7], [0.7, 0.8, 0.9, 0.6])
    for method in ("ipopt", "sqp", "highs"):
        with pytest.raises(InputError, match="use the method exact"):
            relmodels.solve(problem, method)


def test_an_unknown_option_is_refused():
    with pytest.raises(InputError, match="did you mean 'starts'"):
        relmodels.solve("mettas-2", "ipopt", options={"start": 3})

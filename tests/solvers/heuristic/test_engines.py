import math
from itertools import pairwise, permutations

import numpy as np
import pytest
from support import TESTS
from support.heuristics import CLASSICS, ENGINES, METTAS, PARTS, in_series, pair
from support.models import loss_of

import relmodels
from relmodels import InputError, Problem, Unit
from relmodels.base import size_limits
from relmodels.evaluation.evaluator import evaluator_of
from relmodels.files.problem import as_system
from relmodels.solvers.heuristic import aco
from relmodels.solvers.heuristic.colony import Colony
from relmodels.solvers.heuristic.coordinates import Coordinates
from relmodels.solvers.heuristic.search import Scores, Search
from relmodels.solvers.method import Settings

SHORT = {"evaluations": 4000}


def least_cost(target, **units):
    blocks = {"system": f"series({', '.join(units)})"}
    return Problem(minimize="cost", blocks=blocks, targets={"system": target}, units=units)


# Each kind of unit, with the optimum in closed form and how close a grid of 20 nodes comes.
KINDS = {
    "copies": (pair(), 0.99 * 0.96, 0),
    "catalogue": (in_series(7, a=Unit(choices=PARTS, copies=(1, 3))), 1 - 0.2**3, 0),
    "mixing": (in_series(7, a=Unit(choices=PARTS, copies=(1, 3), mixing=True)), 1 - 0.1 * 0.1 * 0.3, 0),
    "two of three": (in_series(9, a=Unit(choices=PARTS, copies=(2, 3), required=2, mixing=True)), 0.972, 0),
    "levels": (in_series(0.75, a=Unit((0.5, 0.9), levels=5, uses={"cost": "r"})), 0.7, 0),
    "standby": (
        in_series(2, a=Unit(0.8, copies=(1, 3), strategy="either", uses={"cost": 1})),
        0.8 * (1 - math.log(0.8)),
        0,
    ),
    "same_as": (in_series(5, a=Unit(0.9, copies=(1, 4), uses={"cost": 1}), b=Unit(same_as="a")), 0.99**2, 0),
    "nothing to decide": (in_series(2, a=Unit(0.9, uses={"cost": 1})), 0.9, 0),
    "exact budget": (
        in_series(0.6, a=Unit(0.9, copies=(1, 4), uses={"cost": 0.1}), b=Unit(0.8, copies=(1, 4), uses={"cost": 0.2})),
        0.99 * 0.96,
        0,
    ),
    "variables": (
        in_series(3, a=Unit("1 - exp(-t)", uses={"cost": "t"})).replace(variables={"t": (-1, 5)}),
        1 - math.exp(-3),
        0.02,
    ),
    "upper target": (least_cost((0.6, 0.7), a=Unit((0.5, 0.99), uses={"cost": "1 / r"})), 1 / 0.7, 0.04),
    "many nines": (least_cost(0.9999999999, a=Unit((0.9, 0.99999999999999), uses={"cost": "-log(q)"})), 23.02585, 0.07),
    "up to one": (least_cost(0.9999999999, a=Unit((0, 1), uses={"cost": "-log(q)"})), 23.02585, 0.07),
}


@pytest.mark.parametrize("method", ENGINES)
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_unit_is_searched(kind, method):
    problem, optimum, within = KINDS[kind]
    result = relmodels.solve(problem, method, options={"evaluations": 1500})
    assert result.status == "feasible"
    assert result.objective == pytest.approx(optimum, rel=within or 1e-12)
    assert relmodels.evaluate(problem, result).feasible


@pytest.mark.parametrize("method", ENGINES)
@pytest.mark.parametrize("name", [*CLASSICS, "fyffe", "two-level", "mettas-1"])
def test_a_feasible_design_with_its_history(name, method):
    result = relmodels.solve(name, method, seed=1, options={"evaluations": 9000})
    assert (result.status, result.bound, result.evaluations) == ("feasible", None, 9000)
    assert relmodels.evaluate(name, result).feasible
    sign = 1 if result.problem.maximize else -1
    assert all(b[0] > a[0] and sign * b[1] > sign * a[1] for a, b in pairwise(result.history))
    assert result.history[-1][1] == result.objective


@pytest.mark.parametrize("method", ENGINES)
def test_a_seed_fixes_the_run(method):
    first, again, other = (relmodels.solve("bridge", method, seed=seed, options=SHORT) for seed in (3, 3, 4))
    assert (first.design, first.history) == (again.design, again.history)
    assert first.history != other.history


@pytest.mark.parametrize("method", ENGINES)
def test_finding_nothing_is_unknown_and_never_infeasible(method):
    result = relmodels.solve(pair(limit=3), method, options={"evaluations": 777})
    assert (result.status, result.design, result.evaluations) == ("unknown", None, 777)


@pytest.mark.parametrize("method", ENGINES)
def test_a_limit_missed_by_less_than_a_double_shows_is_still_missed(method):
    result = relmodels.solve(pair(limit=6.99999999999999), method, options={"evaluations": 600})
    assert result.uses["cost"] < 7 if result.design else result.status == "unknown"


@pytest.mark.parametrize("method", ENGINES)
@pytest.mark.usefixtures("patient_watchdog")
def test_a_time_limit_ends_an_endless_run(method):
    result = relmodels.solve(pair(), method, time_limit=0, options={"evaluations": 10**12})
    assert result.status == "feasible"
    assert result.evaluations <= 150


@pytest.mark.parametrize("method", ENGINES)
def test_the_start_is_the_first_point_evaluated(method):
    start = {"a": {"copies": 2}, "b": {"copies": 2}}
    result = relmodels.solve(pair(), method, start=start, options={"evaluations": 1})
    assert result.history == ((1, pytest.approx(0.99 * 0.96)),)


@pytest.mark.parametrize("method", ENGINES)
def test_assignments_are_refused(method):
    with pytest.raises(InputError, match="biga"):
        relmodels.solve(TESTS / "problems/ring-8.toml", method)


@pytest.mark.parametrize("case", METTAS)
def test_pso_sqp_reaches_the_mettas_optima(case):
    for seed in range(3):
        result = relmodels.solve(f"mettas-{case}", "pso-sqp", seed=seed)
        assert result.objective == pytest.approx(METTAS[case], rel=2e-6)
        assert result.start_objective > result.objective
    assert "\nstart " in str(result)


@pytest.mark.parametrize("polisher", ["sqp", "ipopt", "exact"])
def test_a_swarms_result_is_a_warm_start(polisher, cli, tmp_path):
    swarm = relmodels.solve("mettas-2", "pso", options=SHORT)
    swarm.save(tmp_path / "swarm.json")
    polished = cli("solve", "mettas-2", "--method", polisher, "--start", tmp_path / "swarm.json", "--json").json
    assert polished["start_objective"] == swarm.objective
    assert polished["objective"] == pytest.approx(METTAS[2], rel=2e-6)


def test_options_from_the_command_line(cli):
    run = cli("solve", "bridge", "--method", "pso", "--option", "particles=7", "--option", "iterations=9", "--json")
    assert run.json["evaluations"] == 70


@pytest.mark.parametrize(
    ("method", "option"),
    [
        ("pso", "particles=0"),
        ("pso", "particles=1e12"),
        ("pso", "c1=fast"),
        ("mpso", "feasible_start=1"),
        ("mpso", "penalty=-1"),
        ("pso-sqp", "rounds=0"),
        ("aco", "nodes=1"),
        ("aco", "as_printed=yes"),
        ("aco", "evaluations=2.5"),
        ("aco-basic", "evaporation=NaN"),
    ],
)
def test_a_bad_option_is_named(method, option, cli):
    run = cli("solve", "bridge", "--method", method, "--option", option)
    assert run.status == 2
    assert f"options.{option.split('=')[0]}:" in run.err


@pytest.fixture
def populations(monkeypatch):
    """Every population that is evaluated, with its losses."""
    seen, evaluate = [], Search.evaluate

    def spy(search, points):
        scores = evaluate(search, points)
        seen.append((points.copy(), scores.loss.copy()))
        return scores

    monkeypatch.setattr(Search, "evaluate", spy)
    return seen


BOWL = least_cost(0, **{name: Unit((0, 1), uses={"cost": "(r - 0.3)**2"}) for name in "ab"})


def test_mpso_as_printed_follows_formulas_4_and_5(populations):
    options = {
        "particles": 6,
        "iterations": 8,
        "alpha": 1.5,
        "lambda2": 0.8,
        "feasible_start": False,
        "as_printed": True,
    }
    relmodels.solve(BOWL, "mpso", options=options)
    assert len(populations) == 9
    own, own_loss = (array.copy() for array in populations[0])
    for t, ((x, _), (moved, loss)) in enumerate(pairwise(populations), 1):
        expected = x + 1.5 * math.sin(2 * math.pi * t / 8) * (own - x) + 0.8 * (own[own_loss.argmin()] - x)
        assert moved == pytest.approx(np.clip(expected, 0, 1))
        own[loss < own_loss], own_loss = moved[loss < own_loss], np.minimum(loss, own_loss)


def test_mpso_steps_from_its_own_best_along_the_difference_of_two_others(populations):
    relmodels.solve(BOWL, "mpso", options={"particles": 6, "iterations": 8, "alpha": 0.1})
    own, own_loss = (array.copy() for array in populations[0])
    for t, (moved, loss) in enumerate(populations[1:], 1):
        steps = 0.1 * math.sin(2 * math.pi * t / 8) * np.array([a - b for a, b in permutations(own, 2)])
        for x, best in zip(moved, own, strict=True):
            possible = best + steps + 0.02 * (own[own_loss.argmin()] - best)
            assert (np.isclose(possible, x) | (possible < 0) | (possible > 1)).all(axis=1).any()
        own[loss < own_loss], own_loss = moved[loss < own_loss], np.minimum(loss, own_loss)


@pytest.mark.parametrize(
    ("method", "name", "optimum", "most_excess"),
    [
        ("mpso", "series", 1 - 0.9316823879, 0.001),
        ("mpso", "overspeed", 1 - 0.9999546747, 0.001),
        ("mpso", "bridge", 1 - 0.9998896376, 0.01),
        *(("mpso", f"mettas-{case}", optimum, 0.01) for case, optimum in METTAS.items()),
        ("pso", "mettas-2", METTAS[2], 0.01),
        ("pso", "bridge", 1 - 0.9998896376, 0.05),
        ("aco", "mettas-2", METTAS[2], 0.25),
        ("aco", "psst-levels", 751.9814409, 0.01),
    ],
)
def test_the_defaults_come_near_the_optimum(method, name, optimum, most_excess):
    losses = [loss_of(relmodels.solve(name, method, seed=seed)) for seed in range(5)]
    assert np.median(losses) <= (1 + most_excess) * optimum


@pytest.mark.parametrize("method", ENGINES)
def test_a_result_says_which_reading_ran(method, cli):
    words = "solve", "bridge", "--method", method, "--option", "evaluations=900"
    default = "reconstructed" if method == "mpso" else "amended"
    assert cli(*words, "--json").json["reading"] == default
    assert f"{method}, as printed" in cli(*words, "--option", "as_printed=true").out


def test_pso_keeps_its_velocity_within_the_limit(populations):
    relmodels.solve(BOWL, "pso", options={"iterations": 20, "max_velocity": 0.05, "as_printed": True})
    steps = np.abs(np.diff([points for points, _ in populations], axis=0))
    assert steps.max() == pytest.approx(0.05)


def test_a_small_penalty_lets_the_swarm_leave_the_feasible_region(populations):
    problem = least_cost(0.9, a=Unit((0.5, 0.99), uses={"cost": "r"}))
    for penalty, settles_at in ((1e-3, 0.5), (1e3, 0.9)):
        relmodels.solve(problem, "pso", options={"penalty": penalty, "inertia": 0.5, "c1": 1, "iterations": 60})
        assert np.median(populations[-1][0]) == pytest.approx(settles_at, abs=1e-3)


def colony_of(problem, nodes, as_printed=True):
    return Colony(
        Search(as_system(problem), Settings(options={"ants": 20000, "nodes": nodes, "as_printed": as_printed}))
    )


def test_ants_choose_by_pheromone_over_cost():
    colony = colony_of(least_cost(0, a=Unit((0.2, 0.8), uses={"cost": "r"})), nodes=3)
    paths = colony.walk(np.array([1, 1, 4]) * colony.visibility)
    weights = np.array([1 / 0.2, 1 / 0.5, 4 / 0.8])
    assert colony.visits(paths) / len(paths) == pytest.approx(weights / weights.sum(), abs=0.01)


def test_weights_that_span_more_than_the_papers_are_tempered():
    colony = colony_of(least_cost(0, a=Unit((0.2, 0.8), uses={"cost": "10**(10 * r)"})), nodes=3, as_printed=False)
    assert colony.visibility / colony.visibility[-1] == pytest.approx([math.e, math.sqrt(math.e), 1])


def test_the_best_ant_deposits_and_infeasible_ones_erase():
    colony = colony_of(BOWL, nodes=3)
    paths, loss = np.array([[0, 3], [1, 4], [2, 4]]), np.array([800.0, 900.0, 700.0])
    colony.search.best_loss = 800
    aco.update(colony, paths, Scores(loss, np.zeros((0, 3)), np.array([0, 0, 1])), convergence=500, floor=0)
    assert colony.pheromone == pytest.approx([1 + 500 / 776.82, 1, 0, 1 + 500 / 776.82, 1, 1])
    before = colony.pheromone.copy()
    aco.update(colony, paths, Scores(loss, np.zeros((0, 3)), np.ones(3)), convergence=500, floor=0)
    assert (colony.pheromone == before).all()


def test_both_colonies_come_near_the_optimum_of_psst():
    optimum = relmodels.solve("psst-levels")
    assert optimum.status == "optimal"
    for method in ("aco", "aco-basic"):
        found = relmodels.solve("psst-levels", method).objective
        assert optimum.bound <= found <= 1.05 * optimum.objective


@pytest.mark.parametrize("kind", KINDS)
def test_a_point_survives_the_trip_through_its_design(kind):
    coordinates = Coordinates(system := as_system(KINDS[kind][0]))
    points = coordinates.random(np.random.default_rng(0), 10)
    losses = evaluator_of(system).loss(evaluator_of(system).evaluate(coordinates.batch(points)))
    for point, loss in zip(points[np.isfinite(losses)], losses[np.isfinite(losses)], strict=True):
        design = coordinates.design(point)
        evaluation = relmodels.evaluate(system.problem, design)
        exactly = evaluation.uses["cost"] if system.minimize else evaluation.blocks["system"].unreliability
        assert exactly == pytest.approx(loss, rel=1e-9)
        back = coordinates.point(design)
        assert coordinates.design(back) == design if system.is_discrete else back == pytest.approx(point)


def test_a_catalogue_with_too_many_mixes_is_searched_by_counts(monkeypatch):
    monkeypatch.setattr(size_limits, "MIXES", 2)
    system = as_system(KINDS["two of three"][0])
    assert [one.name for one in Coordinates(system).all] == ["a.count.A", "a.count.B", "a.count.C"]
    assert relmodels.solve(system, "pso", options=SHORT).objective == pytest.approx(0.972)


def test_a_large_batch_equals_the_bridge_formula():
    coordinates = Coordinates(system := as_system("bridge"))
    points = coordinates.random(np.random.default_rng(0), 10_001)
    a, b, c, d, e = (1 - (1 - points[:, ::2]) ** points[:, 1::2]).T
    expected = e * (a + c - a * c) * (b + d - b * d) + (1 - e) * (a * b + c * d - a * b * c * d)
    values = evaluator_of(system).evaluate(coordinates.batch(points))
    assert np.abs(values.reliability["system"] - expected).max() < 1e-14
    assert (values.uses["volume"] == points[:, 1::2] ** 2 @ [1, 2, 3, 4, 2]).all()

"""`exact` and the Pyomo model on assignments, against brute force and known arrangements."""

import itertools
import math
import signal

import numpy as np
import pyomo.environ as pyo
import pytest
from support.assignment import (
    HIGH,
    KINDS,
    LOW,
    MIXED,
    RESTRICTED,
    RING_8,
    chance,
    consecutive,
    consecutive_works,
    design_of,
    drawn,
    least_unreliability,
    loss,
    random_case,
    states,
    xor_case,
)

import relmodels
from relmodels import Assign, Problem, Unit
from relmodels.problem.system import System
from relmodels.solvers.assignment import bounds, exact, futures
from relmodels.solvers.assignment.symmetry import find_symmetries, followers_of
from relmodels.solvers.assignment.task import Task
from relmodels.solvers.clock import Clock


def assert_optimal(result, least):
    assert result.status == "optimal"
    assert loss(result) == pytest.approx(least, rel=1e-11, abs=0)
    assert result.unreliability_bound <= least * (1 + 1e-14)


@pytest.fixture
def unaided(monkeypatch):
    """The tree gets no good arrangement to begin with, so one that it wrongly drops is missed."""
    monkeypatch.setattr(exact, "_improve", lambda *_: None)


@pytest.mark.parametrize(("kind", "circular"), KINDS)
def test_it_equals_brute_force_on_consecutive_systems(kind, circular, unaided):
    sizes = [(9, 3), (8, 2), (8, 4), (7, 1), (7, 3), (7, 7), (6, 5)] + [(9, 2), (9, 4), (9, 5)] * circular
    for seed, ((n, k), span) in enumerate(zip(sizes, itertools.cycle([MIXED, HIGH, LOW]))):
        stock = drawn(n, span, seed)
        result = relmodels.solve(consecutive(kind, circular, k, stock), "exact")
        assert_optimal(result, least_unreliability(kind, circular, k, stock))


@pytest.mark.parametrize("first", range(0, 120, 30))
def test_it_equals_brute_force_on_any_structure(first, monkeypatch):
    for seed in range(first, first + 30):
        if seed % 30 == 15:
            monkeypatch.setattr(futures, "_WHOLE_TABLE_CELLS", 0)
            monkeypatch.setattr(futures, "_PARTIAL_TABLE_CELLS", 100)
        case = random_case(seed)
        result = relmodels.solve(case.problem, "exact")
        if case.losses:
            assert_optimal(result, min(case.losses))
        else:
            assert result.status == "infeasible"


def test_ring_8_is_optimal(cli):
    result = cli("solve", RING_8, "--json").json
    least = least_unreliability("fail", True, 3, list(relmodels.load(RING_8).assign.reliabilities))
    assert (result["status"], result["method"]) == ("optimal", "exact")
    assert result["blocks"]["system"]["unreliability"] == pytest.approx(least, rel=1e-12)


@pytest.mark.parametrize(
    ("kind", "circular", "k", "ranks"),
    [
        ("fail", False, 2, [1, 10, 3, 8, 5, 6, 7, 4, 9, 2]),
        ("fail", True, 2, [12, 1, 11, 3, 9, 5, 7, 6, 8, 4, 10, 2]),
        ("work", True, 5, [1, 3, 5, 7, 9, 11, 10, 8, 6, 4, 2]),
    ],
)
@pytest.mark.parametrize("span", [HIGH, MIXED])
def test_it_reaches_the_invariant_arrangements(kind, circular, k, ranks, span, unaided):
    stock = drawn(len(ranks), span, 5)
    invariant = np.sort(stock)[np.array(ranks) - 1]
    least = chance(~consecutive_works(kind, circular, k, states(len(ranks))), [invariant])[0]
    assert_optimal(relmodels.solve(consecutive(kind, circular, k, stock), "exact"), least)


def test_it_tells_apart_systems_that_almost_never_work(unaided):
    stock = [0.001 * rank for rank in range(1, 10)]
    invariant = [*stock[::2], *stock[-2::-2]]
    best = chance(consecutive_works("work", True, 4, states(9)), [invariant])[0]
    assert relmodels.solve(consecutive("work", True, 4, stock)).objective == pytest.approx(best, rel=1e-10, abs=0)


def test_a_poor_first_arrangement_does_not_cost_the_digits_of_a_good_one():
    stock = [1 - 1e-12, 1e-6, 2e-6, 3e-6]
    problem = Problem(
        maximize="system", blocks={"system": "parallel(series(p1..p3), p4)"}, assign=Assign("p1..p4", stock)
    )
    for seed in range(3):
        assert_optimal(relmodels.solve(problem, seed=seed), 1e-12)


def test_networks():
    edges = [["s", "a", "e1"], ["a", "t", "e2"], ["s", "b", "e3"], ["b", "t", "e4"], ["a", "b", "e5"]]
    stock = drawn(7, MIXED, 1)
    network = {"source": "s", "sink": "t", "edges": edges}
    problem = Problem(maximize="system", networks={"system": network}, assign=Assign("e1..e5", stock))
    e1, e2, e3, e4, e5 = states(5)
    works = e1 & e2 | e3 & e4 | e5 & (e1 & e4 | e3 & e2)
    assert_optimal(relmodels.solve(problem), chance(~works, list(itertools.permutations(stock, 5))).min())


def test_a_fault_tree_that_is_not_coherent_may_want_the_worst_components(tmp_path):
    case = xor_case(tmp_path, [0.01, 0.02, 0.6, 0.7, 0.8, 0.9])
    result = relmodels.solve(case.problem)
    assert_optimal(result, min(case.losses))
    assert {result.design[event].reliability for event in "ab"} == {0.01, 0.02}


@pytest.mark.parametrize("method", ["exact", "biga"])
@pytest.mark.parametrize(("target", "reliability"), [(0.56, 0.9), (0.5600000000000002, 0.7)])
def test_a_target_is_held_to_the_last_digit(method, target, reliability):
    blocks = {"system": "series(a)", "pair": "series(b, c)"}
    assign = Assign(["a", "b", "c"], [0.9, 0.8, 0.7], closed={"a": [0.8]})
    problem = Problem(maximize="system", blocks=blocks, targets={"pair": target}, assign=assign)
    assert (
        relmodels.solve(problem, method, options={"generations": 1} if method == "biga" else {}).objective
        == reliability
    )


def test_a_limit_that_the_fixed_units_break_is_infeasible():
    problem = relmodels.load(RESTRICTED).replace(units={"supply": Unit(0.99, uses={"mass": 0.6})})
    assert relmodels.solve(problem.replace(limits={"mass": 0.6})).status == "optimal"
    assert relmodels.solve(problem.replace(limits={"mass": 0.5})).status == "infeasible"


@pytest.mark.parametrize(
    ("block", "n", "order"),
    [
        ("consecutive_fail(3, p1..p9, circular=true)", 9, 18),
        ("consecutive_work(3, p1..p9)", 9, 2),
        ("paths([p1, p2], [p3, p4], [p1, p4, p5], [p2, p3, p5])", 5, 4),
        ("series(parallel(p1..p3), parallel(p4..p6), parallel(p7..p9))", 9, 6**3 * 6),
        ("series(p1, parallel(p2, series(p3, p4)))", 4, 2),
    ],
)
def test_it_finds_every_symmetry(block, n, order):
    task = Task(System(Problem(maximize="s", blocks={"s": block}, assign=Assign(f"p1..p{n}", drawn(n, MIXED, 0)))))
    follows = followers_of(task, find_symmetries(task, list(task.chains.values()), Clock()))
    arrangements = np.array(list(itertools.permutations(range(n))), dtype=np.int8)
    for first, later in np.argwhere(follows):
        arrangements = arrangements[arrangements[:, first] < arrangements[:, later]]
    assert len(arrangements) == math.factorial(n) // order


def test_symmetries_equal_components_and_spares_bring_large_problems_within_reach():
    stock = drawn(150, (0.99, 1), 0)
    assert_optimal(relmodels.solve(consecutive("fail", True, 1, stock, n=80)), 1 - np.prod(sorted(stock)[-80:]))
    # No two poor components need be neighbours, so every window can hold one of each.
    alternating = relmodels.evaluate(
        problem := consecutive("fail", True, 2, [0.9, 0.6] * 10), design_of([0.9, 0.6] * 10)
    )
    assert_optimal(relmodels.solve(problem), loss(alternating))


@pytest.mark.parametrize(("kind", "circular"), KINDS)
def test_the_bounds_for_large_problems_hold_on_small_ones(kind, circular, monkeypatch):
    monkeypatch.setattr(bounds, "_PLACEMENTS", 150)
    for seed, (k, span) in enumerate(itertools.product(range(1, 8), [LOW, HIGH, MIXED, (0.97, 0.971)])):
        stock = drawn(7, span, seed)
        task, least = Task(System(consecutive(kind, circular, k, stock))), least_unreliability(kind, circular, k, stock)
        assert 0 < bounds.window_bound(task) <= least
        if kind == "fail" and k in (2, 3, 6):
            assert 0.98 * bounds.window_bound(task) < bounds.placed_window_bound(task, Clock()) <= least
        if k in (2, 4):
            assert 0.02 * least < bounds.tangent_bound(task, task.chains["system"], Clock()) <= least


def test_the_tangent_bound_holds_on_any_structure():
    ratios = []
    for case in map(random_case, range(400, 460)):
        if case.losses:
            task = Task(System(case.problem))
            bound = bounds.tangent_bound(task, task.chains["system"], Clock())
            assert bound <= min(case.losses)
            ratios += [bound / min(case.losses)] if bound else []
    assert np.median(ratios) > 0.5


def stop_after(lines, word):
    seen = []

    def progress(line):
        seen.extend([line] * (word in line))
        if word in line and len(seen) == lines:
            signal.raise_signal(signal.SIGINT)

    return progress


@pytest.mark.parametrize("lines", [1, 3, 5])
def test_an_interrupted_tree_gives_a_valid_bound(lines, unaided):
    problem = consecutive("work", False, 3, drawn(11, MIXED, 3))
    stopped = relmodels.solve(problem, "exact", progress=stop_after(lines, "nodes"))
    assert stopped.status == "feasible" and "Interrupted" in stopped.message
    assert 0 < stopped.unreliability_bound <= loss(relmodels.solve(problem, "exact")) <= loss(stopped)


@pytest.mark.usefixtures("patient_watchdog")
def test_the_large_ring_gets_an_arrangement_and_a_bound_however_soon_it_is_stopped():
    at_once = relmodels.solve("ring-100", time_limit=0)
    later = relmodels.solve("ring-100", "exact", progress=stop_after(800, "evaluations"))
    assert at_once.status == later.status == "feasible"
    assert 0 < at_once.unreliability_bound <= later.unreliability_bound < loss(later) < loss(at_once)
    assert later.gap < 0.1
    assert relmodels.solve("ring-100", gap=0.1).status == "optimal"


@pytest.mark.usefixtures("patient_watchdog")
def test_an_unreliability_that_underflows_is_not_called_optimal():
    stock = [1 - 1e-15 * rank for rank in range(1, 31)]
    assert relmodels.solve(consecutive("fail", True, 29, stock), time_limit=0.2).status == "feasible"


def test_scip_solves_the_pyomo_model_and_a_users_extension():
    stock = dict(zip("ABCDEF", [0.95, 0.9, 0.8, 0.7, 0.6, 0.5], strict=True))
    problem = consecutive("fail", False, 2, stock, n=4, closed={"p2": ["A"]})
    fails = ~consecutive_works("fail", False, 2, states(4))

    def least(is_allowed):
        orders = [order for order in itertools.permutations(stock, 4) if order[1] != "A" and is_allowed(order)]
        return chance(fails, [[stock[name] for name in order] for order in orders]).min()

    model = relmodels.build_model(problem)
    assert loss(relmodels.solve(model, "scip")) == pytest.approx(least(lambda order: True))
    model.one_of_the_two = pyo.Constraint(expr=sum(model.placed[:, "A"]) + sum(model.placed[:, "B"]) <= 1)
    result = relmodels.solve(model)
    assert (result.method, result.status) == ("scip", "optimal")
    assert loss(result) == pytest.approx(least(lambda order: not {"A", "B"} <= set(order)))

"""`bita`, `bigls` and `biga`."""

import numpy as np
import pytest
from support.assignment import (
    HIGH,
    LOW,
    MIXED,
    RING_8,
    chance,
    consecutive,
    consecutive_works,
    drawn,
    least_unreliability,
    loss,
    random_case,
    states,
)

import relmodels
from relmodels import Assign, InputError, Problem
from relmodels.problem.system import System
from relmodels.solvers.assignment.chain import Product, chain_of

METHODS = ["bita", "bigls", "biga"]
BRIEF = {"bita": {}, "bigls": {"population": 8, "generations": 3}, "biga": {"population": 8, "generations": 3}}


class Textbook:
    """The searches one step at a time, by state enumeration, on a structure in which no two positions are alike."""

    block = "paths([p1, p5], [p2, p3, p7], [p3, p5, p7], [p1, p6], [p2, p5, p6, p7], [p3, p4], [p2, p4, p7])"

    def __init__(self, stock):
        a, b, c, d, e, f, g = states(7)
        self.works = a & e | b & c & g | c & e & g | a & f | b & e & f & g | c & d | b & d & g
        self.stock = sorted(stock)

    def value(self, row):
        return chance(self.works, [row])[0]

    def importance(self, row):
        return np.subtract(*(chance(self.works, np.where(np.eye(7), end, row)) for end in (1, 0)))

    def build(self, name):
        order, pick = (self.stock[::-1], max) if name == "lka" else (self.stock, min)
        row, free = [order[-1]] * 7, set(range(7))
        for component in order:
            free.remove(position := pick(free, key=self.importance(row).__getitem__))
            row[position] = component
        return row

    def improve(self, name, row):
        order, pick = (self.stock[::-1], max) if name == "zkd" else (self.stock, min)
        before = None
        while row != before:
            before = row
            for turn, component in enumerate(order[:-1]):
                other = row[pick(map(row.index, order[turn + 1 :]), key=self.importance(row).__getitem__)]
                trial = [{component: other, other: component}.get(r, r) for r in row]
                row = trial if self.value(trial) > self.value(row) else row
        return row


@pytest.mark.parametrize("span", [LOW, HIGH, MIXED, (0.3, 0.7)])
def test_bita_and_its_parts_follow_their_descriptions(span):
    moved = False
    for seed in range(4):
        book = Textbook(drawn(7, span, seed))
        problem = Problem(maximize="system", blocks={"system": book.block}, assign=Assign("p1..p7", book.stock))

        def found(problem=problem, **options):
            return [unit.reliability for unit in relmodels.solve(problem, "bita", options=options).design.values()]

        built = {name: book.build(name) for name in ("lka", "lkb")}
        for name, row in built.items():
            assert found(construction=name, local_search="none") == row
            for improver in ("zkb", "zkd"):
                improved = book.improve(improver, row)
                assert found(construction=name, local_search=improver) == improved
                moved |= improved != row
        assert found() == book.improve("zkb" if span == LOW else "zkd", max(built.values(), key=book.value))
    assert moved or span != MIXED


@pytest.mark.parametrize("span", [LOW, HIGH, MIXED])
@pytest.mark.parametrize("kind", ["fail", "work"])
def test_biga_is_within_a_thousandth_of_the_optimum(kind, span):
    stock = drawn(9, span, 11)
    problem = consecutive(kind, True, 3, stock)
    result = relmodels.solve(problem, "biga")
    assert result.status == "feasible" and result.bound is None
    assert loss(result) <= 1.001 * least_unreliability(kind, True, 3, stock)
    assert loss(result) <= loss(relmodels.solve(problem, "bita"))


def test_biga_is_never_worse_than_bita_however_small_its_effort():
    problem = consecutive("fail", True, 3, drawn(40, HIGH, 0))
    least_effort = {"population": 2, "generations": 0}
    assert loss(relmodels.solve(problem, "biga", options=least_effort)) <= loss(relmodels.solve(problem, "bita"))


@pytest.mark.parametrize("method", ["bigls", "biga"])
def test_generations_improve_on_the_first_population(method):
    problem = consecutive("fail", True, 3, drawn(40, HIGH, 2))
    first, later = (relmodels.solve(problem, method, options={"population": 10, "generations": g}) for g in (0, 15))
    assert loss(later) < loss(first)


@pytest.mark.parametrize("method", METHODS)
def test_they_keep_to_restrictions_and_targets(method):
    hits = []
    for seed in range(200, 240):
        case = random_case(seed)
        result = relmodels.solve(case.problem, method, options=BRIEF[method])
        if case.losses:
            assert result.status == "feasible" or (result.status == "unknown" and case.problem.targets)
            hits.append(bool(result.design) and loss(result) <= min(case.losses) * (1 + 1e-9))
        else:
            assert result.design is None
    assert np.mean(hits) > 0.8


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("budget", [1, 5, 21, 333])
def test_a_budget_is_kept_and_a_seed_fixes_the_run(method, budget):
    first, again = (relmodels.solve(RING_8, method, seed=3, options={"evaluations": budget}) for _ in range(2))
    assert first.status == "feasible" and first.evaluations <= budget
    assert (first.design, first.history) == (again.design, again.history)
    counts, objectives = zip(*first.history, strict=True)
    assert list(counts) == sorted(counts) and list(objectives) == sorted(objectives)
    assert objectives[-1] == pytest.approx(first.objective)


@pytest.mark.parametrize("method", [*METHODS, "exact"])
@pytest.mark.usefixtures("patient_watchdog")
def test_a_start_is_kept_if_it_is_good_and_mended_if_it_is_not_an_arrangement(method):
    best = relmodels.solve(RING_8)
    started = relmodels.solve(RING_8, method, start=best, time_limit=0)
    assert started.objective == started.start_objective == best.objective
    impossible = {position: {"reliability": 0.96} for position in best.design}
    assert relmodels.solve(RING_8, method, start=impossible, options=BRIEF.get(method)).objective <= best.objective


@pytest.mark.parametrize(
    "options", [{"population": 1}, {"mutation": 2}, {"local_search": "zka"}, {"scaling": 0.5}, {"evaluations": 0}]
)
def test_a_bad_option_is_named(options):
    with pytest.raises(InputError, match=f"options.{next(iter(options))}"):
        relmodels.solve(RING_8, "biga", options=options)


def test_compare_sets_them_against_the_optimum():
    study = relmodels.compare(RING_8, seeds=2, evaluations=2000, workers=1)
    best = {summary.method: summary.best for summary in study.summaries}
    assert list(best) == METHODS
    assert best["biga"] == pytest.approx(relmodels.solve(RING_8).objective)


@pytest.mark.parametrize(("kind", "span"), [("fail", (0.999, 0.9999)), ("work", (0.0001, 0.001)), ("fail", MIXED)])
def test_the_product_of_levels_agrees_with_state_enumeration(kind, span):
    diagram = System(consecutive(kind, True, 3, drawn(11, span, 0))).diagram
    rows = np.array([drawn(11, span, seed) for seed in range(3)])
    product = Product(chain_of(diagram, "system"), rows.T[diagram.order], 1 - rows.T[diagram.order])
    works = consecutive_works(kind, True, 3, states(11))
    assert product.reliability == pytest.approx(chance(works, rows), rel=1e-12, abs=0)
    assert product.unreliability == pytest.approx(chance(~works, rows), rel=1e-12, abs=0)
    rare = works if kind == "work" else ~works
    importance = abs(np.subtract(*(chance(rare, np.where(np.eye(11), end, rows[2])) for end in (1, 0))))
    assert product.birnbaum(np.array([0, 2]))[:, 1] == pytest.approx(importance[diagram.order], rel=1e-10, abs=0)

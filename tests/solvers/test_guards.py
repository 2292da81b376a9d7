"""The rules that stand between a search's word and `optimal` or `infeasible`."""

import math

import pytest

import relmodels
from relmodels import Problem, Unit
from relmodels.solvers import open_copies
from relmodels.solvers.exact import method as exact
from relmodels.solvers.general import search
from relmodels.solvers.method import Outcome

# Two copies are the only design, and they meet the limit to the last digit.
TIGHT = Problem(
    maximize="system",
    blocks={"system": "a"},
    limits={"mass": 0.2},
    units={"a": Unit(0.9, copies=(2, 4), uses={"mass": 0.1})},
)


@pytest.mark.parametrize(("gap", "status"), [(0.99e-6, "optimal"), (1.01e-6, "feasible")])
def test_optimal_needs_a_bound_within_the_gap(monkeypatch, gap, status):
    design = relmodels.solve(TIGHT, "exact").design
    monkeypatch.setattr(exact, "search", lambda system, settings: Outcome(design, bound=0.1**2 * (1 - gap)))
    assert relmodels.solve(TIGHT, "exact", gap=1e-6).status == status


def test_no_bound_passes_over_copies_that_were_not_tried(monkeypatch):
    """Ten cheap copies fail with 2**-10, so the least cost is 10."""
    problem = Problem(
        minimize="cost",
        blocks={"system": "parallel(cheap, dear)"},
        targets={"system": 0.999},
        units={
            "cheap": Unit(0.5, copies=(1, math.inf), uses={"cost": 1}),
            "dear": Unit(0.9999, copies=(0, 1), uses={"cost": 100}),
        },
    )
    result = relmodels.solve(problem, "exact")
    assert (result.status, result.objective) == ("optimal", 10)
    monkeypatch.setattr(open_copies, "_scouted", lambda system, settings, scout: ({"cheap": 3}, None))
    result = relmodels.solve(problem, "exact")
    assert (result.status, result.objective) == ("feasible", 101) and result.bound <= 10


@pytest.mark.parametrize("method", ["scip", "highs"])
def test_a_solver_that_finds_nothing_is_asked_again_with_room_to_spare(monkeypatch, method):
    honest, answers = search._asked, [search.Answer(bound=math.inf, finished=True)]

    def wrong_at_first(modelled, ask, question):
        if answers:
            modelled.best = None  # as if the local search had found nothing either
        return answers.pop() if answers else honest(modelled, ask, question)

    monkeypatch.setattr(search, "_asked", wrong_at_first)
    monkeypatch.setattr(exact, "refusal", lambda system, settings: "no second opinion")
    result = relmodels.solve(TIGHT, method)
    assert not answers and result.status == "optimal" and result.design["a"].copies == 2

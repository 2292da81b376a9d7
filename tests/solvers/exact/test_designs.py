"""The searches for designs apart from the tree, and what a long search says of itself."""

import re

import numpy as np
import pytest
from support.large import OptionalCase, SharedCase

import relmodels
from relmodels import Problem, Unit
from relmodels.evaluation.evaluator import Batch
from relmodels.files.problem import as_system
from relmodels.problem.listing import list_options
from relmodels.solvers.clock import Clock
from relmodels.solvers.descent import descend
from relmodels.solvers.exact.exchanges import Exchanges
from relmodels.solvers.exact.points import points_of
from relmodels.solvers.exact.presolve import Presolved
from relmodels.solvers.exact.proof_log import Record
from relmodels.solvers.exact.search import Search
from relmodels.solvers.method import Settings, status_line


@pytest.mark.parametrize("case", [family(seed) for family in (SharedCase, OptionalCase) for seed in range(3)])
def test_exchanges_reach_the_best_of_all_designs(case):
    system = as_system(case.problem())
    problem = Presolved(system, list_options(system), Clock(), merge=False)
    with np.errstate(all="ignore"):
        points = points_of(problem.pieces, problem.root, np.zeros((len(problem.root.pieces), 1)))
        options, _ = Exchanges(problem.relaxation, points).run(3e6, np.inf, Clock())[0]
    losses = case.table()[0]
    decisions = [
        one.decision(index)
        for one, index in zip(problem.pieces.options, options - problem.pieces.first_option[:-1], strict=True)
    ]
    chosen = [[(float(one.r), one.copies, False, one.counts)] for one in decisions]
    assert case.losses(case.figures(chosen), slack=1e-11)[0] == pytest.approx(losses.min(), rel=1e-9)


@pytest.mark.parametrize("spare_volume", [0.2, 0.5, 0.9])
def test_the_first_design_keeps_a_limit_that_rounding_the_copies_would_break(spare_volume):
    """The volume allows ten third copies and a part of an eleventh."""
    problem = Problem(
        maximize="system",
        blocks={"system": "series(u1..u20)"},
        limits={"volume": 50 + spare_volume, "cost": 600},
        defaults=Unit((0.5, 0.999), copies=(1, 4), uses={"volume": "n", "cost": "k * n / sqrt(q)"}),
        units={f"u{index + 1}": Unit(k=3 + index / 10) for index in range(20)},
    )
    system = as_system(problem)
    search = Search(system, list_options(system), Settings(), 1e-7, Record())
    with np.errstate(all="ignore"):
        search.nodes.improvement.begin()
    assert sum(unit.copies for unit in search.incumbent.design.values()) == 50


def test_descent_reaches_the_closed_form_for_a_thousand_ranges():
    """Where the `q` add up to far less than 1, the least of the sum of `k / q` has each `q` as the root of its `k`."""
    k = np.linspace(1, 9, 1000)
    units = {f"u{index + 1}": Unit(unreliability=(1e-12, 0.1), k=float(own)) for index, own in enumerate(k)}
    problem = Problem(
        minimize="cost",
        blocks={"system": "series(u1..u1000)"},
        targets={"system": 0.9999},
        defaults=Unit(uses={"cost": "k / q"}),
        units=units,
    )
    point, binds = descend(as_system(problem), Batch(np.full((1000, 1), 0.01), np.ones((1000, 1))), 60, Clock())
    assert binds.all() and point.q[:, 0] == pytest.approx(1e-4 * k**0.5 / (k**0.5).sum(), rel=1e-3)


@pytest.mark.parametrize("problem", [OptionalCase(0).problem(), "mettas-1", "bridge"])
def test_a_search_that_finds_nothing_falls_back_on_an_extreme_design(problem, monkeypatch):
    monkeypatch.setattr(Search, "run", lambda self, start: None)
    assert relmodels.solve(problem, "exact").status == "feasible"


def test_a_long_auto_shows_its_value_bound_and_gap_and_says_how_to_stop(monkeypatch, capsys):
    monkeypatch.setattr("relmodels.api.functions._SECONDS_BETWEEN_LINES", 0.0)
    result = relmodels.solve("bridge")
    hint, *lines = capsys.readouterr().err.splitlines()
    assert "Ctrl-C" in hint and "best design" in hint
    value, bound, gap = map(float, re.search(r"unreliability (\S+), bound (\S+), gap (\S+)%", lines[-1]).groups())
    assert value == pytest.approx(1 - result.objective, rel=1e-5) and bound <= value and gap < 1e-3
    relmodels.solve("bridge", time_limit=60)
    assert not capsys.readouterr().err


@pytest.mark.parametrize(("bound", "gap"), [(1e-57, "100%"), (0.3, "40%"), (0.4939, "1.2%")])
def test_a_wide_gap_is_shown_without_an_exponent(bound, gap):
    assert status_line(as_system("bridge"), 0.5, bound).endswith(f", gap {gap}")

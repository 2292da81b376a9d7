import sys

import numpy as np
import pytest
from support.heuristics import METTAS, pair, random_search

import relmodels
from relmodels import InputError
from relmodels.solvers import registry

PLUGIN_FILE = """
def sample(space, draws=100):
    print("sampling")
    space.evaluate(space.rng.uniform(space.lower, space.upper, (draws, len(space.names))))
"""


def evolution(space, maxiter=150, vectorized=True):
    from scipy.optimize import NonlinearConstraint, differential_evolution

    return differential_evolution(
        lambda x: space.objective(x.T),
        space.bounds,
        constraints=NonlinearConstraint(lambda x: space.constraints(x.T).T, -np.inf, 0),
        integrality=space.integrality,
        seed=space.seed,
        maxiter=maxiter,
        tol=0,
        vectorized=vectorized,
        updating="deferred",
        polish=False,
    )


def pymoo_ga(space):
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    class Allocation(Problem):
        def _evaluate(self, x, out, *args, **kwargs):
            out["F"], out["G"] = space.evaluate(x)

    problem = Allocation(len(space.names), n_ieq_constr=space.constraint_count, xl=space.lower, xu=space.upper)
    return minimize(problem, GA(pop_size=40), ("n_gen", 40), seed=space.seed)


def test_scipy_differential_evolution():
    result = relmodels.solve("mettas-4", evolution)
    assert (result.status, result.method) == ("feasible", "evolution")
    assert result.objective == pytest.approx(METTAS[4], rel=1e-4)
    # 151 generations of 60, with each point counted once though SciPy asks for its two halves apart.
    assert 151 * 60 <= result.evaluations < 151 * 60 + 200


@pytest.mark.parametrize("vectorized", [True, False])
def test_a_budget_stops_scipy_and_keeps_its_best(vectorized):
    result = relmodels.solve(pair(), evolution, options={"evaluations": 200, "vectorized": vectorized})
    assert (result.evaluations, result.objective) == (200, pytest.approx(0.99 * 0.96))


def test_pymoo():
    pytest.importorskip("pymoo")
    result = relmodels.solve("series", pymoo_ga)
    assert (result.status, result.evaluations) == ("feasible", 1600)
    assert 0.85 < result.objective <= 0.9316823879


def test_what_the_space_shows():
    spaces = []
    relmodels.solve(pair(), spaces.append, seed=5, start={"a": {"copies": 1}, "b": {"copies": 2}})
    (space,) = spaces
    assert (space.names, space.bounds, space.seed) == (("a.copies", "b.copies"), [(1, 4), (1, 4)], 5)
    assert space.integrality.all() and list(space.start) == [1, 2]
    objective, constraints = space.evaluate([[1.2, 1.7], [9, 4]])
    assert objective == pytest.approx([1 - 0.9 * 0.96, 1 - 0.9999 * 0.9984])
    assert constraints == pytest.approx(np.array([[5.5 / 7 - 1], [1]]))
    assert space.objective([1, 2]) == pytest.approx(1 - 0.9 * 0.96)
    assert space.design([3, 2])["a"].copies == 3


def test_a_budget_ends_a_loop_that_catches_everything():
    def stubborn(space):
        while True:
            try:
                space.objective(space.lower)
                space.constraints(space.lower)
            except Exception:
                continue

    assert relmodels.solve(pair(), stubborn, options={"evaluations": 25}).evaluations == 25


def test_an_infeasible_point_is_not_returned():
    result = relmodels.solve(pair(), lambda space: space.upper)
    assert (result.status, result.design, result.details) == ("unknown", None, {})


@pytest.mark.parametrize(
    ("optimiser", "cause"),
    [
        (lambda space: 1 / 0, "raised ZeroDivisionError at test_plugins.py, line"),
        (lambda space: sys.exit(3), "raised SystemExit"),
        (lambda: None, "raised TypeError"),
        (lambda space: space.evaluate([1, 2, 3]), "shape (2,) or (points, 2), found (3,)"),
        (lambda space: space.evaluate([1, np.nan]), "NaN"),
        (lambda space: None, "evaluated nothing"),
        (lambda space: "best", "returned 'best', which is not a point of 2 numbers"),
        (lambda space: ([1, 2], 0.9), "not a point"),
        (lambda space: [1, np.nan], "returned nan for b.copies"),
        (lambda space: [9, 1], "returned 9 for a.copies"),
    ],
)
def test_a_faulty_plugin_fails_with_a_message(optimiser, cause):
    result = relmodels.solve(pair(), optimiser)
    assert (result.status, result.details["failed"]) == ("unknown", True)
    assert cause in result.message


def test_a_registered_name_works_in_solve_and_in_worker_processes(monkeypatch, cli):
    monkeypatch.setattr(registry, "_REGISTERED", {})
    relmodels.register_method("mine", lambda space, draws=50: random_search(space, draws))
    assert cli("solve", "mettas-4", "--method", "mine", "--option", "draws=70", "--json").json["evaluations"] == 70
    assert relmodels.compare(pair(), "mine", seeds=2, workers=2).summaries[0].feasible == 1
    with pytest.raises(InputError, match="built-in"):
        relmodels.register_method("pso", random_search)


def test_an_entry_point_of_another_package(tmp_path, monkeypatch, cli):
    (tmp_path / "their_package.py").write_text(PLUGIN_FILE)
    (metadata := tmp_path / "their_package-1.0.dist-info").mkdir()
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: their-package\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text(
        "[relmodels.methods]\ntheirs = their_package:sample\nbroken = their_package:absent\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert cli("solve", "mettas-4", "--method", "theirs", "--json").json["method"] == "theirs"
    assert "did you mean 'theirs'" in cli("solve", "bridge", "--method", "their").err
    broken = cli("solve", "bridge", "--method", "broken")
    assert broken.status == 2 and "cannot be loaded (AttributeError" in broken.err


def test_a_function_in_a_file(tmp_path, cli):
    (tmp_path / "mine.py").write_text(PLUGIN_FILE)
    run = cli("solve", "mettas-4", "--method", f"{tmp_path / 'mine.py'}:sample", "--json")
    assert (run.json["status"], run.err) == ("feasible", "sampling\n")
    assert cli("solve", "bridge", "--method", f"{tmp_path / 'absent.py'}:sample").status == 2

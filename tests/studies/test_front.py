import csv
import math
import pickle
from concurrent.futures import Executor

import numpy as np
import pytest
from support.exact import Case

import relmodels
from relmodels import Problem, Unit
from relmodels.solvers.parallel.executors import Inline


class Counting(Executor):
    """An executor of the user's, which copies its tasks as a remote one would."""

    tasks = 0

    def submit(self, function, *arguments):
        self.tasks += 1
        return Inline().submit(*pickle.loads(pickle.dumps((function, *arguments))))


@pytest.mark.parametrize("seed", range(20))
def test_discrete_fronts_agree_with_enumeration(seed):
    case = Case(seed, discrete=True, size=3)
    case.maximize = True
    case.targets.pop("system", None)
    figures = case.figures([kind.options(1) for kind in case.kinds], every_combination=True)
    losses = case.losses(figures, slack=1e-11)
    expected = []
    for cost, loss in sorted(zip(figures["cost"].round(9), losses, strict=True)):
        if loss < (expected[-1][1] * (1 - 1e-9) if expected else np.inf):
            expected.append((cost, loss))
    front = relmodels.front(case.problem(), "cost", executor=Counting() if seed % 2 else None)
    assert front.complete
    found = [(point.use, point.unreliability) for point in front.points]
    assert np.array(found) == pytest.approx(np.array(expected), rel=1e-8, abs=1e-9)


def pair(**keys):
    units = dict.fromkeys("ab", Unit((0.5, 0.999), uses={"cost": "1 / q"}))
    return Problem(blocks={"system": "series(a, b)"}, units=units, **keys)


def test_continuous_points_and_marginals_match_the_closed_form():
    front = relmodels.front(pair(maximize="system", limits={"cost": 100}), points=5)
    assert [point.use for point in front.points] == pytest.approx([4, 28, 52, 76, 100])
    for point in front.points:
        assert point.status == "optimal"
        assert point.unreliability == pytest.approx(1 - (1 - 2 / point.use) ** 2, rel=1e-6)
    assert not front.complete
    assert front.marginals[0].gain == pytest.approx((1 - 2 / 101) ** 2 - (1 - 2 / 100) ** 2, rel=1e-3)


def test_points_go_to_the_users_executor():
    front = relmodels.front(pair(maximize="system", limits={"cost": 100}), points=5, executor=(executor := Counting()))
    assert executor.tasks == 4
    assert [point.reliability for point in front.points] == pytest.approx([(1 - 2 / c) ** 2 for c in range(4, 101, 24)])


def test_processes_walk_down_the_same_front(cli, tmp_path):
    units = {name: Unit(r, copies=(1, 4), uses={"cost": cost}) for name, r, cost in (("a", 0.9, 3), ("b", 0.8, 2))}
    Problem(blocks={"system": "series(a, b)"}, units=units).save(path := tmp_path / "pair.toml")
    alone, shared = (cli("front", path, "--workers", count, "--json").json for count in (1, 2))
    assert alone["complete"] and shared["complete"]
    assert [point["use"] for point in shared["points"]] == [point["use"] for point in alone["points"]]


def test_a_least_cost_problem_with_an_infinite_end():
    front = relmodels.front("mettas-1", points=4)
    assert len(front.points) == 4 and all(point.status == "optimal" for point in front.points)
    for point in front.points:
        r = point.reliability**0.25
        assert point.use == pytest.approx(4 * math.exp(0.8 * (r - 0.8) / (0.99 - r)), rel=1e-4)


def test_the_command_prints_csv_and_json(cli, tmp_path):
    pair(maximize="system", limits={"cost": 100}).save(path := tmp_path / "pair.toml")
    rows = list(csv.DictReader(cli("front", path, "--points", 3, "--csv").out.splitlines()))
    assert [float(row["a reliability"]) for row in rows] == pytest.approx([0.5, 1 - 2 / 52, 0.98], abs=1e-4)
    point = cli("front", path, "--points", 3, "--json").json["points"][1]
    assert relmodels.evaluate(path, point).uses["cost"] == point["use"]
    run = cli("front", path, "--resource", "cots")
    assert run.status == 2 and "'cost'" in run.err


@pytest.mark.usefixtures("patient_watchdog")
def test_a_front_cut_short_is_not_complete():
    front = relmodels.front("fyffe", "weight", time_limit=0)
    assert not front.complete and "time limit" in front.message

from concurrent.futures import Executor, Future, ThreadPoolExecutor

import pytest
from support.cascade import cascade, two_pairs

import relmodels
from relmodels import Problem, Unit
from relmodels.solvers.cascade import subproblem, workers


def test_a_target_out_of_reach_names_the_subsystem_and_its_best(cli, tmp_path):
    problem = relmodels.load("two-level")
    problem.replace(targets={**problem.targets, "s2": 0.97}).save(tmp_path / "far.toml")
    run = cli("solve", tmp_path / "far.toml", "--method", "cascade", "--json")
    assert (run.status, run.json["status"]) == (1, "unknown")
    assert "s2 cannot reach its target of 0.97: its best value is 0.9604" in run.json["message"]


def test_so_does_one_that_design_variables_cannot_reach():
    problem = Problem(
        minimize="cost",
        variables={"x": (1, 2), "y": (1, 5)},
        blocks={"frame": "series(a, b)", "system": "parallel(frame, c)"},
        targets={"frame": 0.95},
        units={
            "a": Unit("1 - 0.2 / x", uses={"cost": "x"}),
            "b": Unit("1 - 0.1 / y", uses={"cost": "y"}),
            "c": Unit(0.5),
        },
    )
    result = cascade(problem)
    assert result.status == "unknown"
    assert "frame cannot reach its target of 0.95: its best value is 0.882" in result.message


def test_a_limit_that_puts_the_target_out_of_reach():
    result = cascade(two_pairs(limits={"cost": 500}))
    assert result.status == "unknown"
    assert "system cannot reach its target of 0.9: its best value within the limits is 0.8187" in result.message


def test_too_few_rounds_give_a_feasible_design_and_the_reason():
    result = cascade("two-level", rounds=1)
    assert (result.status, result.details["converged"]) == ("feasible", False)
    assert "did not converge" in result.message


@pytest.mark.usefixtures("patient_watchdog")
def test_no_time_gives_the_first_design():
    result = relmodels.solve(two_pairs(), "cascade", time_limit=0)
    assert (result.status, result.details["rounds"]) == ("feasible", 0)
    assert "time limit" in result.message


def test_a_subproblem_that_raises_is_named(monkeypatch):
    take = subproblem.Subproblem.take

    def failing(self, request):
        if self.element.name == "rear" and request.last:
            raise MemoryError("no room")
        return take(self, request)

    monkeypatch.setattr(subproblem.Subproblem, "take", failing)
    result = cascade(two_pairs())
    assert result.status == "feasible"
    assert "subproblem of rear failed (MemoryError: no room)" in result.message


class Failing(Executor):
    def __init__(self, good_tasks):
        self.left = good_tasks

    def submit(self, function, *arguments):
        future, self.left = Future(), self.left - 1
        future.set_result(function(*arguments)) if self.left >= 0 else future.set_exception(OSError("worker lost"))
        return future


@pytest.mark.parametrize("good_tasks", [0, 7])
def test_a_failed_worker_gives_the_best_so_far(good_tasks):
    result = cascade(two_pairs(), executor=Failing(good_tasks))
    assert result.status == "feasible"
    assert "worker lost" in result.message


def test_each_model_is_built_once_and_threads_give_the_same_design(monkeypatch):
    alone, built, build = cascade("two-level"), [], workers.ElementModel
    monkeypatch.setattr(
        workers, "ElementModel", lambda element, form: built.append(element.name) or build(element, form)
    )
    with ThreadPoolExecutor(2) as pool:
        assert cascade("two-level", executor=pool).design == alone.design
    assert sorted(built) == ["s1", "s2", "s3", "s4", "s5", "system"]


def test_processes_give_the_same_design():
    assert cascade("mettas-4", workers=2).design == cascade("mettas-4").design


def test_dask_gives_the_same_design():
    distributed = pytest.importorskip("distributed")
    local = {
        "host": "127.0.0.1",
        "protocol": "tcp://",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, processes=False, **local) as cluster:
        result = cascade("mettas-4", scheduler=cluster.scheduler_address)
    assert result.design == cascade("mettas-4").design

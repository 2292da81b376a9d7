import csv
import io
import json
import multiprocessing
import os
import shutil
import signal
import statistics
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import pytest
from support import TESTS
from support.heuristics import METTAS, pair, random_search, without_times

import relmodels
from relmodels import InputError
from relmodels.studies.compare.summaries import holm, improvement

STUDY = {"problems": ["mettas-4", pair()], "methods": ["pso", "aco", lambda space: random_search(space)]}
STUDY |= {"seeds": 3, "evaluations": 600}
SMALL_STUDY = ["compare", "mettas-4", "--methods", "pso", "--seeds", 3, "--evaluations", 600]


@pytest.fixture(scope="module")
def study():
    return relmodels.compare(**STUDY, workers=1)


def scripted(*copies):
    """Returns the design of its seed. On `pair`, (2, 2) is optimal and (4, 4) is infeasible."""
    return lambda space: copies[space.seed]


def test_statistics_are_those_of_separate_solves(study):
    results = [relmodels.solve("mettas-4", "pso", seed=seed, options={"evaluations": 600}) for seed in range(3)]
    costs, summary = [result.objective for result in results], study.summaries[0]
    assert (summary.best, summary.worst, summary.evaluations) == (min(costs), max(costs), 600)
    assert (summary.mean, summary.std) == pytest.approx((statistics.mean(costs), statistics.stdev(costs)))
    assert summary.best_gap == pytest.approx(1 - METTAS[4] / min(costs), abs=1e-6)
    assert summary.design == results[costs.index(min(costs))].design
    assert summary.history[-1] == (600, statistics.median(costs))


def test_shares_mpi_and_the_rank_test():
    methods = {"good": scripted(*[(2, 2)] * 5, (1, 2)), "poor": scripted(*[(1, 1)] * 4, (2, 1), (4, 4))}
    study = relmodels.compare(pair(), methods, seeds=6, workers=1)
    good, poor = study.summaries
    assert (good.feasible, good.within_gap, good.mpi) == (1, 5 / 6, 0)
    assert (poor.feasible, poor.within_gap, poor.best, poor.worst) == pytest.approx((5 / 6, 0, 0.792, 0.72))
    (test,) = study.tests
    assert test.mpi == poor.mpi == pytest.approx(100 * (0.9504 - 0.792) / (1 - 0.792))
    assert (test.wins, test.better) == (1, "good")
    # The normal approximation, with U = 36 and ties of 5 and 4.
    z = (36 - 18 - 0.5) / (3 * (13 - (120 + 60) / 132)) ** 0.5
    assert test.p_value == pytest.approx(2 * statistics.NormalDist().cdf(-z))


def test_mpi_is_that_of_table_v():
    assert improvement(1 - 0.9999766491, 1 - 0.99996875) == pytest.approx(25.2771, abs=1e-4)


def test_holms_adjustment():
    assert holm([0.04, 0.01, 0.03, 0.6]) == pytest.approx([0.09, 0.04, 0.09, 0.6])


def test_methods_that_never_differ_or_never_succeed():
    methods = {"a": scripted((4, 4), (4, 4)), "b": scripted((4, 4), (4, 3))}
    study = relmodels.compare(pair(), methods, seeds=2, workers=1)
    assert (study.tests[0].p_value, study.tests[0].better, study.summaries[0].best) == (1, None, None)
    assert "n/a" in str(study)


def test_results_do_not_depend_on_the_workers(study):
    assert without_times(relmodels.compare(**STUDY, workers=3)) == without_times(study)


@pytest.mark.parametrize(
    "pool",
    [lambda: ThreadPoolExecutor(2), lambda: ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))],
    ids=["threads", "processes"],
)
def test_any_executor_serves_and_stays_open(pool, study):
    with pool() as executor:
        assert without_times(relmodels.compare(**STUDY, executor=executor)) == without_times(study)
        assert executor.submit(abs, -1).result() == 1


def test_a_dask_cluster(study, cli):
    distributed = pytest.importorskip("distributed")
    # Even with no dashboard the scheduler listens for HTTP, by default on a fixed port.
    no_dashboard = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": no_dashboard}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:
        address = cluster.scheduler_address
        assert without_times(relmodels.compare(**STUDY, scheduler=address)) == without_times(study)
        words = [*SMALL_STUDY, "--json", "--scheduler"]
        assert cli(*words, address).json["summaries"][0]["mean"] == study.summaries[0].mean
        assert cluster.scheduler.n_tasks > 20 and not cluster.scheduler.http_application.applications


def test_a_faulty_plugin_fails_only_its_own_runs():
    def crashes(space):
        return os._exit(1) if space.seed == 1 else (2, 2)

    methods = {"raises": lambda space: 1 / space.seed and (2, 2), "babbles": lambda space: "?", "crashes": crashes}
    study = relmodels.compare(pair(), {**methods, "pso": "pso"}, seeds=3, evaluations=200, workers=2)
    assert [(one.failed, one.feasible) for one in study.summaries] == [(1, 2 / 3), (3, 0), (1, 2 / 3), (0, 1)]
    assert study.complete and "raises failed on problem in 1 of 3 runs" in str(study)
    assert "ZeroDivisionError" in study.runs[0].message


class Counted:
    """Presses Ctrl-C during one run."""

    seeds, interrupt_at = None, None

    def __call__(self, space):
        Counted.seeds.append(space.seed)
        if space.seed == Counted.interrupt_at:
            signal.raise_signal(signal.SIGINT)
        random_search(space)


def test_an_interrupted_study_resumes(tmp_path):
    def run(interrupt_at=None, problem="mettas-4", **more):
        Counted.seeds, Counted.interrupt_at = [], interrupt_at
        return relmodels.compare(problem, Counted(), **{"seeds": 5, "workers": 1, **more})

    path, previous = tmp_path / "study.jsonl", signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        partial = run(interrupt_at=3, checkpoint=path)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert not partial.complete and [one.seed for one in partial.runs] == [0, 1, 2]
    path.write_bytes(path.read_bytes()[:-40])  # as if killed while writing
    resumed = run(checkpoint=path)
    assert resumed.complete and Counted.seeds == [2, 3, 4]
    assert without_times(resumed) == without_times(run())
    assert run(checkpoint=path).to_dict() == resumed.to_dict() and Counted.seeds == []
    run(checkpoint=path, evaluations=100)
    assert len(Counted.seeds) == 5
    run(checkpoint=path, problem=relmodels.load("mettas-4").replace(targets={"system": 0.91}))
    assert len(Counted.seeds) == 5


def test_an_edited_plugin_is_run_afresh(tmp_path):
    for optimiser, expected in ((lambda space: (1, 1), 0.72), (lambda space: (2, 2), 0.9504)):
        study = relmodels.compare(pair(), optimiser, seeds=1, checkpoint=tmp_path / "study.jsonl")
        assert study.summaries[0].best == pytest.approx(expected)


def test_the_sample_checkpoint_opens(tmp_path):
    from relmodels.files.checkpoint import Checkpoint

    path = shutil.copy(TESTS / "samples/checkpoint.jsonl", tmp_path)
    with open(path) as file:
        last = json.loads(file.readlines()[-1])
    saved = Checkpoint(path)
    assert saved.read(last["key"])["status"] == "feasible"
    saved.close()


def test_a_released_checkpoint_resumes_under_the_reading_that_it_began_with(tmp_path):
    """The sample has seed 0 of each engine, from before there were two readings."""
    path = shutil.copy(TESTS / "samples/checkpoint-as-printed.jsonl", tmp_path)

    def study(checkpoint, seeds=2, **options):
        keys = {"evaluations": 3000, "workers": 1, "checkpoint": checkpoint, "options": options}
        return relmodels.compare(["bridge", "mettas-4"], seeds=seeds, **keys)

    def lines():
        return len(Path(path).read_text().splitlines())

    before = lines()
    assert study(path, seeds=1, as_printed=True).complete and lines() == before
    resumed, afresh = study(path), study(None, as_printed=True)
    assert lines() == before + 10 and "as printed, so it goes on" in resumed.notes[0]
    assert [run.loss for run in resumed.runs] == pytest.approx([run.loss for run in afresh.runs], rel=1e-6)
    assert {run.reading for run in resumed.runs} == {"as printed"}
    for default in (study(path, as_printed=False), study(tmp_path / "new.jsonl"), study(tmp_path / "new.jsonl")):
        assert {run.reading for run in default.runs} == {"amended", "reconstructed"} and not default.notes
        assert default.runs[0].loss != resumed.runs[0].loss


def test_every_table_says_which_reading_ran(tmp_path):
    methods, options = {"old": "mpso", "new": "mpso"}, {"old": {"as_printed": True}}
    study = relmodels.compare(pair(), methods, options=options, seeds=2, evaluations=300, workers=1)
    relmodels.report(study, tmp_path / "r.html")
    for text in (str(study), study.to_markdown(), study.to_latex()):
        assert text.count("old, as printed") == text.count("new, reconstructed") == 2
    _, *tables = (tmp_path / "r.html").read_text("utf-8").split("<table")
    assert len(tables) > 1 and all("old, as printed" in one and "new, reconstructed" in one for one in tables)
    for table in ("summaries", "tests", "runs"):
        assert {"as printed", "reconstructed"} <= set(study.to_frame(table).to_numpy().ravel())


def test_unequal_budgets_are_noted():
    options = {"iterations": 3}
    assert "unequal numbers" in relmodels.compare(pair(), ["pso", "aco"], options=options, seeds=1, workers=1).notes[0]


def test_another_file_is_not_taken_for_a_checkpoint(tmp_path):
    (path := tmp_path / "thesis.tex").write_text("years of work")
    with pytest.raises(InputError, match="not a checkpoint"):
        relmodels.compare(pair(), "pso", checkpoint=path)
    assert path.read_text() == "years of work"


def test_options_go_to_the_methods_that_have_them(cli):
    words = "compare mettas-4 --methods pso,aco exact --seeds 4-5 --workers 1 --json --option iterations=2"
    data = cli(*words.split(), "--option", "aco.ants=11", "--option", "particles=5").json
    assert [one["evaluations"] for one in data["summaries"][:2]] == [15, 22]
    assert data["summaries"][2]["within_gap"] == 1
    assert {one["seed"] for one in data["runs"]} == {4, 5}


def test_names_stay_text_in_every_format(tmp_path):
    study = relmodels.compare({"=1+1": pair()}, {"<b>a|b</b> $x_1$ 5%": scripted((2, 2))}, seeds=1)
    assert r"| =1+1 | &lt;b&gt;a\|b&lt;/b&gt; \$x\_1\$ 5% | 1 | 0.9504 |" in study.to_markdown()
    assert r"\textless{}b\textgreater{}a\textbar{}b\textless{}/b\textgreater{} \$x\_1\$ 5\% & 1 &" in study.to_latex()
    for name in ("study.csv", "study.md", "study.tex"):
        study.save(tmp_path / name)
    assert (tmp_path / "study.csv").read_text().splitlines()[1].startswith("'=1+1,")
    assert (tmp_path / "study.tex").read_text().startswith(r"\begin{tabular}")


def test_the_command_prints_each_format(cli, study):
    words = [*SMALL_STUDY, "--workers", 1, "--format"]
    (row,) = csv.DictReader(io.StringIO(cli(*words, "csv").out))
    assert float(row["mean"]) == cli(*words, "json").json["summaries"][0]["mean"] == study.summaries[0].mean
    for style, start in (("table", "problem  "), ("markdown", "| problem |"), ("latex", r"\begin{tabular}")):
        assert cli(*words, style).out.startswith(start)


def test_assignments_are_compared_with_their_optimum():
    problems = [TESTS / "problems/ring-8.toml", pair()]
    study = relmodels.compare(problems, ["bita", "biga", "pso"], seeds=2, evaluations=500, workers=1)
    assert study.references["ring-8"].loss == pytest.approx(0.0576114392)
    assert [one.failed for one in study.summaries] == [0, 0, 2, 2, 2, 0]
    assert study.summaries[1].best_gap == pytest.approx(1 - 0.0576114392 / (1 - study.summaries[1].best), abs=1e-8)


@pytest.mark.usefixtures("patient_watchdog")
def test_with_no_reference_there_are_no_gaps():
    study = relmodels.compare(pair(), scripted((1, 1)), seeds=1, reference_time_limit=0)
    assert (study.summaries[0].within_gap, study.summaries[0].mean_gap) == (None, None)
    assert "not certified" in study.notes[0]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--methods psoo", "did you mean 'pso'"),
        ("--methods biga", "biga"),
        ("--seeds 0", "seeds"),
        ("--seeds 5-2", "--seeds"),
        ("--seeds 1,1", "different"),
        ("--evaluations 0", "evaluations"),
        ("--workers 0", "workers"),
        ("--gap -1", "gap"),
        ("--time-limit nan", "time_limit"),
        ("--methods pso --option ants=3", "unknown option"),
        ("--methods pso --option aco.ants=3", "unknown method"),
        ("--methods pso --option particles=-3 --workers 1", "options.particles of pso"),
        ("--checkpoint absent/study.jsonl", "cannot be written"),
    ],
)
def test_bad_input_is_named(words, cause, cli):
    run = cli("compare", "mettas-4", *words.split())
    assert run.status == 2 and cause in run.err

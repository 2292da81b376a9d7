"""The engines beside pymoo's PSO, the evaluator's rate, and a study's memory. --papers gives the tables in docs."""

from __future__ import annotations

import math
import statistics
import time
import tracemalloc

from measure import measure, parser, print_table

import relmodels

ENGINES = ["pso", "mpso", "pso-sqp", "aco", "aco-basic"]
CLASSICS = ["series", "series-parallel", "bridge", "overspeed"]
EVALUATIONS = 30_000
REPEATS, RACES = 3, 11


def pymoo_pso(space):
    """With our swarm size and our batched evaluator, so that only the engines differ."""
    from pymoo.algorithms.soo.nonconvex.pso import PSO
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    class Allocation(Problem):
        def _evaluate(self, x, out, *args, **kwargs):
            out["F"], out["G"] = space.evaluate(x)

    problem = Allocation(len(space.names), n_ieq_constr=space.constraint_count, xl=space.lower, xu=space.upper)
    return minimize(problem, PSO(pop_size=50), ("n_eval", space.budget), seed=space.seed)


def race(name, method):
    problem = relmodels.load(name)
    relmodels.solve(problem, method, options={"evaluations": 500})  # imports
    seconds, objectives = [], []
    for seed in range(RACES):
        started = time.process_time()
        result = relmodels.solve(problem, method, seed=seed, options={"evaluations": EVALUATIONS})
        seconds.append(time.process_time() - started)
        objectives += [result.objective] * (result.design is not None)
        assert result.evaluations == EVALUATIONS, result.message
    return statistics.median(seconds), f"{statistics.median(objectives):.9g}" if objectives else "none feasible"


def race_rows():
    for name in (*CLASSICS, "mettas-2"):
        peer = measure(race, name, pymoo_pso)
        for method in ["pymoo PSO", *(ENGINES if name in ("bridge", "mettas-2") else ["mpso"])]:
            run = peer if method == "pymoo PSO" else measure(race, name, method)
            seconds, objective = run.value
            yield name, method, objective, f"{seconds:.3f}", f"{peer.value[0] / seconds:.1f}", f"{run.megabytes:.0f}"


def evaluation_rate(size):
    rates = []

    def timed(space):
        points = space.rng.uniform(space.lower, space.upper, (size, len(space.names)))
        calls = max(1, 20_000 // size)
        for _ in range(REPEATS):
            started = time.process_time()
            for _ in range(calls):
                space.evaluate(points)
            rates.append(calls * size / (time.process_time() - started))

    relmodels.solve("bridge", timed)
    return statistics.median(rates)


def study_peak(runs):
    options = {"evaluations": 500, "workers": 1, "reference_time_limit": 0}
    problem = relmodels.load("mettas-4")
    relmodels.compare(problem, "pso", seeds=1, **options)  # imports
    tracemalloc.start()
    relmodels.compare(problem, "pso", seeds=runs, **options)
    return tracemalloc.get_traced_memory()[1]


def speed():
    print(f"Median of {RACES} seeds at {EVALUATIONS} evaluations.\n")
    print_table(["problem", "method", "objective", "CPU seconds", "times faster", "peak MB"], race_rows())
    rates = ((size, f"{measure(evaluation_rate, size).value:,.0f}") for size in (50, 1000, 100_000, 1_000_000))
    print_table(["designs in a batch", "evaluations of bridge a CPU second"], rates)
    peaks = ((runs, measure(study_peak, runs)) for runs in (30, 100, 300))
    rows = ((runs, f"{peak.value / 2**10:.0f}", f"{peak.megabytes:.0f}") for runs, peak in peaks)
    print_table(["runs in a study", "peak kB allocated by the study", "peak MB of the process"], rows)


def both_readings(problems, engines, seeds, evaluations):
    """The defaults were chosen with seeds from 1000."""
    methods = {f"{engine} {is_printed}": engine for engine in engines for is_printed in (False, True)}
    options = {label: {"as_printed": label.endswith("True")} for label in methods}
    study = relmodels.compare(problems, methods, options=options, seeds=seeds, evaluations=evaluations)
    for one in study.summaries:
        optimum = study.references[one.problem].yardstick
        own = (run.loss for run in study.runs if (run.problem, run.method) == (one.problem, one.method))
        median = statistics.median(math.inf if loss is None else loss for loss in own)
        figures = [f"{value:.10g}" if one.feasible else "" for value in (one.best, one.worst, one.mean)]
        excess = f"{float(f'{100 * (median / optimum - 1):.2g}'):,.10g}%" if median > optimum * (1 + 1e-6) else "none"
        name = f"`{methods[one.method]}`, {one.reading}"
        yield one.problem, name, *figures, f"{one.std or 0:.2e}", excess, f"{one.feasible:.0%}"


def papers():
    header = ["Problem", "Method", "Best", "Worst", "Mean", "SD", "Median excess", "Feasible"]
    mettas = [f"mettas-{case}" for case in range(1, 6)]
    print_table(header, both_readings(CLASSICS, ["mpso", "pso", "pso-sqp"], 50, 50_000))
    print_table(header, both_readings([*mettas, "two-level", "fyffe", "psst-levels"], ENGINES, 20, 75_000))


if __name__ == "__main__":
    arguments = parser(__doc__)
    arguments.add_argument("--papers", action="store_true", help="the papers' experiments, which take some minutes")
    papers() if arguments.parse_args().papers else speed()

"""Assignment: `exact` beside batched enumeration, its proofs, the heuristics at size, and the growth of one evaluation.

With --compare it prints instead the heuristics' table behind docs/how-it-works/papers.md, which takes several minutes.
"""

from __future__ import annotations

import itertools
import math
import tempfile
import time
from pathlib import Path

from measure import measure, parser, print_table

import relmodels

SPANS = {"low": (0.01, 0.2), "high": (0.8, 0.99), "mixed": (0.01, 0.99)}
IMPORTS = (
    "relmodels.api.functions",
    "relmodels.solvers.dispatch",
    "relmodels.solvers.assignment.exact",
    "relmodels.structure.diagram.build",
)
METHODS = ("bita", "bigls", "biga")
SAMPLE_BATCHES = 20

# F or G, whether circular, k, n, and the span of the reliabilities.
Case = tuple[str, bool, int, int, str]


def problem_of(case: Case) -> relmodels.Problem:
    import numpy as np

    kind, circular, k, n, span = case
    block = f"consecutive_{'fail' if kind == 'F' else 'work'}({k}, p1..p{n}, circular={circular})"
    stock = np.random.default_rng(0).uniform(*SPANS[span], n).round(4).tolist()
    return relmodels.Problem(maximize="system", blocks={"system": block}, assign=relmodels.Assign(f"p1..p{n}", stock))


def label(case: Case) -> str:
    kind, circular, k, n, span = case
    return f"{'circular' if circular else 'linear'} {k}-out-of-{n}:{kind}, {span}"


def solved(case: Case, method: str, proof: Path | None = None) -> tuple[str, float]:
    result = relmodels.solve(problem_of(case), method, proof=proof)
    return result.status, result.blocks["system"].unreliability


def verified(case: Case, proof: Path) -> None:
    assert relmodels.verify(problem_of(case), proof)


def enumeration_seconds(case: Case) -> float:
    """For all n! arrangements, extrapolated from batches of 7! that differ in the last seven positions."""
    import numpy as np

    from relmodels.problem.system import System

    problem, n = problem_of(case), case[3]
    diagram, stock = System(problem).diagram, np.array(problem.assign.reliabilities)
    endings = np.array(list(itertools.permutations(range(7)))).T
    r = np.empty((n, endings.shape[1]))
    started = time.perf_counter()
    for beginning in itertools.islice(itertools.permutations(range(n), n - 7), SAMPLE_BATCHES):
        r[: n - 7], r[n - 7 :] = stock[list(beginning), None], np.delete(stock, beginning)[endings]
        diagram.sweep(r, 1 - r)[diagram.roots["system"], 1].min()
    return (time.perf_counter() - started) * math.perm(n, n - 7) / SAMPLE_BATCHES


def evaluation_seconds(n: int) -> tuple[int, float]:
    import numpy as np

    from relmodels.problem.system import System

    problem = problem_of(("F", True, 3, n, "high"))
    diagram, r = System(problem).diagram, np.array(problem.assign.reliabilities)[:, None]
    times = []
    for _ in range(7):
        started = time.perf_counter()
        diagram.birnbaum("system", r, 1 - r, diagram.sweep(r, 1 - r))
        times.append(time.perf_counter() - started)
    return len(diagram), min(times)


def exact_row(case: Case) -> list[object]:
    exact, every = measure(solved, case, "exact", imports=IMPORTS), enumeration_seconds(case)
    unlike = every / (2 * case[3] if case[1] else 2)
    speedups = (f"{seconds:.0f} s ({seconds / exact.seconds:.0f}x)" for seconds in (every, unlike))
    return [label(case), exact.value[0], f"{exact.seconds:.2f}", f"{exact.megabytes:.0f}", *speedups]


def proof_row(case: Case, folder: str) -> list[object]:
    path = Path(folder) / "proof.json.gz"
    plain, proving = (measure(solved, case, "exact", proof, imports=IMPORTS) for proof in (None, path))
    check = measure(verified, case, path)
    seconds = (f"{one.seconds:.2f}" for one in (plain, proving, check))
    return [label(case), *seconds, f"{path.stat().st_size / 1000:.0f}", f"{check.megabytes:.0f}"]


def heuristic_row(case: Case, method: str) -> list[object]:
    run = measure(solved, case, method, imports=IMPORTS)
    return [label(case), method, f"{run.value[1]:.7g}", f"{run.seconds:.2f}", f"{run.megabytes:.0f}"]


def growth_row(n: int) -> list[object]:
    nodes, seconds = evaluation_seconds(n)
    return [n, nodes, f"{1e3 * seconds:.2f}", f"{1e6 * seconds / n:.1f}"]


def compare() -> None:
    cases = [(kind, True, 3, n, span) for n in (12, 50) for kind in "FG" for span in SPANS]
    problems = {label(case): problem_of(case) for case in cases}
    study = relmodels.compare(problems, METHODS, seeds=3, reference_time_limit=5, workers=1)
    by_run = {(summary.problem, summary.method): summary for summary in study.summaries}

    def row(name: str) -> list[str]:
        reference = study.references[name]
        gaps = (f"{100 * by_run[name, method].mean_gap:.4f}" for method in METHODS)
        return [name, f"{reference.yardstick:.6g}", "optimum" if reference.status == "optimal" else "bound", *gaps]

    print_table(
        ["system", "unreliability", "which is the", *(f"{one}, %" for one in METHODS)], map(row, study.problems)
    )


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--compare", action="store_true", help="print the table of heuristics")
    if arguments.parse_args().compare:
        return compare()
    twelve = [
        (kind, circular, k, 12, span)
        for circular in (True, False)
        for kind, k, span in (("F", 3, "high"), ("F", 5, "mixed"), ("G", 3, "low"), ("G", 4, "high"))
    ]
    enumerations = ["enumeration of all (extrapolated)", "without rotations and reflections (extrapolated)"]
    print_table(["system", "status", "exact, s", "MB", *enumerations], map(exact_row, twelve))
    with tempfile.TemporaryDirectory() as folder:
        header = ["system", "solve, s", "with proof, s", "verify, s", "proof, kB", "verify, MB"]
        print_table(header, (proof_row(case, folder) for case in twelve[:5:2]))
    large = [(("F", True, 3, 200, "high"), "bita"), (("G", True, 3, 200, "low"), "bita")]
    large += [(("F", True, 3, 100, "high"), method) for method in METHODS]
    large += [(("G", True, 3, 100, "low"), "biga")]
    print_table(["system", "method", "unreliability", "s", "MB"], itertools.starmap(heuristic_row, large))
    header = ["n (circular, k = 3)", "diagram nodes", "evaluation with all importances, ms", "µs a position"]
    print_table(header, map(growth_row, (100, 1000, 10_000)))


if __name__ == "__main__":
    main()

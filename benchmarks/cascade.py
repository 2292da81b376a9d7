"""Target cascading beside all-at-once Ipopt: the two forms of coordination, agreement, and growth with size."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from hierarchies import catalogue_hierarchy, hierarchy
from measure import measure, parser, print_table

import relmodels
from relmodels import Problem, Result

_IMPORTS = ("relmodels.solvers.cascade.method", "relmodels.solvers.local.ipopt")
_PARTS = ["forms", "agreement", "growth", "catalogues"]
_FORMS = {"lagrangian": {}, "tolerance": {"coordination": "tolerance"}, "tolerance, as printed": {"as_printed": True}}
_WIDTHS = {100: [10, 10], 1000: [10, 10, 10], 10_000: [10, 10, 10, 10]}


def cascade(problem: Any, **options: Any) -> Result:
    return relmodels.solve(problem, "cascade", options={"certify": 0, **options})


def excess(result: Result, peer: Result) -> str:
    if result.objective is None or peer.objective is None:
        return f"{result.status} against {peer.status}"
    return f"{100 * (result.objective / peer.objective - 1):+.4f}%"


def random_hierarchy(seed: int, depth: int) -> Problem:
    return hierarchy(seed, [(2, 3)] * depth, nines=(2, 3, 6)[seed % 3], shared=seed % 2 == 1)


def forms() -> Iterator[list[object]]:
    problems = {name: name for name in ("two-level", "mettas-4", "three-level")}
    for name, problem in (problems | {"six nines, depth 3": random_hierarchy(2, 3)}).items():
        peer = relmodels.solve(problem, "ipopt")
        for form, options in _FORMS.items():
            result = cascade(problem, **options)
            gaps = result.details["inconsistency"]
            yield [name, form, len(gaps), f"{gaps[-1]:.0e}", excess(result, peer), f"{result.seconds:.2f}"]


def agreement(seeds: int) -> Iterator[list[object]]:
    for depth in (2, 3, 4):
        rounds, excesses, misses = [], [], []
        for seed in range(seeds):
            problem = random_hierarchy(seed, depth)
            result, peer = cascade(problem), relmodels.solve(problem, "ipopt")
            rounds.append(result.details["rounds"])
            if result.objective is not None and peer.objective is not None:
                excesses.append(result.objective / peer.objective - 1)
            if result.objective is None or peer.objective is None or abs(excesses[-1]) > 1e-3:
                misses.append(f"seed {seed}: {excess(result, peer)}")
        spread = f"{sorted(rounds)[len(rounds) // 2]} / {max(rounds)}"
        yield [depth, seeds, spread, f"{100 * max(excesses):+.4f}%", "; ".join(misses) or "none"]


def catalogues(seeds: int) -> Iterator[list[object]]:
    """SCIP shares no search with the cascade."""
    for seed in range(1, seeds + 1):
        problem = catalogue_hierarchy(seed)
        result, peer = cascade(problem), relmodels.solve(problem, "scip", time_limit=30)
        goal, seconds = problem.minimize or "reliability", (f"{one.seconds:.2f}" for one in (result, peer))
        yield [seed, goal, peer.status, excess(result, peer), *seconds]


def solve_sized(components: int, method: str, workers: int | None) -> tuple[float | None, float, int | None]:
    problem = hierarchy(1, [(width, width) for width in _WIDTHS[components]])
    result = cascade(problem, workers=workers) if method == "cascade" else relmodels.solve(problem, method)
    return result.objective, result.seconds, result.details.get("rounds")


def growth(sizes: list[int]) -> Iterator[list[object]]:
    """The median of three runs, taken in turns."""
    for size in sizes:
        cases = (("ipopt", 1), ("cascade", None), ("cascade", 1))[: 2 + (size > 1000)]
        turns = [[measure(solve_sized, size, *case, imports=_IMPORTS) for case in cases] for _ in range(3)]
        for (method, count), runs in zip(cases, zip(*turns, strict=True), strict=True):
            least, run, most = sorted(runs, key=lambda run: run.value[1])
            cost, seconds, rounds = run.value
            shown = "none found" if cost is None else f"{cost:.8g}"
            times = f"{seconds:.2f} ({least.value[1]:.2f} to {most.value[1]:.2f})"
            yield [size, method, count or "default", shown, rounds or "", times, f"{run.megabytes:.0f}"]


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--parts", nargs="+", choices=_PARTS, default=_PARTS)
    arguments.add_argument("--seeds", type=int, default=6, help="random hierarchies of each depth")
    arguments.add_argument("--sizes", type=int, nargs="+", choices=list(_WIDTHS), default=list(_WIDTHS))
    args = arguments.parse_args()
    # First, because on Linux a new process inherits its parent's peak of memory.
    if "growth" in args.parts:
        header = [
            "Components",
            "Method",
            "Workers",
            "Cost",
            "Rounds",
            "Seconds, median of 3",
            "Peak MB of the main process",
        ]
        print_table(header, growth(args.sizes))
    if "forms" in args.parts:
        print_table(["Problem", "Form", "Rounds", "Inconsistency", "Cost over Ipopt's", "Seconds"], forms())
    if "agreement" in args.parts:
        header = ["Depth", "Problems", "Rounds, median / most", "Worst cost over Ipopt's", "Not within 0.1%"]
        print_table(header, agreement(args.seeds))
    if "catalogues" in args.parts:
        header = ["Seed", "Objective", "SCIP", "Objective over SCIP's", "Seconds", "SCIP's seconds"]
        print_table(header, catalogues(2 * args.seeds))


if __name__ == "__main__":
    main()

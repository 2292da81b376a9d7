"""The Pyomo model: a sweep of budgets beside fresh solves, and Ipopt and HiGHS on growing models beside `exact`."""

from __future__ import annotations

import random
import statistics

from generated import catalogue_series
from measure import measure, parser, print_table

import relmodels
from relmodels import Problem, Unit

_IMPORTS = ("relmodels.solvers.local.ipopt", "relmodels.solvers.general.highs", "relmodels.solvers.dispatch")


def continuous_series(size: int) -> Problem:
    """Least cost for groups of ten components in series, two of each group in parallel."""
    rng = random.Random(0)
    blocks = {f"g{i}": f"series(parallel(c{i}, c{i + 1}), c{i + 2}..c{i + 9})" for i in range(0, size, 10)}
    return Problem(
        minimize="cost",
        blocks=blocks | {"system": relmodels.series(*blocks)},
        targets={"system": 0.95},
        defaults=Unit((0.9, 0.9999999), uses={"cost": "k / q**0.4"}),
        units={f"c{i}": Unit(k=round(rng.uniform(1, 3), 2)) for i in range(size)},
    )


def solved(family: str, size: int, method: str, time_limit: float) -> tuple[str, str, str]:
    problem = continuous_series(size) if family == "continuous" else catalogue_series(size)
    try:
        result = relmodels.solve(problem, method, time_limit=time_limit)
    except relmodels.InputError:
        return "refused", "", ""
    return result.status, f"{result.objective:.9g}" if result.design else "", f"{result.seconds:.2f}"


def swept(on_one_model: bool) -> int:
    """How many of ten budgets for `bridge` exact proves."""
    problem, proved = relmodels.load("bridge"), 0
    model = relmodels.build_model(problem) if on_one_model else None
    for cost in range(150, 200, 5):
        if model:
            model.limit_value["cost"] = cost
        result = relmodels.solve(model or problem.replace(limits={**problem.limits, "cost": cost}))
        proved += (result.method, result.status) == ("exact", "optimal")
    return proved


def sweeps() -> None:
    imports = (*_IMPORTS, "relmodels.api.pyomo_solver", "relmodels.solvers.users_model")
    runs = [[measure(swept, on_one_model, imports=imports) for on_one_model in (True, False)] for _ in range(7)]
    print_table(
        ["ten budgets of bridge", "optimal by exact", "seconds (median of 7)"],
        (
            [name, min(run.value for run in own), f"{statistics.median(run.seconds for run in own):.2f}"]
            for name, own in zip(("one model, built once", "ten fresh problems"), zip(*runs, strict=True), strict=True)
        ),
    )


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--time-limit", type=float, default=20.0, help="seconds for each solve")
    time_limit = arguments.parse_args().time_limit
    sweeps()
    for family, sizes, method in (("continuous", (100, 1000, 10_000), "ipopt"), ("catalogue", (20, 50, 100), "highs")):
        cases = [(size, each) for size in sizes for each in (method, "exact")]
        runs = ((case, measure(solved, family, *case, time_limit, imports=_IMPORTS)) for case in cases)
        print_table(
            [f"{family} units", "method", "status", "objective", "seconds", "MB"],
            ([*case, *run.value, f"{run.megabytes:.0f}"] for case, run in runs),
        )


if __name__ == "__main__":
    main()

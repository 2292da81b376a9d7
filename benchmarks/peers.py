"""`exact` beside SCIP and RePyability on the four classic reliability-redundancy problems."""

from __future__ import annotations

import math
from argparse import Namespace
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from itertools import pairwise
from statistics import geometric_mean
from typing import Any

from certified import median_run
from measure import Measured, measure, print_table
from solves import CLASSICS, COLUMNS, Answer, cells, timed_solve

import relmodels

_SCIP_SECONDS = 60.0
# Paths from `in` to `out`, whose steps are the edges of RePyability's block diagram.
_ROUTES = {
    "series": ["s1 s2 s3 s4 s5"],
    "series-parallel": ["s1 s2", "s3 s5", "s4 s5"],
    "bridge": ["s1 s2", "s3 s4", "s1 s5 s4", "s3 s5 s2"],
    "overspeed": ["s1 s2 s3 s4"],
}


def figures(name: str) -> dict[str, Any]:
    problem = relmodels.load(name)
    return {
        "parameters": {unit: {k: float(x) for k, x in keys.parameters.items()} for unit, keys in problem.units.items()},
        "budget": {resource: float(limit) for resource, limit in problem.limits.items()},
        "bounds": tuple(map(float, problem.defaults.reliability)),
        "max_units": problem.defaults.copies[1],
    }


def classic_uses(alpha: float, v: float, w: float) -> Callable[[float, int], dict[str, float]]:
    def uses(r: float, n: int) -> dict[str, float]:
        joints = math.exp(n / 4)
        return {
            "cost": alpha * (-1000 / math.log(r)) ** 1.5 * (n + joints),
            "volume": v * n**2,
            "weight": w * n * joints,
        }

    return uses


def with_repyability(name: str, stated: dict[str, Any]) -> tuple[dict[str, Any], float]:
    """Its design and the reliability that it reports. The formulas are plain Python, as in its own example."""
    from repyability import NonRepairableRBD
    from surpyval import FixedEventProbability

    routes = [["in", *route.split(), "out"] for route in _ROUTES[name]]
    edges = sorted({edge for route in routes for edge in pairwise(route)})
    uses = {unit: classic_uses(**parameters) for unit, parameters in stated["parameters"].items()}
    # A node needs a model, which the allocation then ignores.
    diagram = NonRepairableRBD(edges, {unit: FixedEventProbability.from_params(0.1) for unit in uses})
    best = diagram.allocate_reliability_redundancy(
        uses, budget=stated["budget"], bounds=stated["bounds"], max_units=stated["max_units"]
    )
    design = {u: {"reliability": float(best.component_reliability[u]), "copies": int(best.units[u])} for u in uses}
    return design, float(best.reliability)


def judged(name: str, design: dict[str, Any], reported: float) -> Answer:
    evaluation = relmodels.evaluate(name, design)
    system = evaluation.blocks["system"]
    if abs(system.reliability - reported) > 1e-12:
        raise SystemExit(f"{name}: RePyability's {reported} is not {system.reliability}, so the two problems differ")
    excess = max(evaluation.uses[resource] - limit for resource, limit in evaluation.problem.limits.items())
    return Answer("feasible" if evaluation.feasible else f"over a limit by {excess:.0e}", system.unreliability)


def timed_repyability(name: str) -> Measured:
    stated = measure(figures, name).value
    run = measure(with_repyability, name, stated, imports=("repyability", "surpyval", "scipy.optimize"))
    return replace(run, value=measure(judged, name, *run.value).value)


def classics(args: Namespace) -> None:
    """The four classics by exact, SCIP and RePyability (median of 3)"""
    peers: dict[str, Callable[[str], Measured]] = {
        "scip": lambda name: timed_solve(name, "scip", time_limit=_SCIP_SECONDS)
    }
    if find_spec("repyability"):
        peers["RePyability"] = timed_repyability
    else:
        print('Skipped RePyability: it is not installed; pip install ".[peers]" adds it.\n')
    ratios: dict[str, list[float]] = {peer: [] for peer in peers}

    def rows() -> Iterator[list[str]]:
        for name in CLASSICS:
            ours = median_run(partial(timed_solve, name))
            yield [name, "exact", *cells(ours), "1"]
            for peer, timed in peers.items():
                run = median_run(partial(timed, name))
                ratios[peer].append(run.seconds / ours.seconds)
                yield [name, peer, *cells(run), f"{ratios[peer][-1]:.1f}"]

    print_table(["problem", "method", *COLUMNS, "time over exact's"], rows())
    means = ([peer, f"{geometric_mean(values):.1f}"] for peer, values in ratios.items())
    print_table(["method", "time over exact's, geometric mean"], means)

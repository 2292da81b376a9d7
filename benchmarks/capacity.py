"""`exact` beside the heuristic engines on series of subsystems that mix parts of several sizes."""

from __future__ import annotations

import math
from argparse import Namespace
from collections.abc import Iterator
from itertools import product
from typing import Any

from measure import print_table
from plants import capacity_series
from solves import COLUMNS, ENGINES, cells, timed_solve

_SIZES, _SEEDS, _TARGETS = (5, 10, 15), range(3), (0.95, 0.99)
_SECONDS = 30.0
# More than any engine can spend, so that the clock stops it.
_EVALUATIONS = 10**9


def best_engine(data: dict[str, Any], seconds: float) -> tuple[str, float]:
    """The engine with the cheapest design, and that cost, when each has `seconds`."""
    runs = {
        name: timed_solve(data, name, time_limit=seconds, options={"evaluations": _EVALUATIONS}) for name in ENGINES
    }
    costs = {name: run.value.loss for name, run in runs.items() if run.value.loss is not None}
    return min(costs.items(), key=lambda pair: pair[1], default=("none has a design", math.inf))


def capacity(args: Namespace) -> None:
    """Mixed capacities in series by exact and the best engine"""

    def rows() -> Iterator[list[object]]:
        for size, seed, target in product(_SIZES, _SEEDS, _TARGETS):
            data = capacity_series(size, seed, target)
            run = timed_solve(data, time_limit=_SECONDS)
            engine, cost = best_engine(data, run.seconds)
            excess = f"{100 * (cost / run.value.loss - 1):+.1f}%" if run.value.loss and cost < math.inf else ""
            yield [size, seed, target, *cells(run), engine, excess]

    print(f"`exact` has {_SECONDS:g} s, and each of the {len(ENGINES)} engines then has as long as it took.\n")
    print_table(["subsystems", "seed", "target", *COLUMNS, "best engine", "its excess"], rows())

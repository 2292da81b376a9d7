"""`exact` beside RePyability on long series of repairable subsystems."""

from __future__ import annotations

import math
import signal
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace
from importlib.util import find_spec
from itertools import pairwise, product
from typing import Any, NoReturn

from measure import Measured, measure, print_table
from plants import MINUTES_A_YEAR, repairable_series
from solves import COLUMNS, Answer, cells, timed_solve

import relmodels

_SIZES, _SEEDS = (25, 100), range(3)
_SECONDS = 120
_VARIANTS = {
    "least cost": {},
    "best availability, two limits": {"maximize": True},
    "least cost, copies only": {"plain": True},
}

Data = dict[str, Any]


def _component(part: Data, share: float = 1.0) -> Data:
    from surpyval import Exponential

    return {
        "reliability": Exponential.from_params([share / part["mtbf"]]),
        "repairability": Exponential.from_params([1 / part["mttr"]]),
    }


def _in_series(names: list[str]) -> list[tuple[str, str]]:
    return list(pairwise(["in", *names, "out"]))


def subsystem_availability(unit: Data, part: Data, copies: int) -> float:
    """By RePyability's chains. Its common cause is another model, so ours is drawn as an item in series."""
    from repyability import RepairableRBD

    def alone(component: Data, crews: int | None = None) -> float:
        return float(RepairableRBD(_in_series(["it"]), {"it": component}, repair_crews=crews).mean_availability())

    if copies == 1:
        return alone(_component(part))
    beta, required, crews = unit["common_cause"]["beta"], unit["required"], unit["crews"]
    copy = _component(part, 1 - beta)
    if copies == required:
        names = [f"copy {index}" for index in range(copies)]
        apart = RepairableRBD(_in_series(names), dict.fromkeys(names, copy), repair_crews=crews).mean_availability()
    else:
        dormant = unit["spares"]["dormant"] if "spares" in unit else 1.0
        apart = alone(copy | {"standby": {"units": copies, "k": required, "dormancy_factor": dormant}}, crews)
    return float(apart) * alone(_component(part, beta))


def _least_availability(data: Data) -> float:
    return 1 - data["targets"]["system"]["downtime"] / MINUTES_A_YEAR


def by_copies(data: Data) -> tuple[Data, float]:
    """Its allocation for repairable systems, which decides copies of one part under independent repair."""
    from repyability import RepairableRBD

    parts = {name: unit["choices"][0] for name, unit in data["units"].items()}
    components = {name: _component(part) | {"acquisition_cost": part["uses"]["cost"]} for name, part in parts.items()}
    best = RepairableRBD(_in_series(list(parts)), components).allocate_redundancy(
        0.0,
        min_availability=_least_availability(data),
        max_units={name: unit["copies"][1] for name, unit in data["units"].items()},
    )
    return {name: {"choices": {part["name"]: best.units[name]}} for name, part in parts.items()}, best.availability


def by_table(data: Data) -> tuple[Data, float]:
    """Its allocation for missions, which picks one row for each subsystem from a table of their availabilities."""
    from repyability import ComponentOption, NonRepairableRBD
    from surpyval import FixedEventProbability

    resources = list(data.get("limits", ["cost"]))
    table = {
        name: [
            ComponentOption(
                (part["name"], copies),
                subsystem_availability(unit, part, copies),
                {resource: copies * part["uses"][resource] for resource in resources},
            )
            for part in unit["choices"]
            for copies in range(unit["copies"][0], unit["copies"][1] + 1)
        ]
        for name, unit in data["units"].items()
    }
    # A node needs a model, which the allocation then ignores.
    diagram = NonRepairableRBD(_in_series(list(table)), dict.fromkeys(table, FixedEventProbability.from_params(0.1)))
    goal = {"budget": data["limits"]} if "maximize" in data else {"target": _least_availability(data)}
    best = diagram.allocate_redundancy(table, max_units=1, mixing=False, **goal)
    design = {name: {"choices": dict(row for row, count in best.mix[name].items() if count)} for name in table}
    return design, best.reliability


def with_repyability(data: Data, is_plain: bool) -> tuple[Data, float] | str:
    """Its design and the availability that it reports, or why it has none."""

    def time_is_up(*_: object) -> NoReturn:
        raise TimeoutError

    signal.signal(signal.SIGALRM, time_is_up)
    signal.alarm(_SECONDS)
    try:
        return by_copies(data) if is_plain else by_table(data)
    except TimeoutError:
        return "out of time"
    except ValueError as error:
        if "partial" not in str(error):
            raise
        return "gave up: too large"
    finally:
        signal.alarm(0)


def judged(data: Data, design: Data, reported: float) -> Answer:
    evaluation = relmodels.evaluate(relmodels.Problem(**data), design)
    down = evaluation.blocks["system"].unreliability
    if not math.isclose(down, 1 - reported, rel_tol=1e-9):
        raise SystemExit(f"RePyability's unavailability of {1 - reported} is not {down}, so the two problems differ")
    loss = down if "maximize" in data else evaluation.uses["cost"]
    return Answer("feasible" if evaluation.feasible else "breaks a limit or target", loss)


def timed_repyability(data: Data, is_plain: bool) -> Measured:
    run = measure(with_repyability, data, is_plain, imports=("repyability", "surpyval"))
    answer = Answer(run.value) if isinstance(run.value, str) else measure(judged, data, *run.value).value
    return replace(run, value=answer)


def repairable(args: Namespace) -> None:
    """Repairable subsystems in series by exact and RePyability"""
    has_peer = find_spec("repyability") is not None
    if not has_peer:
        print('Skipped RePyability: it is not installed; pip install ".[peers]" adds it.\n')

    def rows() -> Iterator[list[object]]:
        for size, (variant, settings), seed in product(_SIZES, _VARIANTS.items(), _SEEDS):
            data = repairable_series(size, seed, **settings)
            yield [size, variant, seed, "exact", *cells(timed_solve(data, time_limit=_SECONDS))]
            if has_peer:
                yield [size, variant, seed, "RePyability", *cells(timed_repyability(data, "plain" in settings))]

    print(
        f"Each solve has {_SECONDS} s. RePyability states the problem with copies only as it is. For parts, crews and "
        "common cause, its chains first tabulate every design of each subsystem, and that time counts.\n"
    )
    print_table(["subsystems", "problem", "seed", "method", *COLUMNS], rows())

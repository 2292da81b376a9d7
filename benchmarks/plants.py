"""Seeded plants that are repaired or must meet a demand, as the plain data of a problem file."""

from __future__ import annotations

import math
import random
from typing import Any

MINUTES_A_YEAR = 8760 * 60
_SIZES = (20, 25, 30, 40, 50, 60, 70, 75, 80, 90, 100, 120, 150, 180, 200)
_PROFILE = ((100, 20), (80, 30), (50, 25), (20, 25))


def _repairable_unit(rng: random.Random) -> dict[str, Any]:
    mtbf, mttr, price = 10 ** rng.uniform(3.5, 4.6), rng.choice((8, 12, 24, 48, 72)), rng.uniform(2, 20)
    parts = []
    for grade, name in enumerate("ABCD"[: rng.randint(2, 4)]):
        life, repair = 1.6**grade * rng.uniform(0.8, 1.25), rng.uniform(0.6, 1.4)
        cost = price * (life / repair) ** 0.5 * rng.uniform(0.9, 1.1)
        uses = {"cost": round(cost, 2), "space": rng.randint(2, 8)}
        parts.append({"name": name, "mtbf": int(round(mtbf * life, -1)), "mttr": round(mttr * repair), "uses": uses})
    required = rng.choice((1, 1, 1, 2, 2, 3))
    unit = {
        "choices": parts,
        "copies": [required, required + 3],
        "required": required,
        "crews": rng.choice((1, 1, 2)),
        "common_cause": {"beta": rng.choice((0.01, 0.02, 0.05, 0.1))},
    }
    if rng.random() < 0.3:
        unit |= {"strategy": "standby", "spares": {"dormant": rng.choice((0, 0.1, 0.25))}}
    return unit


def repairable_series(size: int = 100, seed: int = 0, maximize: bool = False, plain: bool = False) -> dict[str, Any]:
    """Subsystems in series, each with parts, spares, crews and a common cause, and some in standby.

    The goal is the least cost for a downtime, or with `maximize` the best availability under limits on cost and space.
    A `plain` subsystem is active copies of one part, repaired independently, of which one must work.
    """
    rng = random.Random(seed)
    units = [_repairable_unit(rng) for _ in range(size)]
    # No number of spares removes the common causes, so the target is set from what they leave.
    floor = sum(unit["common_cause"]["beta"] * min(p["mttr"] / p["mtbf"] for p in unit["choices"]) for unit in units)
    if plain:
        units = [{"choices": unit["choices"][:1], "copies": [1, 4]} for unit in units]

    def with_one_spare(resource: str) -> int:
        each = (sum(part["uses"][resource] for part in unit["choices"]) / len(unit["choices"]) for unit in units)
        return round(sum(use * (unit["copies"][0] + 1) for use, unit in zip(each, units, strict=True)))

    if maximize:
        goal = {"maximize": "system", "limits": {resource: with_one_spare(resource) for resource in ("cost", "space")}}
    else:
        goal = {"minimize": "cost", "targets": {"system": {"downtime": round(2 * floor * MINUTES_A_YEAR)}}}
    return {
        "measure": "availability",
        **goal,
        "blocks": {"system": f"series(s1..s{size})"},
        "units": {f"s{index}": unit for index, unit in enumerate(units, 1)},
    }


def _sized_parts(rng: random.Random, count: int) -> list[dict[str, Any]]:
    """Price grows more slowly than size, and with reliability, so that few parts are dominated."""
    price, parts = rng.uniform(0.4, 1.8), []
    for index, size in enumerate(sorted(rng.choices(_SIZES[: rng.randint(8, len(_SIZES))], k=count)), 1):
        reliability = round(rng.uniform(0.91, 0.99), 3)
        cost = price * (size / 100) ** 0.7 * (1 + 0.12 * math.log(0.04 / (1 - reliability))) * rng.uniform(0.93, 1.07)
        parts.append(
            {"name": f"v{index}", "reliability": reliability, "capacity": size, "uses": {"cost": round(cost, 3)}}
        )
    return parts


def capacity_series(size: int, seed: int = 0, target: float = 0.99) -> dict[str, Any]:
    """The least cost of subsystems in series, each a mix of up to eight copies, against four levels of demand.

    The first subsystem has nine parts, and each other has four to nine.
    """
    rng = random.Random(seed)
    counts = [9, *(rng.randint(4, 9) for _ in range(size - 1))]
    return {
        "minimize": "cost",
        "demand": [{"level": level, "share": share} for level, share in _PROFILE],
        "blocks": {"system": f"series(s1..s{size})"},
        "targets": {"system": target},
        "defaults": {"copies": [1, 8], "mixing": True},
        "units": {f"s{index}": {"choices": _sized_parts(rng, count)} for index, count in enumerate(counts, 1)},
    }

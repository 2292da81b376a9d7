"""Seeded problems of any size."""

from __future__ import annotations

import random

from relmodels import Part, Problem, Unit


def catalogue_series(size: int, seed: int = 0, decimals: int = 2, group: int = 1) -> Problem:
    """Subsystems in series, each `group` catalogue units in parallel, under cost and weight limits."""
    rng = random.Random(seed)

    def part(name: str) -> Part:
        uses = {"cost": round(rng.uniform(1, 7), decimals), "weight": round(rng.uniform(2, 10), decimals)}
        return Part(name, round(rng.uniform(0.8, 0.99) if group == 1 else rng.uniform(0.6, 0.9), 3), uses)

    modules = [[f"s{index}_{member}" for member in range(group)] for index in range(size)]
    return Problem(
        maximize="system",
        blocks={"system": "series(" + ", ".join(f"parallel({', '.join(module)})" for module in modules) + ")"},
        limits={"cost": (8 + 2 * group) * size, "weight": (12 + 3 * group) * size},
        defaults=Unit(copies=(1, 6), mixing=True),
        units={name: Unit(choices=[part(kind) for kind in "ABCD"]) for module in modules for name in module},
    )


def bridges_in_series(size: int, seed: int = 0, copies: bool = True, ranges: bool = False) -> Problem:
    """Five-unit bridges in series under one cost limit, deciding the copies, the reliabilities, or both."""
    rng = random.Random(seed)
    bridges = [f"paths([a{i}, b{i}], [c{i}, d{i}], [a{i}, e{i}, d{i}], [c{i}, e{i}, b{i}])" for i in range(size)]
    return Problem(
        maximize="system",
        blocks={"system": f"series({', '.join(bridges)})"},
        limits={"cost": (45 if copies else 25) * size},
        defaults=Unit(copies=(1, 5) if copies else 1, uses={"cost": "k * n * 0.5 / sqrt(q)" if ranges else "k * n"}),
        units={
            f"{letter}{index}": Unit(
                (0.5, 0.999) if ranges else round(rng.uniform(0.6, 0.9), 2), k=round(rng.uniform(2, 6), 2)
            )
            for index in range(size)
            for letter in "abcde"
        },
    )


def _redundancy_and_reliability(names: list[str], system: str, seed: int) -> Problem:
    """With the three resources of the classic problems, and limits in proportion to the number of units."""
    rng, size = random.Random(seed), len(names)
    uses = {
        "volume": "v * n**2",
        "cost": "a * (-1000 / log(r))**1.5 * (n + exp(n / 4))",
        "weight": "w * n * exp(n / 4)",
    }
    return Problem(
        maximize="system",
        blocks={"system": system},
        limits={"volume": 27 * size, "cost": 45 * size, "weight": 45 * size},
        defaults=Unit((0.5, 0.999999), copies=(1, 10), uses=uses),
        units={name: Unit(a=rng.randint(50, 300) / 1e7, v=rng.randint(1, 5), w=rng.randint(4, 9)) for name in names},
    )


def series(size: int, seed: int = 0) -> Problem:
    return _redundancy_and_reliability([f"s{index + 1}" for index in range(size)], f"series(s1..s{size})", seed)


def bridges(size: int, seed: int = 0) -> Problem:
    each = [f"paths([a{i}, b{i}], [c{i}, d{i}], [a{i}, e{i}, d{i}], [c{i}, e{i}, b{i}])" for i in range(size)]
    names = [f"{letter}{index}" for index in range(size) for letter in "abcde"]
    return _redundancy_and_reliability(names, f"series({', '.join(each)})", seed)


def least_cost(size: int, seed: int = 0) -> Problem:
    """Series and redundancy nested in turn, with Mettas's cost of raising each reliability."""
    rng = random.Random(seed)

    def block(names: list[str], is_series: bool) -> str:
        if len(names) == 1:
            return names[0]
        count = min(len(names), rng.randint(3, 5) if is_series else rng.randint(2, 3))
        gate = "series(" if is_series else "at_least(2, " if count == 3 and rng.random() < 0.5 else "parallel("
        return gate + ", ".join(block(names[first::count], not is_series) for first in range(count)) + ")"

    names = [f"u{index}" for index in range(size)]
    return Problem(
        minimize="cost",
        blocks={"system": block(names, is_series=True)},
        targets={"system": 0.995},
        defaults=Unit(uses={"cost": "mettas(f)"}),
        units={name: Unit((rng.randint(60, 80) / 100, 0.999), f=rng.randint(1, 9) / 10) for name in names},
    )

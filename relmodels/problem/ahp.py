"""The analytic hierarchy process: weights of functions from pairwise comparisons."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from relmodels.base import checks
from relmodels.base.dependencies import inputs_first
from relmodels.base.errors import InputError, brief, warn
from relmodels.base.numbers import Array
from relmodels.units.lifetimes import checked_factor, positive

# Saaty's mean consistency index of random matrices, from three rows up.
_RANDOM_INDEX = (0.58, 0.90, 1.12, 1.24, 1.32, 1.41, 1.45, 1.49, 1.51, 1.48, 1.56, 1.57, 1.59)
_ACCEPTABLE_RATIO = 0.1
_MOST_RATIO = 1000
_FRACTION = re.compile(r"\s*([0-9]{1,9}(?:\.[0-9]{1,20})?)\s*(?:/\s*([0-9]{1,9}(?:\.[0-9]{1,20})?)\s*)?")


class Weighing(NamedTuple):
    weights: dict[str, float]  # of each function; they add up to 1
    consistency_ratios: dict[str, float]  # of each matrix


def checked_ahp(value: object, place: str) -> dict[str, Any]:
    keys = checks.table(value, place, ("least_factor", "comparisons"))
    if "least_factor" in keys:
        keys["least_factor"] = checked_factor(keys["least_factor"], f"{place}.least_factor")
    keys["comparisons"] = checks.each(keys.get("comparisons", {}), f"{place}.comparisons", _comparison)
    if not keys["comparisons"]:
        raise InputError("nothing is compared; add [ahp.comparisons.goal] with the keys of and matrix", place)
    return keys


def _comparison(value: object, place: str) -> dict[str, Any]:
    keys = checks.table(value, place, ("of", "matrix"))
    if len(keys) < 2:
        raise InputError("a comparison needs of, the names compared, and matrix, with a row for each", place)
    names = tuple(checks.name(name, f"{place}.of") for name in checks.listing(keys["of"], f"{place}.of"))
    if not names or len(set(names)) < len(names):
        raise InputError("list each criterion or function once", f"{place}.of")
    place += ".matrix"
    rows = [checks.listing(row, place) for row in checks.listing(keys["matrix"], place)]
    if {len(rows), *map(len, rows)} != {len(names)}:
        raise InputError(f"{len(names)} names are compared; give {len(names)} rows of {len(names)} entries", place)
    matrix = tuple(tuple(entry if isinstance(entry, str) else positive(entry, place) for entry in row) for row in rows)
    _reciprocal(matrix, place)
    return {"of": names, "matrix": matrix}


def _ratio(entry: float | str, place: str) -> float:
    if isinstance(entry, str):
        match = _FRACTION.fullmatch(entry)
        if not match or float(match[2] or 1) == 0:
            raise InputError(f'expected a number or a fraction such as "1/3", found {brief(entry)}', place)
        entry = float(match[1]) / float(match[2] or 1)
    if not 1 / _MOST_RATIO <= entry <= _MOST_RATIO:
        raise InputError(f"{entry:g} is out of scale; comparisons usually run from 1/9 to 9", place)
    return float(entry)


def _reciprocal(rows: tuple[tuple[float | str, ...], ...], place: str) -> Array:
    """The matrix, with an entry such as 0.33 read as the exact inverse of the 3 opposite."""
    matrix = np.array([[_ratio(entry, place) for entry in row] for row in rows])
    small, large = np.minimum(matrix, matrix.T), np.maximum(matrix, matrix.T)
    faulty = (abs(small - 1 / large) > 0.00501) | (abs(small * large - 1) > 0.05)
    np.fill_diagonal(faulty, matrix.diagonal() != 1)
    for i, j in np.argwhere(faulty):
        remedy = "1" if i == j else f'"1/{matrix[i, j]:g}", since row {i + 1}, column {j + 1} is {rows[i][j]}'
        raise InputError(f"is not reciprocal: row {j + 1}, column {i + 1} is {rows[j][i]} and must be {remedy}", place)
    return np.where(matrix < matrix.T, 1 / large, large)


def weigh(ahp: Mapping[str, Any]) -> Weighing:
    """Each matrix splits its own weight by its principal eigenvector. Names with no matrix are the functions."""
    comparisons = ahp["comparisons"]
    below = {name: comparison["of"] for name, comparison in comparisons.items()}
    from_the_top = inputs_first(below, "criteria", lambda name: f"ahp.comparisons.{name}")[::-1]
    compared = dict.fromkeys(name for names in below.values() for name in names)
    goals = [name for name in comparisons if name not in compared]
    if len(goals) > 1:
        raise InputError(
            f"neither {goals[0]!r} nor {goals[1]!r} is compared with anything, but there is one goal; "
            "list each criterion in the `of` of the level above it",
            "ahp.comparisons",
        )
    weights: dict[str, float] = defaultdict(float, {goals[0]: 1.0})
    ratios = {}
    for name in filter(comparisons.__contains__, from_the_top):
        shares, ratios[name] = _priorities(_reciprocal(comparisons[name]["matrix"], name))
        for member, share in zip(below[name], shares.tolist(), strict=True):
            weights[member] += weights[name] * share
    # Dropping the last digits gives equal functions equal weights, and the same targets on every machine.
    functions = {name: float(f"{weights[name]:.12g}") for name in compared if name not in comparisons}
    if not all(functions.values()):
        raise InputError("the hierarchy is so deep that a weight vanishes; use fewer levels", "ahp.comparisons")
    return Weighing(functions, {name: ratios[name] for name in comparisons})


def _priorities(matrix: Array) -> tuple[Array, float]:
    values, vectors = np.linalg.eig(matrix)
    principal, n = int(np.argmax(values.real)), len(matrix)
    shares = np.abs(vectors[:, principal])
    index = max(float(values[principal].real) - n, 0.0) / max(n - 1, 1)
    return shares / shares.sum(), round(index / _RANDOM_INDEX[min(n, 15) - 3], 12) if n > 2 else 0.0


def warn_of_inconsistency(ahp: Mapping[str, Any], source: str | None) -> None:
    for name, ratio in weigh(ahp).consistency_ratios.items():
        if ratio > _ACCEPTABLE_RATIO:
            warn(
                f"the consistency ratio is {ratio:.3g}, above {_ACCEPTABLE_RATIO}; "
                "these comparisons contradict each other, so review them",
                f"ahp.comparisons.{name}",
                source,
            )

"""The handbook rules. Each gives every subsystem a hazard, -log R, as a function of one common scale.

The scale is the largest at which the block meets its target. In a series that gives the handbook's formula, and on any
other coherent structure it keeps the rule's proportions.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from relmodels.base.errors import InputError
from relmodels.base.numbers import Array
from relmodels.studies.apportion.subsystems import Subsystems

_SCALES = 1e-300, 1e30
# Keeps rounding from taking the block below its target.
_MARGIN = 1e-12
_SWEEP_NODES = 2_000_000


def _meeting(subsystems: Subsystems, rule: Callable[[Array], Array]) -> Array:
    def hazards(scales: Array) -> Array:
        return np.where(subsystems.is_held[:, None], subsystems.least[:, None], rule(scales[None, :]))

    def meets(scales: Array) -> Array:
        return subsystems.meet_targets(hazards(scales), _MARGIN)

    low, high = _SCALES
    if not meets(np.array([low]))[0]:
        raise InputError(
            "a target is out of reach even if every unit that may change is perfect; give the others ranges"
        )
    points = min(max(_SWEEP_NODES // subsystems.nodes, 1), 15)
    while high > low * (1 + 1e-14):
        scales = (np.linspace if high < 2 * low else np.geomspace)(low, high, points + 2)[1:-1]
        met = int(np.argmin(np.append(meets(scales), False)))
        low, high = [low, *scales.tolist(), high][met : met + 2]
    return hazards(np.array([low]))[:, 0]


def _in_proportion(subsystems: Subsystems, weights: Array) -> Array:
    weights = np.where(subsystems.is_held, 0, weights)
    weights = weights / (weights.max(initial=0) or 1)
    return _meeting(subsystems, lambda scale: weights[:, None] * scale)


def _required(subsystems: Subsystems, key: str, example: str) -> list[Any]:
    values = subsystems.stated(key)
    for name, value, is_held in zip(subsystems.names, values, subsystems.is_held, strict=True):
        if value is None and not is_held:
            raise InputError(f"needs {key} for every subsystem, as in {key} = {example}", f"apportion.{name}")
    return values


def _present(subsystems: Subsystems, may_be_zero: bool) -> Array:
    for name, hazard, is_held in zip(subsystems.names, subsystems.present, subsystems.is_held, strict=True):
        if not is_held and (math.isnan(hazard) or (math.isinf(hazard) and not may_be_zero)):
            raise InputError("needs the reliability that it has today, as in present = 0.9", f"apportion.{name}")
    return subsystems.present


def equal(subsystems: Subsystems) -> Array:
    return _in_proportion(subsystems, np.ones(len(subsystems)))


def arinc(subsystems: Subsystems) -> Array:
    """In proportion to the present failure rates."""
    return _in_proportion(subsystems, _present(subsystems, may_be_zero=False))


def agree(subsystems: Subsystems) -> Array:
    """In proportion to the modules, and divided by the chance that the subsystem's failure fails the mission."""
    modules = np.array([count or 0 for count in _required(subsystems, "modules", "20")], dtype=float)
    importance = np.array([chance or 1 for chance in subsystems.stated("importance")], dtype=float)
    return _in_proportion(subsystems, modules) / np.where(subsystems.is_held, 1, importance)


def feasibility(subsystems: Subsystems) -> Array:
    """Feasibility of objectives: in proportion to the product of four ratings."""
    ratings = _required(subsystems, "ratings", "[5, 6, 5, 5]")
    return _in_proportion(subsystems, np.array([math.prod(four or [0]) for four in ratings], dtype=float))


def minimum_effort(subsystems: Subsystems) -> Array:
    """The least reliable subsystems rise to one common reliability, and the others stay as they are."""
    present = _present(subsystems, may_be_zero=True)
    return _meeting(subsystems, lambda scale: np.minimum(present[:, None], scale))


RULES = {"equal": equal, "arinc": arinc, "agree": agree, "feasibility": feasibility, "minimum-effort": minimum_effort}

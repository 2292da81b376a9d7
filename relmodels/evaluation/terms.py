"""A result in the terms that its problem was stated in: lifetimes, importance factors and their weights."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from relmodels.base.numbers import complement
from relmodels.problem.design import stated_reliability
from relmodels.problem.targets import function_shortfalls, least_factor
from relmodels.units.lifetimes import hazard_of, in_terms_of_life
from relmodels.units.unit import inherited_keys

if TYPE_CHECKING:
    from relmodels.evaluation.check import BlockValue
    from relmodels.problem.design import Design
    from relmodels.problem.problem import Problem

Table = dict[str, dict[str, float]]


class StatedTerms:
    """What results and evaluations share."""

    if TYPE_CHECKING:

        @property
        def problem(self) -> Problem: ...
        @property
        def design(self) -> Design | None: ...
        @property
        def blocks(self) -> dict[str, BlockValue]: ...

    @property
    def lifetimes(self) -> dict[str, Table]:
        """Under "units" (one copy) and "blocks": the `failure_rate`, `mtbf` and `fit` that match each reliability."""
        return lifetimes_of(self.problem, self.design, self.blocks) if self.design else {}

    @property
    def functions(self) -> Table:
        """Each function's importance `factor` and `least_factor`, and its `weight` where comparisons derive one."""
        return functions_of(self.problem, self.blocks)

    @property
    def consistency_ratios(self) -> dict[str, float]:
        """Of each matrix of pairwise comparisons."""
        return ratios_of(self.problem)

    def _terms(self) -> dict[str, Any]:
        terms = {key: getattr(self, key) for key in ("lifetimes", "functions", "consistency_ratios")}
        return {
            key: value
            for key, value in {
                "mission_time": self.problem.mission_time,
                "measures": dict(self.problem.measures),
                **terms,
            }.items()
            if value
        }


def functions_of(problem: Problem, blocks: Mapping[str, BlockValue]) -> Table:
    weights = _weighing(problem).get("weights", {})
    return {
        name: {"factor": math.exp(-blocks[name].unreliability), "least_factor": least_factor(shortfall)}
        | ({"weight": weights[name]} if name in weights else {})
        for name, shortfall in function_shortfalls(problem).items()
        if name in blocks
    }


def ratios_of(problem: Problem) -> dict[str, float]:
    return _weighing(problem).get("consistency_ratios", {})


def _weighing(problem: Problem) -> Table:
    if not problem.ahp:
        return {}
    from relmodels.problem.ahp import weigh

    return weigh(problem.ahp)._asdict()


def lifetimes_of(problem: Problem, design: Design, blocks: Mapping[str, BlockValue]) -> dict[str, Table]:
    if (time := problem.mission_time) is None:
        return {}
    units = {}
    for name, unit in design.items():
        if unit.reliability is not None:
            r = stated_reliability(unit.reliability, unit.unreliability)
            units[name] = in_terms_of_life(hazard_of(float(r), float(complement(r))), time, _unit_shape(problem, name))
    return {
        "units": units,
        "blocks": {
            name: in_terms_of_life(
                hazard_of(value.reliability, value.unreliability), time, _shape(problem.targets.get(name))
            )
            for name, value in blocks.items()
        },
    }


def _unit_shape(problem: Problem, name: str) -> float | None:
    if (unit := problem.units.get(name)) is None:
        return None
    while unit.same_as:
        unit = problem.units[unit.same_as]
    return _shape(inherited_keys(unit, problem.defaults))


def _shape(keys: object) -> float | None:
    return keys["weibull"]["shape"] if isinstance(keys, dict) and "weibull" in keys else None

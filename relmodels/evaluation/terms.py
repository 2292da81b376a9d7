"""A result in the terms that its problem was stated in: its measure, lifetimes, capacities and importance factors."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

from relmodels.base.numbers import complement
from relmodels.evaluation.built import Built, KeptSystem
from relmodels.problem.design import stated_reliability
from relmodels.problem.targets import function_shortfalls, least_factor
from relmodels.units.lifetimes import hazard_of, in_terms_of_life
from relmodels.units.unit import inherited_keys

if TYPE_CHECKING:
    from relmodels.evaluation.availability import OfUnit
    from relmodels.evaluation.capacity import Capacity
    from relmodels.evaluation.check import BlockValue
    from relmodels.evaluation.survival import Survival
    from relmodels.problem.design import Design
    from relmodels.problem.problem import Problem
    from relmodels.problem.system import System

Table = dict[str, dict[str, float]]

# Mean lives take a few hundred sweeps. Past this many nodes, with an event as twenty, they wait to be asked for.
_QUICK_NODES = 100_000


class StatedTerms:
    """What results, evaluations and validations share. Figures are worked out when they are first read."""

    # Whether a user's Pyomo model may hold the design to more than the problem says.
    _has_further_constraints: bool = False

    if TYPE_CHECKING:

        @property
        def problem(self) -> Problem: ...
        @property
        def design(self) -> Design | None: ...
        @property
        def blocks(self) -> dict[str, BlockValue]: ...
        @property
        def _kept(self) -> KeptSystem: ...

    @property
    def measure(self) -> str:
        """`reliability`, `availability` or `pfd`: what the probabilities of `blocks` mean."""
        return self.problem.measure

    @property
    def lifetimes(self) -> dict[str, Table]:
        """Under "units" (one copy) and "blocks": the constant `failure_rate`, `mtbf` and `fit` that are equivalent over
        the mission. A block whose units all have laws of life also has its `mean_life`. A unit that mixes parts has
        no one rate, so each of them is under "parts", as `UNIT: PART`.
        """
        return self._lifetimes(with_mean_lives=True)

    @cached_property
    def availability(self) -> dict[str, Mapping[str, OfUnit]]:
        """Under "blocks": `downtime` in minutes a year and, where they are known, `failure_frequency` an hour,
        `mean_up_time` and `mean_down_time`. Under "units": one copy's `mtbf`, `mttr` and `availability`.
        """
        if not (self.design and self.measure == "availability"):
            return {}
        from relmodels.evaluation.availability import availability_of

        return availability_of(self._built(), self.blocks)

    @cached_property
    def pfd(self) -> dict[str, Table]:
        """Under "blocks": `pfd`, `risk_reduction_factor` and the `sil` whose band it is in, which judges no more than
        the PFD. Under "units": each voted group's `pfd`, and its `share` of the system's.
        """
        if not (self.design and self.measure == "pfd"):
            return {}
        from relmodels.evaluation.safety import pfd_of

        return pfd_of(self._built(), self.blocks, self._block or self._system.main_block)

    @cached_property
    def capacity(self) -> Capacity:
        """The demand's "levels". Under "blocks" and "units": the chance of meeting each, and what is `installed`."""
        if not self.design or self.problem.demand is None:
            return {}
        from relmodels.evaluation.capacity import capacity_of

        return capacity_of(self._built())

    @property
    def functions(self) -> Table:
        """Each function's importance `factor` and `least_factor`, and its `weight` where comparisons derive one."""
        return functions_of(self.problem, self.blocks)

    @property
    def consistency_ratios(self) -> dict[str, float]:
        """Of each matrix of pairwise comparisons."""
        return ratios_of(self.problem)

    @property
    def _block(self) -> str:
        """The one that was asked about, if any."""
        return ""

    @property
    def _system(self) -> System:
        return self._kept.of(self.problem, self._block)

    def _built(self) -> Built:
        assert self.design is not None
        return Built(self._system, self.design)

    def _survival(self) -> Survival:
        from relmodels.evaluation.survival import Survival

        return Survival(self._built())

    @cached_property
    def _mean_lives(self) -> dict[str, float]:
        from relmodels.evaluation.mean_life import mean_lives

        assert self.problem.mission_time is not None
        return mean_lives(self._survival(), self.problem.mission_time)

    @property
    def _has_quick_lives(self) -> bool:
        """Whether what is printed and saved has the mean lives."""
        if not self.design or self.problem.mission_time is None or self.measure != "reliability":
            return False
        return len(self._system.diagram) + 20 * len(self._system.events) <= _QUICK_NODES

    def _lifetimes(self, with_mean_lives: bool) -> dict[str, Table]:
        found = lifetimes_of(self.problem, self.design, self.blocks) if self.design else {}
        if found and any(unit.choices for unit in (self.design or {}).values()):
            found = _with_parts(found, self._built())
        for name, life in self._mean_lives.items() if found and with_mean_lives else ():
            found["blocks"][name]["mean_life"] = life
        return found

    def _terms(self) -> dict[str, Any]:
        lifetimes: dict[str, Any] = self._lifetimes(self._has_quick_lives)
        for terms in lifetimes.get("blocks", {}).values():
            if terms.get("mean_life") == math.inf:
                terms["mean_life"] = None
        found = {
            "measure": self.measure,
            "mission_time": self.problem.mission_time,
            "measures": dict(self.problem.measures),
            "lifetimes": lifetimes,
            **{
                key: getattr(self, key)
                for key in ("availability", "pfd", "capacity", "functions", "consistency_ratios")
            },
        }
        return {key: value for key, value in found.items() if value}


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
    if (time := problem.mission_time) is None or problem.measure != "reliability":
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


def _with_parts(lifetimes: dict[str, Table], built: Built) -> dict[str, Table]:
    system, units, mixed = built.system, dict(lifetimes["units"]), Table()
    time = system.problem.mission_time
    assert time is not None
    for name, index in system.unit_of.items():
        parts = system.units[index].parts
        fitted = [part for part, copies in built.fitted(index).items() if parts and copies > 0]
        for part in fitted:
            r = parts[part].reliability
            terms = in_terms_of_life(hazard_of(float(r), float(complement(r))), time, _shape(built.stated(index, part)))
            if len(fitted) > 1:
                mixed[f"{name}: {parts[part].name}"] = terms
            else:
                units[name] = terms
    in_order = {name: units[name] for name in system.items if name in units}
    return lifetimes | {"units": in_order} | ({"parts": mixed} if mixed else {})


def _unit_shape(problem: Problem, name: str) -> float | None:
    if (unit := problem.units.get(name)) is None:
        return None
    while unit.same_as:
        unit = problem.units[unit.same_as]
    return _shape(inherited_keys(unit, problem.defaults))


def _shape(keys: object) -> float | None:
    return keys["weibull"]["shape"] if isinstance(keys, dict) and "weibull" in keys else None

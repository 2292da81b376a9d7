"""A checked design on its system: what an answer's further figures are worked out from, when they are asked for."""

from __future__ import annotations

import copy
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from flint import ctx

from relmodels.base.errors import quietly
from relmodels.base.numbers import Array
from relmodels.evaluation.precise import PreciseDesign
from relmodels.formulas.precise import to_float
from relmodels.problem.decisions import decisions_of
from relmodels.problem.design import Design
from relmodels.problem.problem import Problem
from relmodels.problem.system import System
from relmodels.units.part import part_keys
from relmodels.units.unit import inherited_keys

_BITS = 256


class KeptSystem:
    """Saves an answer from building its diagram again. A pickle or a deep copy leaves the system out."""

    def __init__(self, system: System | None = None) -> None:
        self._system = None
        if system and (system.beyond_units or system.problem.mission_time is not None or not system.is_discrete):
            self._system = copy.copy(system)
            self._system.cache = {}  # a search's tables are large

    def __reduce__(self) -> tuple[type[KeptSystem], tuple[()]]:
        return KeptSystem, ()

    def of(self, problem: Problem, wanted: str) -> System:
        if self._system is None:
            with quietly():
                self._system = System(problem, [wanted])
        return self._system


class Built:
    def __init__(self, system: System, design: Design) -> None:
        self.system, self.design = system, design
        self.decisions = decisions_of(system, design)

    @cached_property
    def events(self) -> tuple[Array, Array]:
        """The chances that each of the system's events works, and that it fails."""
        with ctx.workprec(_BITS):
            works, fails = PreciseDesign(self.system, self.decisions, self.design.variables).events()
            return np.array(list(map(to_float, works))), np.array(list(map(to_float, fails)))

    @cached_property
    def copies(self) -> list[tuple[float, float]]:
        """For each unit, the chances that one copy works, and that it fails."""
        with ctx.workprec(_BITS):
            each = PreciseDesign(self.system, self.decisions, self.design.variables).copy_reliability
            return [(to_float(r), to_float(1 - r)) for r in each]

    @cached_property
    def nodes(self) -> Array:
        """The diagram's sweep, as [node, (works, fails), 1]."""
        with np.errstate(all="ignore"):
            return self.system.diagram.sweep(*(side[:, None] for side in self.events))

    def fitted(self, index: int) -> dict[int, int]:
        """A unit's copies by part. One with no catalogue has the part 0."""
        unit, decision = self.system.units[index], self.decisions[index]
        if sum(map(bool, decision.counts)) > 1:
            return {part: max(count, 0) for part, count in enumerate(decision.counts) if count}
        return {unit.part_of(decision): decision.copies}

    def stated(self, index: int, part: int) -> dict[str, Any]:
        """The keys that state the life of a copy. A position of an assignment has none."""
        problem = self.system.problem
        if (unit := problem.units.get(self.system.units[index].name)) is None:
            return {}
        keys = inherited_keys(unit, problem.defaults, problem.measure)
        return part_keys(keys["choices"][part]) if "choices" in keys else keys

    def blocks_reading(self, events: Iterable[bool]) -> set[str]:
        """Those whose state depends on a marked event."""
        diagram, is_marked = self.system.diagram, list(events)
        reads = np.zeros(len(diagram), dtype=bool)
        for event, nodes, children in diagram.layers if any(is_marked) else ():
            reads[nodes] = is_marked[event] or reads[children].any(axis=0)
        return {name for name in self.system.blocks if reads[diagram.roots[name]]}

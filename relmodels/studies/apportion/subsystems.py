"""The independent subsystems among which a block's target is apportioned."""

from __future__ import annotations

import math
from collections.abc import Container
from functools import cached_property
from typing import Any

import numpy as np

from relmodels.base.errors import InputError
from relmodels.base.numbers import Array, complement
from relmodels.evaluation.evaluator import evaluator_of
from relmodels.problem.system import System
from relmodels.structure.blocks import Gate, names_in
from relmodels.structure.diagram.build import build_diagram
from relmodels.units.lifetimes import hazard_of, reliability_range
from relmodels.units.resolved import Decision, ResolvedUnit


def is_open(unit: ResolvedUnit) -> bool:
    """Whether the problem leaves something about it to decide."""
    return bool(
        unit.r_min < unit.r_max or unit.min_copies < unit.max_copies or unit.r_formula or len(unit.strategies) > 1
    )


class Subsystems:
    """The names in [apportion]; or else the members of a series, if they share no unit; or else the units."""

    def __init__(self, system: System, block: str) -> None:
        self.system, self.block = system, block
        listed = system.problem.apportion
        self.names = self._in_series()
        if not self.names or not listed.keys() <= set(self.names) or self._shared_item():
            position = {name: index for index, name in enumerate([*listed, *system.items])}
            self.names = sorted(self._below(block, listed), key=position.__getitem__)
        if shared := self._shared_item():
            raise InputError(f"{shared}, so they do not fail independently; list smaller subsystems", "apportion")
        self._diagram = build_diagram(self._blocks_above(), self.names, block)
        if self._diagram.incoherent:
            raise InputError(
                f"apportion needs a coherent structure, and {block!r} is not one, since a failure can repair it; "
                "use solve"
            )
        has_choice = [any(map(is_open, self.units_of(name))) for name in self.names]
        # Beside subsystems that can change, one that cannot is held as it is. If none can, all get goals.
        self.is_held = ~np.array(has_choice, dtype=bool) & any(has_choice)

    def _in_series(self) -> list[str]:
        expression = self.system.blocks[self.block]
        while isinstance(expression, str) and expression not in self.system.unit_of:
            expression = self.system.blocks[expression]
        if isinstance(expression, Gate) and expression.kind == "series":
            names = [member for member in expression.inputs if isinstance(member, str)]
            return list(dict.fromkeys(names)) if len(names) == len(expression.inputs) > 1 else []
        return []

    def _walk(self, top: str, stops: Container[str]) -> dict[str, bool]:
        """The names from `top` down, and whether each is an item or a stop."""
        found: dict[str, bool] = {}
        stack = [top]
        while stack:
            if (name := stack.pop()) not in found:
                found[name] = name in self.system.unit_of or (name in stops and name != top)
                if not found[name]:
                    stack += reversed(list(names_in(self.system.blocks[name])))
        return found

    def _below(self, top: str, stops: Container[str] = ()) -> list[str]:
        return [name for name, is_end in self._walk(top, stops).items() if is_end]

    def _blocks_above(self) -> dict[str, Any]:
        inner = [name for name, is_end in self._walk(self.block, set(self.names)).items() if not is_end]
        return {name: self.system.blocks[name] for name in inner or [self.block]}

    def _shared_item(self) -> str | None:
        owner: dict[str, str] = {}
        for name in self.names:
            for item in self._below(name):
                if owner.setdefault(item, name) != name:
                    return f"{owner[item]!r} and {name!r} both contain {item!r}"
        return None

    def units_of(self, name: str) -> list[ResolvedUnit]:
        return [self.system.units[self.system.unit_of[item]] for item in self._below(name)]

    def stated(self, key: str) -> list[Any]:
        return [self.system.problem.apportion.get(name, {}).get(key) for name in self.names]

    @cached_property
    def least(self) -> Array:
        """Each subsystem's hazard with all its units at the bottom of their ranges; NaN if formulas decide it."""
        system = self.system
        batch = evaluator_of(system).batch_of_decisions([[_least_decision(unit) for unit in system.units]])
        batch.variables = {name: np.array([math.nan]) for name in system.variables}
        r, q = evaluator_of(system).event_probabilities(batch)
        pairs = dict(zip(system.items, np.hstack([r, q]), strict=True))
        if any(name not in pairs for name in self.names):
            values = system.diagram.sweep(r, q)
            pairs |= {name: values[root, :, 0] for name, root in system.diagram.roots.items()}
        return np.array([hazard_of(*pairs[name]) for name in self.names])

    @cached_property
    def present(self) -> Array:
        """Each subsystem's hazard today."""
        hazards = self.least.copy()
        for index, (name, stated) in enumerate(zip(self.names, self.stated("present"), strict=True)):
            if stated is not None:
                ((term, value),) = stated.items() if isinstance(stated, dict) else [("reliability", stated)]
                r = reliability_range(term, value, self.system.problem.mission_time, f"apportion.{name}.present")[0]
                hazards[index] = hazard_of(float(r), float(complement(r)))
        return hazards

    def __len__(self) -> int:
        return len(self.names)

    @property
    def nodes(self) -> int:
        return len(self._diagram)

    def block_values(self, hazards: Array) -> Array:
        """From the hazards as [subsystem, case] to the block's [(reliability, unreliability), case]."""
        return self._diagram.sweep(np.exp(-hazards), -np.expm1(-hazards))[self._diagram.roots[self.block]]

    def meet_targets(self, hazards: Array, margin: float) -> Array:
        """For each case, whether the block and the blocks between it and the subsystems reach their targets."""
        roots = {name: root for name, root in self._diagram.roots.items() if name in self.system.targets}
        allowed = np.array([[float(complement(self.system.targets[name].least))] for name in roots])
        fails = self._diagram.sweep(np.exp(-hazards), -np.expm1(-hazards))[list(roots.values()), 1]
        return ((fails <= allowed * (1 - margin)) | (allowed == 1)).all(axis=0)


def _least_decision(unit: ResolvedUnit) -> Decision:
    copies = max(unit.min_copies, unit.required)
    worst = next((part for part in unit.parts if part.reliability == unit.r_min), None)
    counts = tuple(copies * (part is worst) for part in unit.parts)
    return Decision(unit.r_min, copies, counts, unit.modes[0])

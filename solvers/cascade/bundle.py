"""Solving elements of one level in one call of Ipopt, which costs little more for forty small ones than for four."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from relmodels.base.numbers import Array
from relmodels.models.compiled.program import Box
from relmodels.solvers.cascade.element import Element
from relmodels.solvers.cascade.model import ElementModel
from relmodels.solvers.cascade.sensitivity import compliances
from relmodels.solvers.cascade.subproblem import Reply, Request, Subproblem, variables_needed
from relmodels.solvers.clock import Clock
from relmodels.solvers.local.ipopt_bridge import IpoptBridge, LocalSolution
from relmodels.solvers.method import Settings

Names = tuple[str, ...]

# Ipopt's options. The terms come scaled, and a warm start stays close to the bounds that it was at.
_COLD = {"max_iter": 200, "nlp_scaling_method": "none", "tol": 1e-10, "acceptable_tol": 1e-7, "acceptable_iter": 4}
_WARM = _COLD | {
    "mu_strategy": "monotone",
    "mu_init": 1e-6,
    "bound_push": 1e-6,
    "bound_frac": 1e-6,
    "max_iter": 40,
    "bound_mult_init_method": "mu-based",
    "slack_bound_push": 1e-6,
    "slack_bound_frac": 1e-6,
}
_LAST_RESORT = {"mu_strategy": "monotone", "max_iter": 300}
_EXACT_GAP, _EXACT_NODES = 1e-3, 1000
_FEWEST_BUNDLED, _MEMBERS_IN_A_BUNDLE = 8, 250


def bundles_of(elements: Sequence[Element]) -> list[Names]:
    """They depend on the elements alone, so that the design does not depend on where they are solved."""
    alike: dict[tuple[int, bool], list[Element]] = defaultdict(list)
    bundles: list[Names] = []
    for element in elements:
        if element.has_options:
            bundles.append((element.name,))
        else:
            alike[element.depth, bool(element.children)].append(element)
    for group in alike.values():
        members = sum(len(element.holdings) + len(element.children) for element in group)
        # An even number, so that two workers have the same to do.
        count = (
            len(group)
            if len(group) < _FEWEST_BUNDLED
            else min(2 + 2 * (members // (2 * _MEMBERS_IN_A_BUNDLE)), len(group))
        )
        bundles += [tuple(element.name for element in group[first::count]) for first in range(count)]
    return bundles


class Bundle:
    """Its elements share no variable, so the least sum of their objectives is the least of each."""

    def __init__(self, models: Sequence[ElementModel]) -> None:
        needed = [variable for built in models for variable in variables_needed(built)]
        self._bridge = IpoptBridge(models[0].model if len(models) == 1 else _side_by_side(models), needed)
        program, own = self._bridge.program, defaultdict(list)
        for column, variable in enumerate(program.variables):
            own[id(variable.parent_block() if len(models) > 1 else models[0].model)].append(column)
        self.members = {
            built.element.name: Subproblem(built, program, np.array(own[id(built.model)], dtype=int))
            for built in models
        }

    def solve(self, requests: dict[str, Request], clock: Clock) -> dict[str, Reply]:
        """The requests have one mode. If there are several members, one that fails is a fault of them all."""
        program, (first, request) = self._bridge.program, next(iter(requests.items()))
        for name, member in self.members.items():
            member.take(requests[name])
        box, x = program.box(), np.zeros(len(program.variables))
        for name, member in self.members.items():
            member.place_start(requests[name], x, box)
        if request.mode == "exact" and program.is_integer.any():
            from relmodels.solvers.general.scip import best_point

            best = best_point(program, box, Settings(clock=clock, gap=_EXACT_GAP), _EXACT_NODES)
            x = x if best is None else best
        if request.mode in ("exact", "fixed"):
            box = self.members[first].with_integers_fixed(box, x)
        if request.mode == "evaluate":
            found = LocalSolution(x, program.excesses(x, box)[0], 0.0, True, "", 0, x[:0], x[:0])
        else:
            found = self._minimise(x, box, clock, all(one.last and one.last.iterations for one in requests.values()))
        give: Sequence[Array | None] = [None] * len(requests)
        if request.wants_compliance and found.converged:
            give = compliances(program, box, found, [member.responses for member in self.members.values()]) or give
        pairs = zip(self.members.items(), give, strict=True)
        return {name: member.reply(requests[name], found, own) for (name, member), own in pairs}

    def _minimise(self, x: Array, box: Box, clock: Clock, is_warm: bool) -> LocalSolution:
        for options in (_WARM, _COLD, _LAST_RESORT)[not is_warm : 3 if len(self.members) == 1 else 2]:
            found = self._bridge.solve_from(x, box, clock, options)
            if found.converged or clock.expired:
                break
        return found


def _side_by_side(models: Sequence[ElementModel]) -> Any:
    whole = pyo.ConcreteModel()
    for place, built in enumerate(models):
        built.model.objective.deactivate()
        whole.add_component(f"element{place}", built.model)
    whole.objective = pyo.Objective(expr=sum(built.model.objective.expr for built in models))
    return whole

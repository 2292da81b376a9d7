"""What a user has done to a model since it was built."""

from __future__ import annotations

from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.numvalue import is_constant

from relmodels.base.errors import InputError, warn
from relmodels.base.numbers import typed
from relmodels.models.algebra import active_objective, variables_read
from relmodels.models.layout import Layout
from relmodels.models.requirements import as_meant, least_meant, loosened
from relmodels.problem.problem import Problem
from relmodels.problem.system import System
from relmodels.problem.targets import Target, function_shortfalls
from relmodels.problem.variants import varied


class AsBuilt:
    """Pyomo's expressions are immutable, so one that has been changed is another object."""

    def __init__(self, model: Any) -> None:
        self.variables = [(each, each.bounds, each.is_integer()) for each in model.component_data_objects(pyo.Var)]
        self.constraints = [(each, each.expr, each.active) for each in model.component_data_objects(pyo.Constraint)]
        self.expressions = [(each, each.expr) for each in model.component_data_objects(pyo.Expression)]
        self.objectives = [(each, each.expr) for each in model.component_data_objects(pyo.Objective)]
        self.limits, self.targets = dict(model.limit.items()), dict(model.target.items())


@dataclass(frozen=True)
class Edited:
    """A user's model, and how it differs from what was built."""

    model: Any
    system: System  # with the parameters' values, less the limits and targets that were lifted or rewritten
    constraints: list[Any]  # the user's
    variables: list[Any]  # the user's
    narrowed: list[tuple[Any, tuple[float, float]]]  # ours, fixed or with tighter bounds, and the bounds that it had
    objective: Any | None  # the user's
    why_unstated: str = ""  # if no problem can say the same

    @property
    def is_changed(self) -> bool:
        has_more = self.constraints or self.variables or self.narrowed or self.objective is not None
        return bool(has_more) or self.system is not self.model._layout.system

    @property
    def objective_sign(self) -> int | None:
        """1 or -1, which turns the user's objective into one to minimise."""
        return None if self.objective is None else -1 if self.objective.sense == pyo.maximize else 1


def layout_of(model: Any) -> Layout:
    layout = getattr(model, "_layout", None)
    if not isinstance(layout, Layout) or layout.as_built is None or model.parent_block() is not None:
        raise InputError("this Pyomo model is not from build_model; build one, and add your own components to it")
    return layout


def find_changes(model: Any) -> Edited:
    """Refuses a change after which the model would no longer describe the problem's units and blocks."""
    layout = layout_of(model)
    built: AsBuilt = layout.as_built
    objective = active_objective(model)
    for name in ("limit_value", "target_value"):
        if len(parameter := getattr(layout.own, name)) and model.component(name) is not parameter:
            raise InputError(f"{name} was replaced, but the model reads the old one; assign to {name}[...] instead")
    for expression, original in built.expressions:
        if not _is_same(expression.expr, original):
            raise InputError(f"{expression.name} was overwritten; to hold it at a value, add a constraint")
    constraints = {id(each): each for each in model.component_data_objects(pyo.Constraint, active=True)}
    lifted = []
    for constraint, original, was_active in built.constraints:
        if constraint.expr is original and (id(constraint) in constraints or not was_active):
            constraints.pop(id(constraint), None)
        else:
            lifted.append(constraint)
    variables = {id(each): each for each in model.component_data_objects(pyo.Var)}
    readers = [*constraints.values(), objective, *variables.values()]
    strangers = [
        each for each in variables_read(readers, (each for each, _ in built.expressions)) if id(each) not in variables
    ]
    for stranger in strangers:
        variables[id(stranger)] = stranger
        if stranger.model() is not model and not stranger.fixed:
            warn(f"the variable {stranger.name} is not this model's, so it is taken as a further decision")
    narrowed = [
        (each, bounds)
        for each, bounds, is_integer in built.variables
        if _is_narrowed(each, bounds, is_integer, variables)
    ]
    is_ours = objective.sense == pyo.minimize and any(
        _is_same(objective.expr, original) for _, original in built.objectives
    )
    system = _as_required_now(layout, lifted)
    own = list(constraints.values()), list(variables.values())
    return Edited(model, system, *own, narrowed, None if is_ours else objective)


def _is_same(expression: Any, original: Any) -> bool:
    """A clone makes new objects of numbers."""
    return expression is original or (
        is_constant(expression) and is_constant(original) and pyo.value(expression) == pyo.value(original)
    )


def _is_narrowed(variable: Any, bounds: tuple[Any, Any], is_integer: bool, unclaimed: dict[int, Any]) -> bool:
    if unclaimed.pop(id(variable), None) is None:
        raise InputError(f"the variable {variable.name} was deleted, but the model needs it; fix it instead")
    if variable.is_integer() != is_integer:
        raise InputError(f"the domain of {variable.name} was changed, so a solution would not be a design; restore it")
    now = variable.bounds
    least, most = (variable.value,) * 2 if variable.fixed else now
    if least is None or most is None or least < bounds[0] - 1e-12 or most > bounds[1] + 1e-12:
        raise InputError(
            f"{variable.name} was {'fixed' if variable.fixed else 'allowed'} outside its range "
            f"[{bounds[0]:g}, {bounds[1]:g}]; widen the range in the problem and build the model again"
        )
    return variable.fixed or now != bounds


def _as_required_now(layout: Layout, lifted: list[Any]) -> System:
    """With the parameters' present values, and without the limits and targets that were lifted or rewritten."""
    system, own, built = layout.system, layout.own, layout.as_built
    gone, rules = set(map(id, lifted)), set(map(id, [*built.limits.values(), *built.targets.values()]))
    if essential := [each.name for each in lifted if id(each) not in rules]:
        raise InputError(
            f"{essential[0]} says what a design is, so it must stay as "
            "it was built; only model.limit and model.target may be deactivated or rewritten"
        )
    limits, targets = dict(system.limits), {}
    for name, row in built.limits.items():
        limits[name] = as_meant(own.limit_value[name].value, limits[name], f"limit_value[{name}]")
        if id(row) in gone:
            del limits[name]
    for name in (name for name, row in built.targets.items() if id(row) not in gone):
        target = system.targets[name]
        least = least_meant(
            own.target_value[name].value, target.least, layout.system.criterion, place := f"target_value[{name}]"
        )
        if least > target.most:
            raise InputError(f"{least} is above this target's upper end, {target.most}; lower it", place)
        targets[name] = target if least == target.least else Target(least, target.most)
    if (limits, targets) == (system.limits, system.targets):
        return system
    return varied(system, limits=limits, targets=targets, problem=with_requirements(system, limits, targets))


def with_requirements(system: System, limits: dict[str, Decimal], targets: dict[str, Target]) -> Problem:
    """Its problem, in which what has not changed stays in the terms that it was stated in."""
    problem = system.problem
    kept: dict[str, Any] = {}
    changed = {
        name for name in (*system.targets, *targets) if targets.get(name, ())[:2] != system.targets.get(name, ())[:2]
    }
    derived = set(function_shortfalls(problem)) | ({"system"} if problem.ahp else set())
    if changed & derived:
        problem, changed = problem.replace(functions={}, ahp={}), changed | derived
    for name, (least, most, *_) in targets.items():
        if name in changed and system.criterion.adds:
            ends = [typed(system.criterion.as_target(end)) for end in (most, least)]
            kept[name] = {"pfd": tuple(ends) if most < 1 else ends[1]}
        elif name in changed:
            kept[name] = typed(least) if most == 1 else (typed(least), typed(most))
        elif name in problem.targets:
            kept[name] = problem.targets[name]
    stated = {
        name: problem.limits[name] if limits[name] == system.limits[name] else typed(limits[name])
        for name in problem.limits
        if name in limits
    }
    return problem.replace(limits=stated, targets=kept)


def check_not_loosened(layout: Layout, system: System) -> None:
    for name, limit in layout.system.limits.items() if layout.relies_on_limits else ():
        if name not in layout.system.rules and not system.limits.get(name, Decimal("inf")) <= limit:
            raise loosened(name, limit)

"""What a user has done to a model since it was built."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.numvalue import is_constant
from pyomo.core.expr.visitor import identify_variables

from relmodels.base.errors import InputError
from relmodels.models.compiled.program import active_objective
from relmodels.models.layout import Layout
from relmodels.problem.system import System


class AsBuilt:
    """Pyomo's expressions are immutable, so one that has been changed is another object."""

    def __init__(self, model: Any) -> None:
        self.variables = [(each, each.bounds, each.is_integer()) for each in model.component_data_objects(pyo.Var)]
        self.constraints = [(each, each.expr) for each in model.component_data_objects(pyo.Constraint)]
        self.expressions = [(each, each.expr) for each in model.component_data_objects(pyo.Expression)]
        self.objectives = [(each, each.expr) for each in model.component_data_objects(pyo.Objective)]
        self.limits, self.targets = dict(model.limit.items()), dict(model.target.items())


@dataclass(frozen=True)
class Edited:
    """A user's model that no longer says just what its problem says."""

    model: Any
    system: System  # the problem, less the limits and targets that were lifted or rewritten
    changes: list[str]
    constraints: list[Any]  # the user's
    variables: list[Any]  # the user's
    narrowed: list[Any]  # ours, fixed or with tighter bounds
    objective: Any | None  # the user's

    @property
    def objective_sign(self) -> int | None:
        """1 or -1, which turns the user's objective into one to minimise."""
        return None if self.objective is None else -1 if self.objective.sense == pyo.maximize else 1

    @property
    def summary(self) -> str:
        return ", ".join(self.changes[:3]) + ", ..." * (len(self.changes) > 3)


def layout_of(model: Any) -> Layout:
    layout = getattr(model, "_layout", None)
    if not isinstance(layout, Layout) or layout.as_built is None or model.parent_block() is not None:
        raise InputError("this Pyomo model is not from build_model; build one, and add your own components to it")
    return layout


def find_changes(model: Any) -> Edited | None:
    """Refuses a change after which the model would no longer describe the problem's units and blocks."""
    layout = layout_of(model)
    built: AsBuilt = layout.as_built
    objective = active_objective(model)
    for expression, original in built.expressions:
        if not _is_same(expression.expr, original):
            raise InputError(f"{expression.name} was overwritten; to hold it at a value, add a constraint")
    constraints = {id(each): each for each in model.component_data_objects(pyo.Constraint, active=True)}
    lifted = []
    for constraint, original in built.constraints:
        if id(constraint) in constraints and constraint.expr is original:
            del constraints[id(constraint)]
        else:
            lifted.append(constraint)
    variables = {id(each): each for each in model.component_data_objects(pyo.Var)}
    narrowed = [
        each for each, bounds, is_integer in built.variables if _is_narrowed(each, bounds, is_integer, variables)
    ]
    is_ours = objective.sense == pyo.minimize and any(
        _is_same(objective.expr, original) for _, original in built.objectives
    )
    changes = [f"the constraint {each.name}" for each in list(constraints.values())[:4]]
    changes += [f"{each.name} lifted" for each in lifted if id(each) not in constraints]
    changes += [f"{each.name} {'fixed' if each.fixed else 'narrowed'}" for each in narrowed[:4]]
    changes += [f"the variable {each.name}" for each in list(variables.values())[:4]]
    changes += [] if is_ours else [f"the objective {objective.name}"]
    if not changes:
        return None
    system = _without_lifted(layout, lifted) if lifted else layout.system
    own = list(constraints.values()), list(variables.values())
    return Edited(model, system, changes, *own, narrowed, None if is_ours else objective)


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
    least, most = (variable.value,) * 2 if variable.fixed and variable.value is not None else now
    if least is None or most is None or least < bounds[0] - 1e-12 or most > bounds[1] + 1e-12:
        raise InputError(
            f"{variable.name} was {'fixed' if variable.fixed else 'allowed'} outside its range "
            f"[{bounds[0]:g}, {bounds[1]:g}]; widen the range in the problem and build the model again"
        )
    return variable.fixed or now != bounds


def _without_lifted(layout: Layout, lifted: list[Any]) -> System:
    system, built = copy.copy(layout.system), layout.as_built
    gone = set(map(id, lifted))
    limits = {name for name, constraint in built.limits.items() if id(constraint) in gone}
    targets = {name for name, constraint in built.targets.items() if id(constraint) in gone}
    if len(limits) + len(targets) < len(lifted):
        rules = set(map(id, [*built.limits.values(), *built.targets.values()]))
        raise InputError(
            f"{next(each.name for each in lifted if id(each) not in rules)} says what a design is, so it must stay as "
            "it was built; only model.limit and model.target may be deactivated or rewritten"
        )
    if limits and layout.relies_on_limits:
        raise InputError(
            f"the limit on {min(limits)} was lifted or rewritten, but the limits bound the copies in this model; "
            "change it in the problem and build the model again, or add a tighter constraint beside it"
        )
    system.limits = {name: limit for name, limit in system.limits.items() if name not in limits}
    system.targets = {name: target for name, target in system.targets.items() if name not in targets}
    system.problem = system.problem.replace(
        limits={name: system.problem.limits[name] for name in system.limits},
        targets={name: system.problem.targets[name] for name in system.targets},
    )
    vars(system).pop("evaluator", None)
    return system


@contextmanager
def without_unused_definitions(model: Any, edited: Edited | None) -> Iterator[None]:
    """A user's model defines every block, in case it is wanted. Those that nothing reads would only slow a solver."""
    definitions = model._layout.definitions
    ours = {id(definition.constraint) for definition in definitions}
    readers = [each.expr for each in model.component_data_objects(pyo.Constraint, active=True) if id(each) not in ours]
    needed = {
        id(variable) for reader in (*readers, active_objective(model).expr) for variable in identify_variables(reader)
    }
    needed.update(map(id, edited.narrowed if edited else ()))
    unused = []
    for definition in reversed(definitions):
        if id(definition.variable) in needed:
            needed.update(map(id, identify_variables(definition.constraint.expr)))
        else:
            unused.append(definition.constraint)
    try:
        for constraint in unused:
            constraint.deactivate()
        yield
    finally:
        for constraint in unused:
            constraint.activate()

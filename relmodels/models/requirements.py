"""Limits and targets as constraints, with parameters that a user may change."""

from __future__ import annotations

import math
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, NPV_UnaryFunctionExpression

from relmodels.base.errors import InputError
from relmodels.base.numbers import complement, exact, number, plain
from relmodels.models.blocks import BlockTerms
from relmodels.models.components import constraints, index_set
from relmodels.models.formulas import is_number
from relmodels.models.layout import MOST_HAZARD, RESOLUTION, Layout, Measure
from relmodels.units.criteria import Criterion


def constraint_limits(model: Any, layout: Layout, uses: dict[str, Any]) -> None:
    system = layout.system
    limits = {resource: limit for resource, limit in system.limits.items() if resource not in system.rules}
    model.limit_value = _parameters(limits, pyo.Reals, _NotRaised(limits) if layout.relies_on_limits else None)
    model.limit = constraints({name: (None, model.use[name], model.limit_value[name]) for name in limits})
    rules = {name: (None, _as_expression(uses[name]), float(row.limit)) for name, row in system.rules.items()}
    model.stated_rule = constraints(rules)
    layout.limit_rows = {**model.limit, **model.stated_rule}


def constraint_targets(model: Any, layout: Layout, blocks: BlockTerms) -> None:
    stated, targets = layout.system.targets, {}
    criterion = layout.system.criterion
    values = {block: criterion.as_target(target.least) for block, target in stated.items()}
    model.target_value = _parameters(values, pyo.UnitInterval)
    for block, target in stated.items():
        needed = float(complement(target.most))
        measure = blocks.measure(block, min(float(complement(target.least)), needed or 1.0))
        layout.target_measures[block] = measure
        lower = measure.level(float(target.most), needed) if target.most < 1 else None
        level = _Level(Measure(None, measure.scale), target.least, criterion)
        upper = NPV_UnaryFunctionExpression((model.target_value[block],), "level", level)
        targets[block] = (lower, _as_expression(measure.expression), upper)
    model.target = constraints(targets)


def as_meant(value: float, stated: Decimal, place: str | None = None) -> Decimal:
    """A parameter's value as a decimal. Until it is changed it stands for the problem's, which may have more digits."""
    return stated if value == float(stated) else exact(number(value, place))


def least_meant(value: float, least: Decimal, criterion: Criterion, place: str) -> Decimal:
    """The probability in the diagram that a `target_value` asks for."""
    meant = as_meant(value, stated := criterion.as_target(least), place)
    return least if meant == stated else criterion.least_for(meant)


@dataclass(frozen=True)
class _Level:
    """A target in its constraint's terms. In doubles, `log(1 - target)` would lose a digit for each nine."""

    measure: Measure
    stated: Decimal
    criterion: Criterion

    def __call__(self, value: float) -> float:
        least = least_meant(value, self.stated, self.criterion, "target_value")
        if not least:
            return math.inf
        if self.measure.scale and least < math.exp(-MOST_HAZARD):
            return self.measure.scale * -float(least.ln())  # capped hazards may add up to more than the cap
        return self.measure.level(float(least), float(complement(least)) + RESOLUTION)


@dataclass(frozen=True)
class _NotRaised:
    """Refuses at once, since another solver would answer for the copies that the model happens to have."""

    limits: dict[str, Decimal]

    def __call__(self, model: Any, value: float, resource: str) -> bool:
        if value > float(self.limits[resource]):
            raise loosened(resource, self.limits[resource])
        return True


def loosened(resource: str, limit: Decimal) -> InputError:
    return InputError(
        f"the limit on {resource} cannot rise above {plain(limit)} or be lifted, since the limits bound the copies in "
        "this model; build it with the highest limit that you will try"
    )


def _parameters(values: dict[str, Decimal], domain: Any, validate: _NotRaised | None = None) -> Any:
    floats = {name: float(value) for name, value in values.items()}
    return pyo.Param(index_set(values), initialize=floats, mutable=True, within=domain, validate=validate)


def _as_expression(expression: Any) -> Any:
    """Pyomo rejects a constraint on a bare number, though a target may well be on a block with nothing to decide."""
    return LinearExpression([expression]) if is_number(expression) else expression

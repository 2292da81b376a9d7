"""A user's Pyomo model, before a solve and after it."""

from __future__ import annotations

import dataclasses
from typing import Any

import pyomo.environ as pyo

from relmodels.evaluation.result import Result
from relmodels.models.algebra import dual_suffix
from relmodels.models.changes import Edited, check_not_loosened, find_changes
from relmodels.models.designs import load_design
from relmodels.models.linear_rules import Unstated
from relmodels.models.restate import restate
from relmodels.problem.design import Design
from relmodels.solvers.method import Settings
from relmodels.solvers.prices import Slopes


class UsersModel:
    """`system` holds all its changes, unless some are `unstated`. Only a method that reads the model takes those."""

    def __init__(self, model: Any) -> None:
        self._edited = edited = find_changes(model)
        self.unstated: Edited | None = None
        try:
            self.system = restate(edited)
        except Unstated as why:
            self.system, self.unstated = edited.system, dataclasses.replace(edited, why_unstated=str(why))
        check_not_loosened(model._layout, self.system)
        self.last_design: Design | None = model._layout.last_design

    def take(self, result: Result) -> Result:
        """Leaves the design in the model's variables."""
        model, variables = self._edited.model, self._edited.variables
        if result.design is None:
            return result
        load_design(model._layout, result.design)
        model._layout.last_design = result.design
        for boolean in model.component_data_objects(pyo.BooleanVar):
            binary = boolean.get_associated_binary()
            if binary is not None and binary.value is not None and not boolean.fixed:
                boolean.set_value(binary.value > 0.5)
        values = {"model_variables": {variable.name: variable.value for variable in variables}} if variables else {}
        return dataclasses.replace(result, details=result.details | values)

    def fill_duals(self, result: Result, settings: Settings) -> Slopes | None:
        """If it imports them. Those of an earlier solve go in any case."""
        if (suffix := dual_suffix(self._edited.model)) is None:
            return None
        suffix.clear()
        if result.design is None or settings.clock.expired:
            return None
        from relmodels.solvers.local.duals import slopes_in_model

        return slopes_in_model(self._edited.system, dataclasses.replace(settings, model=self._edited), result.design)

"""`Cascade`: a problem's hierarchy, with a Pyomo model for each element that a user may change."""

from __future__ import annotations

import math
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace

from pyomo.environ import ConcreteModel, Constraint

from relmodels.base.defaults import DEFAULT_MEGABYTES
from relmodels.base.errors import InputError, located, unknown
from relmodels.evaluation.result import Result
from relmodels.files.problem import ProblemLike, as_system
from relmodels.models.algebra import variables_read
from relmodels.solvers.cascade import method
from relmodels.solvers.cascade.element import Element
from relmodels.solvers.cascade.model import ElementModel
from relmodels.solvers.cascade.plan import make_plan
from relmodels.solvers.cascade.supplied import supply
from relmodels.solvers.clock import Clock
from relmodels.solvers.dispatch import conclude, method_options
from relmodels.solvers.local.ipopt_bridge import missing_ipopt
from relmodels.solvers.method import Outcome, Progress, Settings, as_read, check_effort, checked_megabytes, reading_of


class Cascade:
    """The elements that the method `cascade` solves, to look into, add constraints to, or replace by your own.

    >>> import pyomo.environ as pyo
    >>> cascade = Cascade("mettas-4")
    >>> cascade.elements
    {'system': ('left', 'right'), 'left': (), 'right': ()}
    >>> left = cascade.model("left")
    >>> left.floor = pyo.Constraint(expr=left.reliability["c1"] >= 0.6)
    >>> round(cascade.solve().design["c1"].reliability, 6)
    0.6
    """

    def __init__(self, problem: ProblemLike, coordination: str = "lagrangian") -> None:
        system = as_system(problem)
        system.check_searchable()
        if reason := method.refusal(system, Settings()):
            raise InputError(f"the method cascade {reason}", source=system.problem.source)
        system.check_objective()
        self._warnings = system.warnings
        self._has_lent_models = False
        self._plan = make_plan(system, coordination, keep_dominated=True)

    @property
    def elements(self) -> dict[str, tuple[str, ...]]:
        """Each element's children, from the root down."""
        return {name: tuple(element.children) for name, element in self._plan.elements.items()}

    def model(self, element: str) -> ConcreteModel:
        """The element's `ConcreteModel`. Constraints added to it hold in every later `solve`."""
        plan, found = self._plan, self._element(element)
        if reason := missing_ipopt():
            raise InputError(f"an element's model {reason}", source=plan.system.problem.source)
        if element not in plan.handled:
            plan.handled[element] = ElementModel(found, plan.has_tolerances, for_user=True)
        self._has_lent_models = True
        return plan.handled[element].model

    def supply(self, element: str, model: ConcreteModel) -> None:
        """Put your own `ConcreteModel` in the place of a subsystem and all that is in it.

        It needs a component `reliability` or `unreliability`, and one named after each resource, such as `cost`.
        `solve` leaves the solution in its variables.
        """
        supply(self._plan, self._element(element), model)
        self.model(element)

    def solve(
        self,
        *,
        time_limit: float | None = None,
        memory_limit: float | None = DEFAULT_MEGABYTES,
        options: Mapping[str, object] | None = None,
        executor: Executor | None = None,
        progress: Progress | None = None,
    ) -> Result:
        """As `relmodels.solve` with the method `cascade`."""
        plan = self._plan
        check_effort(time_limit=time_limit)
        for built in plan.handled.values():
            variables_read(built.model.component_data_objects(Constraint, active=True))  # for what it refuses
        given = method_options("cascade", method.METHOD, options or {})
        if given["coordination"] is None and given["as_printed"] is not True:
            given["coordination"] = plan.coordination
        given = as_read(given, method.OPTIONS, method.AS_PRINTED)
        if given["coordination"] != plan.coordination:
            raise InputError("the models depend on it, so give it to Cascade(...)", "options.coordination")
        settings = Settings(
            clock=Clock(math.inf if time_limit is None else time_limit, checked_megabytes(memory_limit)),
            options=given,
            executor=executor,
            progress=progress or Settings.progress,
        )
        with settings.clock.enforced(), located(source=plan.system.problem.source):
            outcome, found = settings.clock.attempt(lambda: method.run_plan(plan, settings)) or (Outcome(), None)
            reading = reading_of(method.METHOD.default_reading, given)
            system = found.system if found else plan.system
            result = conclude(system, "cascade", settings, outcome, None, reading=reading)
        return replace(result, _has_further_constraints=self._has_lent_models)._warned(self._warnings)

    def _element(self, name: str) -> Element:
        if name not in self._plan.elements:
            raise unknown("element", name, self._plan.elements)
        return self._plan.elements[name]

    def __repr__(self) -> str:
        rows = []
        for element in self._plan.elements.values():
            items = [item for holding in element.holdings for item in holding.items if item != element.name]
            notes = [f": {', '.join(items)}"] * bool(items) + [" (supplied)"] * bool(element.supplied)
            notes += [f" (linking {', '.join(key.name for key in element.linking)})"] * bool(element.linking)
            rows.append("  " * element.depth + element.name + "".join(notes))
        return "\n".join(rows)

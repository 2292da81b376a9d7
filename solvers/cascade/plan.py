"""What a cascade works on: the elements, and whatever a user has done to their models."""

from __future__ import annotations

from dataclasses import dataclass, field

from relmodels.base.errors import located, unknown
from relmodels.problem.listing import usable_options
from relmodels.problem.system import System
from relmodels.solvers.cascade.element import Element
from relmodels.solvers.cascade.forms import FORMS
from relmodels.solvers.cascade.model import ElementModel
from relmodels.solvers.cascade.partition import partition
from relmodels.solvers.cascade.points import set_ranges
from relmodels.units.options import Options


@dataclass
class Plan:
    system: System
    coordination: str
    options: list[Options]
    elements: dict[str, Element]
    handled: dict[str, ElementModel] = field(default_factory=dict)  # models that a user may have added to

    def __post_init__(self) -> None:
        self.ends = set_ranges(self.system, self.options, self.elements)

    @property
    def has_tolerances(self) -> bool:
        return self.coordination == "tolerance"

    @property
    def is_rounded_or_handled(self) -> bool:
        return bool(self.handled) or any(element.has_options for element in self.elements.values())

    def under(self, name: str) -> list[Element]:
        """The element and all below it."""
        found = [self.elements[name]]
        for element in found:
            found += [self.elements[child] for child in element.children]
        return found


def make_plan(system: System, coordination: object, keep_dominated: bool = False) -> Plan:
    """A user's constraints may rule out the mixes of parts that dominate the others, so then all are kept."""
    if not isinstance(coordination, str) or coordination not in FORMS:
        raise unknown("coordination", coordination, FORMS, "options")
    with located(source=system.problem.source):
        options = usable_options(system, drop_dominated=not keep_dominated)
        return Plan(system, coordination, options, partition(system, options))

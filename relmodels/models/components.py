"""The model's components: what each one means, and how they are declared."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from types import SimpleNamespace
from typing import Any

import pyomo.environ as pyo

_DOCS = {
    "units": "The units that have decisions of their own",
    "variable": "A design variable",
    "option": "1 for the option that a unit takes; option_design says what each is",
    "option_design": "The copies, parts, level and strategy that an option stands for",
    "copies": "A unit's number of copies",
    "parts": "A unit's copies of a catalogue part",
    "positions": "The places to fill",
    "components": "What there is to place",
    "placed": "1 if the position takes the component",
    "filled": "Each position takes one component",
    "used_once": "No component is in two positions",
    "log_q": "log(1 - r) of one copy",
    "combination": "1 for the joint option that the units of a module take",
    "combined": "A module's joint option sets its units' options",
    "one_option": "Each unit takes one option",
    "copies_of_option": "The option sets the copies",
    "parts_of_option": "The option sets the parts",
    "law": "The design variables give a unit's log_q",
    "log_failure": "The logarithm of a probability on the way to a block's unreliability",
    "failure": "Defines log_failure",
    "use": "What all the units use of a resource",
    "unit_use": "What a unit and its same_as items use of a resource",
    "limit_value": "The most of a resource that may be used",
    "limit": "use is at most limit_value",
    "stated_rule": "A rule that the problem states",
    "target_value": "The least reliability of a block, or its most PFD",
    "target": "The block reaches target_value, in logarithms",
    "objective": "To be minimised: the resource, log Q, or a multiple of -log R",
    "reliability": "Of one copy",
    "log_unreliability": "log Q of a block",
    "log_reliability": "log R of a block",
    "block_unreliability": "Q, the chance that a block fails",
    "block_reliability": "R, the chance that a block works",
}


class Model(pyo.ConcreteModel):
    def __getattr__(self, name: str) -> Any:
        """A component that was left out still reads as empty, so that one program can loop over any model's."""
        own = vars(self.__dict__["_layout"].own) if "_layout" in self.__dict__ else {}
        return own[name] if name in own and not len(own[name]) else super().__getattr__(name)


def finish(model: Model) -> SimpleNamespace:
    """Describes the components and leaves out the empty ones. Returns them all, safe from a user's choice of names."""
    own = dict(model.component_map())
    for name, component in own.items():
        component.doc = component.doc or _DOCS[name]
        if not len(component):
            model.del_component(component)
    return SimpleNamespace(**own)


def index_set(members: Iterable[Any], dimension: int = 1) -> Any:
    return pyo.Set(initialize=list(members), dimen=dimension)


def constraints(relations: Mapping[Any, Any], dimension: int = 1) -> Any:
    return pyo.Constraint(index_set(relations, dimension), rule=relations)


def expressions(terms: Mapping[Any, Any], dimension: int = 1, doc: str | None = None) -> Any:
    return pyo.Expression(index_set(terms, dimension), initialize=terms, doc=doc)

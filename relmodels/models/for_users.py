"""What a model offers its user beyond what the problem needs: expressions to build on, and the options' meanings."""

from __future__ import annotations

import dataclasses
import math
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables

from relmodels.models.blocks import BlockTerms
from relmodels.models.components import expressions, index_set
from relmodels.models.events import Events
from relmodels.models.layout import LEAST_Q, MOST_HAZARD, Layout
from relmodels.models.units import UnitTerms, weighted
from relmodels.problem.design import UnitDesign
from relmodels.problem.unit_decisions import unit_design_of
from relmodels.structure.diagram.sweep import FAILED, WORKING
from relmodels.units.behaviour import SETTING
from relmodels.units.laws.law import law_names
from relmodels.units.options import Options

# Pyomo evaluates a shared subexpression each time that it meets it, and copies a model by recursion.
_MOST_TERMS, _DEEPEST = 300_000, 30


def parameter_options(model: Any, layout: Layout) -> None:
    designs = {
        (options.unit.name, index): option_design(options, index)
        for options in layout.options
        for index in range(len(options) if len(options) > 1 else 0)
    }
    model.option_design = pyo.Param(index_set(designs, 2), initialize=designs, within=pyo.Any)


def option_design(options: Options, index: int) -> UnitDesign:
    decision = options.decision(index)
    open_range = dataclasses.replace(decision, r=None) if options.unit.is_continuous else decision
    return dataclasses.replace(unit_design_of(options.unit, open_range), copies=decision.copies)


def expression_units(model: Any, layout: Layout, units: list[UnitTerms]) -> None:
    pairs = [(each, terms) for each, terms in zip(layout.options, units, strict=True) if each.unit.items]
    model.reliability = expressions(
        {each.unit.name: terms.reliability() for each, terms in pairs if not each.unit.mixing}
    )
    for number, name in enumerate(law_names()[1:], 1):
        is_chosen = {each.unit.name: weighted(each.mode % SETTING == number, terms.chosen) for each, terms in pairs}
        model.add_component(name, expressions(is_chosen, doc=f"1 if the unit's strategy is {name}"))


def expression_blocks(model: Any, layout: Layout, blocks: BlockTerms) -> None:
    log_q = {block: blocks.log_unreliability(block) for block in layout.system.blocks}
    model.log_unreliability = expressions(log_q)
    model.log_reliability = expressions({block: blocks.log_reliability(block) for block in log_q})
    adds = layout.system.criterion.adds
    fails = {block: -blocks.log_reliability(block) if adds else pyo.exp(each) for block, each in log_q.items()}
    model.block_unreliability = expressions(fails)
    model.block_reliability = expressions({block: 1 - each for block, each in fails.items()})


def keep_linear(model: Any, layout: Layout, events: Events, units: list[UnitTerms], needed: int) -> None:
    """Switches off the definitions after the first `needed`, which would make a linear model nonlinear.

    The blocks' expressions are written out in the options instead, so they stay true under any solver.
    `layout.in_logarithms` keeps the first form, which serves our solvers better.
    """
    spare = layout.definitions[needed:]
    chances = _written_out(events, units, layout)
    if not spare or any(top not in chances for top in events.of_block.values()):
        return
    defined = {id(definition.variable) for definition in spare}
    for block, top in events.of_block.items():
        works, fails = chances[top][:2]
        forms = (
            (model.block_reliability, works),
            (model.block_unreliability, fails),
            (model.log_reliability, pyo.log(works + math.exp(-MOST_HAZARD))),
            (model.log_unreliability, pyo.log(fails + LEAST_Q)),
        )
        for component, form in forms:
            if any(id(variable) in defined for variable in identify_variables(component[block])):
                layout.in_logarithms.append((component[block], component[block].expr))
                component[block].set_value(form)
    for definition in spare:
        definition.constraint.deactivate()


class _Chances(NamedTuple):
    works: Any
    fails: Any
    terms: int = 1
    depth: int = 0


def _written_out(events: Events, units: list[UnitTerms], layout: Layout) -> dict[int, _Chances]:
    """By event, as far as they stay small."""
    chances = {FAILED: _Chances(0, 1), WORKING: _Chances(1, 0)}
    for number, (kind, members, _) in enumerate(events.all):
        if kind == "item":
            unit = events.unit(number)
            size = len(layout.options[unit]) * (len(layout.system.units) if layout.system.assign else 1)
            chances[number] = _Chances(*units[unit].chances(events.kind(number)), size)
        elif kind != "constant" and all(member in chances for member in members):
            own = [chances[member] for member in members]
            found = _pivot(*own) if kind == "pivot" else _joined(own, kind)
            if found.terms <= _MOST_TERMS and found.depth <= _DEEPEST:
                chances[number] = found
    return chances


def _joined(members: list[_Chances], kind: str) -> _Chances:
    if len(members) == 1:
        return members[0]
    first, rest = _joined(members[: len(members) // 2], kind), _joined(members[len(members) // 2 :], kind)
    return _pivot(first, rest, _Chances(0, 1)) if kind == "series" else _pivot(first, _Chances(1, 0), rest)


def _pivot(item: _Chances, if_working: _Chances, if_failed: _Chances) -> _Chances:
    def product(chance: Any, after: Any) -> Any:
        return 0 if isinstance(after, int) and not after else chance * after

    works, fails = (product(item.works, if_working[side]) + product(item.fails, if_failed[side]) for side in (0, 1))
    terms = 2 * item.terms + if_working.terms + if_failed.terms
    return _Chances(works, fails, terms, 1 + max(item.depth, if_working.depth, if_failed.depth))

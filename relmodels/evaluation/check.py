"""The judge of every design, whoever produced it: no tolerance, in the decimals that were typed."""

from __future__ import annotations

import math
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
from flint import arb, ctx

from relmodels.base.errors import InputError
from relmodels.base.numbers import complement, exact, plain, show, show_reliability
from relmodels.evaluation.evaluator import evaluator_of
from relmodels.evaluation.precise import PreciseDesign
from relmodels.formulas.precise import FINEST_BITS, Precise, is_narrow, rational, sign_of, to_float
from relmodels.problem.decisions import decisions_of, design_of, with_times_as_variables
from relmodels.problem.design import Design, UnitDesign
from relmodels.problem.placement import misplacements
from relmodels.problem.system import System
from relmodels.problem.unit_decisions import decision_of, range_faults
from relmodels.units.resolved import Decision, ResolvedUnit

_PRECISIONS = (256, FINEST_BITS)
# Larger diagrams are summed in doubles, except for a block this close to its target.
_PRECISE_NODES = 20_000
_CLOSE = 1e-9


@dataclass(frozen=True)
class BlockValue:
    reliability: float
    unreliability: float


@dataclass(frozen=True)
class Violation:
    """A broken rule. `kind` is `limit`, `target`, `rule` or `range`, and `name` says which one, or which unit."""

    kind: str
    name: str
    value: float
    allowed: float
    amount: float
    message: str


@dataclass(frozen=True)
class Checked:
    design: Design  # with every unit listed
    blocks: dict[str, BlockValue]
    uses: dict[str, float]
    violations: tuple[Violation, ...]
    objective: float | None
    loss: float | None  # what the objective minimises: the block's unreliability in the diagram, or the resource

    @property
    def feasible(self) -> bool:
        return not self.violations


def check(system: System, design: Design) -> Checked:
    design = with_times_as_variables(system, design)
    decisions = decisions_of(system, design)
    complete = design_of(system, decisions, design.variables)
    estimates = _Estimates(system, decisions, complete)
    for bits in _PRECISIONS:
        with ctx.workprec(bits):
            judgement = _Judgement(system, PreciseDesign(system, decisions, complete.variables), estimates)
        if judgement.is_finite and not judgement.blurred:
            break
    if judgement.blurred:
        raise InputError(f"{judgement.blurred} cancels too many digits to be computed for a design; simplify it")
    blocks, uses = judgement.blocks, judgement.uses
    loss = blocks[system.maximize].unreliability if system.maximize else uses.get(system.minimize or "")
    blocks = {name: as_shown(system, value) for name, value in blocks.items()}
    objective = blocks[system.maximize].reliability if system.maximize else loss
    violations = (*_range_violations(system, design, decisions, complete), *judgement.violations)
    uses = {resource: use for resource, use in uses.items() if resource not in system.rules}
    return Checked(_with_derived(complete, judgement.derived), blocks, uses, violations, objective, loss)


def as_shown(system: System, value: BlockValue) -> BlockValue:
    """From the diagram's probabilities to the measure's."""
    fails = system.criterion.shown(value.unreliability)
    return BlockValue(1 - fails, fails) if system.criterion.adds else value


def _with_derived(design: Design, derived: dict[str, float]) -> Design:
    """Show the reliabilities that design variables give."""
    units = dict(design.units)
    for item, reliability in derived.items():
        units[item] = UnitDesign(**{**units[item].to_dict(), "reliability": reliability})
    return Design(units, design.variables)


def _range_violations(system: System, given: Design, decisions: list[Decision], complete: Design) -> list[Violation]:
    positions = set(system.assign.positions if system.assign else ())
    found = []
    for unit, decision in zip(system.units, decisions, strict=True):
        faults = range_faults(unit, decision)
        found += [
            Violation("range", unit.name, value, allowed, abs(value - allowed), f"{unit.name}: {fault}")
            for fault, value, allowed in faults
            if unit.name not in positions or not fault.startswith("reliability")
        ]
        for twin in unit.items[1:]:
            if twin in given:
                stated = given[twin].to_dict()
                inherited = (
                    {}
                    if stated.keys() & {"reliability", "unreliability", "choices", *_times(unit)}
                    else complete[twin].to_dict()
                )
                shared = {
                    key: getattr(complete[twin], key) for key in ("copies", "strategy", "voting", "test_interval")
                }
                filled: dict[str, Any] = shared | inherited | stated
                if decision_of(unit, UnitDesign(**filled), twin) != decision:
                    found.append(Violation("range", twin, 1, 0, 1, f"{twin}: it must be the same as {unit.name}"))
    for name, (low, high) in system.variables.items():
        value = complete.variables[name]
        if (allowed := min(max(exact(value), low), high)) != exact(value):
            message = f"{name}: {value} is not in [{plain(low)}, {plain(high)}]"
            found.append(Violation("range", name, value, float(allowed), abs(value - float(allowed)), message))
    if system.assign:
        found += [Violation("range", name, 1, 0, 1, fault) for name, fault in misplacements(system.assign, complete)]
    return found


def _times(unit: ResolvedUnit) -> list[str]:
    return [unit.open_time.term] if unit.open_time else []


class _Estimates:
    """The design in doubles, computed only if it is needed."""

    def __init__(self, system: System, decisions: list[Decision], design: Design) -> None:
        self._arguments = system, decisions, design
        self._found: tuple[dict[str, BlockValue], dict[str, float]] | None = None

    def get(self) -> tuple[dict[str, BlockValue], dict[str, float]]:
        if self._found is None:
            system, decisions, design = self._arguments
            batch = evaluator_of(system).batch_of_decisions([decisions])
            batch.variables = {name: np.array([value], dtype=float) for name, value in design.variables.items()}
            values = evaluator_of(system).evaluate(batch)
            blocks = {
                name: BlockValue(float(values.reliability[name][0]), float(values.unreliability[name][0]))
                for name in system.blocks
            }
            self._found = blocks, {resource: float(use[0]) for resource, use in values.uses.items()}
        return self._found


class _Judgement:
    """Limits and targets at one precision."""

    def __init__(self, system: System, design: PreciseDesign, estimates: _Estimates) -> None:
        self.is_finite = True
        self.blurred = ""  # a quantity whose ball is too wide to judge
        self.violations: list[Violation] = []
        self.uses: dict[str, float] = {}
        self.derived: dict[str, float] = {}
        for resource, use in design.uses().items():
            self.uses[resource] = self._value(use, resource)
            if math.isnan(self.uses[resource]) and math.isinf(estimates.get()[1][resource]):
                self.uses[resource] = math.inf
            self._judge_use(system, resource, use)
        for unit, r in zip(system.units, design.copy_reliability, strict=True):
            if unit.r_formula:
                self.derived |= dict.fromkeys(unit.items, value := self._value(r, unit.name))
                if math.isnan(value) or self._is_positive(r - 1, unit.name) or self._is_positive(-r, unit.name):
                    message = f"{unit.name}: its formula gives the reliability {value}, which is not in [0, 1]"
                    self.violations.append(Violation("range", unit.name, value, float(value > 1), math.nan, message))
        self._judge_blocks(system, design, estimates)

    def _value(self, value: Precise, name: str) -> float:
        if not arb(value).is_finite():
            self.is_finite = False
        elif not is_narrow(value) and not abs(value) > 2 * 10**308:
            self.blurred = name
        return to_float(value)

    def _is_positive(self, excess: Precise, name: str) -> bool:
        if (sign := sign_of(excess)) is None and arb(excess).is_finite():
            self.blurred = name
        return sign == 1

    def _judge_use(self, system: System, resource: str, use: Precise) -> None:
        limit, value = system.limits.get(resource), self.uses[resource]
        if not math.isfinite(value) and (limit is not None or resource == system.minimize):
            allowed = math.inf if limit is None else float(limit)
            self.violations.append(Violation("limit", resource, value, allowed, value, f"{resource} is {show(value)}"))
        elif limit is not None and self._is_positive(excess := use - rational(limit), resource):
            amount = to_float(excess)
            if row := system.rules.get(resource):
                amount /= abs(row.factor)
                message = f"the rule {row.rule} is broken by {amount:.6g}"
                self.violations.append(Violation("rule", row.rule, value / row.factor, row.bound, amount, message))
                return
            message = f"{resource} is over its limit of {plain(limit)} by {amount:.6g}"
            self.violations.append(Violation("limit", resource, value, float(limit), amount, message))

    def _judge_blocks(self, system: System, design: PreciseDesign, estimates: _Estimates) -> None:
        if len(system.diagram) <= _PRECISE_NODES:
            self.blocks, names = {}, list(system.blocks)
        else:
            self.blocks = dict(estimates.get()[0])
            names = [
                name for name, t in system.targets.items() if not _is_clearly_within(self.blocks[name], t.least, t.most)
            ]
        for name, (works, fails) in design.blocks(names).items():
            self.blocks[name] = value = BlockValue(max(self._value(works, name), 0.0), self._value(fails, name))
            if target := system.targets.get(name):
                for end, sign, side in ((target.least, 1, "below"), (target.most, -1, "above")):
                    excess = sign * (rational(end) - works if end < 0.5 else fails - rational(complement(end)))
                    if math.isnan(value.unreliability) or self._is_positive(excess, name):
                        self.violations.append(_missed(system, name, value, end, to_float(excess), side))
                        break


def _missed(system: System, name: str, value: BlockValue, end: Decimal, excess: float, side: str) -> Violation:
    criterion, allowed = system.criterion, float(end)
    if math.isnan(value.unreliability):
        message = f"the {criterion.works} of {name} is undefined"
    elif criterion.name == "reliability":
        shown = show_reliability(value.reliability, value.unreliability)
        message = f"{name} reaches {shown}, {side} its target of {plain(end)} by {excess:.6g}"
    else:
        value, needed = as_shown(system, value), criterion.shown(float(complement(end)))
        if criterion.adds:
            allowed, excess = 1 - needed, abs(value.unreliability - needed) or excess
        reached = f"the {criterion.fails} of {name} is {value.unreliability:.6g}"
        message = f"{reached}, which misses its target ({system.targets[name].text}) by {excess:.6g}"
    return Violation("target", name, value.reliability, allowed, excess, message)


def _is_clearly_within(value: BlockValue, least: Decimal, most: Decimal) -> bool:
    above = value.unreliability + 1e-300 < float(complement(least)) * (1 - _CLOSE) or least == 0
    return above and (value.unreliability > float(complement(most)) * (1 + _CLOSE) + 1e-300 or most == 1)

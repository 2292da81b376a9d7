"""One unit's decisions: from what a design states and back, and whether they are in range."""

from __future__ import annotations

from collections.abc import Mapping
from decimal import Decimal

from relmodels.base.errors import InputError, unknown
from relmodels.base.numbers import complement, plain
from relmodels.problem.design import UnitDesign, reliability_fields, stated_reliability
from relmodels.units.laws.law import DEFAULT_LAW, LAWS, law_names
from relmodels.units.resolved import Decision, ResolvedUnit


def law_of(strategy: str | None) -> int:
    return law_names().index(strategy) if strategy else DEFAULT_LAW


def decision_of(unit: ResolvedUnit, given: UnitDesign | None, name: str) -> Decision:
    def missing(key: str) -> InputError:
        what = f"unit {name!r}" if given is None else key
        return InputError(f"{what} is missing; the problem leaves its {key} open, so state it", f"design.{name}")

    stated = given or UnitDesign()
    if stated.strategy is None and len(unit.strategies) > 1:
        raise missing("strategy")
    law = law_of(stated.strategy or unit.strategies[0])
    if stated.choices is not None:
        return _catalogue_decision(unit, stated.choices, stated.copies, law, f"design.{name}.choices")
    if len(unit.parts) > 1:
        raise missing("choices")
    if stated.copies is None and unit.min_copies < unit.stated_max_copies:
        raise missing("copies")
    copies = unit.min_copies if stated.copies is None else stated.copies
    if unit.parts or unit.r_formula:
        return Decision(None if unit.r_formula else unit.r_min, copies, (copies,) * len(unit.parts), law)
    if stated.reliability is None and stated.unreliability is None:
        if unit.r_min < unit.r_max:
            raise missing("reliability")
        return Decision(unit.r_min, copies, (), law)
    return Decision(_exact_reliability(unit, stated), copies, (), law)


def _catalogue_decision(
    unit: ResolvedUnit, choices: Mapping[str, int], copies: int | None, law: int, place: str
) -> Decision:
    names = [part.name for part in unit.parts]
    for part in choices:
        if part not in names:
            raise unknown("part", part, names, place)
    counts = tuple(choices.get(part, 0) for part in names)
    if copies not in (None, sum(counts)):
        raise InputError(f"the parts number {sum(counts)} but copies is {copies}; remove copies", place)
    chosen = [part for part in unit.parts if part.name in choices and (choices[part.name] or not any(counts))]
    r = None if sum(map(bool, counts)) > 1 else chosen[0].reliability if chosen else unit.r_min
    return Decision(r, sum(counts), counts, law)


def _exact_reliability(unit: ResolvedUnit, stated: UnitDesign) -> Decimal:
    r = stated_reliability(stated.reliability, stated.unreliability)
    # An end of the range may have more digits than a result can carry.
    for end in (unit.r_min, unit.r_max):
        if r != end and r == stated_reliability(*reliability_fields(end)):
            return end
    return r


def unit_design_of(unit: ResolvedUnit, decision: Decision) -> UnitDesign:
    strategy = None if [decision.law] == unit.laws == [DEFAULT_LAW] else LAWS[decision.law].name
    if unit.parts:
        choices = {part.name: count for part, count in zip(unit.parts, decision.counts, strict=True) if count}
        if not choices and decision.r not in (None, unit.r_min):
            # Even with no copies, a formula may read the part's reliability.
            choices = {next(part.name for part in unit.parts if part.reliability == decision.r): 0}
        return UnitDesign(choices=choices, strategy=strategy)
    reliability, unreliability = (None, None) if decision.r is None else reliability_fields(decision.r)
    return UnitDesign(reliability, decision.copies, unreliability, None, strategy, decision.component)


def range_faults(unit: ResolvedUnit, decision: Decision) -> list[tuple[str, float, float]]:
    """What the unit may not be: each fault's description, the value, and the nearest value allowed."""
    faults = []
    if decision.r is not None and not unit.parts:
        r = decision.r
        allowed = min(max(r, unit.r_min), unit.r_max)
        if unit.levels and r not in unit.levels:
            allowed = min(unit.levels, key=lambda level: abs(complement(level) - complement(r)))
        if allowed != r:
            where = "one of its levels" if unit.levels else f"in [{plain(unit.r_min)}, {plain(unit.r_max)}]"
            faults.append((f"reliability {plain(r)} is not {where}", float(r), float(allowed)))
    copies = min(max(decision.copies, unit.min_copies), unit.stated_max_copies)
    if copies != decision.copies:
        where = f"[{unit.min_copies}, {unit.stated_max_copies}]"
        faults.append((f"copies {decision.copies} is not in {where}", decision.copies, copies))
    if min(decision.counts, default=0) < 0:
        faults.append(("a part has a negative count", min(decision.counts), 0))
    if (kinds := sum(map(bool, decision.counts))) > 1 and not unit.mixing:
        faults.append((f"it mixes {kinds} parts, and mixing is not allowed", kinds, 1))
    if decision.law not in unit.laws:
        faults.append((f"its strategy must be {unit.strategies[0]}", decision.law, unit.laws[0]))
    return faults

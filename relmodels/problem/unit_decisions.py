"""One unit's decisions: from what a design states and back, and whether they are in range."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from decimal import Context, Decimal
from fractions import Fraction

from relmodels.base.errors import InputError, unknown
from relmodels.base.numbers import WIDE, complement, exact, plain, whole_or_typed
from relmodels.problem.design import UnitDesign, reliability_fields, stated_reliability
from relmodels.units.behaviour import DEFAULT_MODE, SETTING, strategy_of
from relmodels.units.criteria import CRITERIA, availability_of
from relmodels.units.further_keys import repair_time, votes_in
from relmodels.units.laws.law import law_names
from relmodels.units.lifetimes import duration
from relmodels.units.resolved import Decision, ResolvedUnit


def mode_of(strategy: str | None) -> int:
    return law_names().index(strategy) if strategy else DEFAULT_MODE


def decision_of(unit: ResolvedUnit, given: UnitDesign | None, name: str) -> Decision:
    def missing(key: str) -> InputError:
        what = f"unit {name!r}" if given is None else key
        return InputError(f"{what} is missing; the problem leaves its {key} open, so state it", f"design.{name}")

    stated = given or UnitDesign()
    if stated.strategy is None and len(unit.strategies) > 1:
        raise missing("strategy")
    mode = mode_of(stated.strategy or unit.strategies[0]) + SETTING * _setting_of(unit, stated, name, missing)
    stated = (
        replace(stated, copies=unit.setting(mode).copies)
        if stated.copies is None and stated.choices is None
        else stated
    )
    if stated.choices is not None:
        return _catalogue_decision(unit, stated.choices, stated.copies, mode, f"design.{name}.choices")
    if len(unit.parts) > 1:
        raise missing("choices")
    if stated.copies is None and unit.min_copies < unit.stated_max_copies:
        raise missing("copies")
    copies = unit.min_copies if stated.copies is None else stated.copies
    if unit.parts or unit.r_formula:
        return Decision(None if unit.r_formula else unit.r_min, copies, (copies,) * len(unit.parts), mode)
    is_stated = (stated.reliability is not None or stated.unreliability is not None) and unit.behaviour.measure != "pfd"
    if timed := timed_decision(unit, stated, name):
        is_in_range = timed[0] in unit.levels if unit.levels else unit.r_min <= timed[0] <= unit.r_max
        if is_stated and not is_about(timed[0], _exact_reliability(unit, stated)):
            raise InputError("its time and its availability disagree; remove one of them", f"design.{name}")
        if is_in_range or not is_stated:
            return Decision(timed[0], copies, (), mode, time=timed[1])
    if not is_stated and unit.r_min < unit.r_max:
        raise missing(unit.open_time.term if unit.open_time else "reliability")
    return Decision(_exact_reliability(unit, stated) if is_stated else unit.r_min, copies, (), mode)


def _setting_of(unit: ResolvedUnit, stated: UnitDesign, name: str, missing: Callable[[str], InputError]) -> int:
    settings = dict(enumerate(unit.settings))
    if unit.settings[0].voting:
        known, place = list(dict.fromkeys(str(one.voting) for one in unit.settings)), f"design.{name}.voting"
        copies = stated.copies if stated.choices is None else sum(stated.choices.values())
        if stated.voting is not None:
            if (voting := "{}oo{}".format(*votes_in(stated.voting, place))) not in known:
                raise InputError(f"the problem does not offer {voting}; use one of {', '.join(known)}", place)
            settings = {index: one for index, one in settings.items() if one.voting == voting}
        elif len(known) > 1:
            settings = {index: one for index, one in settings.items() if one.copies == copies}
            if len({one.voting for one in settings.values()}) != 1:
                raise missing("voting")
    if unit.settings[0].test_interval and stated.test_interval is not None:
        hours = exact(duration(stated.test_interval, place := f"design.{name}.test_interval"))
        offered = ", ".join(plain(one.test_interval or hours) for one in settings.values())
        if not (settings := {index: one for index, one in settings.items() if one.test_interval == hours}):
            raise InputError(f"the problem does not offer {plain(hours)} hours; use one of {offered}", place)
    if len(settings) > 1:
        raise missing("test_interval")
    return next(iter(settings))


def timed_decision(unit: ResolvedUnit, stated: UnitDesign, name: str) -> tuple[Decimal, Decimal] | None:
    """The availability of a copy and the time that it comes from, if the design states the unit's open time."""
    if not unit.open_time or (given := getattr(stated, term := unit.open_time.term)) is None:
        return None
    time = exact((duration if term == "mtbf" else repair_time)(given, f"design.{name}.{term}"))
    if term == "mtbf":
        return availability_of(unit.open_time.other / Fraction(time), Decimal(1)), time
    return availability_of(1 / unit.open_time.other, time), time


def is_about(r: Decimal, other: Decimal) -> bool:
    """As nearly as doubles can say."""
    return abs(r - other) <= Decimal("1e-13") * complement(other) + Decimal("3e-16") * (complement(other) > 1e-6)


def _time_of(unit: ResolvedUnit, decision: Decision) -> dict[str, float]:
    if not unit.open_time or decision.r is None:
        return {}
    if (time := decision.time) is None:
        if not 0 < decision.r <= 1 or (hours := unit.open_time.at(Fraction(decision.r))) is None or hours > 1e299:
            return {}
        time = Context(prec=15).divide(hours.numerator, hours.denominator)
    return {unit.open_time.term: whole_or_typed(time.normalize(WIDE))}


def _catalogue_decision(
    unit: ResolvedUnit, choices: Mapping[str, int], copies: int | None, mode: int, place: str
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
    return Decision(r, sum(counts), counts, mode)


def _exact_reliability(unit: ResolvedUnit, stated: UnitDesign) -> Decimal:
    r = stated_reliability(stated.reliability, stated.unreliability)
    # An end of the range may have more digits than a result can carry.
    for end in (unit.r_min, unit.r_max):
        if r != end and r == stated_reliability(*reliability_fields(end)):
            return end
    return r


def unit_design_of(unit: ResolvedUnit, decision: Decision) -> UnitDesign:
    strategy, setting = strategy_of(decision.mode), unit.setting(decision.mode)
    own = UnitDesign(
        strategy=None if (strategy,) == unit.strategies == (strategy_of(DEFAULT_MODE),) else strategy,
        voting=setting.voting,
        test_interval=None if setting.test_interval is None else whole_or_typed(setting.test_interval),
    )
    if unit.parts:
        choices = {part.name: count for part, count in zip(unit.parts, decision.counts, strict=True) if count}
        if not choices and decision.r not in (None, unit.r_min):
            # Even with no copies, a formula may read the part's reliability.
            choices = {next(part.name for part in unit.parts if part.reliability == decision.r): 0}
        return replace(own, choices=choices)
    reliability, unreliability = (
        (None, None) if decision.r is None or setting.test_interval else reliability_fields(decision.r)
    )
    times = _time_of(unit, decision)
    return UnitDesign(
        reliability,
        decision.copies,
        unreliability,
        None,
        own.strategy,
        decision.component,
        own.voting,
        own.test_interval,
        times.get("mtbf"),
        times.get("mttr"),
    )


def exact_reliability(unit: ResolvedUnit, decision: Decision) -> Fraction | Decimal | None:
    """Of one copy. Where a design states a time, it is not rounded."""
    return (
        decision.r
        if decision.time is None or not unit.open_time
        else unit.open_time.availability(Fraction(decision.time))
    )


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
            stated = f"{CRITERIA[unit.behaviour.measure].works} {plain(r)}"
            if unit.open_time and decision.time is not None:
                ends = (
                    _time_of(unit, Decision(end, 1)).get(unit.open_time.term, math.inf)
                    for end in (unit.r_min, unit.r_max)
                )
                stated = f"{unit.open_time.term} {plain(decision.time)}"
                where = where if unit.levels else "in [{:.12g}, {:.12g}]".format(*sorted(ends))
            faults.append((f"{stated} is not {where}", float(r), float(allowed)))
    copies = min(max(decision.copies, unit.min_copies), unit.stated_max_copies)
    if copies != decision.copies:
        where = f"[{unit.min_copies}, {unit.stated_max_copies}]"
        faults.append((f"copies {decision.copies} is not in {where}", decision.copies, copies))
    if min(decision.counts, default=0) < 0:
        faults.append(("a part has a negative count", min(decision.counts), 0))
    if (kinds := sum(map(bool, decision.counts))) > 1 and not unit.mixing:
        faults.append((f"it mixes {kinds} parts, and mixing is not allowed", kinds, 1))
    if decision.mode not in unit.modes:
        faults.append((f"its strategy must be {unit.strategies[0]}", decision.mode % SETTING, unit.modes[0]))
    if (voted := unit.setting(decision.mode)).copies is not None and voted.copies != decision.copies == copies:
        faults.append(
            (f"copies {decision.copies} are not those of its voting, {voted.voting}", decision.copies, voted.copies)
        )
    return faults

"""A saved design under a problem that may have changed since."""

from __future__ import annotations

import dataclasses
from decimal import Decimal

from relmodels.base.errors import first_few, warn
from relmodels.base.numbers import complement, exact
from relmodels.problem.design import Design, Submission, UnitDesign, reliability_fields, stated_reliability
from relmodels.problem.system import System
from relmodels.problem.unit_decisions import is_about, timed_decision
from relmodels.units.lifetimes import DECIMALS, survival
from relmodels.units.resolved import ResolvedUnit

_SAME = Decimal("1e-9")


def with_only_decisions(
    system: System, given: Submission, is_judged: bool, earlier_time: float | None = None
) -> Submission:
    """What the problem fixes comes from the problem. Where a design `is_judged`, it answers for its own copies.

    A reliability that stands for a decided lifetime over `earlier_time` is brought to the problem's mission time.
    A saved answer says for itself what time it was for.
    """
    if given.mission_time and system.problem.mission_time:
        earlier_time = given.mission_time if given.mission_time != system.problem.mission_time else None
    units, differing = dict(given.design.units), []
    for name, stated in given.design.items():
        if name not in system.unit_of or (system.assign and name in system.assign.positions):
            continue
        unit, r = system.units[system.unit_of[name]], _reliability(stated)
        if r is not None and unit.r_min == unit.r_max and not (unit.parts or unit.r_formula):
            stated = dataclasses.replace(stated, reliability=None, unreliability=None)
            is_other = abs(r - unit.r_min) > _SAME * complement(unit.r_min) + Decimal("2e-16")
            differing += [name] * (is_other and earlier_time is None)
        elif r is not None and (timed := timed_decision(unit, stated, name)) and not is_about(timed[0], r):
            cause = "its time and its availability disagree, and the time is used"
            warn(cause, f"design.{name}", given.source)
            stated = dataclasses.replace(stated, reliability=None, unreliability=None)
        elif r is not None and 0 < r < 1 and unit.lifetime and earlier_time:
            reliability, unreliability = reliability_fields(_over_the_mission(unit, r, earlier_time))
            stated = dataclasses.replace(stated, reliability=reliability, unreliability=unreliability)
        if not is_judged and unit.min_copies == unit.stated_max_copies and stated.copies not in (None, unit.min_copies):
            stated, differing = dataclasses.replace(stated, copies=None), [*differing, name]
        for key in () if is_judged else ("voting", "test_interval"):
            fixed = {getattr(one, key) for one in unit.settings}
            if len(fixed) == 1 and None not in fixed and getattr(stated, key) not in (None, *fixed):
                stated, differing = dataclasses.replace(stated, **{key: None}), [*differing, name]
        units[name] = stated
    if names := list(dict.fromkeys(differing)):
        listed = first_few(names, 5)
        warn(
            f"the problem fixes other values for {listed} than this design has, and those are used",
            "design",
            given.source,
        )
    return dataclasses.replace(given, design=Design(units, given.design.variables, given.design._places))


def _reliability(stated: UnitDesign) -> Decimal | None:
    is_stated = stated.reliability is not None or stated.unreliability is not None
    return stated_reliability(stated.reliability, stated.unreliability) if is_stated else None


def _over_the_mission(unit: ResolvedUnit, r: Decimal, earlier_time: float) -> Decimal:
    assert unit.lifetime is not None
    term, law, time = unit.lifetime
    growth = DECIMALS.power(
        DECIMALS.divide(exact(time), exact(earlier_time)), exact(law["shape"] if term == "weibull" else 1)
    )
    found = survival(DECIMALS.multiply(-DECIMALS.ln(r), growth))
    # A design at an end of its range stays there, whatever the rounding.
    return next((end for end in (unit.r_min, unit.r_max) if abs(found - end) <= _SAME * complement(end)), found)

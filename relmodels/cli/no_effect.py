"""Flags that were given and, for this problem or method, changed nothing."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterable
from typing import TYPE_CHECKING

from relmodels.base.errors import warn

if TYPE_CHECKING:
    from relmodels.evaluation.result import Result
    from relmodels.problem.problem import Problem
    from relmodels.studies.compare.answer import Comparison
    from relmodels.studies.front.answer import Front

Reasons = Iterable[tuple[str, str]]  # a flag, and why it would have no effect


def say(args: Namespace, reasons: Reasons) -> None:
    for flag, reason in reasons:
        if flag in args.given:
            warn(f"this has no effect, since {reason}", flag)


def of_solve(result: Result) -> Reasons:
    if result.method == "exact" and not result.problem.assign:
        yield "--seed", "the method exact draws nothing at random"
    if result.design and result.bound is None and not result._cut_short:
        yield "--gap", f"the method {result.method} gave no bound"


def of_mission_time(problem: Problem) -> Reasons:
    """Under another measure the problem itself warns of it."""
    from relmodels.problem.system import System
    from relmodels.units.part import part_keys
    from relmodels.units.unit import sources_in, stated_keys

    units = [problem.defaults, *problem.units.values()]
    stated = [*map(stated_keys, units), *(part_keys(part) for unit in units for part in unit.choices or ())]
    terms = {term for keys in stated for term in sources_in(keys)}
    terms |= {term for target in problem.targets.values() if isinstance(target, dict) for term in target}
    if (
        problem.measure == "reliability"
        and not problem.fault_tree
        and terms <= {"reliability", "unreliability", "choices"}
    ):
        formulas = (formula for unit in System(problem).units for formula in (*unit.uses.values(), unit.r_formula))
        if not any(formula and "mission_time" in formula.names for formula in formulas):
            yield "--mission-time", "no unit or target has a law of life; only the equivalent rates follow it"


def of_front(front: Front) -> Reasons:
    if front.complete:
        yield "--points", "a discrete problem gets its whole front"


def of_comparison(study: Comparison) -> Reasons:
    if study.runs and all(run.evaluations is None for run in study.runs):
        yield "--evaluations", "none of these methods counts evaluations"

"""What an answer takes for granted. A sentence appears only if it bears on this problem and this design."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import NamedTuple

from relmodels.base.numbers import plain
from relmodels.evaluation.safety import SIL_NOTE
from relmodels.problem.design import Design
from relmodels.problem.system import System
from relmodels.structure.blocks import Gate
from relmodels.units.behaviour import Life
from relmodels.units.further_keys import votes_in
from relmodels.units.lifetimes import RATE_FORMULAS, stated_term
from relmodels.units.part import part_keys
from relmodels.units.resolved import ResolvedUnit
from relmodels.units.unit import inherited_keys
from relmodels.views.report.fault_tree import gates_under, tree_blocks
from relmodels.views.report.labels import Labels
from relmodels.views.report.subject import Subject

_MOST_NAMES = 12
_MOST_VARIANTS = 8
_LAWS = {"weibull": "a Weibull", "erlang": "an Erlang", "lognormal": "a lognormal"}


class _Fitted(NamedTuple):
    """A unit as the design has it or, with no design, as it may be."""

    unit: ResolvedUnit
    copies: int
    required: int
    strategies: tuple[str, ...]
    lives: list[Life]
    terms: set[str | None]  # in which its copies' lives are stated
    is_stated: bool  # and not taken from a fault tree

    @property
    def has_spares(self) -> bool:
        return self.copies > max(self.required, 1)

    @property
    def waits(self) -> bool:
        return self.has_spares and "standby" in self.strategies

    def number(self, key: str) -> Decimal | None:
        return self.lives[0].numbers.get(key)


def assumptions_of(subject: Subject) -> list[str]:
    system, design = subject.system, subject.design
    units = [one for unit in system.units if unit.items and (one := _fitted(subject, unit, design)).copies > 0]
    by_measure = {"reliability": _mission, "availability": _repair, "pfd": _proof_tests}[system.criterion.name]
    return [
        *_independence(system, units),
        *by_measure(system, units),
        *_fault_tree(system),
        *_spares(system, units, is_decided=bool(design)),
        *_demand(system),
        "The inputs are taken as exact: no uncertainty in them is carried into the figures.",
        *_claim(subject),
    ]


def _fitted(subject: Subject, unit: ResolvedUnit, design: Design | None) -> _Fitted:
    problem, parts = subject.system.problem, list(range(len(unit.parts))) or [0]
    copies, required, strategies = unit.max_copies, min(one.required for one in unit.settings), unit.strategies
    if design:
        chosen = design[unit.name]
        copies, strategies = Labels(subject.system, design, {}).copies(unit.name), (chosen.strategy or "active",)
        required = votes_in(chosen.voting, unit.name)[0] if chosen.voting else required
        parts = [place for place, part in enumerate(unit.parts) if (chosen.choices or {}).get(part.name)] or [0]
    stated = problem.units.get(unit.name)
    keys = inherited_keys(stated, problem.defaults, problem.measure) if stated else {}
    terms = {stated_term(part_keys(keys["choices"][part]) if unit.parts else keys, "") for part in parts}
    is_stated = not problem.fault_tree or not terms <= {"reliability", "unreliability", None}
    return _Fitted(unit, copies, required, strategies, list(map(unit.behaviour.life, parts)), terms, is_stated)


def _names(some: list[_Fitted], among: list[_Fitted]) -> str:
    names = [item for one in some for item in one.unit.items]
    if len(some) == len(among) and len(names) > 3:
        return "every unit"
    more = len(names) - _MOST_NAMES
    return ", ".join(names[:_MOST_NAMES]) + f" and {more:,} more" * (more > 0)


def _by_sentence(groups: Mapping[str, list[_Fitted]], units: list[_Fitted], otherwise: str) -> Iterator[str]:
    """Each sentence has a place for names. Where there are many, `otherwise` stands for them all."""
    if len(groups) > _MOST_VARIANTS:
        groups = {otherwise: [one for some in groups.values() for one in some]}
    return (sentence.format(_names(some, units)) for sentence, some in groups.items())


def _independence(system: System, units: list[_Fitted]) -> Iterator[str]:
    causes = []
    if groups := [name for name, group in system.problem.common_cause.items() if group["beta"]]:
        causes.append(f"the group{'s' * (len(groups) > 1)} {', '.join(groups)}")
    keys = ("beta", "beta_undetected", "beta_detected")
    # The PFD of a group that needs all its channels has no term for a common cause.
    several = [one for one in units if (one.has_spares if system.criterion.adds else one.copies > 1)]
    if within := [one for one in several if any(map(one.number, keys))]:
        causes.append(f"among the copies of {_names(within, units)}")
    if any(gate.label.startswith("event ") for gate in gates_under(tree_blocks(system))):
        causes.append("the fault tree's common-cause groups")
    copies = ", and so do the copies of a unit" * any(one.copies > 1 for one in units)
    exception = (
        f", except for the stated common causes: {'; '.join(causes)}." if causes else ". No common cause is stated."
    )
    yield f"Units fail independently of each other{copies}{exception}"
    yield "Each copy either works or has failed. Nothing works in part."


def _mission(system: System, units: list[_Fitted]) -> Iterator[str]:
    time, stated = system.problem.mission_time, [one for one in units if one.is_stated]
    if system.problem.fault_tree:
        if stated:
            yield f"Nothing repairs {_names(stated, units)} during the mission."
    elif time is None:
        yield "Every reliability is for one and the same mission, in which nothing is repaired or replaced."
    else:
        yield "Everything is new and works at the start of the mission, and nothing is repaired or replaced during it."
    # Standby needs a law of life, and takes a bare reliability to come from a constant rate.
    constant = [
        one
        for one in units
        if one.terms & RATE_FORMULAS.keys() or (one.waits and any(life.law not in _LAWS for life in one.lives))
    ]
    if constant:
        yield f"Failure rates are constant, with no wear-out and no early failures, for {_names(constant, units)}."
    for law, words in _LAWS.items():
        if ageing := [one for one in units if any(life.law == law for life in one.lives)]:
            yield f"Lives follow {words} law, so the failure rate changes with age, for {_names(ageing, units)}."


def _repair(system: System, units: list[_Fitted]) -> Iterator[str]:
    yield "Availability is the long-run share of the time, and a year has 8,760 hours. Planned outages are not counted."
    if timed := [one for one in units if one.terms & RATE_FORMULAS.keys()]:
        yield f"Rates of failure and of repair are constant for {_names(timed, units)}."
    yield "Every failure is repaired, to as good as new. No unit waits for another's repair, or stops during it."
    crews, own = defaultdict[str, list[_Fitted]](list), []
    for one in units:
        if (count := one.number("crews")) and count < one.copies:
            who = "One crew repairs" if count == 1 else f"{count} crews repair"
            crews[f"{who} the copies of {{}}, so a failed copy may wait its turn. Each unit has its own."].append(one)
        elif one.copies > 1:
            own.append(one)
    yield from _by_sentence(crews, units, "The copies of {} share their unit's crews, so a failed copy may wait.")
    if own:
        yield f"Each failed copy of {_names(own, units)} has a crew of its own, and its repair starts at once."


def _proof_tests(system: System, units: list[_Fitted]) -> Iterator[str]:
    yield (
        "The PFD is an average in low-demand mode, by the simplified equations of IEC 61508-6, annex B. "
        "Rates of dangerous failures are constant, and the PFDs of the groups add."
    )
    yield (
        "A proof test covers all the channels of a group at once, and finds every failure that diagnostics missed. "
        "A failure that is found is repaired in the MTTR, to as good as new."
    )
    if instant := [one for one in units if not any(life.numbers.get("mttr") for life in one.lives)]:
        yield f"Repair takes no time for {_names(instant, units)}."
    yield f"{SIL_NOTE} Nor are spurious trips."


def _fault_tree(system: System) -> Iterator[str]:
    if system.problem.fault_tree:
        yield (
            "A basic event has the probability that the fault tree gives it, unless the problem restates it. "
            "Any repair or testing is only what that probability holds, and a random deviate stands for its mean."
        )


def _spares(system: System, units: list[_Fitted], is_decided: bool) -> Iterator[str]:
    where = "In {}" if is_decided else "Where it is chosen for {}"
    active = [one for one in units if one.has_spares and "active" in one.strategies]
    if active and not system.criterion.adds:
        start = f"All copies of {_names(active, units)} run" if is_decided else "Active copies all run"
        yield f"{start} at once. The others take over from a failed one for certain, unharmed by the added load."
    if voted := [one for one in active if one.required > 1 or system.criterion.adds]:
        yield f"Whatever votes or shares the load among the copies of {_names(voted, units)} never fails."
    waiting, switching = (defaultdict[str, list[_Fitted]](list) for _ in range(2))
    for one in (one for one in units if one.waits):
        dormant, once = one.number("dormant"), one.number("switch_once")
        kind = (
            f"warm: a waiting spare fails at {plain(dormant)} times the running rate"
            if dormant
            else "cold: a waiting spare neither fails nor ages"
        )
        waiting[f"{where}, standby is {kind}."].append(one)
        if once is not None and once < 1:
            sentence = f"Switching in {{}} may fail: with probability {plain(once)} it works every time, or else never."
        elif one.unit.switch < 1:
            sentence = f"A switch in {{}} succeeds with probability {plain(one.unit.switch)}, or the unit fails."
        else:
            sentence = "Switching to a spare of {} is perfect and takes no time."
        switching[sentence].append(one)
    yield from _by_sentence(
        waiting, units, f"{where}, spares wait, and fail at the dormant share that the inputs give."
    )
    yield from _by_sentence(switching, units, "Switching in {} succeeds with the probability that the inputs give.")
    if others := [one for one in units if set(one.strategies) - {"active", "standby"}]:
        yield f"The copies of {_names(others, units)} follow a redundancy law from a plug-in, with its own assumptions."
    if _has_other_paths(system):
        yield "Where the structure has several paths, all are in service at once, and changing over never fails."


def _has_other_paths(system: System) -> bool:
    in_tree = tree_blocks(system)
    waiting = [own for name, own in system.blocks.items() if name not in in_tree]
    seen = set()
    while waiting:
        if isinstance(gate := waiting.pop(), Gate) and gate not in seen:
            seen.add(gate)
            if (
                gate.kind != "series"
                and len(gate.inputs) > 1
                and not (gate.kind == "at_least" and gate.k == len(gate.inputs))
            ):
                return True
            waiting += gate.inputs
    return False


def _demand(system: System) -> Iterator[str]:
    if system.problem.demand is not None:
        text = "A unit with a capacity works when its own working copies add up to the demand. Nothing is stored."
        levels = (
            " The demand does not depend on failures, and figures are means over its levels, weighted by their shares."
        )
        yield text + levels * bool(system.at_level)


def _claim(subject: Subject) -> Iterator[str]:
    status = getattr(subject.answer, "status", "")
    options = "the stated structure, parts and ranges"
    if subject.kind == "front":
        yield f"Optimal means the best for its budget among {options}, and not that the data are right."
    elif subject.kind == "evaluation":
        yield "This design was evaluated, and not compared with any other."
    elif subject.kind == "validation":
        yield f"The design is judged as it was given, with no tolerance. A bound holds only for {options}."
    elif status == "optimal":
        yield (
            f"Optimal means that, of {options}, no feasible design is better by more than the gap. "
            "It does not say that the data are right, that no other design is as good, or that any margin is left."
        )
    elif status == "infeasible":
        yield f"Infeasible holds only for {options}. Others might meet what was asked."
    elif status == "feasible":
        yield "Feasible means that the design was checked against all that was asked. It is not proved to be the best."

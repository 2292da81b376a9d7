"""What an answer says beyond its blocks' probabilities: lives, downtime, voted groups and capacity.

The terminal, the page and the notebook all show these same rows and notes.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from relmodels.base.errors import first_few
from relmodels.base.numbers import complement, exact, plain, show_amount, show_reliability
from relmodels.evaluation.safety import SIL_NOTE
from relmodels.views.text.figures import reliability_text

if TYPE_CHECKING:
    from relmodels.evaluation.terms import StatedTerms
    from relmodels.problem.problem import Problem

Rows = list[list[str]]


class Topic(NamedTuple):
    title: str
    tables: Sequence[Rows]
    notes: Sequence[str]


def topics_of(answer: StatedTerms) -> list[Topic]:
    found = (topic(answer) for topic in (_lifetimes, _downtime, _groups, _capacity))
    return [topic for topic in found if topic]


def figure(value: float | None) -> str:
    return "" if value is None else "undefined" if math.isnan(value) else f"{value:.7g}"


def sil_band(sil: float) -> str:
    return f"SIL {sil}" if sil else "none"


def sil_note(problem: Problem) -> str:
    return SIL_NOTE * (problem.measure == "pfd")


def causes_note(problem: Problem) -> str:
    """For a list of importances."""
    if not (names := [name for name, group in problem.common_cause.items() if group["beta"]]):
        return ""
    return f"A common cause ({first_few(names, 5)}) has its own row, and its members' rows count their other failures."


def _rows(heading: str, headers: Mapping[str, str], records: Mapping[str, Mapping[str, float]]) -> Rows:
    body = ([name, *(figure(own.get(key)) for key in headers)] for name, own in records.items())
    return [[heading, *headers.values()], *body]


def _lifetimes(answer: StatedTerms) -> Topic | None:
    if not (lifetimes := answer._lifetimes(answer._has_quick_lives)):
        return None
    headers = {"failure_rate": "equivalent failure rate", "mtbf": "equivalent MTBF", "fit": "equivalent FIT"}
    headers |= {"weibull_shape": "Weibull shape", "weibull_scale": "Weibull scale"}
    heading = f"over a mission of {show_amount(answer.problem.mission_time or 0)}"
    rates = (
        _rows(heading, headers, lifetimes["units"] | lifetimes.get("parts", {}))
        + _rows(heading, headers, lifetimes["blocks"])[1:]
    )
    lives = {name: own for name, own in lifetimes["blocks"].items() if "mean_life" in own}
    notes = ["An equivalent rate is the constant one that is as reliable over this mission. Its MTBF is no mean life."]
    if not answer._has_quick_lives:
        notes.append("So large a structure's mean lives are worked out only on request, by .lifetimes in Python.")
    return Topic("Lifetimes", [_rows("block", {"mean_life": "mean life"}, lives), rates], notes)


def _downtime(answer: StatedTerms) -> Topic | None:
    if not answer.availability:
        return None
    from relmodels.evaluation.availability import each_copy

    blocks = {name: own for name, _, own in each_copy(answer.availability["blocks"])}
    headers = {"downtime": "downtime (min a year)", "failure_frequency": "failures an hour"}
    headers |= {"mean_up_time": "mean up time (h)", "mean_down_time": "mean down time (h)"}
    copies = [["one copy of", "part", "MTBF (h)", "MTTR (h)", "availability"]]
    for name, part, own in each_copy(answer.availability["units"]):
        up, down = own.get("mtbf"), own.get("mttr")
        stated = answer.design[name].unreliability if answer.design and name in answer.design else None
        fails = down / (up + down) if up and down else stated or float(complement(exact(own["availability"])))
        copies.append([name, part, figure(up), figure(down), reliability_text(own["availability"], fails)])
    notes = []
    if unknown := [name for name, own in blocks.items() if "failure_frequency" not in own]:
        notes.append(
            f"No failure frequency is given for {first_few(unknown, 5)}: that takes an MTBF and an MTTR for each unit, "
            "and a block that no failure repairs."
        )
    if len(answer.capacity.get("levels", ())) > 1:
        notes.append(
            "Failures are counted at each level and weighted by its share. A change of level is not a failure."
        )
    return Topic("Downtime", [_rows("block", headers, blocks), copies], notes)


def _groups(answer: StatedTerms) -> Topic | None:
    if not answer.pfd:
        return None
    ranked = sorted(answer.pfd["units"].items(), key=lambda entry: -entry[1]["share"])
    rows = ([name, figure(own["pfd"]), f"{own['share']:.1%}"] for name, own in ranked)
    header = ["group", "PFD", f"share of {answer._block or answer._system.main_block}"]
    return Topic("Voted groups", [[header, *rows]], [SIL_NOTE])


def _capacity(answer: StatedTerms) -> Topic | None:
    if not (capacity := answer.capacity):
        return None
    levels = [f"{plain(exact(one['level']))} ({100 * one['share']:.3g}%)" for one in capacity["levels"]]
    rows = [["chance of meeting", "installed", *levels]]
    for name, supply in (capacity["blocks"] | capacity["units"]).items():
        installed = plain(exact(supply["installed"])) if "installed" in supply else ""
        rows.append([name, installed, *(show_reliability(one["met"], one["unmet"]) for one in supply["levels"])])
    return Topic("Capacity", [rows], ["Each level of the demand has its share of the time in brackets."])

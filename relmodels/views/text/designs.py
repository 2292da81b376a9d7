"""Results as plain-text tables."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from relmodels.base.numbers import complement, exact, plain, show_amount
from relmodels.evaluation.safety import figures_of
from relmodels.problem.design import Design
from relmodels.problem.problem import Problem
from relmodels.problem.targets import resolve_targets
from relmodels.units.criteria import CRITERIA, Criterion
from relmodels.views.text.decisions import ShownDesign, headers_of, in_full, is_decided, shown_design
from relmodels.views.text.figures import (
    block_reliability,
    bound_text,
    gap_text,
    is_simply_proved,
    reliability_text,
    use_and_slack,
)
from relmodels.views.text.layout import MOST_ROWS, grouped_table, lines, paragraphs, short_table, table
from relmodels.views.text.topics import Rows, figure, sil_band, topics_of

if TYPE_CHECKING:
    from relmodels.evaluation.check import BlockValue, Violation
    from relmodels.evaluation.result import Result
    from relmodels.evaluation.terms import StatedTerms, Table

_MOST_ELEMENTS = 60
_IMPORTANCES = {
    "birnbaum": "Birnbaum",
    "criticality": "criticality (Fussell-Vesely)",
    "risk_achievement_worth": "RAW",
    "risk_reduction_worth": "RRW",
}


def design_rows(
    design: Design, words: Criterion, importance: Table | None = None, shown: ShownDesign | None = None
) -> Rows:
    """With the numbers of `shown`, or else with every digit."""
    headers, numbers = headers_of(words), (shown or in_full(design)).units
    rows = [["unit", "component", *headers.values(), "copies", "parts", "strategy", "voting", "test interval (h)"]]
    rows[0] += ["Birnbaum"] * bool(importance)
    for name, unit in design.items():
        parts = " + ".join(f"{count} x {part}" for part, count in (unit.choices or {}).items())
        copies = unit.copies if unit.choices is None else sum(unit.choices.values())
        row = [name, unit.component or "", *(numbers[name].get(key, "") for key in headers)]
        row += ["" if copies is None else str(copies), parts, unit.strategy or "", unit.voting or ""]
        row.append("" if unit.test_interval is None else plain(exact(unit.test_interval)))
        if importance:
            row.append(f"{importance[name]['birnbaum']:.6g}" if name in importance else "")
        rows.append(row)
    return rows


def variable_rows(design: Design, shown: ShownDesign | None = None) -> Rows:
    return [["variable", "value"], *map(list, (shown or in_full(design)).variables.items())]


def resource_rows(problem: Problem, uses: Mapping[str, float], violations: Sequence[Violation] = ()) -> Rows:
    excesses = {one.name: one.amount for one in violations if one.kind == "limit"}
    rows = [["resource", "use", "limit", "slack", "measure"]]
    for resource, use in uses.items():
        limit = exact(problem.limits[resource]) if resource in problem.limits else None
        shown, slack = use_and_slack(use, limit, excesses.get(resource))
        rows.append([resource, shown, "" if limit is None else plain(limit), slack, problem.measures.get(resource, "")])
    return rows


def block_rows(problem: Problem, blocks: Mapping[str, BlockValue], violations: Sequence[Violation] = ()) -> Rows:
    targets, missed = resolve_targets(problem), {one.name for one in violations if one.kind == "target"}
    words = CRITERIA[problem.measure]
    rows = [
        ["block", *(["PFD", "risk reduction factor", "band"] if words.adds else [words.works, words.fails]), "target"]
    ]
    for name, value in blocks.items():
        target = targets.get(name)
        if words.adds:
            own = figures_of(value.unreliability)
            shown = [figure(own["pfd"]), figure(own["risk_reduction_factor"]), sil_band(own["sil"])]
        else:
            shown = [block_reliability(value, target, name in missed), f"{value.unreliability:.7g}"]
        rows.append([name, *shown, target.text + " (missed)" * (name in missed) if target else ""])
    return rows


def function_rows(functions: Mapping[str, Mapping[str, float]]) -> Rows:
    rows = [["function", "weight", "importance factor", "least factor"]]
    for name, one in functions.items():
        factors = (reliability_text(x, float(complement(exact(x)))) for x in (one["factor"], one["least_factor"]))
        rows.append([name, figure(one.get("weight")), *factors])
    return rows


def importance_rows(block: str, importance: Mapping[str, Mapping[str, float]]) -> Rows:
    """The most critical unit first."""
    rows = [[f"importance to {block}", *_IMPORTANCES.values()]]
    for name, measures in sorted(importance.items(), key=lambda entry: -float(f"{entry[1]['criticality']:.9g}")):
        rows.append([name, *(figure(measures[key]) for key in _IMPORTANCES)])
    return rows


def decisions_text(
    answer: StatedTerms, other: Design | None = None, importance: Table | None = None, is_feasible: bool = True
) -> str:
    """The units and variables of the answer's design, or of another."""
    design, problem = other or answer.design or Design({}), answer.problem
    shown, words = shown_design(answer, other, is_feasible), CRITERIA[problem.measure]
    if len(design) <= MOST_ROWS:
        units = table(design_rows(design, words, importance, shown))
    else:
        rows = design_rows(design, words, shown=shown)
        units = grouped_table(rows, lambda name: not is_decided(problem, name))
    return lines(paragraphs(units, short_table(variable_rows(design, shown))), shown.note)


def design_text(
    answer: StatedTerms,
    uses: Mapping[str, float],
    importance: Table | None = None,
    violations: Sequence[Violation] = (),
) -> str:
    problem = answer.problem
    if not answer.design:
        return ""
    broken, aimed = {one.name for one in violations}, {problem.maximize, answer._block, "system"}
    targets = resolve_targets(problem)

    def rank(name: str) -> int:
        return [name in broken, name in aimed, name in targets, name in answer.blocks, True].index(True)

    topics = (
        lines(paragraphs(*(short_table(rows, rank) for rows in one.tables)), *one.notes) for one in topics_of(answer)
    )
    ratios = ([name, f"{x:.4f}"] for name, x in answer.consistency_ratios.items())
    return paragraphs(
        decisions_text(answer, importance=importance),
        short_table(resource_rows(problem, uses, violations), rank),
        short_table(block_rows(problem, answer.blocks, violations), rank),
        *topics,
        short_table(function_rows(answer.functions)),
        table([["comparison", "consistency ratio"], *ratios]),
    )


def element_rows(tree: Sequence[Mapping[str, Any]]) -> Rows:
    """A cascade's targets beside what was achieved, to the depth that fits a screen."""
    depths = sorted(element["depth"] for element in tree)
    too_deep = max(depths[_MOST_ELEMENTS], 2) if len(depths) > _MOST_ELEMENTS else math.inf
    resources = list(tree[0]["achieved"]["uses"]) if tree else []
    rows = [["element", *(f"{name} {end}" for name in ("reliability", *resources) for end in ("target", "achieved"))]]
    for element in (element for element in tree if element["depth"] < too_deep):
        ends = element["target"], element["achieved"]
        shown = ["" if end["reliability"] is None else _nearest_reliability(end["unreliability"]) for end in ends]
        shown += [figure(end["uses"].get(resource)) for resource in resources for end in ends]
        rows.append(["  " * element["depth"] + element["name"], *shown])
    return rows


def _nearest_reliability(unreliability: float) -> str:
    if 0 < unreliability <= 1e-20:
        return f"1 - {unreliability:.5g}"
    return plain(complement(exact(float(f"{unreliability:.5g}"))))


def price_rows(result: Result) -> Rows:
    rows = [["binds", "shadow price"]]
    for group, prices in result.shadow_prices.items():
        rows += [[f"{group.removesuffix('s')} {name}", f"{price:.4g}"] for name, price in prices.items()]
    return rows


def _start(result: Result, value: float) -> str:
    if not result.problem.maximize:
        return show_amount(value)
    block = result.blocks.get(result.problem.maximize)
    # A start has only its reliability, in which a tiny unreliability is lost.
    return (
        "nearly 1"
        if value == 1 and block and block.unreliability
        else reliability_text(value, float(complement(exact(value))))
    )


def summary_rows(result: Result) -> Rows:
    problem, is_proved = result.problem, is_simply_proved(result)
    rows = [["status", result.status + " (proved)" * is_proved]]
    block = result.blocks.get(problem.maximize or "")
    if block is not None and block.reliability == result.objective:
        shown = reliability_text(block.reliability, block.unreliability)
        rows.append(["objective", f"{shown} ({CRITERIA[problem.measure].works} of {problem.maximize}, maximised)"])
    elif result.objective is not None:
        is_resource = result.objective == result.uses.get(problem.minimize or "")
        label = " in ".join(filter(None, [problem.minimize, problem.measures.get(problem.minimize or "")]))
        rows.append(["objective", show_amount(result.objective) + f" ({label}, minimised)" * is_resource])
    if result.start_objective is not None:
        rows.append(["start", _start(result, result.start_objective)])
    if result.status != "infeasible" and not is_proved:
        rows.append(["bound", bound_text(result)])
    if result.gap is not None and not is_proved:
        rows.append(["gap", gap_text(result.gap)])
    effort = f", {result.evaluations} evaluations" if result.evaluations else ""
    return [*rows, ["method", f"{with_reading(result.method, result.reading)} ({result.seconds:.2f} s{effort})"]]


def with_reading(method: str, reading: str | None) -> str:
    return f"{method}, {reading}" if reading else method

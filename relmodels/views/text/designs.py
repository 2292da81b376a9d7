"""Results as plain-text tables."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Mapping, Sequence
from decimal import ROUND_CEILING
from typing import TYPE_CHECKING, Any

from relmodels.base.numbers import WIDE, complement, exact, plain, show, show_reliability
from relmodels.evaluation.safety import figures_of
from relmodels.problem.design import Design, UnitDesign, stated_reliability
from relmodels.problem.problem import Problem
from relmodels.problem.targets import Target, resolve_targets
from relmodels.units.criteria import CRITERIA, Criterion
from relmodels.views.text.topics import Rows, figure, sil_band, topics_of

if TYPE_CHECKING:
    from relmodels.evaluation.check import BlockValue
    from relmodels.evaluation.result import Result
    from relmodels.evaluation.terms import StatedTerms, Table

_MOST_ELEMENTS = 60
_TIMES = {"test_interval": "test interval (h)", "mtbf": "MTBF (h)", "mttr": "MTTR (h)"}


def table(rows: Sequence[Sequence[str]], has_header: bool = True) -> str:
    """Aligned columns. A column that is empty under its header is left out, and so is a table with no rows."""
    body = rows[has_header:]
    if not body:
        return ""
    columns = [column for column in zip(*rows, strict=True) if any(column[has_header:])]
    widths = [max(map(_width, column)) for column in columns]
    lines = (zip(row, widths, strict=True) for row in zip(*columns, strict=True))
    return "\n".join("  ".join(cell + " " * (width - _width(cell)) for cell, width in line).rstrip() for line in lines)


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def paragraphs(*parts: str) -> str:
    return "\n\n".join(part for part in parts if part)


def design_rows(design: Design, words: Criterion, importance: Mapping[str, Mapping[str, float]] | None = None) -> Rows:
    """Every digit is shown, so that a design copied from the screen is the design that was checked."""
    rows = [["unit", "component", words.works, "copies", "parts", "strategy", "voting", *_TIMES.values()]]
    rows[0] += ["Birnbaum"] * bool(importance)
    for name, unit in design.items():
        parts = " + ".join(f"{count} x {part}" for part, count in (unit.choices or {}).items())
        copies = unit.copies if unit.choices is None else sum(unit.choices.values())
        rows.append([name, unit.component or "", _reliability(unit), _text(copies), parts, unit.strategy or ""])
        rows[-1] += [
            unit.voting or "",
            *("" if (x := getattr(unit, key)) is None else plain(exact(x)) for key in _TIMES),
        ]
        if importance:
            rows[-1].append(f"{importance[name]['birnbaum']:.6g}" if name in importance else "")
    return rows


def _reliability(unit: UnitDesign) -> str:
    if unit.reliability is None:
        return ""
    if unit.unreliability is not None and unit.unreliability < 1e-20:
        return f"1 - {unit.unreliability!r}"
    return plain(stated_reliability(unit.reliability, unit.unreliability))


def _text(value: object) -> str:
    return "" if value is None else str(value)


def variable_rows(design: Design) -> Rows:
    return [["variable", "value"], *([name, repr(value)] for name, value in design.variables.items())]


def resource_rows(problem: Problem, uses: Mapping[str, float]) -> Rows:
    rows = [["resource", "use", "limit", "slack", "measure"]]
    for resource, use in uses.items():
        limit = exact(problem.limits[resource]) if resource in problem.limits else None
        slack = show(float(WIDE.subtract(limit, exact(use))), 6) if limit is not None and math.isfinite(use) else ""
        rows.append(
            [resource, show(use, 12), "" if limit is None else plain(limit), slack, problem.measures.get(resource, "")]
        )
    return rows


def block_rows(problem: Problem, blocks: Mapping[str, BlockValue]) -> Rows:
    targets = resolve_targets(problem)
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
            shown = [_block_reliability(value, target), f"{value.unreliability:.7g}"]
        rows.append([name, *shown, target.text if target else ""])
    return rows


def _block_reliability(value: BlockValue, target: Target | None) -> str:
    if math.isnan(value.unreliability):
        return "undefined"
    shown = show_reliability(value.reliability, value.unreliability)
    # Rounding down must not take a block below a target that has more digits than are shown.
    if target and target.is_typed and " " not in shown and float(shown) < float(target.least) <= value.reliability:
        return plain(target.least)
    return shown


def function_rows(functions: Mapping[str, Mapping[str, float]]) -> Rows:
    rows = [["function", "weight", "importance factor", "least factor"]]
    for name, one in functions.items():
        rows.append([name, figure(one.get("weight")), f"{one['factor']:.10g}", f"{one['least_factor']:.10g}"])
    return rows


def importance_rows(block: str, importance: Mapping[str, Mapping[str, float]]) -> Rows:
    """The most critical unit first."""
    rows = [[f"importance to {block}", "Birnbaum", "criticality", "Fussell-Vesely", "RAW", "RRW"]]
    for name, measures in sorted(importance.items(), key=lambda entry: -float(f"{entry[1]['criticality']:.9g}")):
        rows.append([name, *map(figure, measures.values())])
    return rows


def design_text(answer: StatedTerms, uses: Mapping[str, float], importance: Table | None = None) -> str:
    problem, design = answer.problem, answer.design
    if not design:
        return ""
    first = (
        design_rows(design, CRITERIA[problem.measure], importance),
        variable_rows(design),
        resource_rows(problem, uses),
        block_rows(problem, answer.blocks),
    )
    topics = (
        paragraphs(*map(table, one.tables)) + "".join(f"\n{note}" for note in one.notes) for one in topics_of(answer)
    )
    ratios = ([name, f"{x:.4f}"] for name, x in answer.consistency_ratios.items())
    last = function_rows(answer.functions), [["comparison", "consistency ratio"], *ratios]
    return paragraphs(*map(table, first), *topics, *map(table, last))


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
    return show_reliability(value, 1 - value) if result.problem.maximize else show(value, 12)


def summary_rows(result: Result) -> Rows:
    problem = result.problem
    rows = [["status", result.status]]
    block = result.blocks.get(problem.maximize or "")
    if block is not None and block.reliability == result.objective:
        shown = show_reliability(block.reliability, block.unreliability)
        rows.append(["objective", f"{shown} ({CRITERIA[problem.measure].works} of {problem.maximize}, maximised)"])
    elif result.objective is not None:
        is_resource = result.objective == result.uses.get(problem.minimize or "")
        label = " in ".join(filter(None, [problem.minimize, problem.measures.get(problem.minimize or "")]))
        rows.append(["objective", show(result.objective, 12) + f" ({label}, minimised)" * is_resource])
    if result.start_objective is not None:
        rows.append(["start", _start(result, result.start_objective)])
    if result.bound is not None and result.unreliability_bound is not None:
        rows.append(["bound", show_reliability(result.bound, result.unreliability_bound, ROUND_CEILING)])
    elif result.status != "infeasible":
        rows.append(["bound", "none" if result.bound is None else show(result.bound, 12)])
    if result.gap is not None:
        rows.append(["gap", show(result.gap, 2, ROUND_CEILING)])
    effort = f", {result.evaluations} evaluations" if result.evaluations else ""
    return [*rows, ["method", f"{with_reading(result.method, result.reading)} ({result.seconds:.2f} s{effort})"]]


def with_reading(method: str, reading: str | None) -> str:
    return f"{method}, {reading}" if reading else method

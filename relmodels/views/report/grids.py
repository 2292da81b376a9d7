"""The tables of a page. Those that the terminal prints too are built from its rows."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from relmodels.base.numbers import show, show_amount, show_reliability
from relmodels.evaluation.appraisal import Evaluation
from relmodels.evaluation.result import Result
from relmodels.evaluation.safety import figures_of
from relmodels.problem.design import Design
from relmodels.problem.system import System
from relmodels.problem.targets import resolve_targets
from relmodels.studies.compare.answer import Comparison, Reference
from relmodels.studies.front.answer import Front
from relmodels.studies.validate.answer import Validation
from relmodels.units.criteria import Criterion
from relmodels.views.report.labels import TIMES, Labels, block_reliability, block_value
from relmodels.views.report.lettering import text_width
from relmodels.views.report.verdicts import percent, share_used
from relmodels.views.report.wording import failing, quoted
from relmodels.views.text import designs
from relmodels.views.text.comparison import objective_note
from relmodels.views.text.decisions import ShownDesign
from relmodels.views.text.designs import with_reading
from relmodels.views.text.topics import Topic, sil_band

MOST_ROWS = 10_000
_TABLE_WIDTH, _LONG, _NARROWEST_LONG = 680, 24, 100
_TREE_ROWS, _FEW_ROWS = 60, 40
_MOST_KEYS = 3
# Fussell-Vesely importance is computed exactly, and is then the same as criticality.
_MEASURES = {
    "criticality": "criticality (Fussell-Vesely)",
    "birnbaum": "Birnbaum",
    "risk_achievement_worth": "risk achievement worth",
    "risk_reduction_worth": "risk reduction worth",
}


@dataclass(frozen=True)
class Cell:
    text: str
    style: str = ""
    share: float | None = None  # drawn as a bar
    depth: int = 0


@dataclass(frozen=True)
class Grid:
    header: Sequence[str]
    rows: Sequence[Sequence[str | Cell]]
    left_out: int = 0


def grid(rows: Sequence[Sequence[str | Cell]], most: int = MOST_ROWS, keys: int = 1) -> list[Grid]:
    """No table if there is no row under the header, and no column that is empty.

    One that is too wide for paper goes on in another, which repeats the first `keys` columns, or more where
    those do not tell the rows apart.
    """
    header, *body = rows
    shown = body[:most]
    kept = [index for index in range(len(header)) if any(row[index] for row in shown)]
    while keys < _MOST_KEYS and len({tuple(row[i] for i in kept[:keys]) for row in shown}) < len(shown):
        keys += 1
    widths = {index: _least_width(str(header[index]), {row[index] for row in shown}) for index in kept}
    tables = [kept[: keys + 1]] if kept else []
    for index in kept[keys + 1 :]:
        if sum(widths[one] for one in (*tables[-1], index)) > _TABLE_WIDTH:
            tables.append(kept[:keys])
        tables[-1].append(index)
    grids = []
    for own in tables:
        filled = (row for row in shown if own is tables[0] or any(row[i] for i in own if i not in kept[:keys]))
        cells = [[row[i] for i in own] for row in filled]
        grids.append(Grid([str(header[i]) for i in own], cells, len(body) - len(shown)))
    return grids


def _least_width(header: str, cells: set[str | Cell]) -> float:
    """In pixels. A header wraps between its words, and a cell only if it is long."""

    def width(text: str, bold: bool = False) -> float:
        return _NARROWEST_LONG if len(text) > _LONG else text_width(text, 12.5, bold) + 16

    plain = (
        width(one) if isinstance(one, str) else width(one.text, True) + 98 * (one.share is not None) for one in cells
    )
    return max([*plain, *(width(word, True) for word in header.split())])


def figure(value: Any, digits: int = 6) -> str:
    if isinstance(value, float):
        return "undefined" if math.isnan(value) else f"{value:.{digits}g}".replace("inf", "∞")
    return "" if value is None else str(value)


def design_grids(
    design: Design, words: Criterion, most: int = MOST_ROWS, shown: ShownDesign | None = None
) -> list[Grid]:
    """With every digit, unless `shown` is given. Where most of many units are alike, those share a row."""
    header, *rows = designs.design_rows(design, words, shown=shown)
    alike = defaultdict[tuple[str, ...], list[str]](list)
    for row, unit in zip(rows, design.values(), strict=True):
        row[header.index("parts")] = " + ".join(f"{n} {TIMES} {part}" for part, n in (unit.choices or {}).items() if n)
        if row[header.index("copies")] == "0":
            row[1:] = ("left out" if key == "copies" else "" for key in header[1:])
        alike[tuple(row[1:])].append(row[0])
    if len(rows) > max(_FEW_ROWS, 4 * len(alike)):
        rows = [[", ".join(names), *cells] for cells, names in alike.items()]
    for key in (words.works, words.fails):
        header[header.index(key)] += " of one copy"
    return grid([header, *rows], most) + grid(designs.variable_rows(design, shown), most)


def topic_grids(topic: Topic, most: int = MOST_ROWS) -> list[Grid]:
    return [one for rows in topic.tables for one in grid(rows, most)]


def resource_grid(answer: Result | Evaluation | Validation) -> list[Grid]:
    header, *rows = designs.resource_rows(answer.problem, answer.uses, getattr(answer, "violations", ()))
    broken = _broken(answer, "limit")
    bars: list[str | Cell] = []
    for resource, use in answer.uses.items():
        limit = answer.problem.limits.get(resource, 0)
        has_share = limit > 0 and math.isfinite(use)
        style = "bad" * (resource in broken)
        bars.append(Cell(share_used(use / limit), style, min(max(use / limit, 0), 1)) if has_share else "")
    return grid([[*header, "share of the limit"], *([*row, bar] for row, bar in zip(rows, bars, strict=True))])


def block_grid(answer: Result | Evaluation | Validation, most: int = MOST_ROWS) -> list[Grid]:
    header, *rows = designs.block_rows(answer.problem, answer.blocks, getattr(answer, "violations", ()))
    rows = [[*row[:-1], row[-1].removesuffix(" (missed)")] for row in rows]  # that has a column here
    targets, broken = resolve_targets(answer.problem), _broken(answer, "target")
    rows.sort(key=lambda row: (row[0] not in broken, row[0] not in targets and row[0] != answer.problem.maximize))
    marks = (
        Cell("missed", "bad") if row[0] in broken else Cell("met", "good") if row[0] in targets else "" for row in rows
    )
    return grid([[*header, ""], *([*row, mark] for row, mark in zip(rows, marks, strict=True))], most)


def _broken(answer: Result | Evaluation | Validation, kind: str) -> set[str]:
    return {violation.name for violation in getattr(answer, "violations", ()) if violation.kind == kind}


def importance_grid(importance: Mapping[str, Mapping[str, float]], most: int) -> list[Grid]:
    rows = ([name, *(figure(one[key], 4) for key in _MEASURES)] for name, one in importance.items())
    return grid([["unit", *_MEASURES.values()], *rows], most)


def tree_grid(tree: Sequence[Mapping[str, Any]]) -> list[Grid]:
    """The cascade's elements, down to the level at which they still fit."""
    deepest = max(element["depth"] for element in tree)
    while deepest > 1 and sum(element["depth"] <= deepest for element in tree) > _TREE_ROWS:
        deepest -= 1
    resources = list(tree[0]["achieved"].get("uses") or {})[:2]
    header = ["element", "reliability target", "achieved"]
    rows: list[Sequence[str | Cell]] = [
        header + [text for name in resources for text in (f"{name} target", "achieved")]
    ]
    for element in tree:
        if element["depth"] <= deepest:
            sides = element["target"], element["achieved"]
            values = (
                ""
                if side.get("reliability") is None
                else block_reliability(side["reliability"], side["unreliability"], 4)
                for side in sides
            )
            uses = (figure((side.get("uses") or {}).get(name)) for name in resources for side in sides)
            rows.append(
                [Cell(element["name"], "branch" * bool(element["depth"]), depth=element["depth"]), *values, *uses]
            )
    return [Grid(one.header, one.rows, len(tree) - len(one.rows)) for one in grid(rows, 2 * _TREE_ROWS)]


def front_grid(front: Front, system: System, most: int = MOST_ROWS) -> list[Grid]:
    """Each design is given as its change from the one before, which is what the extra resource buys."""
    words = system.criterion
    rows = [
        [front.resource, quoted(words), "band" if words.adds else failing(words), "status", "design, then what changes"]
    ]
    before: dict[str, str] = {}
    for point in sorted(front.points, key=lambda point: point.use):
        labels = Labels(system, point.design, {})
        units = {name: labels.unit(name) for name in point.design}
        changes = [f"{name}: {text}".replace(" ", "\xa0") for name, text in units.items() if before.get(name) != text]
        comma = "; " if any("," in change for change in changes) else ", "
        listed = comma.join(changes[:8]) + f"{comma}and {len(changes) - 8} more" * (len(changes) > 8)
        fails = sil_band(figures_of(point.unreliability)["sil"]) if words.adds else figure(point.unreliability, 4)
        rows.append([show_amount(point.use), block_value(words, point, 4), fails, point.status, listed])
        before = units
    return grid(rows, most)


def study_grids(study: Comparison, problem: str) -> list[Grid]:
    is_reliability = study.references[problem].maximizing
    rows: list[Sequence[str | Cell]] = [
        ["method", "runs", "best", "mean", "worst", "std", "mean gap", "feasible", "within gap", "seconds"]
    ]
    for one in study.summaries:
        if one.problem == problem:
            best, worst, mean = (
                [block_reliability(1 - q, q, 4) if is_reliability else show(q, 8) for q in one.losses]
                if one.losses
                else [""] * 3
            )
            gap = "" if one.mean_gap is None else percent(max(one.mean_gap, 0))
            shares = ("" if share is None else f"{share:.0%}" for share in (one.feasible, one.within_gap))
            rows.append(
                [
                    with_reading(one.method, one.reading),
                    str(one.runs),
                    best,
                    mean,
                    worst,
                    figure(one.std, 3),
                    gap,
                    *shares,
                    figure(one.seconds, 2),
                ]
            )
    tests = [["pair", "the first wins", "adjusted p", "better at the 5% level"]]
    for test in study.tests:
        if test.problem == problem:
            pair = with_reading(test.first, test.first_reading), with_reading(test.second, test.second_reading)
            tests.append(
                [
                    " against ".join(pair),
                    f"{test.wins:.0%}",
                    figure(test.p_adjusted, 2),
                    test.better or "neither",
                ]
            )
    if all(one.runs == 1 for one in study.summaries):  # then the best, the mean and the worst are one
        rows = [[*row[:2], "result" if row is rows[0] else row[2], *row[6:]] for row in rows]
    return grid(rows) + grid(tests)


def reference_text(reference: Reference) -> str:
    if reference.yardstick is None:
        return "No bound is known."
    loss = reference.yardstick
    value = show_reliability(1 - loss, loss) if reference.maximizing else show(loss)
    kind = "certified optimum" if reference.status == "optimal" else "proved bound"
    return f"The {kind} is {value}. {objective_note(reference)}".strip()

"""Each kind of answer as text."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN
from typing import TYPE_CHECKING, Literal, NamedTuple

from relmodels.base.numbers import exact, is_only_rounding, plain, show, show_amount, show_reliability
from relmodels.evaluation.safety import figures_of
from relmodels.problem.targets import resolve_targets
from relmodels.units.criteria import CRITERIA
from relmodels.views.text.comparison import LATEX, MARKDOWN, PLAIN, study_text
from relmodels.views.text.conflict import MOVES_NOTE, move_rows, nearest_note
from relmodels.views.text.designs import (
    decisions_text,
    design_text,
    element_rows,
    importance_rows,
    price_rows,
    summary_rows,
)
from relmodels.views.text.figures import bound_text, gap_text, is_simply_proved, reliability_text
from relmodels.views.text.layout import lines, paragraphs, short_list, short_table, table
from relmodels.views.text.marginals import marginal_rows
from relmodels.views.text.topics import causes_note, sil_band, sil_note

if TYPE_CHECKING:
    from relmodels.evaluation.appraisal import Evaluation
    from relmodels.evaluation.result import Result
    from relmodels.studies.apportion.answer import Apportionment
    from relmodels.studies.audit import Audit
    from relmodels.studies.compare.answer import Comparison
    from relmodels.studies.front.answer import Front
    from relmodels.studies.validate.answer import Nearby, Validation

_CUT_SETS_SHOWN = 100
_NO_SLACK = 1e-8  # as a share of the block's lesser probability, which is past the digits shown


def result_text(result: Result) -> str:
    design = design_text(result, result.uses, result.details.get("importance"))
    tree = table(element_rows(result.details.get("tree", ()) if result.method == "cascade" and result.design else ()))
    return paragraphs(
        result.problem.title,
        design,
        tree,
        short_table(price_rows(result)),
        table(summary_rows(result), has_header=False),
        result.message,
        *_conflict_text(result),
        sil_note(result.problem) * (not design and "SIL" in result.message),
    )


def _conflict_text(result: Result) -> list[str]:
    if not (conflict := result.conflict):
        return []
    parts = [f"{table(move_rows(conflict, result.problem))}\n{MOVES_NOTE}"] * bool(conflict.moves)
    if nearest := conflict.nearest:
        parts += [nearest_note(conflict), decisions_text(result, nearest.design, is_feasible=False)]
    return parts


def evaluation_text(evaluation: Evaluation) -> str:
    return paragraphs(
        evaluation.problem.title,
        design_text(evaluation, evaluation.uses, violations=evaluation.violations),
        _importance_text(evaluation),
        _cut_set_text(evaluation),
        short_list([violation.message for violation in evaluation.violations]),
    )


def _importance_text(evaluation: Evaluation) -> str:
    if evaluation.pfd:  # the groups' shares say it all
        return ""
    rows = importance_rows(evaluation.block, evaluation.importance)
    return lines(short_table(rows), causes_note(evaluation.problem))


def _cut_set_text(evaluation: Evaluation) -> str:
    if not evaluation.cut_sets:
        return "" if evaluation.cut_sets is None else f"{evaluation.block} has no cut set of that order or below."
    rows = [
        [f"{one.probability:.6g}", ", ".join(one.units) or "(none)"] for one in evaluation.cut_sets[:_CUT_SETS_SHOWN]
    ]
    orders = sorted(Counter(len(one.units) for one in evaluation.cut_sets).items())
    summary = "Minimal cut sets: " + ", ".join(f"{count} of order {order}" for order, count in orders) + "."
    if len(rows) < len(evaluation.cut_sets):
        summary += f" These are the {len(rows)} most probable; --json or --output lists all."
    return table([["probability", "cut set"], *rows]) + "\n" + summary


def front_text(front: Front) -> str:
    words = CRITERIA[front.measure]
    header = [front.resource, f"{words.works} of {front.block}", words.fails, "status"]
    points = [
        [show_amount(p.use), reliability_text(p.reliability, p.unreliability), f"{p.unreliability:.7g}", p.status]
        for p in front.points
    ]
    if words.adds:
        header[1:3] = f"PFD of {front.block}", "band"
        for row, point in zip(points, front.points, strict=True):
            row[1:3] = row[2], sil_band(figures_of(point.unreliability)["sil"])
    return paragraphs(
        front.problem.title,
        table([header, *points]),
        table(marginal_rows(front)),
        front.message,
        sil_note(front.problem) * bool(points),
    )


def validation_text(validation: Validation) -> str:
    parts = [
        validation.problem.title,
        design_text(validation, validation.uses, violations=validation.violations),
        short_table(_slack_rows(validation)),
        short_list([violation.message for violation in validation.violations]),
        table(_verdict_rows(validation), has_header=False),
        validation.message,
    ]
    if nearby := validation.nearby:
        reached = f", with objective {_objective(validation, nearby)}" * (nearby.objective is not None)
        parts.append(f"A feasible design next to it{reached}:")
        parts.append(decisions_text(validation, nearby.design))
    return paragraphs(*parts)


def _slack_rows(validation: Validation) -> list[list[str]]:
    words, sides = CRITERIA[validation.measure], [one for one in validation.slacks if one.kind == "target"]
    targets = resolve_targets(validation.problem)
    rows = [["block", "target", "slack" if words.name == "reliability" else f"slack in {words.fails}"]]
    for one in sides:
        target, block = targets[one.name], validation.blocks[one.name]
        is_binding = 0 <= one.slack < _NO_SLACK * min(block.reliability, block.unreliability)
        is_upper = target.most < 1 and abs(one.allowed - float(target.most)) < abs(one.allowed - float(target.least))
        side = (", upper end" if is_upper else ", lower end") * (0 < target.least < target.most < 1 and not words.adds)
        rows.append([one.name, target.text + side, "0" if is_binding else show(one.slack, 6, ROUND_HALF_EVEN)])
    return rows


def _verdict_rows(validation: Validation) -> list[list[str]]:
    rows = [["feasible", "yes" if validation.feasible else "no, within rounding" if validation.rounding else "no"]]
    if validation.objective is not None:
        words, block = CRITERIA[validation.measure], validation.problem.maximize
        meaning = f" ({words.works} of {block})" if block and words.name != "reliability" else ""
        rows.append(["objective", _objective(validation, validation) + meaning])
    if (reference := validation.reference) and reference.objective is not None:
        rows.append(["optimum" if reference.status == "optimal" else "best found", _objective(validation, reference)])
    is_proved = reference is not None and is_simply_proved(reference)
    if not is_proved:
        rows.append(["bound", bound_text(reference) if reference else "none"])
    if (gap := validation.gap) is not None:
        is_optimum = is_proved and is_only_rounding(gap, validation.objective or 0)
        rows.append(["gap", "0" if is_optimum else gap_text(gap)])
    if validation.claimed is not None:
        rows.append(["claim", f"{exact(validation.claimed)}: {validation.claim}"])
    return rows


def _objective(validation: Validation, of: Validation | Nearby | Result) -> str:
    block = of.blocks.get(validation.problem.maximize or "")
    if block and 0 <= block.unreliability <= 1:
        return reliability_text(block.reliability, block.unreliability)
    return "" if of.objective is None else show_amount(of.objective)


class Study(NamedTuple):
    """An answer that is all tables and notes."""

    headline: str
    tables: dict[str, list[list[str]]]
    notes: list[str]


def apportionment_study(apportionment: Apportionment) -> Study:
    notes = [f"{method}: {one.message}" for method, one in apportionment.allocations.items() if one.message]
    notes += [f"{method} is skipped: {reason}" for method, reason in apportionment.skipped.items()]
    if apportionment.optimum and apportionment.optimum.message:
        notes.append(f"least cost: {apportionment.optimum.message}")
    terms = {"reliability": "reliability", "failure_rate": "failure rate", "mtbf": "MTBF"}
    tables = {f"Goals as {word}": _goal_rows(apportionment, key) for key, word in terms.items()}
    headline = f"Goals for {apportionment.block} to reach {plain(exact(apportionment.target))}"
    return Study(headline, tables | {"Methods": _method_rows(apportionment)}, notes)


def apportionment_text(apportionment: Apportionment) -> str:
    headline, tables, notes = apportionment_study(apportionment)
    return paragraphs(apportionment.problem.title, headline, *map(short_table, tables.values()), "\n".join(notes))


def _goal_rows(apportionment: Apportionment, key: str) -> list[list[str]]:
    columns = [one.goals for one in apportionment.allocations.values()]
    rows = [[{"failure_rate": "failure rate", "mtbf": "MTBF"}.get(key, key), *apportionment.allocations]]
    for name in (name for name, goal in columns[0].items() if key in goal):
        goals = (column[name] for column in columns)
        rows.append([name, *(_goal(goal, key) for goal in goals)])
    return rows


def _goal(goal: Mapping[str, float], key: str) -> str:
    """Rounded to the reliable side, so that subsystems which meet the goals as shown meet the target."""
    value = float(f"{goal[key]:.11g}")  # without the last digits of the search
    if key == "reliability":
        return show_reliability(value, float(f"{goal['unreliability']:.11g}"), ROUND_CEILING)
    return (
        f"{float(show(value, 6, ROUND_CEILING if key == 'mtbf' else ROUND_FLOOR)):.6g}"
        if math.isfinite(value)
        else "inf"
    )


def _method_rows(apportionment: Apportionment) -> list[list[str]]:
    best = apportionment.optimum
    resource = best.problem.minimize if best else ""
    rows = [["method", apportionment.block, resource or "", "above the least", "design"]]
    for method, one in apportionment.allocations.items():
        cost = "" if one.cost is None else show_amount(one.cost)
        excess = "" if one.excess is None else f"{one.excess:.2%}"
        verdict = {None: "", True: "feasible", False: "not feasible"}[one.feasible]
        rows.append([method, reliability_text(one.reliability, one.unreliability), cost, excess, verdict])
    if best and best.design and best.objective is not None:
        value = best.blocks[apportionment.block]
        rows.append(
            [
                "least cost",
                reliability_text(value.reliability, value.unreliability),
                show_amount(best.objective),
                "",
                best.status,
            ]
        )
    elif best:
        rows.append(["least cost", "", "", "", best.status])
    return rows


def audit_study(audit: Audit) -> Study:
    notes = list(dict.fromkeys(finding.note for finding in audit.findings if finding.note))
    rows = [["problem", "table", "source", "claimed", "objective", "feasible", "gap", "claim", "note"]]
    for one in audit.findings:
        mark = str(notes.index(one.note) + 1) if one.note else ""
        where = [one.problem, f"{one.paper} {one.table}", one.label, str(exact(one.claimed))]
        excuse = ": rounding" if one.validation and one.validation.claim_rounding else ""
        rows.append([*where, *_measures(one.validation), (one.claim or "no bound") + excuse, mark])
    numbered = [f"{number}. {note}" for number, note in enumerate(notes, 1)]
    return Study("Published designs against certified optima", {"Findings": rows}, numbered)


def audit_text(audit: Audit, is_markdown: bool = False) -> str:
    style, (_, tables, notes) = MARKDOWN if is_markdown else PLAIN, audit_study(audit)
    return paragraphs(*map(style.table, tables.values()), "\n".join(map(style.text, notes)))


def _measures(validation: Validation | None) -> list[str]:
    if validation is None:
        return ["no design", "", ""]
    feasible = "yes" if validation.feasible else "no: rounding" if validation.rounding else "no"
    return [f"{validation.objective:#.10g}", feasible, "" if validation.gap is None else f"{validation.gap:.1e}"]


def comparison_text(study: Comparison, style: Literal["plain", "markdown", "latex"]) -> str:
    return study_text(study, {"plain": PLAIN, "markdown": MARKDOWN, "latex": LATEX}[style])

"""`report`: one HTML page for a design review, which needs no network and no script."""

from __future__ import annotations

import datetime
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from relmodels import __version__
from relmodels.base.errors import first_few
from relmodels.base.numbers import show_amount
from relmodels.evaluation.result import Result
from relmodels.evaluation.terms import functions_of
from relmodels.files.text import PathLike, checked_suffix, write_text
from relmodels.studies.apportion.answer import Apportionment
from relmodels.studies.audit import Audit
from relmodels.views.report import grids, inputs, plots
from relmodels.views.report.assumptions import assumptions_of
from relmodels.views.report.diagram import BlockDiagram
from relmodels.views.report.grids import Grid, grid
from relmodels.views.report.labels import Labels
from relmodels.views.report.rendering import render
from relmodels.views.report.shares import share_grid
from relmodels.views.report.subject import Reported, Subject
from relmodels.views.report.verdicts import Verdict, verdict_of
from relmodels.views.report.wording import best, failing
from relmodels.views.text import designs
from relmodels.views.text.answers import apportionment_study, audit_study
from relmodels.views.text.conflict import MOVES_NOTE, move_rows, nearest_note
from relmodels.views.text.decisions import shown_design
from relmodels.views.text.marginals import marginal_rows
from relmodels.views.text.topics import causes_note, topics_of

_MOST_PLOTTED_PROBLEMS = 12
_CHART_OF = {"Lifetimes": "life", "Voted groups": "importance"}


@dataclass(frozen=True)
class Section:
    title: str
    text: str = ""
    charts: Sequence[str] = ()
    grids: Sequence[Grid] = ()
    diagram: BlockDiagram | None = None
    points: Sequence[str] = ()


def report(answer: Reported | Apportionment | Audit, path: PathLike, *, reference: Result | None = None) -> Path:
    """Write a page on what `solve`, `evaluate`, `validate`, `front`, `compare`, `apportion` or `audit` returned.

    `reference` is a certified result for the same problem, against which a heuristic's result is measured.
    """
    verdict, sections = _content(answer, reference)
    checked_suffix(path, (".html", ".htm"))
    problem, untitled = (
        getattr(answer, "problem", None),
        "Audit" if isinstance(answer, Audit) else "Comparison of methods",
    )
    source = Path(problem.source).name if problem and problem.source else ""
    page = render(
        "page",
        title=(problem.title or source or "Reliability report") if problem else untitled,
        origin=[*filter(None, [source]), datetime.date.today().isoformat(), f"relmodels {__version__}"],
        verdict=verdict,
        warnings=getattr(answer, "warnings", ()),
        sections=[one for one in sections if one.charts or one.grids or one.diagram or one.points],
    )
    write_text(path, page)
    return Path(path)


def _content(answer: object, reference: Result | None) -> tuple[Verdict, Iterable[Section]]:
    if isinstance(answer, Apportionment | Audit) and reference is None:
        headline, tables, notes = audit_study(answer) if isinstance(answer, Audit) else apportionment_study(answer)
        sections = [Section(title, grids=grid(rows)) for title, rows in tables.items()]
        kind = "audit" if isinstance(answer, Audit) else "apportionment"
        return Verdict("", kind, f"{headline}.", []), [*sections, Section("Notes", points=notes)]
    subject = Subject(answer, reference)
    sections_of = {"comparison": _study_sections, "front": _front_sections}.get(subject.kind, _design_sections)
    return verdict_of(subject), sections_of(subject)


def _charts(subject: Subject, kind: str, problems: Sequence[str] = ()) -> list[str]:
    return [plots.svg_of(subject, kind, problems)] if kind in plots.kinds_for(subject) else []


def _design_sections(subject: Subject) -> Iterator[Section]:
    answer, design, system = subject.answer, subject.design, subject.system
    diagram = BlockDiagram(system, subject.labels)
    words = system.criterion
    yield Section("What was asked", grids=inputs.asked_grids(system))
    if conflict := getattr(answer, "conflict", None):
        yield Section("What would have to move", MOVES_NOTE, grids=grid(move_rows(conflict, answer.problem)))
        if nearest := conflict.nearest:
            shown = shown_design(answer, nearest.design, is_feasible=False)
            own = grids.design_grids(nearest.design, words, shown=shown)
            yield Section("The nearest design", nearest_note(conflict), grids=own)
    yield _diagram_section(subject, diagram)
    if design:
        yield Section("Resources", grids=grids.resource_grid(answer))
        yield Section("Each unit's share", "What it uses with all its copies.", grids=share_grid(answer._built()))
        yield Section(
            f"{'PFD' if words.adds else words.works.capitalize()} of each block", grids=grids.block_grid(answer)
        )
        text = subject.shown.note if subject.shown else ""
        yield Section("Design", text, grids=grids.design_grids(design, words, shown=subject.shown))
        for topic in topics_of(answer):
            charts = _charts(subject, _CHART_OF[topic.title]) if topic.title in _CHART_OF else []
            yield Section(topic.title, " ".join(topic.notes), charts, grids.topic_grids(topic))
        yield Section("Functions", grids=grid(designs.function_rows(functions_of(answer.problem, answer.blocks))))
    if nearby := getattr(answer, "nearby", None):
        shown = shown_design(answer, nearby.design)
        text = "" if nearby.objective is None else f"Its objective is {show_amount(nearby.objective, 10)}. "
        text += shown.note.replace("the figure below", "that")
        yield Section("A feasible design next to it", text, grids=grids.design_grids(nearby.design, words, shown=shown))
    yield from _analysis_sections(subject)
    yield Section("Assumptions", points=assumptions_of(subject))
    yield from _input_sections(subject, diagram)
    if subject.kind == "result":
        text = (
            f"The gap is relative, on the {failing(words)} when maximising. Each design is rechecked in exact decimals."
        )
        yield Section("How it was solved", text if design else "", grids=[Grid((), designs.summary_rows(answer))])


def _diagram_section(subject: Subject, diagram: BlockDiagram, text: str = "") -> Section:
    words = subject.system.criterion
    if all(figure.is_tree for figure in diagram.figures):
        return Section("Fault tree", text, diagram=diagram)
    if not subject.design:
        shows = "what it may be"
    elif words.adds:
        shows = "its part, its voting and its test interval"
    else:
        shows = f"its copies {grids.TIMES} their {words.works} or part"
    return Section("Block diagram", text or f"Each unit shows {shows}.", diagram=diagram)


def _input_sections(subject: Subject, diagram: BlockDiagram) -> Iterator[Section]:
    system, design = subject.system, subject.design
    text = f"Defaults are filled in. {inputs.units_note(system)} {inputs.unplaced_note(system, design)}"
    yield Section(
        "Inputs: units",
        text if system.problem.units else inputs.unplaced_note(system, design),
        grids=inputs.unit_grids(system),
    )
    yield Section("Inputs: parts", "The data are for one copy.", grids=inputs.part_grids(system, design))
    gates = grid([["gate", "kind", "inputs"], *diagram.tree.definitions()]) if diagram.is_cut else []
    yield Section("Inputs: structure", grids=inputs.structure_grids(system) + gates)


def _analysis_sections(subject: Subject) -> Iterator[Section]:
    if not subject.system.criterion.adds:  # the groups' shares say it all
        what = "downtime" if subject.answer.measure == "availability" else "failures"
        yield Section(
            "Importance",
            f"Criticality is the share of the {what} of {subject.block} that would go if the unit never failed. "
            "Birnbaum importance is the chance that the unit alone decides between working and failing. "
            + causes_note(subject.answer.problem)
            + f" Units that were left out ({first_few(subject.left_out, 5)}) are not ranked." * bool(subject.left_out),
            _charts(subject, "importance"),
            grids.importance_grid(subject.importance, plots.MOST_BARS),
        )
    absent = set(subject.left_out)
    cut_sets = [
        [", ".join(unit + " (left out)" * (unit in absent) for unit in one.units), grids.figure(one.probability, 4)]
        for one in getattr(subject.answer, "cut_sets", None) or ()
    ]
    yield Section(
        "Minimal cut sets",
        f"The block {subject.block} fails when all units of one set fail.",
        grids=grid([["units", "probability"], *cut_sets], 50),
    )
    yield Section(
        "Placement", "The component in each position, beside that position's importance.", _charts(subject, "positions")
    )
    yield Section(
        "Convergence", "The best feasible design so far, as the search went on.", _charts(subject, "convergence")
    )
    if tree := subject.details.get("tree"):
        text = "What each element was asked for and achieved, and how far apart the two were in each round."
        yield Section("Cascaded targets", text, _charts(subject, "cascade"), grids.tree_grid(tree))


def _front_sections(subject: Subject) -> Iterator[Section]:
    front, system = subject.answer, subject.system
    yield Section("What was asked", f"The front varies {front.resource}.", grids=inputs.asked_grids(system))
    yield Section(
        "Trade-off",
        f"The {best(system.criterion)} that each amount of {front.resource} can buy.",
        _charts(subject, "front"),
    )
    yield Section("What a higher limit would buy", grids=grid(marginal_rows(front)))
    limit = front.problem.limits.get(front.resource, float("inf"))
    allowed = [point for point in front.points if point.use <= limit] or front.points
    if chosen := min(allowed, key=lambda point: point.unreliability, default=None):
        text = f"The design at a {front.resource} of {show_amount(chosen.use)}."
        diagram = BlockDiagram(system, Labels(system, chosen.design, {front.block: chosen}))
    else:
        text, diagram = "", BlockDiagram(system, Labels(system, None, {}))
    yield _diagram_section(subject, diagram, text)
    yield Section("Designs", grids=grids.front_grid(front, system))
    yield Section("Assumptions", points=assumptions_of(subject))
    yield from _input_sections(subject, diagram)


def _study_sections(subject: Subject) -> Iterator[Section]:
    study = subject.answer
    for index, (name, problem) in enumerate(study.problems.items()):
        text, charts = grids.reference_text(study.references[name]), []
        summaries = [one for one in study.summaries if one.problem == name]
        if index < _MOST_PLOTTED_PROBLEMS and any(one.history for one in summaries):
            text += " The curves are medians over the runs."
            charts += _charts(subject, "convergence", [name])
        if index < _MOST_PLOTTED_PROBLEMS and any(one.losses for one in summaries):
            charts += _charts(subject, "spread", [name])
        yield Section(
            f"{name}: {problem.title}" if problem.title else name, text, charts, grids.study_grids(study, name)
        )

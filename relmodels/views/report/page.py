"""`report`: one HTML page for a design review, which needs no network and no script."""

from __future__ import annotations

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from relmodels import __version__
from relmodels.evaluation.result import Result
from relmodels.evaluation.terms import functions_of
from relmodels.files.text import PathLike, checked_suffix, write_text
from relmodels.views.report import grids, plots
from relmodels.views.report.diagram import BlockDiagram
from relmodels.views.report.grids import Grid, grid
from relmodels.views.report.labels import Labels
from relmodels.views.report.rendering import render
from relmodels.views.report.subject import Reported, Subject
from relmodels.views.report.verdicts import verdict_of
from relmodels.views.report.wording import best, failing
from relmodels.views.text import designs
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


def report(answer: Reported, path: PathLike, *, reference: Result | None = None) -> Path:
    """Write a page on what `solve`, `evaluate`, `validate`, `front` or `compare` returned.

    `reference` is a certified result for the same problem, against which a heuristic's result is measured.
    """
    subject = Subject(answer, reference)
    checked_suffix(path, (".html", ".htm"))
    sections = {"comparison": _study_sections, "front": _front_sections}.get(subject.kind, _design_sections)(subject)
    problem = getattr(answer, "problem", None)
    source = Path(problem.source).name if problem and problem.source else ""
    page = render(
        "page",
        title=(problem.title or source or "Reliability report") if problem else "Comparison of methods",
        origin=[*filter(None, [source]), datetime.date.today().isoformat(), f"relmodels {__version__}"],
        verdict=verdict_of(subject),
        sections=[section for section in sections if section.charts or section.grids or section.diagram],
    )
    write_text(path, page)
    return Path(path)


def _charts(subject: Subject, kind: str, problems: Sequence[str] = ()) -> list[str]:
    return [plots.svg_of(subject, kind, problems)] if kind in plots.kinds_for(subject) else []


def _design_sections(subject: Subject) -> Iterator[Section]:
    answer, design, system = subject.answer, subject.design, subject.system
    diagram = BlockDiagram(system, Labels(system, design, answer.blocks))
    words = system.criterion
    if words.adds:
        shows = "its part, its voting and its test interval" if design else "what it may be"
    else:
        shows = (
            f"its copies {grids.TIMES} their {words.works} or part" if design else f"the {words.works} that it may have"
        )
    yield Section("Block diagram", f"Each unit shows {shows}.", diagram=diagram)
    if design:
        yield Section("Resources", grids=grids.resource_grid(answer))
        yield Section(
            f"{'PFD' if words.adds else words.works.capitalize()} of each block", grids=grids.block_grid(answer)
        )
        text = "Every digit is shown, so this is the design that was checked."
        yield Section("Design", text, grids=grids.design_grids(design, words))
        for topic in topics_of(answer):
            charts = _charts(subject, _CHART_OF[topic.title]) if topic.title in _CHART_OF else []
            yield Section(topic.title, " ".join(topic.notes), charts, grids.topic_grids(topic))
        yield Section("Functions", grids=grid(designs.function_rows(functions_of(answer.problem, answer.blocks))))
    else:
        limits = [
            ["resource", "limit"],
            *([name, grids.figure(limit, 15)] for name, limit in answer.problem.limits.items()),
        ]
        targets = [["block", "target"], *([name, target.text] for name, target in system.targets.items())]
        yield Section("What was asked", grids=grid(limits) + grid(targets))
    if nearby := getattr(answer, "nearby", None):
        text = "" if nearby.objective is None else f"Its objective is {grids.figure(nearby.objective, 15)}."
        yield Section("A feasible design next to it", text, grids=grids.design_grids(nearby.design, words))
    yield from _analysis_sections(subject)
    if subject.kind == "result":
        text = (
            f"The gap is relative, on the {failing(words)} when maximising. Each design is rechecked in exact decimals."
        )
        yield Section("How it was solved", text if design else "", grids=[Grid((), designs.summary_rows(answer))])


def _analysis_sections(subject: Subject) -> Iterator[Section]:
    if not subject.system.criterion.adds:  # the groups' shares say it all
        what = "downtime" if subject.answer.measure == "availability" else "failures"
        yield Section(
            "Importance",
            f"Criticality is the share of the {what} of {subject.block} that would go if the unit never failed. "
            "Birnbaum importance is the chance that the unit alone decides between working and failing. "
            + causes_note(subject.answer.problem),
            _charts(subject, "importance"),
            grids.importance_grid(subject.importance, plots.MOST_BARS),
        )
    cut_sets = [
        [", ".join(one.units), grids.figure(one.probability, 4)]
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
    yield Section(
        "Trade-off",
        f"The {best(system.criterion)} that each amount of {front.resource} can buy.",
        _charts(subject, "front"),
    )
    yield Section("What one more unit of each limit would buy", grids=grids.marginal_grid(front))
    limit = front.problem.limits.get(front.resource, float("inf"))
    allowed = [point for point in front.points if point.use <= limit] or front.points
    if chosen := min(allowed, key=lambda point: point.unreliability, default=None):
        text = f"The design at a {front.resource} of {grids.figure(chosen.use, 7)}."
        yield Section(
            "Block diagram", text, diagram=BlockDiagram(system, Labels(system, chosen.design, {front.block: chosen}))
        )
    yield Section("Designs", grids=grids.front_grid(front, system))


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

"""Plots of answers, as Matplotlib figures."""

from __future__ import annotations

import io
import math
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from itertools import islice
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import EngFormatter, FuncFormatter, MaxNLocator, NullFormatter, PercentFormatter

from relmodels.base.errors import InputError, unknown
from relmodels.base.numbers import complement
from relmodels.evaluation.result import Result
from relmodels.studies.compare.answer import Comparison, Reference, Run
from relmodels.units.criteria import CRITERIA
from relmodels.views.report.axes import gap_axis, gaps_of, reliability_axis
from relmodels.views.report.captions import WIDTH, add_legend, grow, in_lines, row_names, upright
from relmodels.views.report.lettering import widest
from relmodels.views.report.life_plot import draw_life
from relmodels.views.report.subject import Reported, Subject
from relmodels.views.report.wording import with_measure

MOST_BARS = 15
_COLOURS = ["#1f5f9e", "#d9822b", "#2e8b6b", "#a8326e", "#6b5fb5", "#7a6a3a", "#4aa3c7", "#555555"]
_INK = "#1c2733"
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "text.parse_math": False,  # A name may hold a $.
    "text.usetex": False,
    "svg.fonttype": "none",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#8693a1",
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": cycler(color=_COLOURS),
    "grid.color": "#e6eaee",
    "legend.frameon": False,
    "xtick.color": "#4a5866",
    "ytick.color": "#4a5866",
}


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Notebooks show a figure by themselves only once pyplot is in use."""
        self.savefig(buffer := io.BytesIO(), format="png")
        return buffer.getvalue()


def plot(answer: Reported, kind: str | None = None, *, reference: Result | None = None) -> Figure:
    """A Matplotlib figure of what `solve`, `evaluate`, `validate`, `front` or `compare` returned.

    `kind` is `front`, `convergence`, `spread`, `cascade`, `positions`, `importance`, `uses` or `life`, by default the
    first of these that applies. `reference` is a certified result to measure a heuristic's convergence against.
    """
    subject = Subject(answer, reference)
    kinds = kinds_for(subject)
    if not kinds:
        raise InputError("there is nothing to plot, since no design was found")
    if kind is not None and kind not in kinds:
        raise unknown("plot for this answer", kind, kinds, "kind")
    return draw(subject, kind or kinds[0])


def kinds_for(subject: Subject) -> list[str]:
    answer = subject.answer
    if subject.kind == "front":
        return ["front"] * bool(answer.points)
    if subject.kind == "comparison":
        has_history = any(summary.history for summary in answer.summaries)
        return ["convergence"] * has_history + ["spread"] * any(run.loss is not None for run in answer.runs)
    applies = {
        "convergence": getattr(answer, "history", ()),
        "cascade": subject.details.get("inconsistency"),
        "positions": answer.problem.assign and subject.importance,
        "importance": subject.importance,
        "uses": any(limit > 0 and resource in answer.uses for resource, limit in answer.problem.limits.items()),
        "life": subject.mean_lives,
    }
    return [kind for kind, holds in applies.items() if holds]


def draw(subject: Subject, kind: str, problems: Sequence[str] = ()) -> Figure:
    """`problems` picks among those of a comparison."""
    with matplotlib.rc_context(_STYLE):
        figure = _Figure(figsize=(WIDTH, 2.9), layout="constrained")
        if subject.kind == "comparison":
            _study(figure, subject.answer, kind, problems or list(subject.answer.problems))
        else:
            _PLOTS[kind](figure, subject)
    return figure


def svg_of(subject: Subject, kind: str, problems: Sequence[str] = ()) -> str:
    """Markup to put inside a page, in which Matplotlib has escaped all text."""
    buffer = io.StringIO()
    with matplotlib.rc_context(_STYLE | {"svg.hashsalt": repr((kind, problems))}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently")  # The browser sets the text.
        draw(subject, kind, problems).savefig(buffer, format="svg")
    text = buffer.getvalue()
    size = re.search(r'viewBox="[^"]*"', text)
    body = re.sub(r'<g id="[\w.]+">', "<g>", text[text.index("</defs>") + len("</defs>") :])
    return f'<svg class="chart" role="img" aria-label="Plot: {kind}" {size[0] if size else ""}>{body}'


def _importance(figure: Figure, subject: Subject) -> None:
    shown = dict(islice(subject.importance.items(), MOST_BARS))
    figure.set_figheight(0.7 + (0.21 + row_names(list(shown))[1]) * len(shown))
    adds = subject.system.criterion.adds  # then every Birnbaum importance is 1
    shares, *slopes = [figure.subplots()] if adds else figure.subplots(1, 2, sharey=True, width_ratios=[3, 2])
    for axes, key, colour in zip(
        (shares, *slopes), ("criticality", "birnbaum"), (_COLOURS[0], "#8fb0d1"), strict=False
    ):
        values = np.nan_to_num([one[key] for one in shown.values()], posinf=0, neginf=0)
        bars = axes.barh(range(len(shown)), values, height=0.68, color=colour)
        axes.bar_label(bars, fmt="{:.1%}" if axes is shares else "{:.3g}", padding=3, fontsize=8)
        axes.margins(x=0.16 if axes is shares else 0.3, y=0.02)
        axes.xaxis.set_major_locator(MaxNLocator(5 if axes is shares else 2))
        _name_the_rows(axes, list(shown))
        axes.set_xlabel("Birnbaum importance" if axes is not shares else "share of the PFD" if adds else "criticality")
    shares.xaxis.set_major_formatter(PercentFormatter(1))


def _uses(figure: Figure, subject: Subject) -> None:
    uses, limits = subject.answer.uses, subject.answer.problem.limits
    shares = {name: 100 * uses[name] / limit for name, limit in limits.items() if limit > 0}
    figure.set_figheight(0.8 + (0.3 + row_names(list(shares))[1]) * len(shares))
    axes = figure.subplots()
    colours = ["#b3362c" if share > 100 else _COLOURS[0] for share in shares.values()]
    axes.barh(range(len(shares)), np.nan_to_num(list(shares.values()), posinf=200), height=0.6, color=colours)
    axes.axvline(100, color=_INK, linestyle="--", linewidth=1)
    _name_the_rows(axes, list(shares))
    axes.set_xlabel("use, % of the limit")


def _name_the_rows(axes: Any, names: Sequence[str]) -> None:
    axes.set_yticks(range(len(names)), row_names(names)[0])
    axes.yaxis.set_inverted(True)
    axes.grid(axis="y", visible=False)


def _positions(figure: Figure, subject: Subject) -> None:
    names = list(subject.answer.problem.assign.positions)
    reliability = [subject.answer.design[name].reliability for name in names]
    importance = [subject.importance[name]["birnbaum"] for name in names]
    figure.set_figheight(3.3)
    axes = figure.subplot_mosaic([["r", "both"], ["b", "both"]], width_ratios=[2, 1])
    step = math.ceil(len(names) / 10)
    is_named = widest(names[::step], 9) * len(names[::step]) < 270
    ticks = names if is_named else [str(place) for place in range(1, len(names) + 1)]
    for key, values, label, colour in (("r", reliability, "reliability", 0), ("b", importance, "importance", 1)):
        axes[key].plot(values, "o-", markersize=4 if len(names) < 50 else 1.5, linewidth=0.7, color=_COLOURS[colour])
        axes[key].set_xticks(range(0, len(names), step), ticks[::step])
        axes[key].set_ylabel(label)
    axes["b"].set_xlabel("position" if is_named else "position, counted in the order stated")
    axes["both"].plot(importance, reliability, "o", markersize=4 if len(names) < 50 else 2)
    axes["both"].set(xlabel="importance of the position", ylabel="reliability placed there")
    axes["both"].xaxis.set_major_locator(MaxNLocator(3))


def _front(figure: Figure, subject: Subject) -> None:
    front = subject.answer
    figure.set_figheight(3.6)
    axes = figure.subplots()
    uses, losses = np.array(sorted((point.use, point.unreliability) for point in front.points)).T
    # A complete front is a staircase: nothing lies between its points.
    axes.plot(uses, losses, drawstyle="steps-post" if front.complete else "default", linewidth=1, alpha=0.6)
    for is_proved, label in ((True, "proved optimal"), (False, "feasible, not proved")):
        if chosen := [(p.use, p.unreliability) for p in front.points if (p.status == "optimal") == is_proved]:
            face = _COLOURS[0] if is_proved else "white"
            size = 4.5 if len(uses) < 60 else 2.5
            axes.plot(*np.array(chosen).T, "o", markersize=size, color=_COLOURS[0], markerfacecolor=face, label=label)
    if (limit := front.problem.limits.get(front.resource)) is not None:
        axes.axvline(limit, color=_COLOURS[1], linestyle="--", linewidth=1.2, label=f"stated limit, {limit:g}")
    if (target := subject.system.targets.get(front.block)) and 0 < target.least < 1:
        most = subject.system.criterion.shown(float(complement(target.least)))
        axes.axhline(most, color=_COLOURS[2], linestyle=":", label=f"target, {target.text}")
    reliability_axis(axes, losses, subject.system.criterion, front.block)
    axes.set_xlabel(label := in_lines(with_measure(front.resource, front.problem), 400))
    grow(figure, label.count("\n"))
    add_legend(figure)


def _histories(
    figure: Any, problem: Any, histories: Mapping[str, Any], yardstick: float | None, is_optimum: bool
) -> None:
    """`yardstick` is the least loss, or a bound on it."""
    panels = figure.subplots(1, 2 if yardstick else 1, squeeze=False)[0]
    name = "certified optimum" if is_optimum else "proved bound"
    seen = [] if yardstick is None else [yardstick]
    for method, history in histories.items():
        if history:
            evaluations, objectives = np.array(history, dtype=float).T
            losses = 1 - objectives if problem.maximize else objectives
            seen += losses.tolist()
            panels[0].plot(evaluations, losses, drawstyle="steps-post", linewidth=1.4, label=" " + method)
            if yardstick:
                panels[1].plot(evaluations, gaps_of(losses, yardstick), drawstyle="steps-post", linewidth=1.4)
        else:
            for axes in panels:
                axes.plot([], [])  # Each method keeps its colour.
    if yardstick is not None:
        panels[0].axhline(yardstick, color=_INK, linestyle="--", linewidth=1, label=" " + name)
    if problem.maximize:
        reliability_axis(panels[0], seen or [1], CRITERIA[problem.measure], problem.maximize)
    else:
        panels[0].set_ylabel(upright("", with_measure(problem.minimize or "objective", problem)))
        # The first designs of a search can cost so much that the rest would be one flat line.
        ends = [history[-1][1] for history in histories.values() if history]
        if ends and min(seen) > 0 and max(seen) > 5 * min(seen):
            panels[0].set(yscale="log", ylim=(min(seen) / 1.3, min(max(seen), 30 * max(ends)) * 1.3))
            panels[0].yaxis.set(major_formatter=FuncFormatter(lambda y, _: f"{y:g}"), minor_formatter=NullFormatter())
    if yardstick:
        gap_axis(panels[1].yaxis, f"gap to the {name.split()[1]}")
    for axes in panels:
        axes.set_xlabel("evaluations")
        axes.xaxis.set(major_locator=MaxNLocator(5, integer=True), major_formatter=EngFormatter(sep=""))
    add_legend(figure)


def _convergence(figure: Figure, subject: Subject) -> None:
    result, reference = subject.answer, subject.reference
    history = list(result.history)
    if result.evaluations and result.evaluations > history[-1][0]:
        history.append((result.evaluations, history[-1][1]))
    yardstick = reference.unreliability_bound if result.problem.maximize else reference.bound
    _histories(figure, result.problem, {result.method: history}, yardstick, reference.status == "optimal")


def _cascade(figure: Figure, subject: Subject) -> None:
    gaps = np.array(subject.details["inconsistency"], dtype=float)
    figure.set_figheight(2.3)
    axes = figure.subplots()
    axes.semilogy(np.arange(1, len(gaps) + 1), np.maximum(gaps, 1e-16), "o-", markersize=3.5, linewidth=1.2)
    axes.yaxis.set(major_formatter=FuncFormatter(lambda gap, _: f"{gap:g}"), minor_formatter=NullFormatter())
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="round", ylabel="largest inconsistency")


def _study(figure: Figure, study: Comparison, kind: str, problems: Sequence[str]) -> None:
    methods = list(dict.fromkeys(summary.method for summary in study.summaries))
    figure.set_figheight(
        len(problems) * (3.0 if kind == "convergence" else 0.8 + (0.3 + row_names(methods)[1]) * len(methods))
    )
    for name, panel in zip(problems, figure.subfigures(len(problems), squeeze=False).flat, strict=True):
        reference = study.references[name]
        if len(problems) > 1:
            panel.suptitle(title := in_lines(name, 380))
            grow(figure, title.count("\n"))
        if kind == "convergence":
            histories = {one.method: one.history for one in study.summaries if one.problem == name}
            _histories(panel, study.problems[name], histories, reference.yardstick, reference.status == "optimal")
        else:
            _spread(panel.subplots(), [run for run in study.runs if run.problem == name], methods, reference)


def _spread(axes: Any, runs: Sequence[Run], methods: Sequence[str], reference: Reference) -> None:
    for row, method in enumerate(methods):
        losses = [run.loss for run in runs if run.method == method and run.loss is not None]
        values = gaps_of(losses, reference.yardstick) if reference.yardstick else losses
        offsets = np.linspace(-0.25, 0.25, len(losses) + 2)[1:-1]
        axes.plot(values, row + offsets, "o", markersize=4, alpha=0.7, markeredgewidth=0)
    axes.set_ylim(-0.6, len(methods) - 0.4)
    _name_the_rows(axes, methods)
    if reference.yardstick and any(run.loss is not None for run in runs):
        gap_axis(axes.xaxis, f"each run's gap to the {'optimum' if reference.status == 'optimal' else 'bound'}")
    else:
        axes.set_xlabel(f"each run's {CRITERIA[reference.measure].fails if reference.maximizing else 'objective'}")


_PLOTS: dict[str, Callable[[Figure, Subject], None]] = {
    "front": _front,
    "convergence": _convergence,
    "cascade": _cascade,
    "positions": _positions,
    "importance": _importance,
    "uses": _uses,
    "life": draw_life,
}

"""Reliability over time."""

from __future__ import annotations

import math
from itertools import islice

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from relmodels.views.report.captions import add_legend
from relmodels.views.report.subject import Subject

_MOST_CURVES = 6
_POINTS = 160
_MARK = "#1c2733"


def draw_life(figure: Figure, subject: Subject) -> None:
    """The mission on the left, and on the right the whole life of the first block."""
    lives, mission = dict(islice(subject.mean_lives.items(), _MOST_CURVES)), subject.answer.problem.mission_time
    survival, life = subject.answer._survival(), next(iter(lives.values()))
    rows = [survival.blocks.index(name) for name in lives]
    figure.set_figheight(2.9)
    during, whole = figure.subplots(1, 2)
    for axes, end in ((during, mission), (whole, 3 * (life if 0 < life < math.inf else mission))):
        times = end * np.linspace(1e-6, 1, _POINTS) ** 2
        for name, curve in zip(lives, survival.at(np.log(times))[rows], strict=True):
            axes.plot(times, curve, linewidth=1.4, label=" " + name if axes is during else None)
        axes.set_xlim(0, end)
        if 1e3 <= end < 1e15:
            axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    whole.axvline(mission, color=_MARK, linestyle=":", linewidth=1, label=" end of the mission")
    if 0 < life < math.inf:
        whole.axvline(life, color=_MARK, linestyle="--", linewidth=1, label=f" mean life of {next(iter(lives))}")
    during.set(xlabel="hours, over the mission", ylabel="reliability")
    whole.set(xlabel="hours", ylim=(0, 1.03))
    add_legend(figure)

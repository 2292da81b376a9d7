"""Axes on which nines and gaps can be read."""

from __future__ import annotations

from decimal import Decimal
from typing import Any

import numpy as np
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from relmodels.base.numbers import complement, plain
from relmodels.units.criteria import Criterion
from relmodels.views.report.captions import upright
from relmodels.views.report.wording import quoted

_SMALLEST_GAP = 1e-7


def reliability_axis(axes: Any, unreliabilities: Any, words: Criterion, block: str) -> None:
    """For plotted unreliabilities: upward is better, each nine takes the same room, and ticks read as the measure."""

    def reliability(q: float, _: object) -> str:
        return "" if not 0 <= q <= 1 else f"1 - {q:.3g}" if 0 < q < 1e-9 else plain(complement(Decimal(f"{q:.10g}")))

    low, high = min(unreliabilities), max(unreliabilities)
    if 0 < 8 * low < high:
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 500 * low else (1,)))
        axes.yaxis.set_minor_formatter(NullFormatter())
    axes.yaxis.set_major_formatter(FuncFormatter((lambda pfd, _: f"{pfd:.10g}") if words.adds else reliability))
    axes.yaxis.set_inverted(True)
    axes.set_ylabel(upright(quoted(words), block))


def gap_axis(axis: Any, label: str) -> None:
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    low, high = axis.get_data_interval()
    if high < 300 * low:
        axis.axes.set(**{f"{axis.axis_name}lim": (low / 1.7, high * 1.7)})
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(_gap_label))
    axis.set_minor_formatter(NullFormatter())
    axis.set_label_text(label)


def _gap_label(gap: float, _: object) -> str:
    return ("\u2264" if gap < 1.01 * _SMALLEST_GAP else "") + plain(Decimal(f"{100 * gap:.3g}")) + "%"


def gaps_of(losses: Any, best: float) -> Any:
    """As everywhere, relative to the design's own loss."""
    return np.maximum((np.asarray(losses) - best) / np.maximum(np.abs(losses), 1e-300), _SMALLEST_GAP)

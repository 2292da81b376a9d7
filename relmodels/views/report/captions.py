"""Users' names in plots. They wrap, and the figure grows to hold them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from relmodels.views.report.lettering import widest, wrapped

if TYPE_CHECKING:
    from matplotlib.figure import Figure, SubFigure

WIDTH = 7.3  # inches, as are the heights here
LINE_HEIGHT = 0.155
_SIZE = 9
_ROW_ROOM, _LEGEND_ROOM, _UPRIGHT_ROOM = 165, 470, 190  # points


def in_lines(text: str, room: float = _LEGEND_ROOM) -> str:
    return "\n".join(wrapped(text, room, _SIZE))


def row_names(names: Sequence[str]) -> tuple[list[str], float]:
    """With the height that a row needs beyond one line."""
    labels = [in_lines(name, _ROW_ROOM) for name in names]
    return labels, LINE_HEIGHT * max((label.count("\n") for label in labels), default=0)


def upright(word: str, name: str) -> str:
    """For a y axis. A name that would take more than three lines is left to the text around the plot."""
    label = in_lines(f"{word} of {name}" if word else name, _UPRIGHT_ROOM)
    return label if label.count("\n") < 3 else word or "objective"


def grow(figure: Figure | SubFigure, lines: int) -> None:
    whole = figure.figure
    whole.set_figheight(whole.get_figheight() + LINE_HEIGHT * lines)


def add_legend(figure: Figure | SubFigure) -> None:
    """Under the plot, in as many columns as fit."""
    entries = [entry for axes in figure.axes for entry in zip(*axes.get_legend_handles_labels(), strict=True)]
    labels = [in_lines(label) for _, label in entries]
    width = widest((line for label in labels for line in label.splitlines()), _SIZE)
    columns = max(int((_LEGEND_ROOM + 50) // (width + 40)), 1)
    grow(figure, sum(label.count("\n") + 1 for label in labels) // columns)
    figure.legend([handle for handle, _ in entries], labels, loc="outside lower center", ncols=columns)

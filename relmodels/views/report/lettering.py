"""Text in figures: how much room it takes, and where a line may break. Nothing is ever shortened."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from functools import cache

NAME_SIZE, TEXT_SIZE, LINE = 11.5, 10.5, 13
# In ems, of the widest bold face that a browser is likely to choose.
_WIDTHS = {" ijlI.,:;'|!": 0.39, "frt()[]-/_J": 0.5, "MWmw@%": 1.1, "<>=+~#&^\u00d7": 0.85}
_REGULAR = 0.92
# The best places to break come first.
_BREAKS = (r"(?<=, )|(?<= \+ )", r"(?<= )", r"(?<=[-_./])", r"(?<=.)")


@cache
def _ems(letter: str) -> float:
    if unicodedata.combining(letter):
        return 0
    if letter.isascii() or letter == "\u00d7":
        listed = (width for letters, width in _WIDTHS.items() if letter in letters)
        return next(listed, 0.82 if letter.isupper() else 0.71)
    bare = unicodedata.normalize("NFD", letter)[0]
    return _ems(bare) if bare.isascii() else 0.9 if letter.islower() else 1.2


def text_width(text: str, size: float = TEXT_SIZE, bold: bool = False) -> float:
    """An estimate that errs on the wide side, since the browser chooses the font."""
    return size * sum(map(_ems, text)) * (1 if bold else _REGULAR)


def widest(lines: Iterable[str], size: float = TEXT_SIZE, bold: bool = False) -> float:
    return max((text_width(line, size, bold) for line in lines), default=0)


def wrapped(text: str, room: float, size: float = TEXT_SIZE, bold: bool = False) -> list[str]:
    def pieces(part: str, level: int) -> list[str]:
        if level == len(_BREAKS) or text_width(part.rstrip(), size, bold) <= room:
            return [part]
        return [piece for one in re.split(_BREAKS[level], part) for piece in pieces(one, level + 1)]

    lines = [""]
    for piece in pieces(" ".join(text.split()), 0):
        if lines[-1] and text_width((lines[-1] + piece).rstrip(), size, bold) > room:
            lines.append("")
        lines[-1] += piece
    return [line.strip() for line in lines if line.strip()]

"""What every answer can do: save its tables, hand them to pandas, and show itself."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

from relmodels import door

if TYPE_CHECKING:
    from pandas import DataFrame


Rows = Sequence[Sequence[Any]]  # the header first


class Answer:
    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        raise NotImplementedError

    def _tables(self) -> dict[str, Rows]:
        """Each table by name. The first is the main one."""
        raise NotImplementedError

    def to_frame(self, table: str | None = None) -> DataFrame:
        """The main table as a pandas DataFrame, or the one that has this name in a saved workbook."""
        return door.answer_files.frame_of(self, table)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write everything as `.json`, the main table as `.csv`, or every table as `.xlsx`."""
        door.answer_files.save_answer(self, path)

    def _repr_html_(self) -> str:
        return door.notebook.answer_html(self)


@dataclass(frozen=True, kw_only=True)
class WarnedAnswer(Answer):
    """`warnings` holds the text of each `InputWarning` about its input, whatever Python's filters did with it."""

    warnings: tuple[str, ...] = field(default=(), repr=False, compare=False)

    def _warned(self, *records: Iterable[str]) -> Self:
        return replace(self, warnings=tuple(dict.fromkeys(text for record in records for text in record)))

"""The file from which a study resumes: a heading, then a line of JSON for each finished run."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from relmodels.base.errors import InputError, brief
from relmodels.base.versions import FORMAT
from relmodels.files.text import PathLike, check_writable, write_text
from relmodels.problem.design import submission_of
from relmodels.studies.compare.tasks import Record

_KIND = "relmodels checkpoint"
_STATUSES = ("optimal", "feasible", "infeasible", "unknown")
_LONGEST_HEADING = 200


class Checkpoint:
    """Lines are only ever appended, so a kill can spoil the last one at most. A spoilt line is a run to do again."""

    def __init__(self, path: PathLike) -> None:
        self._path = Path(path)
        check_writable(path)
        if not self._path.exists() or not self._path.stat().st_size:
            write_text(path, json.dumps({"format": FORMAT, "kind": _KIND, "readings": True}) + "\n")
        self._starts: dict[str, int] = {}
        try:
            self._file = open(path, "a+b")  # noqa: SIM115
        except OSError as error:
            raise self._unusable(error) from None
        try:
            self._starts = dict(self._index())
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._file.close()

    def _index(self) -> Iterator[tuple[str, int]]:
        self._file.seek(0)
        heading = _parsed(line := self._file.readline(_LONGEST_HEADING))
        if heading.get("kind") != _KIND:
            raise InputError("is not a checkpoint of compare; name a new file", source=str(self._path))
        if heading.get("format") != FORMAT:
            cause = f"this release reads format {FORMAT}, not {brief(heading.get('format'))}; upgrade relmodels"
            raise InputError(cause, "format", str(self._path))
        self.predates_readings = not heading.get("readings")
        start = len(line)
        for line in self._file:
            if _is_sound(record := _parsed(line)):
                yield record["key"], start
            start += len(line)
        if not line.endswith(b"\n"):
            self._append(b"\n")

    def __contains__(self, key: str) -> bool:
        return key in self._starts

    def read(self, key: str) -> Record:
        self._file.seek(self._starts[key])
        return _parsed(self._file.readline())

    def add(self, key: str, record: Record) -> None:
        self._append(json.dumps({"key": key, **record}).encode() + b"\n")

    def _append(self, data: bytes) -> None:
        try:
            self._file.write(data)
            self._file.flush()
        except OSError as error:
            raise self._unusable(error) from None

    def _unusable(self, error: OSError) -> InputError:
        return InputError(f"cannot be written ({error.strerror}); choose another path", source=str(self._path))


def _parsed(line: bytes) -> Record:
    try:
        record = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return record if isinstance(record, dict) else {}


def _is_sound(record: Record) -> bool:
    try:
        numbers = [record.get(key) for key in ("objective", "loss", "bound", "loss_bound", "seconds", "evaluations")]
        numbers += [number for count, objective in record.get("history", ()) for number in (count + 0, objective + 0)]
        if record.get("design") is not None:
            submission_of(dict(record["design"]))
        texts = record["key"], record.get("message", "")
        return all(isinstance(text, str) for text in texts) and record["status"] in _STATUSES and _are_finite(numbers)
    except (KeyError, TypeError, ValueError, OverflowError):
        return False


def _are_finite(numbers: list[Any]) -> bool:
    return all(number is None or math.isfinite(number) for number in numbers)

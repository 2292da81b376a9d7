"""No answer is written over a file that a problem was read from."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

from relmodels.base.errors import InputError

_read: set[tuple[int, ...]] = set()
_planned: ContextVar[Mapping[tuple[int, ...], str] | None] = ContextVar("planned", default=None)


def _identity(path: str | os.PathLike[str]) -> tuple[int, ...]:
    """The same by any name or link, and another once the file has been rewritten."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return ()
    return status.st_dev, status.st_ino, status.st_mtime_ns, status.st_size


def note_input(path: str | os.PathLike[str]) -> None:
    if identity := _identity(path):
        if flag := (_planned.get() or {}).get(identity):
            raise InputError(f"is an input of this command; give {flag} another name", source=str(path))
        _read.add(identity)


def check_is_no_input(path: str | os.PathLike[str]) -> None:
    if _identity(path) in _read:
        raise InputError("a problem was read from this file; save the answer under another name", source=str(path))


@contextmanager
def planning_to_write(paths: Mapping[str, str | None]) -> Iterator[None]:
    """By flag. The refusal then comes as the file is read, and not after a long solve."""
    token = _planned.set({_identity(path): flag for flag, path in paths.items() if path})
    try:
        yield
    finally:
        _planned.reset(token)

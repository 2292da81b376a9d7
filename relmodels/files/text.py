"""Bytes to text and back: the one place that opens users' files."""

from __future__ import annotations

import os
import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from relmodels.base import size_limits
from relmodels.base.errors import InputError
from relmodels.files.encoding import decode

PathLike = str | os.PathLike[str]


def read_start(path: PathLike, size: int = 2**16) -> bytes:
    try:
        with open(path, "rb") as file:
            return file.read(size)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read ({_reason(error)}); check the path", source=str(path)) from None


def read_bytes(path: PathLike, most: int = size_limits.FILE_BYTES) -> bytes:
    if len(data := read_start(path, most + 1)) > most:
        raise InputError(f"is larger than the limit of {most // 2**20} MiB; split it", source=str(path))
    return data


def read_text(path: PathLike) -> str:
    return decode(read_bytes(path), str(path))


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A temporary file with the same suffix, which takes the place of `path` only if the block completes."""
    target, temporary = _target_and_temporary(path)
    try:
        try:
            yield temporary
            if target.exists():
                shutil.copymode(target, temporary)
            _rename(temporary, target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise _unwritable(path, _reason(error)) from None


def _rename(temporary: Path, target: Path) -> None:
    """Windows refuses while any program has either file open: a virus scanner for a moment, a spreadsheet for long."""
    for pause in (0.05, 0.2, 0.5, 0.0):
        with suppress(PermissionError):
            return os.replace(temporary, target)
        time.sleep(pause)
    os.replace(temporary, beside := target.with_name(target.stem + temporary.name))
    cause = f"cannot be replaced, perhaps since it is open in another program; the new file is {beside.name}"
    raise InputError(cause, source=str(target))


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="replace", newline="")


def check_writable(path: PathLike) -> None:
    """Fail now, and not after a long solve."""
    target, temporary = _target_and_temporary(path)
    try:
        if target.exists():
            target.open("ab").close()  # on Windows, this fails while a spreadsheet program has it open
        temporary.touch()
        temporary.unlink()
    except OSError as error:
        raise _unwritable(path, _reason(error)) from None


def checked_suffix(path: PathLike, allowed: tuple[str, ...]) -> str:
    if (suffix := Path(path).suffix.lower()) not in allowed:
        raise InputError(f"the name must end in {' or '.join(allowed)}, which says what to write", source=str(path))
    return suffix


def _target_and_temporary(path: PathLike) -> tuple[Path, Path]:
    try:
        target = Path(os.path.realpath(path))
        exists = target.exists()
    except (OSError, ValueError) as error:
        raise _unwritable(path, _reason(error)) from None
    if exists and not target.is_file():
        raise _unwritable(path, "it is a folder" if target.is_dir() else "it is not a regular file")
    # Renaming would replace a read-only file without complaint.
    if exists and not os.access(target, os.W_OK):
        raise _unwritable(path, "it is read-only")
    return target, target.with_name(f".{secrets.token_hex(6)}{target.suffix}")


def _unwritable(path: PathLike, reason: str) -> InputError:
    return InputError(f"cannot be written ({reason}); choose another path", source=str(path))


def _reason(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)

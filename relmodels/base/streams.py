"""Keeps what C code prints out of our own output."""

from __future__ import annotations

import ctypes
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress


class _Silence:
    """The process has one standard output, so solves in several threads share one redirection."""

    lock = threading.Lock()
    users = 0
    restore = ExitStack()


@contextmanager
def silenced() -> Iterator[None]:
    """Discard what C code writes to standard output and error. What Python writes still arrives."""
    with _Silence.lock:
        if not _Silence.users:
            for descriptor, name in ((1, "stdout"), (2, "stderr")):
                with suppress(OSError):  # the stream is closed, so nothing can leak
                    _Silence.restore.enter_context(diverted(descriptor, name))
        _Silence.users += 1
    try:
        yield
    finally:
        with _Silence.lock:
            _Silence.users -= 1
            if not _Silence.users:
                _Silence.restore.close()


@contextmanager
def diverted(descriptor: int, name: str, to: int | None = None) -> Iterator[None]:
    """What is written to the descriptor goes to another, or nowhere. The stream `sys.NAME` still arrives."""
    stream = getattr(sys, name)
    encoding = getattr(stream, "encoding", None)
    with open(os.dup(descriptor), "w", buffering=1, encoding=encoding, errors="backslashreplace") as real:
        with suppress(AttributeError, OSError, ValueError):  # not every stream has a descriptor
            if stream.fileno() == descriptor:
                stream.flush()
                setattr(sys, name, real)
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno() if to is None else to, descriptor)
        try:
            yield
        finally:
            with suppress(OSError, AttributeError):
                ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)
            os.dup2(real.fileno(), descriptor)
            setattr(sys, name, stream)

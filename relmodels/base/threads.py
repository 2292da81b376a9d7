"""Threads that do long native work, and that may have to be left behind when time is up."""

from __future__ import annotations

import ctypes
import os
import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from weakref import WeakSet

from relmodels.base.memory import conserve_addresses

_SIGNAL_ON_PARENTS_DEATH, _KILL = 1, 9  # PR_SET_PDEATHSIG, SIGKILL
_left_behind: WeakSet[threading.Thread] = WeakSet()


def start_thread(work: Callable[[], object], daemon: bool = False) -> threading.Thread:
    """One that runs native code must not be a daemon: Python would end under it, and crash."""
    conserve_addresses()
    thread = threading.Thread(target=work, daemon=daemon)
    try:
        thread.start()
    except RuntimeError as error:  # there is no room for its stack
        raise MemoryError from error
    return thread


def raise_in_thread(ident: int | None, kind: type[BaseException]) -> None:
    """At its next Python instruction."""
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(ident or 0), ctypes.py_object(kind))


class _Withdrawn(BaseException):
    pass


def withdraw_raise() -> None:
    """Of one that has yet to land in this thread. Clearing it would hang Python 3.11 under a profiler."""
    try:
        raise_in_thread(threading.get_ident(), _Withdrawn)
        while True:
            time.sleep(0)
    except _Withdrawn:
        pass


def one_blas_thread() -> AbstractContextManager[object]:
    """On small matrices more threads gain nothing, and on a busy machine they are ten times slower."""
    if os.environ.get("OPENBLAS_NUM_THREADS"):
        return nullcontext()
    from threadpoolctl import threadpool_limits

    limits: AbstractContextManager[object] = threadpool_limits(1, user_api="blas")
    return limits


def end_with_parent() -> None:
    """For a forked child, on Linux."""
    ctypes.CDLL(None).prctl(_SIGNAL_ON_PARENTS_DEATH, _KILL)


def leave_behind(thread: threading.Thread) -> None:
    _left_behind.add(thread)


def is_any_left_behind() -> bool:
    return any(thread.is_alive() for thread in _left_behind)

"""Runs native code that holds Python's lock, and so could not otherwise be stopped, in a child process."""

from __future__ import annotations

import mmap
import os
import pickle
import select
import signal
import sys
import warnings
from collections.abc import Callable
from typing import TypeVar

from relmodels.base.threads import end_with_parent
from relmodels.solvers.clock import Clock

T = TypeVar("T")

CAN_FORK = sys.platform == "linux"  # macOS has the call, but its libraries do not survive it
_SECONDS_BETWEEN_LOOKS = 0.05
_LOOKS_AFTER_A_STOP = 4


def run_forked(work: Callable[[Callable[[], bool]], T], clock: Clock) -> T | None:
    """`work` is given a function that says when to stop. None if it did not in time, or if it died."""
    stop = mmap.mmap(-1, 1)
    reading, writing = os.pipe()
    with open(reading, "rb") as answer:
        with open(writing, "wb") as pipe, warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            # Python warns of the other threads' locks, none of which the child takes.
            if not (child := os.fork()):
                try:
                    signal.signal(signal.SIGINT, signal.SIG_IGN)
                    end_with_parent()
                    pickle.dump(work(lambda: bool(stop[0])), pipe)
                    pipe.flush()
                finally:
                    os._exit(0)
        try:
            with clock.counting_memory_of(child):
                while stop[0] <= _LOOKS_AFTER_A_STOP:
                    if select.select([answer], [], [], _SECONDS_BETWEEN_LOOKS)[0]:
                        return pickle.load(answer) if answer.peek(1) else None
                    stop[0] += clock.expired
            return None
        finally:
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)

"""Running a solver's C code so that it stops with the clock and prints nothing."""

from __future__ import annotations

import threading
from collections.abc import Callable

from relmodels.base.streams import silenced
from relmodels.base.threads import leave_behind, start_thread
from relmodels.solvers.method import Settings

_SECONDS_BETWEEN_LOOKS = 0.05
_LOOKS_AFTER_A_STOP = 5


def run_watched(
    solve: Callable[[], object], stop: Callable[[], object], status: Callable[[], str], settings: Settings
) -> bool:
    """`solve` runs in another thread, which leaves this one free to receive Ctrl-C and to show progress.

    Returns False if it did not heed `stop` in time. It is then left to end by itself, and must not be touched again.
    """
    errors: list[Exception] = []
    done = threading.Event()

    def work() -> None:
        try:
            solve()
        except Exception as error:
            errors.append(error)
        finally:
            done.set()

    with silenced():
        thread = start_thread(work)
        try:
            looks_left = _LOOKS_AFTER_A_STOP
            while looks_left and not done.wait(_SECONDS_BETWEEN_LOOKS):
                if settings.clock.expired:
                    stop()
                    looks_left -= 1
                settings.progress(status())
        finally:
            if not done.is_set():
                stop()
                leave_behind(thread)
    if errors:
        raise errors[0]
    return bool(looks_left)

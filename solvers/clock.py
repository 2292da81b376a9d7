"""The time and memory that a search may take.

Methods ask `expired` between their steps. A step can still be long, so a watchdog breaks off one that outlasts the
limit, as Ctrl-C would, and `best_effort` turns that into the best answer so far.
"""

from __future__ import annotations

import math
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import TypeVar

from relmodels.base.memory import MEGABYTE, address_cap, address_room, resident_bytes
from relmodels.base.threads import raise_in_thread, start_thread, withdraw_raise

T = TypeVar("T")

_SECONDS_BETWEEN_LOOKS = 0.05
_GRACE_SECONDS, _GRACE_SHARE = 0.3, 0.02  # for a method to stop by itself
# Shares of the memory limit at which a search should go deep, should stop, and is broken off.
_SHORT, _FULL, _OVER = 0.5, 0.8, 0.9
# A host program's own data is not the search's, so only this much of what the process began with counts.
_OWN_BYTES = 200 * MEGABYTE
_DELICATE = ("__enter__", "__exit__", "__del__")


def left_of(time_limit: float, spent: float) -> float:
    """A search gets a moment even where reading took all the time."""
    return max(time_limit - spent, min(time_limit / 2, 0.4))


class Overdue(BaseException):
    """Raised by the watchdog. It is no `Exception`, so that the handlers of libraries and plug-ins let it pass."""


@dataclass
class Clock:
    """Tells a method to hand back the best that it has."""

    time_limit: float = math.inf
    memory_limit: float = math.inf  # megabytes
    started: float = field(default_factory=time.perf_counter)
    interrupted: bool = False
    is_out_of_memory: bool = False
    _memory_share: float = 0.0
    _child: int | None = None
    _outer: Clock | None = None
    _watchdog: _Watchdog | None = None

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.started

    @property
    def remaining(self) -> float:
        own = 0.0 if self.interrupted or self.is_out_of_memory else max(self.time_limit - self.elapsed, 0.0)
        return min(own, self._outer.remaining) if self._outer else own

    @property
    def expired(self) -> bool:
        return self.remaining == 0

    @property
    def is_short_of_memory(self) -> bool:
        return self._whole._memory_share > _SHORT

    @property
    def _whole(self) -> Clock:
        return self._outer._whole if self._outer else self

    def within(self, seconds: float) -> Clock:
        """One that runs out after so long, and whenever this one does."""
        return Clock(seconds, memory_limit=self.memory_limit, _outer=self)

    def best_effort(self, work: Callable[[], object], finish: Callable[[], T]) -> T:
        """`work` may be broken off at any point, or run out of memory. `finish` then reports on it, undisturbed."""
        whole = self._whole
        watchdog = whole._watchdog or _Watchdog(whole)
        was_exposed = watchdog.is_exposed
        try:
            try:
                try:
                    watchdog.expose(True)
                    work()
                finally:
                    watchdog.expose(False)
            except Overdue:
                pass
            except MemoryError:
                whole.is_out_of_memory = True
            return finish()
        finally:
            watchdog.expose(was_exposed, afresh=True)

    def attempt(self, work: Callable[[], T]) -> T | None:
        """None if it was broken off."""
        done: list[T] = []
        return self.best_effort(lambda: done.append(work()), lambda: done[0] if done else None)

    @contextmanager
    def counting_memory_of(self, child: int) -> Iterator[None]:
        """A forked child holds what this process does, and whatever it adds."""
        self._whole._child = child
        try:
            yield
        finally:
            self._whole._child = None

    @contextmanager
    def enforced(self) -> Iterator[None]:
        """Runs the watchdog. The first Ctrl-C runs the clock out, and a second one interrupts as usual."""
        self._watchdog = watchdog = _Watchdog(self)
        watchdog.start()
        try:
            with _first_ctrl_c_stops(self):
                yield
        finally:
            self._watchdog = None
            watchdog.dismissed.set()


class _Watchdog:
    """Of the thread that makes it."""

    def __init__(self, clock: Clock) -> None:
        self._clock, self._thread = clock, threading.get_ident()
        self._lock, self.dismissed = threading.Lock(), threading.Event()
        self.is_exposed = self._has_struck = False
        self._patient_since = -math.inf
        self._delicate_outside = 0

    def start(self) -> None:
        # The solve may itself run during an import. The `__enter__` that calls this is about to end.
        self._delicate_outside = self._delicate_frames() - 1
        start_thread(self._watch, daemon=True)

    def expose(self, is_exposed: bool, afresh: bool = False) -> None:
        with self._lock:
            if self._has_struck:
                withdraw_raise()
            self.is_exposed, self._has_struck = is_exposed, False
            if afresh:
                self._patient_since = time.perf_counter()

    def _watch(self) -> None:
        clock, expired_at, foreign = self._clock, math.inf, None
        while not self.dismissed.wait(_SECONDS_BETWEEN_LOOKS):
            with suppress(MemoryError, ImportError, OSError):
                foreign = max(resident_bytes() - _OWN_BYTES, 0) if foreign is None else foreign
                held = (resident_bytes(clock._child) - foreign) / (clock.memory_limit * MEGABYTE)
                clock._memory_share = held if address_cap() == math.inf else max(held, _share_of_cap())
            clock.is_out_of_memory |= clock._memory_share > _FULL
            if clock.expired:
                now = time.perf_counter()
                expired_at = min(expired_at, now)
                grace = _GRACE_SECONDS + _GRACE_SHARE * (0 if clock.interrupted else min(clock.elapsed, 10))
                waited = min(now - self._patient_since, math.inf if clock._memory_share > _OVER else now - expired_at)
                if waited > grace:
                    self._strike()

    def _strike(self) -> None:
        with self._lock:
            if self.is_exposed and self._delicate_frames() <= self._delicate_outside:
                self._has_struck, self._patient_since = True, time.perf_counter()
                raise_in_thread(self._thread, Overdue)

    def _delicate_frames(self) -> int:
        """Imports and clean-ups under way. One that is left half done would fail the next solve too."""
        frame, count = sys._current_frames().get(self._thread), 0
        while frame:
            code, frame = frame.f_code, frame.f_back
            count += code.co_filename.startswith("<frozen importlib") or code.co_name in _DELICATE
        return count


def _share_of_cap() -> float:
    """Much of a cap on addresses goes to libraries that are merely mapped, so only its last part counts as pressure."""
    return 1 - address_room() / (0.2 * address_cap())


@contextmanager
def _first_ctrl_c_stops(clock: Clock) -> Iterator[None]:
    previous = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or previous in (None, signal.SIG_IGN):
        yield
        return

    def stop(*_: object) -> None:
        clock.interrupted = True
        signal.signal(signal.SIGINT, previous)

    signal.signal(signal.SIGINT, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)

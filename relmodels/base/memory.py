"""How much memory this process holds, and how much more the operating system will let it have."""

from __future__ import annotations

import gc
import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

MEGABYTE = 2**20
_MOST_ARENAS = -8  # M_ARENA_MAX


@contextmanager
def collector_paused() -> Iterator[None]:
    """For work that makes millions of objects and no cycles, which the collector would walk again and again."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def resident_bytes(process: int | None = None) -> int:
    """Of this process, or of another, which may just have ended."""
    if sys.platform == "linux":  # psutil takes longer to load than a small solve does to run
        with suppress(OSError), open(f"/proc/{process or 'self'}/statm") as file:
            return int(file.read().split()[1]) * os.sysconf("SC_PAGE_SIZE")
    import psutil

    with suppress(psutil.Error):
        return int(psutil.Process(process).memory_info().rss)
    return 0


def address_cap() -> float:
    """The bytes that `ulimit -v` allows, or infinity."""
    if sys.platform == "win32":
        return math.inf
    import resource

    cap = resource.getrlimit(resource.RLIMIT_AS)[0]
    return math.inf if cap == resource.RLIM_INFINITY else cap


def address_room() -> float:
    """The bytes left under that cap. Native libraries end the process when they run out, so ask before they do."""
    if (cap := address_cap()) == math.inf:
        return cap
    import psutil

    return cap - int(psutil.Process().memory_info().vms)


def conserve_addresses() -> None:
    """glibc reserves 64 MB for each thread that allocates, which a cap on addresses cannot spare."""
    if sys.platform == "linux" and address_cap() < math.inf:
        import ctypes

        with suppress(AttributeError):  # another C library
            ctypes.CDLL(None).mallopt(_MOST_ARENAS, 1)

"""How much memory this process holds, and how much more the operating system will let it have."""

from __future__ import annotations

import math
import sys
from contextlib import suppress
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import threading

MEGABYTE = 2**20
_MOST_ARENAS = -8  # M_ARENA_MAX


def resident_bytes() -> int:
    import psutil

    return int(psutil.Process().memory_info().rss)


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


def start_thread(thread: threading.Thread) -> None:
    conserve_addresses()
    try:
        thread.start()
    except RuntimeError as error:  # there is no room for its stack
        raise MemoryError from error

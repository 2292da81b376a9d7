"""How much memory this process holds, and how much more the operating system will let it have."""

from __future__ import annotations

import math
import sys
import threading

MEGABYTE = 2**20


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


def start_thread(thread: threading.Thread) -> None:
    try:
        thread.start()
    except RuntimeError as error:  # there is no room for its stack
        raise MemoryError from error

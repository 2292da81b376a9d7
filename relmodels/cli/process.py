"""The life of the command's process: it ends promptly, and says so plainly if it runs out of memory."""

from __future__ import annotations

import gc
import math
import os
import sys
import time
from collections.abc import Callable
from contextlib import suppress

from relmodels.base.memory import MEGABYTE, address_cap

OUT_OF_MEMORY = 3
_LITTLE_ROOM = 150 * MEGABYTE  # the largest library takes about this much to load
_HEARTBEAT, _SECONDS_OF_SILENCE = b"\xff", 5.0


def out_of_memory() -> int:
    cap = address_cap()
    remedy = f"ulimit -v allows {cap / MEGABYTE:.0f} MB, so raise that" if cap < math.inf else "raise --memory-limit"
    print(f"error: out of memory; {remedy}, or state a smaller problem", file=sys.stderr)
    return OUT_OF_MEMORY


def run_process(command: Callable[[], int]) -> int:
    status = _supervised(command) if sys.platform == "linux" and address_cap() < math.inf else command()
    threads = sys.modules.get("relmodels.base.threads")
    if threads and threads.is_any_left_behind():  # Python would wait for it
        _flush()
        os._exit(status)
    gc.freeze()  # collecting a large model only to exit takes up to a second
    return status


def _supervised(command: Callable[[], int]) -> int:
    """Native libraries abort, hang or exit with 1 when they reach the cap, so the command runs in a child."""
    import select
    import signal

    reading, writing = os.pipe()
    if not (child := os.fork()):
        try:
            os.write(writing, bytes([_as_child(command, writing)]))
        finally:
            os._exit(0)
    os.close(writing)
    endings = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    for number in endings:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, lambda number, _: os.kill(child, number))
    status = _HEARTBEAT
    while status == _HEARTBEAT:
        if select.select([reading], [], [], _SECONDS_OF_SILENCE)[0]:
            status = os.read(reading, 1)
        elif _room_of(child) < _LITTLE_ROOM:  # OpenBLAS asks for its buffers again and again
            os.kill(child, signal.SIGKILL)
    ending = -os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    return 128 + ending if ending in endings else status[0] if status else out_of_memory()


def _room_of(process: int) -> float:
    with open(f"/proc/{process}/statm") as sizes:
        return address_cap() - int(sizes.read().split()[0]) * os.sysconf("SC_PAGE_SIZE")


def _beat(pipe: int) -> None:
    while os.write(pipe, _HEARTBEAT):
        time.sleep(_SECONDS_OF_SILENCE / 10)


def _as_child(command: Callable[[], int], pipe: int) -> int:
    import traceback

    from relmodels.base.streams import diverted
    from relmodels.base.threads import end_with_parent, start_thread

    os.setpgid(0, 0)  # so that Ctrl-C comes once, through the parent
    end_with_parent()
    with diverted(2, "stderr"):
        try:
            start_thread(lambda: _beat(pipe), daemon=True)
            return command()
        except SystemExit as stop:
            return int(stop.code or 0)
        except BaseException:
            if _room_of(os.getpid()) < _LITTLE_ROOM or "failed to map" in traceback.format_exc():
                return out_of_memory()
            traceback.print_exc()
            return 1
        finally:
            _flush()


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError):
            stream.flush()

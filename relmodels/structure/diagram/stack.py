"""Room for oxidd, which ends the process if it runs out of stack on a deep diagram, or out of memory."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable
from typing import TypeVar

from oxidd.bdd import BDDManager

from relmodels.base import size_limits
from relmodels.base.memory import MEGABYTE, address_room, conserve_addresses
from relmodels.base.threads import leave_behind, raise_in_thread, start_thread

T = TypeVar("T")

# The smallest main stack, that of Windows, holds this many levels.
_SAFE_LEVELS = 1_500
_BYTES_PER_LEVEL = 1_250
# A node with its share of the tables as they grow; an entry of the cache; and a manager's two threads.
_NODE_BYTES, _CACHE_BYTES, _THREAD_BYTES = 48, 20, 8 * MEGABYTE
_FEWEST_NODES = 10_000


def nodes_that_fit(managers: int, cache: int) -> int:
    """The capacity of each of so many new managers: the usual one, unless `ulimit -v` leaves too little for that."""
    room = 0.8 * address_room() / managers - cache * _CACHE_BYTES - _THREAD_BYTES
    if room < _FEWEST_NODES * _NODE_BYTES:
        raise MemoryError
    return int(min(size_limits.DIAGRAM_NODES, room / _NODE_BYTES))


def new_manager(capacity: int, cache: int) -> BDDManager:
    # Its one worker stays idle, and would otherwise reserve a gigabyte of stack.
    os.environ.setdefault("OXIDD_STACK_SIZE", str(2 * MEGABYTE))
    conserve_addresses()
    return BDDManager(capacity, cache, 1)


def with_stack_for(levels: int, work: Callable[[], T]) -> T:
    """oxidd recurses once for each level."""
    if levels <= _SAFE_LEVELS:
        return work()
    from concurrent.futures import Future, wait

    outcome: Future[T] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    usual = threading.stack_size((8 + levels * _BYTES_PER_LEVEL // MEGABYTE) * MEGABYTE)
    try:
        thread = start_thread(run)
    finally:
        threading.stack_size(usual)
    try:
        while not outcome.done():  # in short waits, which a time limit can break off
            wait([outcome], 0.05)
    except BaseException:
        raise_in_thread(thread.ident, SystemExit)
        leave_behind(thread)
        raise
    return outcome.result()

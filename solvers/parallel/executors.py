"""Where independent tasks run: in this process, in local processes, on a user's executor, or on a Dask cluster."""

from __future__ import annotations

import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import AbstractContextManager, contextmanager, nullcontext
from itertools import islice
from typing import Any, TypeVar

from relmodels.base.errors import InputError, brief
from relmodels.base.numbers import whole

Task = TypeVar("Task")
_MOST_WORKERS = 1024
_SECONDS_TO_CONNECT = 10
# An executor does not say how many workers it has, so it is kept supplied with this many tasks.
_WINDOW = 2048


def open_executor(
    executor: Any = None, workers: int | None = None, scheduler: str | None = None, tasks: int | None = None
) -> AbstractContextManager[Executor]:
    """The user's `executor`, left open afterwards; the Dask cluster at `scheduler`; or else local processes.

    `workers` defaults to one for each core, and no more are started than there are `tasks`.
    One worker means this process.
    """
    if sum(choice is not None for choice in (executor, workers, scheduler)) > 1:
        raise InputError("executor, workers and scheduler each say where the work runs; give only one")
    if scheduler is not None:
        return _dask(scheduler)
    if hasattr(executor, "get_executor"):
        return nullcontext(executor.get_executor(pure=False))
    if executor is not None:
        if not hasattr(executor, "submit"):
            raise InputError(f"expected a concurrent.futures.Executor, found {brief(executor)}", "executor")
        return nullcontext(executor)
    count = worker_count(workers, _MOST_WORKERS if tasks is None else tasks)
    return Processes(count) if count > 1 else Inline()


def worker_count(workers: int | None, tasks: int) -> int:
    """One for each core unless told, and no more than there are tasks."""
    if workers is None and tasks > 1:
        from loky import cpu_count

        workers = cpu_count()
    return min(whole(1 if workers is None else workers, "workers", 1, _MOST_WORKERS), tasks)


class Inline(Executor):
    """Runs each task at once, in this process."""

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            future.set_result(function(*arguments, **keywords))
        except Exception as error:
            future.set_exception(error)
        return future


class Processes(Executor):
    """Local processes, started afresh if one dies, and ended at once on leaving.

    They are loky's, which take functions from scripts and notebooks and need no `if __name__ == "__main__"`.
    """

    def __init__(self, workers: int) -> None:
        self.workers = workers
        self._pool = self._start()
        self._unfinished: set[Future[Any]] = set()

    def _start(self) -> Any:
        from loky import ProcessPoolExecutor

        threads = {name: os.environ.get(name, "1") for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS")}
        return ProcessPoolExecutor(self.workers, initializer=_follow_parent, initargs=(os.getpid(),), env=threads)

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        try:
            future: Future[Any] = self._pool.submit(function, *arguments, **keywords)
        except BrokenExecutor:
            self._pool = self._start()
            future = self._pool.submit(function, *arguments, **keywords)
        self._unfinished.add(future)
        future.add_done_callback(self._unfinished.discard)
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        # Idle workers are left to exit by themselves: a killed one leaks the lock that Pyomo makes on import.
        self._pool.shutdown(wait=True, kill_workers=not all(future.done() for future in list(self._unfinished)))


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive one that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    # On Windows a launcher may stand between the two, and a parent's id outlasts it.
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _dask(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('a cluster needs Dask; pip install "relmodels[dask]"', "scheduler") from None
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"expected an address such as tcp://HOST:8786, found {brief(address)}", "scheduler")
    connecting: Future[Any] = Future()

    def connect() -> None:
        try:
            connecting.set_result(Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False))
        except Exception as error:
            connecting.set_exception(error)

    # Dask's own timeout does not cover a port that accepts the connection and then says nothing.
    threading.Thread(target=connect, daemon=True).start()
    try:
        client = connecting.result(_SECONDS_TO_CONNECT + 2)
    except Exception as error:
        cause = f"no Dask scheduler answers at {brief(address)} ({str(error) or 'timed out'})"
        raise InputError(f"{cause}; check the address and the port", "scheduler") from None
    with client:
        yield client.get_executor(pure=False)


def as_finished(
    executor: Executor,
    function: Callable[[Task], Any],
    tasks: Iterable[Task],
    is_over: Callable[[], bool] | None = None,
) -> Generator[tuple[Task, Future[Any]], None, None]:
    """Each task with its finished future, in the order of finishing. Tasks are drawn only as there is room.

    Once `is_over`, those that have not finished are given up.
    """
    window = 1 if isinstance(executor, Inline) else 2 * executor.workers if isinstance(executor, Processes) else _WINDOW
    waiting = iter(tasks)
    running: dict[Future[Any], Task] = {}
    suspects: list[Task] = []
    try:
        while True:
            if not suspects:
                for task in islice(waiting, window - len(running)):
                    running[executor.submit(function, task)] = task
            elif not running:
                # A dying process fails every task of its pool. Run alone, only the culprit fails again.
                wait([alone := executor.submit(function, task := suspects.pop())])
                yield task, alone
                continue
            if not running or (is_over and is_over()):
                return
            for future in wait(running, timeout=0.1 if is_over else None, return_when=FIRST_COMPLETED).done:
                task = running.pop(future)
                if isinstance(executor, Processes) and isinstance(future.exception(), BrokenExecutor):
                    suspects.append(task)
                else:
                    yield task, future
    finally:
        # Our own processes are about to be ended, with whatever they hold.
        for future in () if isinstance(executor, Processes) else running:
            future.cancel()

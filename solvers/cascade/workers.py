"""Where the elements of one level are solved: here, or side by side with other processes."""

from __future__ import annotations

import atexit
import gc
import pickle
import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, TypeVar

from relmodels.base.errors import InputError
from relmodels.solvers.cascade.bundle import Bundle, Names, bundles_of
from relmodels.solvers.cascade.element import Element
from relmodels.solvers.cascade.model import ElementModel
from relmodels.solvers.cascade.subproblem import Reply, Request, Subproblem
from relmodels.solvers.clock import Clock
from relmodels.solvers.parallel.executors import Processes, open_executor, worker_count

T = TypeVar("T")

# A level goes to a user's executor in at most this many tasks, since one element is too little work for the trip.
_TASKS = 32
_ELEMENTS_FOR_A_WORKER = 200
_OBJECTS_BETWEEN_COLLECTIONS = 2_000_000
_SECONDS_BETWEEN_LOOKS = 0.1

Job = tuple[bytes, dict[str, Request]]  # a bundle's elements, and what they are asked
Task = tuple[str, bool, float, list[Job]]  # with the run, the form and the seconds left

# A worker keeps the models of its latest runs, so that it builds each once.
_RUNS_KEPT = 2
_kept: dict[str, dict[Names, Bundle]] = {}
# Neither Pyomo nor Ipopt's linear solver may be entered by two threads at once.
_one_at_a_time = threading.Lock()


class Stopped(Exception):
    """The cascade cannot go on. The message, if any, says why."""


class Workers:
    """A bundle always takes the same lane, so that only one process builds its models. The lane None is this process.

    Models that a user has handled stay here, since their rules may not survive pickling.
    """

    def __init__(
        self,
        elements: dict[str, Element],
        handled: dict[str, ElementModel],
        has_tolerances: bool,
        lanes: Sequence[Executor | None],
        clock: Clock,
    ) -> None:
        self._elements, self._has_tolerances, self._lanes, self._clock = elements, has_tolerances, lanes, clock
        self._built: dict[Names, Bundle] = {(name,): Bundle([built]) for name, built in handled.items()}
        self.handled: dict[str, Subproblem] = {name: self._built[name,].members[name] for name in handled}
        bundles = bundles_of([element for name, element in elements.items() if name not in handled])
        self._bundle_of = {name: names for names in (*bundles, *self._built) for name in names}
        self._lane_of = {names: place % len(lanes) for place, names in enumerate(bundles) if elements[names[0]].depth}
        self._run = uuid.uuid4().hex
        self._packed: dict[Names, bytes] = {}

    def solve_all(self, requests: dict[str, Request]) -> dict[str, Reply]:
        shares: dict[int | None, list[Names]] = {}
        for names in dict.fromkeys(map(self._bundle_of.__getitem__, requests)):
            lane = self._lane_of.get(names)
            shares.setdefault(None if lane is None or self._lanes[lane] is None else lane, []).append(names)
        running: dict[Future[dict[str, Reply]], Names] = {}
        replies: dict[str, Reply] = {}
        try:
            for lane, bundles in shares.items():
                if lane is not None:
                    running[self._submit(lane, bundles, requests)] = bundles[0]
            for names in shares.get(None, ()):
                replies |= self._solve_here({name: requests[name] for name in names})
            while running:
                self._check_clock()
                for future in wait(running, _SECONDS_BETWEEN_LOOKS, FIRST_COMPLETED).done:
                    replies |= self._from_worker(running.pop(future), future.result)
        finally:
            for future in running:
                future.cancel()
        self._check_clock()
        return {name: replies[name] for name in requests}

    def close(self) -> None:
        """An executor of threads keeps its models in this process."""
        _kept.pop(self._run, None)

    def _check_clock(self) -> None:
        if self._clock.expired:
            raise Stopped

    def _solve_here(self, requests: dict[str, Request]) -> dict[str, Reply]:
        self._check_clock()
        try:
            with _one_at_a_time:
                return _solve(self._built, lambda: self._elements, self._has_tolerances, requests, self._clock)
        except InputError:
            raise
        except Exception as error:
            self._clock.is_out_of_memory |= isinstance(error, MemoryError)
            name = next(iter(requests)) + ", or of one beside it," * (len(requests) > 1)
            raise Stopped(f"The subproblem of {name} failed ({type(error).__name__}: {error}).") from error

    def _submit(self, lane: int, bundles: list[Names], requests: dict[str, Request]) -> Future[dict[str, Reply]]:
        for names in bundles:
            if names not in self._packed:
                self._packed[names] = pickle.dumps({name: self._elements[name] for name in names})
        jobs = [(self._packed[names], {name: requests[name] for name in names}) for names in bundles]
        executor, task = self._lanes[lane], (self._run, self._has_tolerances, self._clock.remaining, jobs)
        assert executor is not None
        return self._from_worker(bundles[0], lambda: executor.submit(solve_task, task))

    def _from_worker(self, names: Names, call: Callable[[], T]) -> T:
        try:
            return call()
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            raise Stopped(
                f"A worker failed on the elements under {self._elements[names[0]].parent} ({cause})."
            ) from error


def solve_task(task: Task) -> dict[str, Reply]:
    run, has_tolerances, seconds, jobs = task
    clock, replies = Clock(seconds), dict[str, Reply]()
    with _one_at_a_time:
        built = _kept[run] = _kept.pop(run, {})
        for old in list(_kept)[:-_RUNS_KEPT]:
            del _kept[old]
        for packed, requests in jobs:
            replies |= _solve(built, partial(pickle.loads, packed), has_tolerances, requests, clock)
    return replies


def _solve(
    built: dict[Names, Bundle],
    elements: Callable[[], dict[str, Element]],
    has_tolerances: bool,
    requests: dict[str, Request],
    clock: Clock,
) -> dict[str, Reply]:
    """One bundle. If that fails, each of its elements is solved alone."""
    if (names := tuple(requests)) not in built:
        by_name = elements()
        built[names] = Bundle([ElementModel(by_name[name], has_tolerances) for name in names])
    replies = built[names].solve(requests, clock)
    if len(names) > 1 and replies[names[0]].fault and not clock.expired:
        for name in names:
            replies |= _solve(built, elements, has_tolerances, {name: requests[name]}, clock)
    return replies


@contextmanager
def open_lanes(
    executor: Any, workers: int | None, scheduler: str | None, elements: int
) -> Iterator[list[Executor | None]]:
    """Unless told, a large hierarchy takes every core. This process is one of the `workers`."""
    if executor is not None or scheduler is not None:
        with open_executor(executor, workers, scheduler) as pool:
            yield [pool] * _TASKS
        return
    count = worker_count(workers, elements if workers is not None else elements // _ELEMENTS_FOR_A_WORKER)
    with ExitStack() as stack:
        others = [stack.enter_context(Processes(1)) for _ in range(count - 1)]
        for other in others:
            other.submit(_prepare)
        yield [None, *others]


def _prepare() -> None:
    """A new process loads its libraries while the first design is made. It seldom collects, and not at all to exit."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)

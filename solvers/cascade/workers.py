"""Where the elements of one level are solved: here, or side by side on an executor."""

from __future__ import annotations

import pickle
import threading
import uuid
from concurrent.futures import Executor

from relmodels.base.errors import InputError
from relmodels.solvers.cascade.element import Element
from relmodels.solvers.cascade.model import ElementModel
from relmodels.solvers.cascade.subproblem import Reply, Request, Subproblem
from relmodels.solvers.clock import Clock
from relmodels.solvers.parallel.executors import Inline, as_finished

# A level goes out in at most this many tasks, since one element is too little work to be worth the trip.
_TASKS = 32

Task = tuple[str, bool, float, list[tuple[str, bytes, Request]]]  # run, form, seconds left, and the elements

# A worker keeps the models of its latest runs, so that it builds each once.
_RUNS_KEPT = 2
_kept: dict[str, dict[str, Subproblem]] = {}
# Neither Pyomo nor Ipopt's linear solver may be entered by two threads at once.
_one_at_a_time = threading.Lock()


class Stopped(Exception):
    """The cascade cannot go on. The message, if any, says why."""


class Workers:
    """Models that a user has handled stay in this process, since their rules may not survive pickling."""

    def __init__(
        self,
        elements: dict[str, Element],
        handled: dict[str, ElementModel],
        has_tolerances: bool,
        executor: Executor,
        clock: Clock,
    ) -> None:
        self._elements, self._has_tolerances, self._executor, self._clock = elements, has_tolerances, executor, clock
        self.local = {name: Subproblem(built) for name, built in handled.items()}
        self._run = uuid.uuid4().hex
        self._packed: dict[str, bytes] = {}

    def solve_all(self, requests: dict[str, Request]) -> dict[str, Reply]:
        away = [name for name in requests if name not in self.local]
        replies = {}
        if len(away) > 1 and not isinstance(self._executor, Inline):
            replies = self._solve_away({name: requests[name] for name in away})
        for name, request in requests.items():
            if name not in replies:
                replies[name] = self._solve_here(name, request)
        self._check_clock()
        return {name: replies[name] for name in requests}

    def close(self) -> None:
        """An executor of threads keeps its models in this process."""
        _kept.pop(self._run, None)

    def _check_clock(self) -> None:
        if self._clock.expired:
            raise Stopped

    def _solve_here(self, name: str, request: Request) -> Reply:
        self._check_clock()
        try:
            if name not in self.local:
                self.local[name] = Subproblem(ElementModel(self._elements[name], self._has_tolerances))
            return self.local[name].solve(request, self._clock)
        except InputError:
            raise
        except Exception as error:
            self._clock.is_out_of_memory |= isinstance(error, MemoryError)
            raise Stopped(f"The subproblem of {name} failed ({type(error).__name__}: {error}).") from error

    def _solve_away(self, requests: dict[str, Request]) -> dict[str, Reply]:
        for name in requests.keys() - self._packed.keys():
            self._packed[name] = pickle.dumps(self._elements[name])
        jobs = [(name, self._packed[name], request) for name, request in requests.items()]
        tasks = (
            (self._run, self._has_tolerances, self._clock.remaining, jobs[first::_TASKS])
            for first in range(min(_TASKS, len(jobs)))
        )
        replies: dict[str, Reply] = {}
        try:
            for _, future in as_finished(self._executor, solve_task, tasks):
                self._check_clock()
                replies |= future.result()
        except Stopped:
            raise
        except Exception as error:
            parent = self._elements[next(name for name in requests if name not in replies)].parent
            raise Stopped(
                f"A worker failed on the elements under {parent} ({type(error).__name__}: {error})."
            ) from error
        return replies


def solve_task(task: Task) -> dict[str, Reply]:
    run, has_tolerances, seconds, jobs = task
    clock, replies = Clock(seconds), {}
    with _one_at_a_time:
        subproblems = _kept[run] = _kept.pop(run, {})
        for old in list(_kept)[:-_RUNS_KEPT]:
            del _kept[old]
        for name, packed, request in jobs:
            if name not in subproblems:
                subproblems[name] = Subproblem(ElementModel(pickle.loads(packed), has_tolerances))
            replies[name] = subproblems[name].solve(request, clock)
    return replies

"""The solves behind a front's points, in this process or on an executor."""

from __future__ import annotations

import dataclasses
import math
import multiprocessing
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from contextlib import AbstractContextManager, ExitStack, closing
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from typing import TYPE_CHECKING

from relmodels.base.defaults import DEFAULT_MEGABYTES
from relmodels.base.errors import InputError
from relmodels.base.numbers import exact
from relmodels.evaluation.result import Result
from relmodels.problem.design import Design
from relmodels.problem.system import System
from relmodels.problem.targets import Target
from relmodels.problem.variants import varied
from relmodels.solvers.clock import Clock
from relmodels.solvers.dispatch import conclude
from relmodels.solvers.exact import method as exact_method
from relmodels.solvers.method import Outcome, Settings
from relmodels.solvers.open_copies import search_bounded
from relmodels.solvers.parallel.executors import Inline, Processes, as_finished
from relmodels.studies.front.answer import FrontPoint

if TYPE_CHECKING:
    from relmodels.studies.compare.tasks import Parcel

OpenPool = Callable[[], AbstractContextManager[Executor]]
RESOLUTION = 1e-9  # uses, or unreliabilities, closer than this share count as equal
_SECONDS_BEFORE_PROCESSES = 3.0  # a quick front is done before they would have started
_SECONDS_TO_ANSWER = 0.6  # for a worker, once time is up
_ASSUMED_WORKERS = 8  # an executor does not say how many it has


@dataclass(frozen=True)
class Question:
    """The most reliable design within `limit`, or with `least` the cheapest that is so reliable."""

    limit: float | None = None
    least: Decimal | None = None


@dataclass(frozen=True)
class Answer:
    status: str = "unknown"
    point: FrontPoint | None = None


def solve_within(system: System, settings: Settings, start: Design | None = None) -> Result:
    """One of many solves on one clock."""
    if reason := exact_method.refusal(system, settings):
        raise InputError(f"front rests on the method exact, which {reason}; use solve")
    settings = dataclasses.replace(settings, start=start)
    search = exact_method.search
    outcome = settings.clock.attempt(lambda: search_bounded(system, settings, search, search)) or Outcome()
    return conclude(system, "exact", settings, outcome, None)


def _answer(system: System, resource: str, block: str, settings: Settings, question: Question) -> Answer:
    """The block's own lower target gives way, since the front is drawn on both sides of it."""
    most = system.targets[block].most if block in system.targets else Decimal(1)
    variant = varied(
        system,
        limits=system.limits | ({} if question.limit is None else {resource: exact(question.limit)}),
        targets=system.targets | {block: Target(question.least or Decimal(0), most)},
        maximize=block if question.least is None else None,
        minimize=None if question.least is None else resource,
    )
    result = solve_within(variant, settings)
    if result.design is None:
        return Answer(result.status)
    value = result.blocks[block]
    point = FrontPoint(
        result.uses[resource], value.reliability, value.unreliability, result.status, result.gap, result.design
    )
    return Answer(result.status, point)


def _answer_elsewhere(
    parcel: Parcel, resource: str, block: str, gap: float, deadline: float, question: Question
) -> Answer:
    clock = Clock(deadline - time.time(), DEFAULT_MEGABYTES)
    if clock.expired:
        return Answer()
    with clock.enforced():
        return _answer(parcel.system(), resource, block, Settings(clock, gap), question)


class Solver(ExitStack):
    """Unless the user has chosen where, it solves here until the front has shown itself to be slow."""

    def __init__(
        self, system: System, resource: str, block: str, settings: Settings, open_pool: OpenPool, is_chosen: bool
    ) -> None:
        super().__init__()
        self._system, self._resource, self._block, self._settings = system, resource, block, settings
        self._open_pool, self._executor = open_pool, self.enter_context(open_pool()) if is_chosen else None
        self._count = 0

    @property
    def workers(self) -> int:
        is_slow = self._settings.clock.elapsed > _SECONDS_BEFORE_PROCESSES
        if self._executor is None and is_slow and not multiprocessing.current_process().daemon:
            self._executor = self.enter_context(self._open_pool())
        if self._executor is None or isinstance(self._executor, Inline):
            return 1
        return self._executor.workers if isinstance(self._executor, Processes) else _ASSUMED_WORKERS

    def answers(self, questions: Sequence[Question]) -> list[Answer]:
        """Those that time did not allow are `unknown`, but the first of all is always tried."""
        answers, clock = [Answer()] * len(questions), self._settings.clock
        for index, question in enumerate(questions):
            if clock.expired and self._count > 1:
                break
            if len(questions) - index > 1 and self._count > 1 and self.workers > 1:
                answers[index:] = self._answers_elsewhere(questions[index:])
                break
            answers[index] = _answer(self._system, self._resource, self._block, self._settings, question)
            self._note_one()
        return answers

    def _answers_elsewhere(self, questions: Sequence[Question]) -> list[Answer]:
        from relmodels.studies.compare.tasks import Parcel

        assert self._executor is not None
        clock, answers = self._settings.clock, dict.fromkeys(questions, Answer())
        deadline = time.time() + clock.remaining if clock.remaining < math.inf else math.inf
        work = partial(
            _answer_elsewhere, Parcel(self._system), self._resource, self._block, self._settings.gap, deadline
        )

        def is_over() -> bool:
            return clock.interrupted or time.time() > deadline + _SECONDS_TO_ANSWER

        with closing(as_finished(self._executor, work, list(answers), is_over)) as finished:
            for question, future in finished:
                answers[question] = future.result()
                self._note_one()
        return [answers[question] for question in questions]

    def _note_one(self) -> None:
        self._count += 1
        self._settings.progress(f"{self._count} solves")

"""Users' own optimisers as methods."""

from __future__ import annotations

import inspect
import math
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import nullcontext, redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from relmodels.base.errors import brief
from relmodels.base.numbers import Array
from relmodels.evaluation.evaluator import evaluator_of
from relmodels.problem.design import Design
from relmodels.problem.system import System
from relmodels.solvers.heuristic.search import Scores, Search, Stop, refusal
from relmodels.solvers.method import Outcome, Settings

Optimiser = Callable[..., object]


class SearchSpace:
    """A problem as an optimiser sees it: minimise `objective(x)` within the bounds, with `constraints(x) <= 0`.

    `x` is one point, or a population with a point in each row. Points are clipped to the bounds, and rounded where
    `integrality` says so. The space remembers the best feasible point, and ends the optimiser's run once the budget
    or the time is spent.
    """

    def __init__(self, search: Search) -> None:
        coordinates = search.coordinates
        self.names: tuple[str, ...] = tuple(one.name for one in coordinates.all)
        self.lower: Array = coordinates.lower.copy()
        self.upper: Array = coordinates.upper.copy()
        self.integrality: Array = coordinates.is_integer.copy()
        self.constraint_count: int = len(search.system.limits) + len(evaluator_of(search.system).target_sides)
        self.seed: int = search.settings.seed
        self.rng: np.random.Generator = search.rng
        self.start: Array | None = search.start
        self.budget: int | None = None if search.budget == math.inf else int(search.budget)
        self._search = search
        self._half_used: tuple[int, Array, Scores] | None = None

    @property
    def bounds(self) -> list[tuple[float, float]]:
        return list(zip(self.lower.tolist(), self.upper.tolist(), strict=True))

    @property
    def evaluations(self) -> int:
        """How many designs have been evaluated so far."""
        return self._search.evaluations

    def evaluate(self, x: ArrayLike) -> tuple[float | Array, Array]:
        """The objective of each point, and its constraints as [point, constraint]."""
        return _answer(x, self._search.evaluate(self._points(x)))

    def objective(self, x: ArrayLike) -> float | Array:
        """The unreliability of the block that is maximised, or the resource that is minimised."""
        return self._half(x, 0)

    def constraints(self, x: ArrayLike) -> Array:
        """Each limit's excess as a share of the limit, then each target's as a log ratio."""
        return self._half(x, 1)

    def design(self, x: ArrayLike) -> Design:
        """The design at one point."""
        (point,) = self._points(x)
        return self._search.coordinates.design(point)

    def _half(self, x: ArrayLike, half: int) -> Any:
        """Asking for the other half of what was just evaluated costs no more evaluations."""
        points, last, self._half_used = self._points(x), self._half_used, None
        if last is not None and last[0] != half:
            _, known, scores = last
            row_of = {point.tobytes(): row for row, point in enumerate(known)}
            if -1 not in (rows := [row_of.get(point.tobytes(), -1) for point in points]):
                return _answer(x, Scores(scores.loss[rows], scores.excess[:, rows], scores.violation[rows]))[half]
        scores = self._search.evaluate(points)
        self._half_used = half, points, scores
        return _answer(x, scores)[half]

    def _points(self, x: ArrayLike) -> Array:
        points = np.asarray(x, dtype=float)
        if points.ndim not in (1, 2) or points.shape[-1] != len(self.names):
            size = len(self.names)
            raise ValueError(f"expected an array of shape ({size},) or (points, {size}), found {points.shape}")
        if np.isnan(points).any():
            raise ValueError("a point holds NaN")
        return self._search.coordinates.snapped(np.atleast_2d(points))


def _answer(x: ArrayLike, scores: Scores) -> tuple[Any, Array]:
    return (float(scores.loss[0]), scores.excess[:, 0]) if np.ndim(x) == 1 else (scores.loss, scores.excess.T)


class Plugin:
    """An optimiser as a `Method`."""

    refusal = staticmethod(refusal)
    reads_models = False
    default_reading = ""

    def __init__(self, name: str, optimiser: Optimiser) -> None:
        self.name, self.optimiser = name, optimiser
        try:
            parameters = list(inspect.signature(optimiser).parameters.values())[1:]
        except (TypeError, ValueError):
            parameters = []
        self._own = {one.name: one.default for one in parameters if one.default is not one.empty}
        self.options = {"evaluations": None, **self._own}

    def patience(self, system: System) -> float:
        return math.inf

    def run(self, system: System, settings: Settings) -> Outcome:
        search, failures = Search(system, settings), list[Outcome | None]()
        return settings.clock.best_effort(
            lambda: failures.append(self._failure_of(search)), lambda: next(iter(failures), None) or search.outcome()
        )

    def _failure_of(self, search: Search) -> Outcome | None:
        """Runs the optimiser."""
        try:
            # Standard output belongs to the result. Other threads would lose theirs, so they are left alone.
            with (
                redirect_stdout(sys.stderr) if threading.current_thread() is threading.main_thread() else nullcontext()
            ):
                returned = self._call(search)
        except Stop:
            return None
        except MemoryError:
            raise
        except (Exception, SystemExit) as error:
            place = traceback.extract_tb(error.__traceback__)
            last = next((frame for frame in reversed(place) if not frame.filename.startswith(_OURS)), None)
            where = f" at {Path(last.filename).name}, line {last.lineno}" if last else ""
            cause = f"raised {type(error).__name__}{where}: {' '.join(str(error).split())[:300]}"
            return self._failure(search, cause, traceback=traceback.format_exc())
        return self._failure(search, fault) if (fault := _take(search, returned)) else None

    def _call(self, search: Search) -> Any:
        if not len(search.coordinates):
            return np.zeros(0)
        return self.optimiser(SearchSpace(search), **{key: search.settings.options[key] for key in self._own})

    def _failure(self, search: Search, cause: str, **details: str) -> Outcome:
        message = f"The plug-in {self.name} {cause.rstrip('.: ')}."
        return Outcome(message=message, evaluations=search.evaluations, details={"failed": True, **details})


_OURS = str(Path(__file__).parent)


def _take(search: Search, returned: Any) -> str | None:
    """Record the point that an optimiser returned, or say what is wrong with it."""
    x = getattr(returned, "X", getattr(returned, "x", returned))
    if x is None:
        return None if search.evaluations else "evaluated nothing and returned nothing"
    coordinates = search.coordinates
    try:
        point = np.asarray(x)
    except (TypeError, ValueError):
        point = np.asarray(None)
    if point.dtype.kind not in "iuf" or point.shape != (len(coordinates),):
        return f"returned {' '.join(brief(returned).split())}, which is not a point of {len(coordinates)} numbers"
    room = np.where(coordinates.is_integer, 0.5, 1e-9 * (coordinates.upper - coordinates.lower))
    if len(outside := np.flatnonzero(~((point >= coordinates.lower - room) & (point <= coordinates.upper + room)))):
        one = coordinates.all[outside[0]]
        return f"returned {point[outside[0]]} for {one.name}, which is not in [{one.lower}, {one.upper}]"
    points = coordinates.snapped(point[None].astype(float))
    search.note_best(points, search.score(points))
    return None

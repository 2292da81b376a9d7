"""What every engine and plug-in shares: evaluation under a budget, the best design so far, and the history."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary, proxy

import numpy as np

from relmodels.base import checks
from relmodels.base.errors import InputError
from relmodels.base.numbers import Array, number, whole
from relmodels.evaluation.check import Checked
from relmodels.evaluation.evaluator import evaluator_of
from relmodels.problem.design import Design
from relmodels.problem.system import System
from relmodels.solvers.heuristic.coordinates import Coordinates
from relmodels.solvers.method import Outcome, Settings
from relmodels.solvers.repair import ROUNDING, repair

# Gains smaller than this share one entry of the history.
_NOTABLE_GAIN = 1e-9
_MOST_POPULATION_DOUBLES = 20_000_000
_MOST_CHECKS = 50
# A large population is decoded in slices, which keeps its temporary arrays small.
_SLICE_DOUBLES = 200_000
# Listing a catalogue's mixes can take longer than a run, and a study makes many runs on one system.
_COORDINATES: WeakKeyDictionary[System, Coordinates] = WeakKeyDictionary()


class Stop(BaseException):
    """The budget or the time is spent. It is no `Exception`, so that an optimiser's own handlers let it pass."""


@dataclass(frozen=True)
class Scores:
    """One entry for each design. An undefined value is infinite."""

    loss: Array
    excess: Array  # [constraint, design], positive where broken
    violation: Array  # zero exactly where the design is feasible


@dataclass(frozen=True)
class _Record:
    evaluations: int
    loss: float
    found: Array | Design


def refusal(system: System, settings: Settings) -> str | None:
    if system.assign:
        return "allocates reliability and copies, and does not assign components as bita, bigls and biga do"
    if settings.model is not None:
        return "works on the problem, and would ignore what was added to its Pyomo model"
    return None


class Search:
    def __init__(self, system: System, settings: Settings) -> None:
        self.system, self.settings = system, settings
        if system not in _COORDINATES:
            _COORDINATES[system] = Coordinates(proxy(system))
        self.coordinates = _COORDINATES[system]
        self.rng = np.random.default_rng(settings.seed)
        self.budget = math.inf if settings.options.get("evaluations") is None else self.count("evaluations")
        self.is_as_printed = bool(settings.options.get("as_printed"))
        self.start = None if settings.start is None else self.coordinates.point(settings.start)
        self.evaluations = 0
        self.best_loss = math.inf
        self._records: list[_Record] = []
        self._has_laws = any(unit.r_formula for unit in system.units)

    def count(self, option: str, least: int = 1) -> int:
        return whole(self.settings.options[option], f"options.{option}", least, 10**15)

    def amount(self, option: str, least: float = 0, most: float = 1e100) -> float:
        value = number(self.settings.options[option], f"options.{option}")
        if not least <= value <= most:
            raise InputError(f"expected a number from {least:g} to {most:g}, found {value}", f"options.{option}")
        return float(value)

    def flag(self, option: str) -> bool:
        return checks.flag(self.settings.options[option], f"options.{option}")

    def population(self, option: str, default: int | None = None) -> int:
        most = _MOST_POPULATION_DOUBLES // max(len(self.coordinates), len(self.system.units), 20)
        given = self.settings.options[option]
        return whole(default if given is None else given, f"options.{option}", 1, most)

    def iterations(self, default: int, population: int) -> int:
        """The option of that name; if it is left open, as many as the budget pays for, or else `default`."""
        if self.settings.options["iterations"] is not None:
            return self.count("iterations")
        return default if self.budget == math.inf else math.ceil((self.budget - self.evaluations) / population)

    def evaluate(self, points: Array) -> Scores:
        """Score, count and record snapped points. Raises `Stop` where the budget or the time does not cover all."""
        room = self.budget - self.evaluations
        if room <= 0 or (self.evaluations and self.settings.clock.expired):
            raise Stop
        paid = points if len(points) <= room else points[: int(room)]
        scores = self.score(paid)
        self.evaluations += len(paid)
        self.note_best(paid, scores)
        if len(paid) < len(points):
            raise Stop
        return scores

    def score(self, points: Array) -> Scores:
        width = max(1, _SLICE_DOUBLES // len(self.system.units))
        if len(points) <= width:
            return self._score_slice(points)
        slices = [vars(self._score_slice(points[at : at + width])).values() for at in range(0, len(points), width)]
        return Scores(*(np.concatenate(parts, axis=-1) for parts in zip(*slices, strict=True)))

    def _score_slice(self, points: Array) -> Scores:
        evaluator = evaluator_of(self.system)
        batch = self.coordinates.batch(points)
        values = evaluator.evaluate(batch)
        loss, excess = evaluator.loss(values), evaluator.excesses(values)
        # A limit that is met to the last digit may look broken in doubles. The exact check at the end decides.
        excess[(excess > 0) & (excess <= ROUNDING)] = 0
        undefined = ~np.isfinite(loss)
        if self._has_laws:
            undefined |= np.isnan(evaluator.event_probabilities(batch)[0]).any(axis=0)
        violation = np.minimum(np.maximum(excess, 0), 1e300).sum(axis=0)
        if undefined.any():
            loss = np.where(undefined, np.inf, loss)
            violation[undefined] = np.inf
        return Scores(loss, excess, violation)

    def note_best(self, points: Array, scores: Scores) -> None:
        if len(points):
            losses = np.where(scores.violation > 0, np.inf, scores.loss)
            best = losses.argmin()
            self.note(float(losses[best]), points[best].copy())

    def note(self, loss: float, found: Array | Design) -> None:
        if not loss < self.best_loss:
            return
        records = self._records
        if len(records) > 1 and records[-2].loss - records[-1].loss <= _NOTABLE_GAIN * abs(loss):
            records.pop()
        records.append(_Record(self.evaluations, loss, found))
        self.best_loss = loss
        self.settings.progress(f"{self.evaluations} evaluations, best {self.objective(loss):.12g}")

    def objective(self, loss: float) -> float:
        return 1 - self.system.criterion.shown(loss) if self.system.maximize else loss

    def run(self, engine: Callable[[Search], None]) -> Outcome:
        """Let an engine search until it ends or is stopped."""

        def search() -> None:
            with suppress(Stop):
                engine(self)

        return self.settings.clock.best_effort(search, self.outcome)

    def outcome(self) -> Outcome:
        if (best := self._best_checked()) is None:
            return Outcome(evaluations=self.evaluations)
        assert best.objective is not None and best.loss is not None
        history = {one.evaluations: self.objective(one.loss) for one in self._records[:-1] if one.loss > best.loss}
        history[self._records[-1].evaluations] = best.objective
        return Outcome(design=best.design, evaluations=self.evaluations, history=tuple(history.items()))

    def _best_checked(self) -> Checked | None:
        """Drops the records that were feasible only by rounding."""
        for _ in range(min(len(self._records), _MOST_CHECKS)):
            found = self._records[-1].found
            if checked := repair(self.system, found if isinstance(found, Design) else self.coordinates.design(found)):
                return checked
            self._records.pop()
        return None


def with_budget(options: Mapping[str, Any]) -> dict[str, Any]:
    """An engine's options, with the two that say how long it runs."""
    return {**options, "iterations": None, "evaluations": None}

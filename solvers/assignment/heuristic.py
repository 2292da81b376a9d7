"""What `bita`, `bigls` and `biga` share: their options, their start, and their outcome."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from relmodels.base.errors import InputError, unknown
from relmodels.base.numbers import Array, number, probability, whole
from relmodels.problem.system import System
from relmodels.solvers.assignment import task as tasks
from relmodels.solvers.assignment.scoring import Scorer, Spent
from relmodels.solvers.assignment.searches import IMPROVERS, usual_improver
from relmodels.solvers.method import Outcome, Settings

GENETIC_OPTIONS = {
    "population": None,
    "generations": None,
    "crossover": 0.8,
    "mutation": 0.5,
    "local_search": "auto",
    "evaluations": None,
}
# Local search costs about (nodes of the diagram) x (components) a pass. The defaults spend about this much of that.
_USUAL_WORK = 150_000_000
_MOST_GENES = 10_000_000


def refusal(system: System, settings: Settings) -> str | None:
    if system.assign and settings.model is not None:
        return "works on the problem, and would ignore what was added to its Pyomo model"
    return tasks.refusal(system)


class Search:
    def __init__(self, system: System, settings: Settings) -> None:
        self.options = settings.options
        self.task = tasks.Task(system)
        self.scorer = Scorer(self.task, settings, self._count("evaluations", 1, 10**15) or math.inf)
        self.random = np.random.default_rng(settings.seed)
        self.start = None if settings.start is None else self.task.arrangement(settings.start)

    def _count(self, option: str, least: int, most: int) -> int | None:
        value = self.options[option]
        return None if value is None else whole(value, f"options.{option}", least, most)

    def share(self, option: str) -> float:
        return float(probability(self.options[option], f"options.{option}"))

    def at_least(self, option: str, least: float) -> float:
        if (value := number(self.options[option], f"options.{option}")) < least:
            raise InputError(f"expected a number of at least {least:g}, found {value}", f"options.{option}")
        return float(value)

    def choice(self, option: str, known: Sequence[str]) -> str:
        if (value := self.options[option]) not in known:
            raise unknown("choice", value, known, f"options.{option}")
        return str(value)

    def improver(self, *others: str) -> str:
        chosen = self.choice("local_search", ("auto", *IMPROVERS, *others))
        return usual_improver(self.task) if chosen == "auto" else chosen

    def effort(self) -> tuple[int, int, float]:
        """The population, the generations, and the passes of local search on each newcomer."""
        count = len(self.task.r)
        affordable = _USUAL_WORK // (len(self.task.system.diagram) * count)
        is_small = affordable >= 40_000
        population = self._count("population", 2, _MOST_GENES // count) or (60 if is_small else 20)
        generations = self._count("generations", 0, 10**15)
        if generations is None:
            generations = min(max(affordable // 40, 3), 100) if self.scorer.budget == math.inf else 10**15
        return population, generations, math.inf if is_small else 1

    def shuffled(self, count: int) -> Array:
        return self.mended(self.random.random((count, len(self.task.r))).argsort(axis=1))

    def mended(self, arrangements: Array) -> Array:
        for row in np.flatnonzero(~self.task.obeys(arrangements)):
            self.task.mend(arrangements[row])
        return arrangements

    def stretches(self, count: int) -> Array:
        """[row, slot]: whether the slot lies between two random cuts."""
        cuts = np.sort(self.random.integers(self.task.size + 1, size=(count, 2)))
        slots = np.arange(len(self.task.r))
        return (cuts[:, :1] <= slots) & (slots < cuts[:, 1:])

    def mutate(self, genes: Array, chance: float) -> None:
        """In some rows, exchange the gene of a position with any other, or reverse a stretch of positions."""
        for row in np.flatnonzero(self.random.random(len(genes)) < chance):
            first, second = sorted(self.random.integers([self.task.size, genes.shape[1]]).tolist())
            if second < self.task.size and self.random.random() < 0.5:
                genes[row, first : second + 1] = genes[row, first : second + 1][::-1].copy()
            else:
                genes[row, [first, second]] = genes[row, [second, first]]


def run_search(system: System, settings: Settings, engine: Callable[[Search], None]) -> Outcome:
    if found := tasks.obstacle(system):
        return found
    search = Search(system, settings)
    scorer = search.scorer
    # However early the search is stopped, there is something to return. It takes no part unless it is the start.
    scorer.score(search.shuffled(1) if search.start is None else search.start[None])
    fallback = scorer.best, scorer.history
    if search.start is None:
        scorer.forget()

    def improve() -> None:
        with suppress(Spent):
            engine(search)

    def outcome() -> Outcome:
        best, history = fallback if scorer.best is None else (scorer.best, scorer.history)
        design = None if best is None else search.task.design(best)
        return Outcome(design, evaluations=scorer.evaluations, history=tuple(history))

    return settings.clock.best_effort(improve, outcome)

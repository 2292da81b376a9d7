"""`compare`: methods by problems by seeds, measured against the certified optimum."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import AbstractContextManager, closing, nullcontext, suppress
from typing import Protocol

from relmodels.base.defaults import DEFAULT_GAP
from relmodels.base.errors import InputError
from relmodels.base.numbers import whole
from relmodels.problem.system import System
from relmodels.solvers.method import Progress, check_effort
from relmodels.solvers.parallel.executors import as_finished
from relmodels.solvers.registry import MethodLike
from relmodels.studies.compare import plan
from relmodels.studies.compare.answer import Comparison, RankTest, Reference, Summary
from relmodels.studies.compare.summaries import Tally, rank_tests
from relmodels.studies.compare.tasks import Parcel, Record, Task, failure, perform

_CAUSES_SHOWN = 3
_UNEQUAL = 1.1
_KEPT_READING = (
    "This checkpoint was begun with the papers' rules as printed, so it goes on with them. "
    "For the default ones, give the option as_printed=false or name a new file."
)


class SavedRuns(Protocol):
    predates_readings: bool

    def __contains__(self, key: str) -> bool: ...
    def read(self, key: str) -> Record: ...
    def add(self, key: str, record: Record) -> None: ...
    def close(self) -> None: ...


def compare(
    systems: dict[str, System],
    methods: plan.Several[MethodLike] | None,
    seeds: int | Iterable[int],
    evaluations: int | None,
    options: Mapping[str, object] | None,
    gap: float,
    time_limit: float | None,
    reference_time_limit: float | None,
    open_checkpoint: Callable[[], SavedRuns] | None,
    open_pool: Callable[[int], AbstractContextManager[Executor]],
    progress: Progress | None,
) -> Comparison:
    seed_list = plan.seed_list(seeds)
    check_effort(gap=gap, time_limit=time_limit, reference_time_limit=reference_time_limit)
    budget = None if evaluations is None else whole(evaluations, "evaluations", 1, 10**15)
    entrants = plan.entrants(_heuristics(systems) if methods is None else methods, systems, options, budget)
    parcels = {name: Parcel(system) for name, system in systems.items()}

    def tasks() -> Iterator[Task]:
        for name, parcel in parcels.items():
            yield Task(name, parcel, min(gap, DEFAULT_GAP), reference_time_limit)
            # Seed by seed, so that an interrupted study has treated the methods alike.
            for seed in seed_list:
                for label, entrant in entrants.items():
                    keys, has_readings = entrant.options[name], bool(entrant.default_reading)
                    yield Task(name, parcel, gap, time_limit, label, entrant.method, keys, seed, has_readings)

    with closing(open_checkpoint()) if open_checkpoint else nullcontext() as saved:
        asked = entrants
        if saved and saved.predates_readings:
            entrants = {label: entrant.as_released() for label, entrant in asked.items()}
        study = _Study(systems, entrants, len(systems) * len(entrants) * len(seed_list), progress)
        with suppress(KeyboardInterrupt):
            for task in tasks() if saved else ():
                if saved and task.key in saved:
                    study.add(task, saved.read(task.key))
            with open_pool(study.planned - study.finished) as pool:
                study.run(pool, (task for task in tasks() if not (saved and task.key in saved)), saved)
    is_kept = any(entrants[label].reading(name) != asked[label].reading(name) for label in asked for name in systems)
    return study.comparison(gap, budget, open_checkpoint is not None, [_KEPT_READING] * is_kept)


def _heuristics(systems: dict[str, System]) -> list[str]:
    if next(iter(systems.values())).assign:
        return ["bita", "bigls", "biga"]
    return ["pso", "mpso", "pso-sqp", "aco", "aco-basic"]


class _Study:
    def __init__(
        self,
        systems: dict[str, System],
        entrants: dict[str, plan.Entrant],
        planned: int,
        progress: Progress | None,
    ) -> None:
        self.planned, self.finished = planned, 0
        self._systems, self._entrants, self._progress = systems, entrants, progress
        self._tallies = {
            (name, label): Tally(name, label, one.reading(name)) for name in systems for label, one in entrants.items()
        }
        self._references: dict[str, Record] = {}

    def run(self, pool: Executor, tasks: Iterator[Task], saved: SavedRuns | None) -> None:
        with closing(as_finished(pool, perform, tasks)) as finished:
            for task, future in finished:
                try:
                    record = future.result()
                except Exception as error:
                    record = failure(error)
                if record.pop("interrupted", False):
                    return
                if bad_input := record.get("bad_input"):
                    raise InputError(bad_input[0], f"{bad_input[1]} of {task.label}")
                # A failed run is not saved, so that it is tried again once its cause is mended.
                if saved and record["status"] != "failed":
                    saved.add(task.key, record)
                self.add(task, record)
                if self._progress:
                    self._progress(f"{self.finished} of {self.planned} runs")

    def add(self, task: Task, record: Record) -> None:
        if task.method is None:
            self._references[task.problem] = record
        else:
            self._tallies[task.problem, task.label].add(task.seed, record)
            self.finished += 1

    def comparison(self, gap: float, budget: int | None, is_saved: bool, notes: list[str]) -> Comparison:
        references = {name: self._reference(name) for name in self._systems}
        summaries: list[Summary] = []
        tests: list[RankTest] = []
        for name, reference in references.items():
            tallies = [tally for label in self._entrants if (tally := self._tallies[name, label]).runs]
            losses = [loss for loss in (reference.loss, *(tally.best_loss for tally in tallies)) if loss is not None]
            summaries += [tally.summary(reference, min(losses, default=None), gap) for tally in tallies]
            tests += rank_tests(tallies)
        complete = self.finished == self.planned and len(self._references) == len(references)
        notes = [
            *notes,
            *self._failure_notes(),
            *self._reference_notes(references),
            *self._budget_notes(budget, summaries),
        ]
        if not complete:
            resume = "Repeat the call to resume." if is_saved else "Name a checkpoint file to make a study resumable."
            notes.append(f"Interrupted after {self.finished} of {self.planned} runs. {resume}")
        return Comparison(
            summaries=tuple(summaries),
            tests=tuple(tests),
            references=references,
            runs=tuple(tally.runs[seed] for tally in self._tallies.values() for seed in sorted(tally.runs)),
            gap=gap,
            budget=budget,
            complete=complete,
            notes=tuple(notes),
            problems={name: system.problem for name, system in self._systems.items()},
        )

    def _reference(self, name: str) -> Reference:
        record = self._references.get(name, {"status": "unknown"})
        known = {key: record.get(key) for key in ("objective", "loss", "bound", "loss_bound")}
        problem = self._systems[name].problem
        return Reference(
            problem=name, maximizing=bool(problem.maximize), status=record["status"], measure=problem.measure, **known
        )

    def _failure_notes(self) -> Iterator[str]:
        for tally in self._tallies.values():
            causes = Counter(run.message for _, run in sorted(tally.runs.items()) if run.status == "failed")
            for cause, count in causes.most_common(_CAUSES_SHOWN):
                yield f"{tally.method} failed on {tally.problem} in {count} of {len(tally.runs)} runs: {cause}"

    def _reference_notes(self, references: dict[str, Reference]) -> Iterator[str]:
        for name, reference in references.items():
            if name in self._references and reference.status not in ("optimal", "infeasible"):
                lack = "it has no bound, so no gaps" if reference.yardstick is None else "gaps are to its bound"
                cause = self._references[name].get("message", "")
                yield f"The optimum of {name} is not certified; {lack}. {cause}".strip()

    def _budget_notes(self, budget: int | None, summaries: list[Summary]) -> Iterator[str]:
        spent = [
            [one.evaluations for one in summaries if one.problem == name and one.evaluations] for name in self._systems
        ]
        if budget is None and any(max(counts) > _UNEQUAL * min(counts) for counts in spent if counts):
            yield "The methods made unequal numbers of evaluations. Give evaluations to compare them at one budget."
        for label, entrant in self._entrants.items():
            if budget is not None and not all("evaluations" in keys for keys in entrant.options.values()):
                yield f"{label} takes no budget of evaluations, and ran to its own end."

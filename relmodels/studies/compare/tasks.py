"""One run of a study: what is sent to a worker, and the small record that comes back."""

from __future__ import annotations

import hashlib
import inspect
import math
import pickle
import warnings
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from relmodels import __version__
from relmodels.base.errors import InputError, InputWarning
from relmodels.evaluation.result import Result
from relmodels.problem.system import System
from relmodels.solvers.dispatch import solve
from relmodels.solvers.heuristic.plugin import Plugin
from relmodels.solvers.registry import MethodLike
from relmodels.studies.validate.claims import loss_bound, loss_of
from relmodels.studies.validate.judge import find_reference

Record = dict[str, Any]
# A history keeps one entry for each step of this many to a tenfold rise in evaluations.
_STEPS_PER_DECADE = 20


class Parcel:
    """A system or a plug-in on its way to a worker. Any executor can carry it, even if it holds a closure."""

    def __init__(self, content: Any, packed: bytes | None = None) -> None:
        self._content, self._packed = content, packed

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        if self._packed is None:
            content = self._content
            self._packed = cloudpickle.dumps(content.problem if isinstance(content, System) else content)
        return Parcel, (None, self._packed)

    def method(self) -> MethodLike:
        """Unpacked for each run, so that no run sees what an earlier one left in a plug-in."""
        return pickle.loads(self._packed or b"") if self._content is None else self._content

    def system(self) -> System:
        return _unpacked_system(self._packed) if self._content is None else self._content

    @cached_property
    def identity(self) -> str:
        """Changes when the problem or the plug-in's own code does, so that a checkpoint's stale runs are not used."""
        content = self._content
        if isinstance(content, System):
            stated = repr((content.problem, content.units, content.blocks, content.limits, content.targets))
            stated += repr(content.problem.rules) * bool(content.problem.rules)
            problem = content.problem
            of_parts = [
                one.parameters for unit in (problem.defaults, *problem.units.values()) for one in unit.choices or ()
            ]
            if content.beyond_units or any(of_parts):
                stated += repr((problem.measure, problem.demand, problem.common_cause, of_parts))
            return _text_digest(stated.replace("), r_formula=", "), law="))  # the field's name in released checkpoints
        elif isinstance(content, Plugin):
            content = content.name, _source(content.optimiser), _stable(content.options)
        return _digest(content)


@lru_cache(maxsize=4)
def _unpacked_system(packed: bytes) -> System:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # the study has given them once
        return System(pickle.loads(packed))


def _source(optimiser: Any) -> Any:
    function = inspect.unwrap(getattr(optimiser, "func", optimiser))
    code = getattr(function, "__code__", None) or getattr(type(function).__call__, "__code__", None)
    cells = [cell.cell_contents for cell in getattr(function, "__closure__", None) or ()]
    return _stable([code, cells, getattr(function, "__dict__", {}), getattr(optimiser, "args", ())])


def _stable(value: Any) -> Any:
    """Without the addresses and orderings that differ from one process to the next."""
    if inspect.iscode(value):
        return value.co_code, value.co_names, _stable(value.co_consts)
    if isinstance(value, dict):
        return sorted((str(key), _stable(entry)) for key, entry in value.items())
    if isinstance(value, list | tuple):
        return [_stable(entry) for entry in value]
    if isinstance(value, np.ndarray | np.generic):
        return _stable(value.tolist())
    if isinstance(value, set | frozenset):
        return sorted(repr(_stable(entry)) for entry in value)
    if " at 0x" not in (text := repr(value)):
        return text
    return getattr(value, "__qualname__", type(value).__name__)


def _digest(content: Any) -> str:
    return _text_digest(repr(content))


def _text_digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:32]


@dataclass(frozen=True)
class Task:
    """A run, or with no method the solve that gives the problem's reference."""

    problem: str
    system: Parcel
    gap: float
    time_limit: float | None
    label: str = ""
    method: Parcel | None = None
    options: dict[str, Any] | None = None
    seed: int = 0
    has_readings: bool = False

    @property
    def key(self) -> str:
        method = self.method and self.method.identity
        effort = float(self.gap), float(math.inf if self.time_limit is None else self.time_limit)
        options = self.options
        if self.has_readings and self.method and options is not None:
            # A run under the reading that there was at first keeps the key that it had then.
            options = {"as_printed": False, **options}
            if options["as_printed"] is was_as_printed(self.method.method(), options):
                del options["as_printed"]
        return _digest((__version__, self.system.identity, method, _stable(options), effort, self.seed))


def was_as_printed(method: MethodLike, options: dict[str, Any]) -> bool:
    """Before it had the option of that name."""
    return method != "cascade" or options.get("coordination") == "tolerance"


def perform(task: Task) -> Record:
    system = task.system.system()
    if task.method is None:
        reference = find_reference(system, task.gap, task.time_limit)
        if reference is None:
            return {"status": "unknown"}
        return _record(reference) | {"bound": reference.bound, "loss_bound": loss_bound(reference)}
    try:
        result = solve(
            system, task.method.method(), gap=task.gap, time_limit=task.time_limit, seed=task.seed, options=task.options
        )
    except InputError as error:
        # A bad option is the user's to mend. Anything else is this method's refusal of this problem.
        return {"bad_input": [error.cause, error.place]} if str(error.place).startswith("options") else failure(error)
    if result.details.get("failed"):
        return {"status": "failed", "message": result.message}
    return _record(result) | {
        "seconds": result.seconds,
        "evaluations": result.evaluations,
        "history": list({milestone(count): objective for count, objective in result.history}.items()),
        "design": result.design and result.design.to_dict(),
    }


def failure(error: BaseException) -> Record:
    cause = error.cause if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return {"status": "failed", "message": " ".join(cause.split())[:400]}


def _record(result: Result) -> Record:
    record = {"status": result.status, "objective": result.objective, "loss": loss_of(result)}
    # `solve` answers Ctrl-C with the best so far, which is no finished run.
    return record | {"message": result.message, "interrupted": result._interrupted}


def milestone(evaluations: int) -> int:
    """The next of the counts at which histories are compared."""
    step = math.ceil(_STEPS_PER_DECADE * math.log10(max(evaluations, 1)))
    return max(int(10 ** (step / _STEPS_PER_DECADE)), evaluations)

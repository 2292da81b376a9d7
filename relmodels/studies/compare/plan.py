"""A study's problems, methods, options and seeds, checked before anything runs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from relmodels.base import checks
from relmodels.base.errors import InputError, located, unknown
from relmodels.base.numbers import whole
from relmodels.problem.system import System
from relmodels.solvers.heuristic.plugin import Plugin
from relmodels.solvers.method import Settings, reading_of
from relmodels.solvers.registry import MethodLike, find_method, method_name
from relmodels.studies.compare.tasks import Parcel, was_as_printed

T = TypeVar("T")
Several: TypeAlias = Iterable[T] | Mapping[str, T] | T  # one, a list, or by label
_MOST_SEEDS = 1_000_000


@dataclass(frozen=True)
class Entrant:
    """A method as it takes part. `options` is by problem, since `exact` is another engine for assignments."""

    method: Parcel
    options: dict[str, dict[str, Any]]
    default_reading: str = ""

    def reading(self, problem: str) -> str | None:
        return reading_of(self.default_reading, self.options[problem])

    def as_released(self) -> Entrant:
        """Under the reading that it had before there were two, unless the user has asked for one."""
        if not self.default_reading:
            return self
        name = self.method.method()
        options = {
            problem: {"as_printed": was_as_printed(name, keys), **keys} for problem, keys in self.options.items()
        }
        return replace(self, options=options)


def named_systems(problems: object, as_system: Callable[[Any], System]) -> dict[str, System]:
    if isinstance(problems, Mapping):
        systems = {name: as_system(problem) for name, problem in checks.table(problems, "problems").items()}
    else:
        listed = [as_system(problem) for problem in _as_list(problems)]
        stems = [Path(system.problem.source or "").stem for system in listed]
        names = [stem or system.problem.title or "problem" for stem, system in zip(stems, listed, strict=True)]
        systems = dict(zip(_distinct(" ".join(name.split()) for name in names), listed, strict=True))
    if not systems:
        raise InputError("there is no problem to run; name at least one", "problems")
    for name, system in systems.items():
        system.check_searchable(open_ended=True)
        with located(source=name):
            system.check_objective()
    return systems


def seed_list(seeds: int | Iterable[int]) -> Sequence[int]:
    if not isinstance(seeds, Iterable) or isinstance(seeds, str):
        return range(whole(seeds, "seeds", 1, _MOST_SEEDS))
    listed = [whole(seed, "seeds") for seed in islice(seeds, _MOST_SEEDS + 1)]
    if not 0 < len(listed) <= _MOST_SEEDS or len(set(listed)) < len(listed):
        raise InputError(f"expected a number of seeds, or a list of 1 to {_MOST_SEEDS} different ones", "seeds")
    return listed


def entrants(
    methods: Several[MethodLike], systems: dict[str, System], options: Mapping[str, object] | None, budget: int | None
) -> dict[str, Entrant]:
    if isinstance(methods, Mapping):
        labelled = checks.table(methods, "methods")
    else:
        listed = _as_list(methods)
        labelled = dict(zip(_distinct(map(method_name, listed)), listed, strict=True))
    if not labelled:
        raise InputError("there is no method to run; name at least one", "methods")
    given = checks.table(options or {}, "options")
    own = {label: checks.table(keys, f"options.{label}") for label, keys in given.items() if isinstance(keys, Mapping)}
    shared = {key: value for key, value in given.items() if key not in own}
    for label in own.keys() - labelled.keys():
        raise unknown("method", label, labelled, "options")
    offered: set[str] = set()
    found = {}
    for label, method in labelled.items():
        method, known = _resolved(method, systems)
        offered |= (names := {key for keys in known.values() for key in keys})
        for key in own.get(label, {}).keys() - names:
            raise unknown(f"option of {label}", key, sorted(names), "options")
        wanted = shared | own.get(label, {}) | ({} if budget is None else {"evaluations": budget})
        by_problem = {name: {key: wanted[key] for key in keys if key in wanted} for name, keys in known.items()}
        reading = find_method(method, next(iter(systems.values())))[1].default_reading if "as_printed" in names else ""
        found[label] = Entrant(Parcel(method), by_problem, reading)
    for key in shared.keys() - offered:
        raise unknown("option of any of these methods", key, sorted(offered), "options")
    return found


def _resolved(method: MethodLike, systems: dict[str, System]) -> tuple[MethodLike, dict[str, list[str]]]:
    """What a worker needs to find the method, and the names of its options on each problem."""
    if isinstance(method, str) and method == "auto":
        return method, {name: [] for name in systems}
    known, refusals = {}, []
    for problem, system in systems.items():
        name, engine = find_method(method, system)
        # A plug-in is looked up here, since a worker does not know what this process has registered.
        method = engine if isinstance(engine, Plugin) else name
        known[problem] = list(engine.options)
        refusals.append(engine.refusal(system, Settings()))
    if all(refusals):
        raise InputError(f"the method {name} {refusals[0]}; leave it out", "methods")
    return method, known


def _as_list(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str | bytes) else [given]


def _distinct(names: Iterable[str]) -> list[str]:
    taken: Counter[str] = Counter()
    distinct: dict[str, None] = {}
    for name in names:
        label = name
        while label in distinct:
            taken[name] += 1
            label = f"{name} ({taken[name] + 1})"
        distinct[label] = None
    return list(distinct)

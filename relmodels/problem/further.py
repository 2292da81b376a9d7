"""A unit's voting, spares, crews, common cause and tests: which of them hold together, and the behaviour they make."""

from __future__ import annotations

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from relmodels.base import checks
from relmodels.base.errors import InputError, warn
from relmodels.base.numbers import WIDE, complement, exact, plain
from relmodels.problem.problem import Problem
from relmodels.units.behaviour import Behaviour, Life, Setting
from relmodels.units.further_keys import FURTHER_KEYS, SHARES_OF_TIME, votes_in
from relmodels.units.resolved import ResolvedUnit

_KEYS_OF = {"availability": ("mttr", *SHARES_OF_TIME, "crews"), "pfd": ("test_interval", "coverage", "mttr")}
_FOR_ALL_PARTS = ("mttr", "coverage", "capacity")
_MOST_HIDDEN_FAILURES = Decimal("0.1")  # in one test interval, past which the equations for a PFD are too rough


def keys_with_a_meaning(problem: Problem) -> tuple[str, ...]:
    """Those that elsewhere are only parameters."""
    return (*_KEYS_OF.get(problem.measure, ()), *["capacity"] * (problem.demand is not None))


class Further:
    """`keys` are a unit's with those that it inherits, and `own` are those that it states."""

    def __init__(self, keys: Mapping[str, Any], own: Mapping[str, Any], problem: Problem, place: str) -> None:
        self._keys, self._own, self._problem, self._place = keys, own, problem, place
        self._meant = keys_with_a_meaning(problem)
        for measure, names in _KEYS_OF.items():
            for key in (key for key in names if key not in self._meant and self._written(key) is not None):
                raise self._refusal(key, f'this is a key only under measure = "{measure}"; add that, or remove it')
        voting = self._written("voting") or ()
        self._votes = [votes_in(one, place) for one in ([voting] if isinstance(voting, str) else voting)]
        self.copies, self.required = checks.ends(keys.get("copies", 1)), keys.get("required", 1)
        if self._votes:
            if any(
                keys.get(key, vote[side]) != vote[side]
                for vote in self._votes
                for side, key in enumerate(("required", "copies"))
            ):
                raise self._refusal(
                    "voting", "voting says how many copies there are and how many are required; remove those keys"
                )
            self.copies = min(n for _, n in self._votes), max(n for _, n in self._votes)
            self.required = min(k for k, _ in self._votes)

    def _written(self, key: str) -> Any:
        """Unless it is a plain number."""
        return None if isinstance(value := self._keys.get(key), int | float) else value

    def _refusal(self, key: str, cause: str) -> InputError:
        is_inherited = key in self._keys and key not in self._own
        return InputError(
            cause,
            f"defaults.{key} (unit {self._place.removeprefix('units.')})" if is_inherited else f"{self._place}.{key}",
        )

    def of_part(self, part: Mapping[str, Any]) -> dict[str, Any]:
        """A part's keys, and the unit's where the part has none."""
        shared = {key: self._keys[key] for key in _FOR_ALL_PARTS if key in self._keys and key in self._meant}
        if isinstance(shared.get("mttr"), tuple):
            raise self._refusal("mttr", "a unit with parts takes no range; list a part for each repair time")
        return shared | dict(part)

    def behaviour(self, unit: ResolvedUnit, lives: list[Life]) -> Behaviour:
        numbers = self._of_spares(unit) | self._of_crews(unit) | self._of_common_cause(unit)
        has_capacity = self._has_capacity(unit, lives, numbers)
        settings = self._settings(unit, has_capacity)
        if self._problem.measure == "pfd":
            self._check_proof_tested(unit, lives, settings)
        shared = {name for life in lives for name in life.parameters} & unit.parameters.keys()
        lives = [
            Life(
                life.law,
                {**life.numbers, **numbers},
                {name: unit.parameters[name] for name in shared} | dict(life.parameters),
            )
            for life in lives
        ]
        lives = lives[:1] if lives.count(lives[0]) == len(lives) else lives
        return Behaviour(self._problem.measure, settings, lives=tuple(lives))

    def _of_spares(self, unit: ResolvedUnit) -> dict[str, Decimal]:
        spares = {name: exact(value) for name, value in (self._written("spares") or {}).items()}
        is_standby = "standby" in unit.strategies
        if self._problem.measure == "availability" and ("switch" in self._keys or "switch_once" in spares):
            cause = (
                'under measure = "availability" switching is perfect; remove this, and make the switch a unit in series'
            )
            raise self._refusal("switch" if "switch" in self._keys else "spares", cause)
        if spares and not is_standby and "spares" in self._own:
            raise self._refusal("spares", 'only standby has spares that wait; add strategy = "standby" or remove it')
        if "switch_once" in spares and "switch" in self._keys:
            raise self._refusal("spares", "switch_once stands in place of switch; keep one of them")
        return {name: x for name, x in spares.items() if x or name != "dormant"} if is_standby else {}

    def _of_crews(self, unit: ResolvedUnit) -> dict[str, Decimal]:
        if "crews" not in self._meant or "crews" not in self._keys:
            return {}
        if (crews := FURTHER_KEYS["crews"](self._keys["crews"], f"{self._place}.crews")) >= unit.stated_max_copies:
            return {}
        if unit.mixing:
            raise self._refusal("crews", "shared crews need equal copies; set mixing = false, or remove crews")
        return {"crews": Decimal(crews)}

    def _of_common_cause(self, unit: ResolvedUnit) -> dict[str, Decimal]:
        if (shares := self._written("common_cause")) is None:
            return {}
        beta = exact(shares["beta"])
        if self._problem.measure == "pfd":
            detected = exact(shares["beta_detected"]) if "beta_detected" in shares else WIDE.divide(beta, 2)
            return {"beta_undetected": beta, "beta_detected": detected}
        if "beta_detected" in shares:
            raise self._refusal("common_cause", 'beta_detected is a key only under measure = "pfd"; remove it')
        if unit.mixing and beta:
            raise self._refusal("common_cause", "a mix of parts has no one rate to share; set mixing = false")
        return {"beta": beta} if beta and unit.stated_max_copies > 1 else {}

    def _has_capacity(self, unit: ResolvedUnit, lives: list[Life], numbers: Mapping[str, Decimal]) -> bool:
        if not any(has := ["capacity" in life.numbers for life in lives]):
            if "capacity" in self._meant and "capacity" in self._keys:
                raise self._refusal("capacity", "a reliability that is a formula takes no capacity; give it a range")
            return False
        if not all(has):
            cause = f"part {unit.parts[has.index(False)].name!r} has no capacity, though others have; state it"
            raise InputError(cause, f"{self._place}.choices")
        if "crews" in numbers:
            raise self._refusal(
                "crews", "capacity is computed for copies that are repaired independently; remove crews"
            )
        if unit.strategies != ("active",) and unit.stated_max_copies > 1:
            raise self._refusal("strategy", 'capacity is computed for copies that all run; write strategy = "active"')
        return True

    def _settings(self, unit: ResolvedUnit, has_capacity: bool) -> tuple[Setting, ...]:
        if len(self._votes) > 1 and unit.mixing:
            raise self._refusal("voting", "a mix of parts takes one voting; set mixing = false, or keep one")
        required = 0 if has_capacity and "required" not in self._keys else unit.required
        settings = [Setting(*vote) for vote in self._votes] or [Setting(required)]
        if "test_interval" in self._meant:
            if "test_interval" not in self._keys:
                raise InputError('under measure = "pfd" a unit needs its test_interval; state it', self._place)
            stated = FURTHER_KEYS["test_interval"](self._keys["test_interval"], f"{self._place}.test_interval")
            intervals = stated["choices"] if isinstance(stated, Mapping) else [stated]
            settings = [one._replace(test_interval=exact(hours)) for one in settings for hours in intervals]
        return () if settings == [Setting(unit.required)] else tuple(settings)

    def _check_proof_tested(self, unit: ResolvedUnit, lives: list[Life], settings: tuple[Setting, ...]) -> None:
        if unit.strategies != ("active",):
            raise self._refusal("strategy", 'the channels of a voted group all run; write strategy = "active"')
        if unit.mixing:
            raise self._refusal("mixing", "the channels of a voted group are equal; set mixing = false")
        interval = max(one.test_interval or Decimal(0) for one in settings)
        hidden = max(life.numbers["failure_rate"] * complement(life.numbers["coverage"]) for life in lives) * interval
        if hidden > _MOST_HIDDEN_FAILURES:
            cause = f"a channel has {hidden:.3g} hidden failures in a test interval of {plain(interval)} h"
            warn(
                f"{cause}, and past 0.1 the simplified equations are rough; test it more often",
                self._place,
                self._problem.source,
            )

"""A design's reliability at any time, for the blocks whose units all have laws of life.

Everything is carried as a hazard, since a copy's reliability underflows long before its last spare is spent.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from relmodels.base import checks
from relmodels.base.measures import HOURS_PER_FIT
from relmodels.base.numbers import Array, complement
from relmodels.evaluation.life_sums import life_sum
from relmodels.evaluation.mixes import need_of, size_of
from relmodels.formulas.arrays import ARRAYS
from relmodels.formulas.tails import poisson_tails
from relmodels.formulas.tree import Arithmetic
from relmodels.units.behaviour import Regime
from relmodels.units.laws.ageing import Erlang, Weibull
from relmodels.units.laws.bases import innermost
from relmodels.units.laws.capacity import MET, Fitted, needs_left
from relmodels.units.laws.chance import CHANCE
from relmodels.units.laws.common_cause import Cause, CommonCause, Thinned
from relmodels.units.laws.law import Copies, Law
from relmodels.units.laws.standby import Standby
from relmodels.units.laws.switch_once import SwitchOnce
from relmodels.units.laws.warm import Warm
from relmodels.units.lifetimes import FURTHER_LIVES, hazard_of, stated_term

if TYPE_CHECKING:
    from relmodels.evaluation.built import Built

_DOUBLES_AT_ONCE = 2_000_000
_SURELY_FAILS = 1e30  # a hazard that is finite, so that zero times it is zero


class _Life(NamedTuple):
    """A law in `(t / scale) ** shape`, but for Erlang's, whose shape counts its stages."""

    law: str  # weibull, erlang or lognormal
    shape: float
    log_scale: float


class _Row(NamedTuple):
    """Events of equal copies that are as likely."""

    place: int
    regime: Regime
    copies: int
    life: _Life


class Survival:
    def __init__(self, built: Built) -> None:
        self._built, system = built, built.system
        keys = [(event.unit, event.kind) for event in system.events.values()]
        place = {key: index for index, key in enumerate(dict.fromkeys(keys))}
        self._row_of_event = np.array([place[key] for key in keys], dtype=int)
        self._steady = np.zeros(len(place))  # of the rows that no time changes
        self._mixes: list[tuple[int, int, int, dict[int, _Life]]] = []
        groups: dict[tuple[Law, str], list[_Row]] = defaultdict(list)
        is_followed = [self._add(row, *key, groups) for key, row in place.items()]
        self._groups = [_Group(rows) for rows in groups.values()]
        lost = built.blocks_reading(not is_followed[row] for row in self._row_of_event) | system.diagram.incoherent
        self.blocks = [name for name in system.blocks if name not in lost] if any(is_followed) else []

    def _add(self, place: int, index: int, kind: int, groups: dict[tuple[Law, str], list[_Row]]) -> bool:
        """Returns whether the event can be followed over time."""
        unit, decision = self._built.system.units[index], self._built.decisions[index]
        if not unit.items:
            self._steady[place] = float(unit.r_min)
            return True
        lives = {part: life for part in self._built.fitted(index) if (life := _life_of(self._built, index, part))}
        if len(lives) < len(self._built.fitted(index)):
            return False
        if len(lives) > 1:
            self._mixes.append((place, index, kind, lives))
            return True
        ((part, life),) = lives.items()
        regime = unit.regime(decision.mode, part, kind)
        if regime.law is CHANCE or decision.copies < regime.required:
            self._steady[place] = decision.copies >= regime.required
            return True
        is_sum = decision.copies > 1 and isinstance(innermost(regime.law), Weibull)
        if is_sum and not life_sum(life.shape, decision.copies, float(regime.numbers["switch"])).is_affordable:
            return False
        groups[regime.law, life.law].append(_Row(place, regime, decision.copies, life))
        return True

    def at(self, log_times: Array) -> Array:
        """The reliability of each of `blocks`, as [block, time]."""
        diagram = self._built.system.diagram
        roots, width = [diagram.roots[name] for name in self.blocks], max(_DOUBLES_AT_ONCE // len(diagram), 8)
        found = []
        with np.errstate(all="ignore"):
            for start in range(0, len(log_times), width):
                r = self._events(log_times[start : start + width])
                values = np.empty((len(diagram), r.shape[1]))
                values[:2] = [[0.0], [1.0]]
                for event, nodes, (high, low) in diagram.layers:
                    values[nodes] = r[event] * values[high] + (1 - r[event]) * values[low]
                found.append(values[roots])
        return np.hstack(found)

    def _events(self, log_times: Array) -> Array:
        built, works = self._built, np.repeat(self._steady[:, None], len(log_times), axis=1)
        for group in self._groups:
            works[group.places] = group.at(log_times)
        for place, index, kind, lives in self._mixes:
            unit, counts = built.system.units[index], built.fitted(index)
            hazards = {part: _hazard(*life, log_times) for part, life in lives.items()}
            parts = (Fitted(counts[p], size_of(unit, p), np.exp(-h), -np.expm1(-h)) for p, h in hazards.items())
            works[place] = needs_left(need_of(unit, built.decisions[index], kind), parts).get(MET, 0.0)
        return np.minimum(works, 1.0)[self._row_of_event]


def _life_of(built: Built, index: int, part: int) -> _Life | None:
    unit, r, keys = built.system.units[index], built.decisions[index].r, built.stated(index, part)
    term, time = stated_term(keys, ""), built.system.problem.mission_time
    if term in (None, "reliability", "unreliability") or time is None:
        return None
    value = keys[term]
    if not unit.parts and r is not None and not r == unit.r_min == unit.r_max:
        # The design decides the scale, as the reliability that it gives over the mission.
        if term in FURTHER_LIVES or not 0 < r <= 1:
            return None
        shape, hazard = value["shape"] if term == "weibull" else 1, hazard_of(float(r), float(complement(r)))
        return _Life("weibull", shape, math.log(time) - _log(hazard) / shape)
    if term == "lognormal":
        return _Life(term, 1 / value["sigma"], value["mu"])
    if term == "erlang":
        return _Life(term, value["shape"], -_log(value["rate"]))
    if term == "weibull":
        return _Life(term, value["shape"], _log(checks.ends(value["scale"])[0]))
    log_value = _log(checks.ends(value)[0])
    return _Life("weibull", 1, log_value if term == "mtbf" else math.log(HOURS_PER_FIT) * (term == "fit") - log_value)


def _log(value: float) -> float:
    return math.log(value) if value else -math.inf


def _hazard(law: str, shape: Array | float, log_scale: Array | float, log_times: Array) -> Array:
    age = log_times - log_scale
    if law == "weibull":
        hazard = np.exp(shape * age)
    elif law == "erlang":
        works, fails = poisson_tails(np.exp(age), shape)
        hazard = -ARRAYS.log_probability(works, fails)
    else:
        from scipy.special import log_ndtr

        hazard = -log_ndtr(-shape * age)
    return np.minimum(hazard, _SURELY_FAILS)


class _KnownHazard(Arithmetic):
    """Arrays, for a law that reads a copy's reliability only through its logarithm."""

    def __init__(self, hazard: Array) -> None:
        self._hazard = hazard

    def function(self, name: str, argument: Array) -> Array:
        return ARRAYS.function(name, argument)

    def log_probability(self, p: Array, one_minus_p: Array) -> Array:
        return -self._hazard


class _Group:
    """Rows of one redundancy law and one kind of life, which go through it together as [row, time]."""

    def __init__(self, rows: Sequence[_Row]) -> None:
        self.places, self._law, self._life = [row.place for row in rows], rows[0].regime.law, rows[0].life.law
        columns = np.array([(row.copies, row.regime.required, *row.life[1:]) for row in rows], dtype=float)
        self._copies, self._required, self._shape, self._log_scale = columns.T[:, :, None]
        numbers = {name: np.array([[float(row.regime.numbers[name])] for row in rows]) for name in self._law.parameters}
        self._numbers: Mapping[str, Array] = numbers | {f"1-{name}": 1 - x for name, x in numbers.items()}

    def at(self, log_times: Array) -> Array:
        hazard = _hazard(self._life, self._shape, self._log_scale, log_times)
        return self._works(self._law, self._copies, hazard, log_times - self._log_scale)

    def _works(self, law: Law, n: Array, hazard: Array, age: Array) -> Array:
        own = self._numbers
        if isinstance(law, Cause):
            return np.exp(-own["left"] * hazard)
        if isinstance(law, Thinned):
            return self._thinned(law.inner, n, hazard, age, own["left"])
        if isinstance(law, CommonCause):
            beta = own["beta"] * (n > 1)
            return np.exp(-beta * hazard) * self._thinned(law.inner, n, hazard, age, 1 - beta)
        if isinstance(law, SwitchOnce):
            bare, backed = (self._works(law.inner, count, hazard, age) for count in (self._required, n))
            return own["1-switch_once"] * bare + own["switch_once"] * backed
        if isinstance(law, Weibull | Erlang):
            rows = zip(self._shape[:, 0].tolist(), n[:, 0].tolist(), own["switch"][:, 0].tolist(), age, strict=True)
            return np.array([_in_turn(law, shape, int(lives), *rest) for shape, lives, *rest in rows])
        copies = Copies(np.exp(-hazard), -np.expm1(-hazard), n, self._required, own)
        if isinstance(law, Standby | Warm):
            return law.probabilities(copies, _KnownHazard(hazard))[0]
        return law.on_arrays(copies)[0]

    def _thinned(self, law: Law, n: Array, hazard: Array, age: Array, share: Array) -> Array:
        """Of the laws that read the age, only Weibull's is ever thinned, and it keeps its shape."""
        return self._works(law, n, share * hazard, age + np.log(share) / self._shape)


def _in_turn(law: Law, shape: float, lives: int, switch: float, age: Array) -> Array:
    """Cold spares of a life that ages."""
    if isinstance(law, Weibull):
        return life_sum(shape, lives, switch).survival(age) if lives > 1 else np.exp(-np.exp(shape * age))
    turns = np.arange(1, lives + 1)
    is_last = switch ** (turns - 1.0) * np.where(turns < lives, 1 - switch, 1.0)
    return is_last @ poisson_tails(np.exp(age), shape * turns[:, None])[0]

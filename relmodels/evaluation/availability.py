"""Downtime, failure frequency and mean times up and down, in the steady state.

A coherent block fails as often as the sum, over its events, of Birnbaum importance times the event's own frequency.
NaN stands for a frequency that is not known, and spreads to the blocks that read it.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from relmodels.base import checks
from relmodels.base.numbers import Array, exact
from relmodels.evaluation.mixes import need_of, size_of
from relmodels.problem.unit_decisions import is_about
from relmodels.units.behaviour import Regime
from relmodels.units.criteria import MINUTES_A_YEAR, failures_an_hour
from relmodels.units.laws.bases import innermost
from relmodels.units.laws.capacity import MET, Fitted, less, needs_left
from relmodels.units.laws.chance import CHANCE
from relmodels.units.laws.common_cause import Cause
from relmodels.units.laws.law import Copies
from relmodels.units.laws.repaired import Repaired
from relmodels.units.lifetimes import RATE_FORMULAS

if TYPE_CHECKING:
    from relmodels.evaluation.built import Built
    from relmodels.evaluation.check import BlockValue

Figures = dict[str, float]
OfUnit = Figures | dict[str, dict[str, Figures]]  # a mix has them under "parts"


class _Copy(NamedTuple):
    availability: float
    rate: float = math.nan  # of failure, while it is up
    mttr: float = math.nan

    def figures(self) -> Figures:
        times = {"mtbf": 1 / self.rate if self.rate else math.inf, "mttr": self.mttr}
        return {key: x for key, x in times.items() if not math.isnan(x)} | {"availability": self.availability}


def availability_of(built: Built, blocks: Mapping[str, BlockValue]) -> dict[str, Mapping[str, OfUnit]]:
    system = built.system
    copies = [{part: _copy(built, index, part) for part in built.fitted(index)} for index in range(len(system.units))]
    events = system.events.values()
    own = {key: _of_event(built, *key, copies[key[0]]) for key in {(event.unit, event.kind) for event in events}}
    by_node = _through_diagram(built, [own[event.unit, event.kind] for event in events])
    units: dict[str, OfUnit] = {}
    for item in system.items:
        parts, fitted = system.units[system.unit_of[item]].parts, copies[system.unit_of[item]]
        if len(fitted) > 1:
            units[item] = {"parts": {parts[part].name: one.figures() for part, one in fitted.items()}}
        elif not parts or built.decisions[system.unit_of[item]].copies:
            units[item] = next(iter(fitted.values())).figures()
    frequencies = {name: float(by_node[system.diagram.roots[name]]) for name in blocks}
    frequencies |= dict.fromkeys(system.diagram.incoherent, math.nan)
    return {"blocks": {name: _of_block(value, frequencies[name]) for name, value in blocks.items()}, "units": units}


def each_copy(units: Mapping[str, OfUnit]) -> Iterator[tuple[str, str, Figures]]:
    """A unit's name, the part's if the unit is a mix, and the figures."""
    for name, own in units.items():
        parts = own.get("parts")
        for part, figures in (parts if isinstance(parts, dict) else {"": cast(Figures, own)}).items():
            yield name, part, figures


def _of_block(value: BlockValue, frequency: float) -> Figures:
    up, down = value.reliability, value.unreliability
    figures = {"availability": up, "unavailability": down, "downtime": down * MINUTES_A_YEAR}
    if not frequency >= 0:
        return figures
    up, down = (share / frequency if frequency else math.inf if share else 0.0 for share in (up, down))
    return figures | {"failure_frequency": frequency, "mean_up_time": up, "mean_down_time": down}


def _through_diagram(built: Built, frequencies: list[float]) -> Array:
    """By node. One pass up serves every block, where Birnbaum importances take a pass down for each."""
    diagram, (r, q) = built.system.diagram, built.events
    found = np.zeros(len(diagram))
    with np.errstate(all="ignore"):
        gains = np.append([0.0, 0.0], np.maximum(diagram.gains(built.nodes)[:, 0], 0.0))
        for event, nodes, (high, low) in diagram.layers:
            found[nodes] = r[event] * found[high] + q[event] * found[low] + frequencies[event] * gains[nodes]
    return found


def _copy(built: Built, index: int, part: int) -> _Copy:
    unit, r, keys = built.system.units[index], built.decisions[index].r, built.stated(index, part)
    term = next((term for term in RATE_FORMULAS if term in keys), None)
    if unit.variables and term:
        stated, mttr = (built.design.variables[f"{unit.name}.{key}"] for key in (term, "mttr"))
        if stated < 0 or mttr < 0 or (term == "mtbf" and not stated):
            return _Copy(math.nan)
        rate = float(failures_an_hour(term, exact(stated)))
        return _Copy(1 / (1 + rate * mttr), rate, float(mttr))
    r = unit.parts[part].reliability if unit.parts else r
    assert r is not None
    if not 0 < r <= 1:
        return _Copy(float(r))
    odds, repair = 1 / Fraction(r) - 1, unit.behaviour.life(part).numbers.get("mttr")
    if unit.open_time and unit.open_time.term == "mttr":
        return _Copy(float(r), float(1 / unit.open_time.other), _hours(odds * unit.open_time.other))
    if repair is None:
        return _Copy(float(r))
    if term and not unit.open_time and (unit.parts or is_about(r, unit.r_min)):
        return _Copy(float(r), float(failures_an_hour(term, exact(checks.ends(keys[term])[0]))), float(repair))
    return _Copy(float(r), _hours(odds / Fraction(repair)) if repair else math.nan, float(repair))


def _hours(value: Fraction) -> float:
    return float(value) if value < 10**300 else math.inf


def _of_event(built: Built, index: int, kind: int, copies: Mapping[int, _Copy]) -> float:
    unit, decision, counts = built.system.units[index], built.decisions[index], built.fitted(index)
    if len(copies) == 1:
        ((part, one),) = copies.items()
        return _of_equal_copies(unit.regime(decision.mode, part, kind), decision.copies, one)
    fitted = {
        part: Fitted(counts[part], size_of(unit, part), *(float(side[part]) for side in unit.part_probabilities))
        for part in copies
    }
    flow = 0.0
    for part, own in fitted.items():
        others = needs_left(
            need_of(unit, decision, kind), (fitted | {part: own._replace(copies=own.copies - 1)}).values()
        )
        decides = sum(chance for need, chance in others.items() if need != MET and less(need, own.size) == MET)
        flow += float(own.copies * own.works * copies[part].rate * decides)
    return flow


def _of_equal_copies(regime: Regime, n: int, one: _Copy) -> float:
    if regime.law is CHANCE or n < regime.required:
        return 0.0
    rate = one.rate * float(regime.numbers.get("left", 1))
    if isinstance(regime.law, Cause):
        return rate / (1 + rate * one.mttr)
    beta = float(regime.numbers.get("beta", 0)) if n > 1 else 0.0
    up, flow = _chain(regime, n, (1 - beta) * rate, one.mttr)
    # The shared cause is in series with the chain.
    return (flow + up * beta * rate) / (1 + beta * rate * one.mttr)


def _chain(regime: Regime, n: int, rate: float, mttr: float) -> tuple[float, float]:
    """The share of time up, and the flow from the last state that is up to the first that is down."""
    law = innermost(regime.law)
    failed, spares = np.arange(n), n - regime.required
    failing, mending = n - failed, failed + 1
    if isinstance(law, Repaired):
        copies = Copies(None, None, n, regime.required, {name: float(x) for name, x in regime.numbers.items()})
        failing, mending = np.array([(law.failing(copies, j), law.mending(copies, j + 1)) for j in range(n)]).T
    with np.errstate(all="ignore"):
        logs = np.append(0.0, np.cumsum(np.log(failing * rate * mttr / mending)))
        states = np.exp(logs - logs.max())
        states /= states.sum()
    return float(states[: spares + 1].sum()), float(states[spares] * failing[spares] * rate)

"""Designs evaluated, and the best found by enumeration, from the plain data of a problem file.

It shares no code with the product. Times are bare numbers, and a range is searched on a grid.
"""

import itertools
import math
from collections import Counter
from functools import reduce
from typing import NamedTuple

import numpy as np

from support import unit_laws as laws
from support.unit_laws import Chance
from support.unit_structures import TruthTables

MINUTES_A_YEAR = 8760 * 60
_LIVES = {"reliability", "unreliability", "availability", "failure_rate", "mtbf", "fit", "choices"}
_LIVES |= {"weibull", "erlang", "lognormal"}
_FUNCTIONS = {"exp": math.exp, "log": math.log, "sqrt": math.sqrt}
# The ends are left out, since rounding could put them outside the range.
_GRID = np.linspace(1e-6, 1 - 1e-6, 25)


class Figures(NamedTuple):
    """Of one design, or of many as arrays with an axis for each unit."""

    blocks: dict  # a Chance for each
    uses: dict


class Optimum(NamedTuple):
    loss: float  # the resource that is minimised, or the chance that the maximised block is down
    design: dict


def _vote(text):
    required, copies = map(int, text.split("oo"))
    return required, copies


def most_down(target):
    """The largest unreliability, unavailability or PFD that a target allows."""
    if not isinstance(target, dict):
        return float(1 - laws.decimal(target))
    ((key, value),) = target.items()
    if key == "sil":
        return 10.0**-value
    return value / {"unreliability": 1, "unavailability": 1, "pfd": 1, "downtime": MINUTES_A_YEAR}[key]


class Unit:
    """One design, with its events: each item that is built to it, and each cause that some of those share."""

    def __init__(self, name, problem):
        own, defaults = problem["units"][name], problem.get("defaults", {})
        inherited = {key: value for key, value in defaults.items() if not (key in _LIVES and own.keys() & _LIVES)}
        self.keys = inherited | own | {"uses": defaults.get("uses", {}) | own.get("uses", {})}
        self.measure, self.time = problem.get("measure", "reliability"), problem.get("mission_time")
        self.items = [name, *(item for item, keys in problem["units"].items() if keys.get("same_as") == name)]
        self.groups = [group for group in problem.get("common_cause", {}).values() if group["members"][0] in self.items]
        self.parts = {part["name"]: part for part in self.keys.get("choices", [])}
        self.range = next((key for key in ("reliability", "mtbf", "mttr") if type(self.keys.get(key)) is list), None)

    def options(self):
        """Every decision, as a design file states it."""
        keys = self.keys
        if isinstance(voting := keys.get("voting"), list):
            sizes = [{"voting": text, "copies": _vote(text)[1]} for text in voting]
        else:
            copies = np.atleast_1d(_vote(voting)[1] if voting else keys.get("copies", 1))
            sizes = [{"copies": count} for count in range(copies[0], copies[-1] + 1)]
        others = {}
        if keys.get("strategy") == "either":
            others["strategy"] = ["active", "standby"]
        if isinstance(keys.get("test_interval"), dict):
            others["test_interval"] = keys["test_interval"]["choices"]
        if self.range:
            low, high = keys[self.range]
            others["reliability"] = [
                float(self._alone(keys | {self.range: value}).up) for value in low + (high - low) * _GRID
            ]
        return [
            size | parts | dict(zip(others, values, strict=True))
            for size in sizes
            for parts in self._selections(size["copies"])
            for values in itertools.product(*others.values())
        ]

    def _selections(self, count):
        if not self.parts:
            return [{}]
        mixes = map(Counter, itertools.combinations_with_replacement(self.parts, count))
        return [{"choices": dict(mix)} for mix in mixes if self.keys.get("mixing") or len(mix) <= 1]

    def _alone(self, copy, share=1.0):
        return laws.repaired(copy, share) if self.measure == "availability" else laws.unrepaired(copy, self.time, share)

    def _point(self, decision):
        """The value in the unit's range that gives a copy the decided reliability or availability."""
        if not self.range:
            return {}
        up = decision["reliability"]
        down = decision.get("unreliability") or 1 - up
        if self.range == "reliability":
            return {"reliability": up}
        if self.range == "mttr":
            return {"mttr": down / up / laws.failure_rate(self.keys)}
        return {"mtbf": self.keys["mttr"] * up / down if "mttr" in self.keys else -self.time / math.log1p(-down)}

    def _built(self, decision):
        """The keys of each copy, how many must work, and whether the others wait."""
        required, count = self.keys.get("required", 1), decision.get("copies", self.keys.get("copies", 1))
        if voting := decision.get("voting") or self.keys.get("voting"):
            required, count = _vote(voting)
        keys = self.keys | self._point(decision)
        if isinstance(keys.get("test_interval"), dict):
            keys["test_interval"] = decision["test_interval"]
        if self.parts:
            copies = [keys | self.parts[name] for name in Counter(decision.get("choices")).elements()]
        else:
            copies = [keys] * count
        return copies, required, (decision.get("strategy") or keys.get("strategy")) == "standby"

    def uses(self, decision, resource):
        copies, required, waits = self._built(decision)
        stated = self.keys["uses"].get(resource, 0)
        if not isinstance(stated, str) or any(resource in part.get("uses", {}) for part in self.parts.values()):
            return len(self.items) * sum(copy["uses"].get(resource, stated) for copy in copies)
        names = {"n": len(copies), "running": min(required, len(copies)) if waits else len(copies)}
        if copies and self.measure != "pfd":
            names["r"], names["q"], _ = self._alone(copies[0])
        # The user's parameters come before the names above.
        return len(self.items) * eval(stated, {}, _FUNCTIONS | names | (copies[0] if copies else self.keys))

    def failure_on_demand(self, decision):
        copies, required, _ = self._built(decision)
        return laws.failure_on_demand(copies[0], len(copies), required, copies[0]["test_interval"])

    def events(self, decision, level):
        """The chance of each item apart from its group's cause, and then of each group's cause."""
        copies, required, waits = self._built(decision)
        if len(copies) < required:
            return [Chance(0.0, 1.0, 0.0)] * (len(self.items) + len(self.groups))
        shares = [math.prod(1 - one["beta"] for one in self.groups if item in one["members"]) for item in self.items]
        items = {share: self._item(copies, required, waits, share, level) for share in set(shares)}
        return [*map(items.get, shares), *(self._alone(copies[0], group["beta"]) for group in self.groups)]

    def _item(self, copies, required, waits, share, level):
        if len(copies) == 1 or "common_cause" not in self.keys:
            return self._copies(copies, required, waits, share, level)
        beta = self.keys["common_cause"]["beta"]
        apart = self._copies(copies, required, waits, share * (1 - beta), level)
        return laws.in_series(self._alone(copies[0], share * beta), apart)

    def _copies(self, copies, required, waits, share, level):
        first, count = copies[0], len(copies)
        if level is not None and "capacity" in first:
            chances = [self._alone(copy, share) for copy in copies]
            return laws.enumerated(chances, required, [copy["capacity"] for copy in copies], level)
        if self.measure == "availability" and not self.keys.get("mixing"):
            dormant = first.get("spares", {}).get("dormant", 0) if waits else 1
            return laws.repaired(first, share, count, required, dormant, first.get("crews", count))
        if waits:
            return laws.standby(first, self.time, share, count, required)
        return laws.enumerated([self._alone(copy, share) for copy in copies], required)


def _joint(events):
    """The probability of each state of independent events, the first being the slowest to change."""
    return reduce(np.multiply.outer, [np.array([event.down, event.up]) for event in events]).ravel()


def _added(columns):
    """For every design, the sum of one number from each unit's list."""
    return reduce(np.add.outer, map(np.array, columns))


class Reference:
    def __init__(self, problem):
        self.problem = problem
        self.units = {name: Unit(name, problem) for name, keys in problem["units"].items() if "same_as" not in keys}
        demand = problem.get("demand")
        profile = demand if isinstance(demand, list) else [{"level": demand, "share": 1}]
        self.levels = [(one["level"], one["share"] / sum(other["share"] for other in profile)) for one in profile]

        sizes = [len(unit.items) + len(unit.groups) for unit in self.units.values()]
        self.shape = [2**size for size in sizes]
        states, items = iter(np.indices([2] * sum(sizes), dtype=np.int8).astype(bool)), {}
        for unit in self.units.values():
            items |= {item: next(states) for item in unit.items}
            for group in unit.groups:
                spared = next(states)
                items |= {item: items[item] & spared for item in group["members"]}
        self.works = TruthTables(items, problem["blocks"])

    def options(self):
        return {name: unit.options() for name, unit in self.units.items()}

    def figures(self, options):
        """Of every design that takes one of its `options` for each unit."""
        pairs = [(unit, options[name]) for name, unit in self.units.items()]
        holders = [holder for unit, _ in pairs for holder in (unit.keys, *unit.parts.values())]
        uses = {
            resource: _added([unit.uses(decision, resource) for decision in own] for unit, own in pairs)
            for resource in dict.fromkeys(resource for holder in holders for resource in holder.get("uses", {}))
        }
        names = dict.fromkeys([*self.problem["blocks"], *self.problem.get("targets", {})])
        if self.problem.get("measure") == "pfd":
            return Figures({name: self._on_demand(name, pairs) for name in names}, uses)
        totals = dict.fromkeys(names, 0.0)
        for level, share in self.levels:
            tables = [np.array([_joint(unit.events(decision, level)) for decision in own]) for unit, own in pairs]
            for name in names:
                both = [self._probability(states, tables) for states in (self.works[name], ~self.works[name])]
                totals[name] += share * np.array(both)
        return Figures({name: Chance(*total) for name, total in totals.items()}, uses)

    def _probability(self, states, tables):
        """Sums over the states of one unit after another, leaving an axis of its options in their place."""
        total = states.reshape(self.shape).astype(float)
        for table in tables:
            total = np.tensordot(total, table, axes=(0, 1))
        return total

    def _on_demand(self, block, pairs):
        def members(unit):
            return sum(not (self.works[block] & ~self.works[item]).any() for item in unit.items)

        count = sum(members(unit) for unit, _ in pairs)
        assert self.works[block].mean() == 0.5**count, "proof-tested groups must be in series"
        down = _added([members(unit) * unit.failure_on_demand(decision) for decision in own] for unit, own in pairs)
        return Chance(1 - down, down)

    def _frequency(self, block, design):
        """The flow from the block's up states to its down states, as one event after another fails."""
        works, flow = self.works[block], 0.0
        for level, share in self.levels:
            events = [event for name, unit in self.units.items() for event in unit.events(design.get(name, {}), level)]
            for index, event in enumerate(events):
                others = _joint([*events[:index], Chance(1.0, 0.0), *events[index + 1 :]])
                flow += share * event.frequency * others[(works & ~np.flip(works, index)).ravel()].sum()
        return flow

    def evaluate(self, design):
        blocks, uses = self.figures({name: [design.get(name, {})] for name in self.units})
        is_repaired = self.problem.get("measure") == "availability"
        return Figures(
            {
                name: Chance(up.item(), down.item(), float(self._frequency(name, design)) if is_repaired else math.nan)
                for name, (up, down, _) in blocks.items()
            },
            {resource: use.item() for resource, use in uses.items()},
        )

    def loss(self, figures):
        if "minimize" in self.problem:
            return figures.uses[self.problem["minimize"]]
        return figures.blocks[self.problem["maximize"]].down

    def is_feasible(self, figures, tolerance=1e-12):
        """The tolerance lets a sum of decimals meet a limit that it equals."""
        bounded = [(figures.uses[name], limit) for name, limit in self.problem.get("limits", {}).items()]
        bounded += [
            (figures.blocks[name].down, most_down(one)) for name, one in self.problem.get("targets", {}).items()
        ]
        return np.all([value <= most * (1 + tolerance) for value, most in bounded], axis=0)

    def optimum(self):
        """None if no design is feasible."""
        options = self.options()
        figures = self.figures(options)
        losses = np.where(self.is_feasible(figures), self.loss(figures), np.inf)
        best = np.unravel_index(losses.argmin(), losses.shape)
        if losses[best] == np.inf:
            return None
        return Optimum(float(losses[best]), {name: options[name][i] for name, i in zip(options, best, strict=True)})

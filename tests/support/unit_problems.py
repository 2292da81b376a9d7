"""Seeded random problems with repair, common cause, proof tests, standby and capacity, as plain data.

Each is small enough for `Reference` to enumerate, and its limits and targets are set from what its designs reach.
"""

import math
import random

import numpy as np

from support.unit_reference import MINUTES_A_YEAR, Reference

_MISSION = 1000
_MOST_DESIGNS = 30_000
_VOTES = ["1oo1", "1oo2", "2oo2", "1oo3", "2oo3", "2oo4", "3oo4"]
_BRIDGES = [
    "paths([{0}, {1}], [{2}, {3}], [{0}, {4}, {3}], [{2}, {4}, {1}])",
    "cuts([{0}, {2}], [{1}, {3}], [{0}, {4}, {3}], [{2}, {4}, {1}])",
]


def _rounded(number, digits=3):
    return float(f"{number:.{digits}g}")


def _spread(rng, low, high):
    """Evenly in the logarithm."""
    return _rounded(low * (high / low) ** rng.random())


def _cause(rng):
    return {"beta": rng.choice([0.01, 0.02, 0.05, 0.1, 0.3])}


def _count(rng, may_vote=True, most_required=2):
    """The keys that say how many copies there are, and how many of them must work."""
    if may_vote and rng.random() < 0.3:
        votes = [vote for vote in _VOTES if int(vote[0]) <= most_required]
        return {"voting": rng.choice(votes) if rng.random() < 0.2 else rng.sample(votes, 3)}
    required = rng.choice([1, rng.randint(1, most_required)])
    fewest = required - (rng.random() < 0.1)
    return {"copies": [fewest, required + rng.randint(1, 3)]} | ({"required": required} if required > 1 else {})


def _equipped(rng, unit, draw_copy, formulas=()):
    """Adds one kind of copy or a catalogue, with a cost and a use of power. `formulas` are further costs."""
    is_catalogue = unit.get("mixing") or rng.random() < 0.6
    kinds = [draw_copy() for _ in range(rng.randint(2, 3) if is_catalogue else 1)]
    # A formula has no one copy to read where parts are mixed or left out.
    has_one_copy = not unit.get("mixing") and unit.get("copies", [1])[0] > 0
    uses = {}
    for resource, parameter, texts in [
        ("cost", "price", ["n * price", "price * (n + 0.25 * n**2)", *formulas]),
        ("power", "draw", ["draw * running", "draw * running + 0.5 * n"]),
    ]:
        is_formula = has_one_copy and rng.random() < 0.4
        if is_formula:
            uses[resource] = rng.choice(texts)
        for kind in kinds:
            amount = rng.randint(10, 150) / 10 if resource == "cost" else rng.randint(1, 6)
            if is_formula:
                kind[parameter] = amount
            else:
                kind.setdefault("uses", {})[resource] = amount
    if not is_catalogue:
        return unit | kinds[0] | {"uses": uses | kinds[0].get("uses", {})}
    parts = [{"name": name, **kind} for name, kind in zip("ABC", kinds, strict=False)]
    return unit | {"choices": parts} | ({"uses": uses} if uses else {})


def _repair_times(rng):
    mtbf, mttr = _spread(rng, 300, 30_000), rng.choice([4, 8, 24, 48, 120])
    rates = [{"mtbf": mtbf}, {"mtbf": mtbf}, {"failure_rate": _rounded(1 / mtbf)}, {"fit": _rounded(1e9 / mtbf)}]
    return rng.choice(rates) | {"mttr": mttr}


def _repair_policy(rng):
    keys = {"crews": rng.randint(1, 2)} if rng.random() < 0.6 else {}
    if rng.random() < 0.5:
        keys["strategy"] = rng.choice(["standby", "standby", "either"])
        if rng.random() < 0.6:
            keys["spares"] = {"dormant": rng.choice([0.1, 0.25, 0.5])}
    return keys


def _switching(rng, may_be_warm):
    keys, spares = {"strategy": rng.choice(["standby", "standby", "either"])}, {}
    if may_be_warm and rng.random() < 0.6:
        spares["dormant"] = rng.choice([0.05, 0.2, 0.5, 1])
    if (draw := rng.random()) < 0.35:
        keys["switch"] = rng.choice([0.8, 0.95, 0.99])
    elif draw < 0.7:
        spares["switch_once"] = rng.choice([0.8, 0.95, 0.99])
    return keys | ({"spares": spares} if spares else {})


def _life(rng, law):
    hazard = _spread(rng, 0.005, 0.7)
    if law == "weibull":
        shape = rng.choice([0.7, 1, 1.5, 2, 3.2])
        return {"weibull": {"shape": shape, "scale": _rounded(_MISSION / hazard ** (1 / shape))}}
    if law == "erlang":
        shape = rng.randint(1, 4)
        return {"erlang": {"shape": shape, "rate": _rounded(shape * hazard ** (1 / shape) / 2 / _MISSION)}}
    if law == "lognormal":
        sigma = rng.choice([0.4, 0.8, 1.5])
        return {"lognormal": {"mu": _rounded(math.log(_MISSION) + sigma * rng.uniform(0.3, 2.5)), "sigma": sigma}}
    return rng.choice(
        [
            {"reliability": round(math.exp(-hazard), 3)},
            {"failure_rate": _rounded(hazard / _MISSION)},
            {"mtbf": _rounded(_MISSION / hazard)},
        ]
    )


def _mixed(rng):
    return {"mixing": True, **_count(rng, may_vote=False)}


def _maybe_cause(rng):
    return {"common_cause": _cause(rng)} if rng.random() < 0.4 else {}


def _repaired_unit(rng, is_grouped):
    if not is_grouped and (draw := rng.random()) < 0.3:
        if draw < 0.15:
            return _equipped(rng, _mixed(rng), lambda: _repair_times(rng))
        return _equipped(rng, _count(rng), lambda: {"availability": round(1 - _spread(rng, 1e-3, 0.1), 4)})
    unit = _count(rng, most_required=3) | _repair_policy(rng) | _maybe_cause(rng)
    return _equipped(rng, unit, lambda: _repair_times(rng), ["n * price * log(200 / mttr)"])


def _mission_unit(rng, is_grouped):
    laws = ["exponential", "weibull", "erlang", "lognormal"]
    kind = rng.choice(["active", "active", "warm", "warm", "weibull", *([] if is_grouped else ["erlang", "mixed"])])
    if kind == "mixed":
        unit = _mixed(rng)
    elif kind == "active":
        unit = _count(rng, most_required=3) | _maybe_cause(rng)
    elif kind == "warm":
        unit, laws = _count(rng) | _switching(rng, may_be_warm=True) | _maybe_cause(rng), ["exponential"]
    else:
        unit, laws = _count(rng, most_required=1) | _switching(rng, may_be_warm=False), [kind] * 4 + ["exponential"]
        unit |= _maybe_cause(rng) if kind == "weibull" else {}
    return _equipped(rng, unit, lambda: _life(rng, rng.choice(laws)), ["-n * price * log(q)"])


def _tested_unit(rng, is_grouped):
    def channel():
        return {"failure_rate": _spread(rng, 5e-8, 5e-6), "coverage": rng.choice([0, 0.6, 0.9, 0.99])}

    unit = {"voting": rng.sample(_VOTES, rng.randint(2, 4))}
    if rng.random() < 0.25:
        unit = rng.choice([{"voting": rng.choice(_VOTES)}, {"copies": [1, 3]}, {"copies": [2, 4], "required": 2}])
    intervals = sorted(rng.sample([730, 2190, 4380, 8760, 17520], rng.randint(1, 3)))
    unit["test_interval"] = {"choices": intervals} if len(intervals) > 1 else intervals[0]
    if rng.random() < 0.8:
        unit["mttr"] = rng.choice([8, 24, 72])
    if rng.random() < 0.8:
        unit["common_cause"] = _cause(rng) | ({"beta_detected": rng.choice([0, 0.01])} if rng.random() < 0.4 else {})
    return _equipped(rng, unit, channel, ["n * price * (1 + 2190 / test_interval)", "n * price + 8760 / test_interval"])


def _sized_unit(rng, is_grouped, is_repaired, scale, top):
    """With all its copies it can meet the `top` level."""
    unit = _mixed(rng) if not is_grouped and rng.random() < 0.5 else _count(rng) | _maybe_cause(rng)
    votes = np.atleast_1d(unit.get("voting", []))
    most = max(int(vote[-1]) for vote in votes) if len(votes) else unit["copies"][1]
    sizes = [size for size in (1, 2, 3, 4, 5, 7, 10) if size * most >= top]

    def copy():
        size = rng.choice(sizes)
        sizes.extend(range(1, 4))  # once one part is large enough, others need not be
        life = _repair_times(rng) if is_repaired else _life(rng, rng.choice(["exponential"] * 3 + ["weibull"]))
        return life | {"capacity": round(size * scale, 6)}

    return _equipped(rng, unit, copy)


def _ranged_unit(rng, is_repaired):
    unit = _count(rng, may_vote=False) | _maybe_cause(rng) | {"price": rng.randint(10, 80) / 10}
    unit["copies"] = [unit.get("required", 1), unit["copies"][1]]
    if not is_repaired:
        unit |= {"reliability": [rng.choice([0.5, 0.7, 0.85]), rng.choice([0.95, 0.99, 0.999])]}
        unit |= _switching(rng, may_be_warm=True) if rng.random() < 0.6 else {}
        cost = rng.choice(["-n * price * log(q)", "n * price / q**0.4"])
    elif rng.random() < 0.5:
        unit |= {"mtbf": [500, rng.choice([4000, 30_000])], "mttr": rng.choice([8, 48])} | _repair_policy(rng)
        cost = rng.choice(["n * price * sqrt(mtbf / 1000)", "n * (price + mtbf / 2000)"])
    else:
        unit |= {"mtbf": _spread(rng, 500, 10_000), "mttr": [rng.choice([2, 8]), 96]} | _repair_policy(rng)
        cost = rng.choice(["n * price * log(200 / mttr)", "n * price + 60 / mttr"])
    return unit | {"uses": {"cost": cost, "power": rng.randint(1, 6)}}


def _expression(rng, names):
    """It holds every name."""
    if len(names) == 1:
        return names[0]
    if len(names) >= 5 and rng.random() < 0.5:
        return rng.choice(_BRIDGES).format(*(_expression(rng, names[first::5]) for first in range(5)))
    count = rng.randint(2, min(len(names), 4))
    members = ", ".join(_expression(rng, names[first::count]) for first in range(count))
    gate = rng.choice(["series", "series", "parallel", *(["at_least", "weighted"] if count > 2 else [])])
    if gate == "weighted":
        scale, weights = rng.choice([1, 10, 0.1]), [rng.randint(1, 5) for _ in range(count)]
        needed, *weights = (round(scale * one, 6) for one in [rng.randint(2, sum(weights) - 1), *weights])
        return f"at_least({needed}, {members}, weights={weights})"
    return f"at_least({rng.randint(2, count - 1)}, {members})" if gate == "at_least" else f"{gate}({members})"


def _blocks(rng, items, is_series):
    def expression(names):
        return f"series({', '.join(names)})" if is_series else _expression(rng, names)

    items = rng.sample(items, len(items))
    if len(items) < 3 or rng.random() < 0.5:
        return {"system": expression(items)}
    inside = rng.randint(2, len(items) - 1)
    shared = items[:1] if rng.random() < 0.6 else []
    return {"system": expression(["section", *items[inside:], *shared]), "section": expression(items[:inside])}


def _plant(rng, head, draw_unit):
    """`draw_unit` is given the unit's place and whether it is in a group. The designs are few enough to list."""
    is_tested = head.get("measure") == "pfd"
    while True:
        units, groups = {}, {}
        for place, name in enumerate("abcde"[: rng.randint(2, 5)]):
            extra = rng.choice([0, 0, 0, 1, 1, 2]) if len(units) + len(groups) < 5 else 0
            items = [name, *(f"{name}{index + 2}" for index in range(extra))]
            is_grouped = extra > 0 and not is_tested and rng.random() < 0.6
            units |= {name: draw_unit(place, is_grouped)} | {item: {"same_as": name} for item in items[1:]}
            if is_grouped:
                groups[f"{name}_cause"] = {"members": rng.sample(items, rng.randint(2, len(items))), **_cause(rng)}
        problem = head | {"blocks": _blocks(rng, list(units), is_tested), "units": units}
        problem |= {"common_cause": groups} if groups else {}
        if math.prod(map(len, Reference(problem).options().values())) <= _MOST_DESIGNS:
            return problem


def _target(rng, measure, downs, low, high):
    """Between two chances of being down, and never so near one of `downs` that rounding could decide."""
    most = min(_spread(rng, low, high), 0.9)
    sil = math.ceil(-math.log10(high))
    if measure == "pfd" and 1 <= sil <= 4 and low < 10.0**-sil and rng.random() < 0.5:
        most, target = 10.0**-sil, {"sil": sil}
    elif measure == "availability" and rng.random() < 0.5:
        target = {"downtime": _rounded(most * MINUTES_A_YEAR)}
        most = target["downtime"] / MINUTES_A_YEAR
    elif measure != "pfd" and most > 1e-6 and rng.random() < 0.3:
        target = round(1 - most, 10)
    else:
        target = {{"reliability": "unreliability", "availability": "unavailability", "pfd": "pfd"}[measure]: most}
    is_near = np.isclose(downs, most, rtol=1e-7, atol=0).any()
    return _target(rng, measure, downs, low * 0.98, high * 0.99) if is_near else target


def _with_goals(rng, problem):
    """About one in eight asks for more than its limits allow."""
    reference, measure = Reference(problem), problem.get("measure", "reliability")
    blocks, uses = reference.figures(reference.options())
    maximizes, is_hopeless = rng.random() < 0.5, rng.random() < 0.125
    problem = problem | ({"maximize": "system"} if maximizes else {"minimize": "cost"})

    allowed, limits, targets = blocks["system"].down < 0.9, {}, {}
    if not allowed.any():
        allowed = ~allowed
    for resource in ["cost"] * maximizes + ["power"] * (rng.random() < 0.5):
        # Some design uses exactly this much, where uses are decimals.
        use = np.quantile(uses[resource][allowed], rng.uniform(0.05, 0.5), method="lower")
        limits[resource] = math.ceil(round(use * 100, 6)) / 100
        allowed &= uses[resource] <= use
    names = ["section"] * ("section" in blocks and rng.random() < 0.5) + ["system"] * (is_hopeless or not maximizes)
    for name in names:
        down = blocks[name].down
        best, cheapest = down[allowed].min(), down[allowed][uses["cost"][allowed].argmin()]
        ends = (best * 0.7, best * 0.99) if is_hopeless and name == "system" else (best, max(cheapest, best * 1.05))
        targets[name] = _target(rng, measure, down, *ends)
    return problem | {key: table for key, table in [("limits", limits), ("targets", targets)] if table}


def _head(is_repaired):
    return {"measure": "availability"} if is_repaired else {"mission_time": _MISSION}


def availability(rng):
    return _plant(rng, _head(True), lambda _, is_grouped: _repaired_unit(rng, is_grouped))


def reliability(rng):
    return _plant(rng, _head(False), lambda _, is_grouped: _mission_unit(rng, is_grouped))


def pfd(rng):
    return _plant(rng, {"measure": "pfd"}, lambda _, is_grouped: _tested_unit(rng, is_grouped))


def capacity(rng):
    # Tenths add up inexactly in binary.
    is_repaired, scale = rng.random() < 0.5, rng.choice([0.1, 10, 25])
    levels = rng.sample(range(1, 11), rng.randint(1, 4))
    profile = [{"level": round(level * scale, 6), "share": rng.randint(1, 9)} for level in levels]

    def unit(place, is_grouped):
        if place == 0 or rng.random() < 0.7:
            return _sized_unit(rng, is_grouped, is_repaired, scale, max(levels))
        return (_repaired_unit if is_repaired else _mission_unit)(rng, is_grouped)

    return _plant(rng, _head(is_repaired) | {"demand": profile if len(levels) > 1 else profile[0]["level"]}, unit)


def ranges(rng):
    """A reliability, an MTBF or an MTTR is open, so enumeration finds a good design and not the best."""
    is_repaired = rng.random() < 0.5

    def unit(place, is_grouped):
        if place == 0 or rng.random() < 0.4:
            return _ranged_unit(rng, is_repaired)
        return (_repaired_unit if is_repaired else _mission_unit)(rng, is_grouped)

    return _plant(rng, _head(is_repaired), unit)


FAMILIES = {family.__name__: family for family in (availability, reliability, pfd, capacity, ranges)}


def random_problem(family, seed):
    rng = random.Random(f"{family} {seed}")
    return _with_goals(rng, FAMILIES[family](rng))


def random_designs(problem, count, seed=0):
    rng, options = random.Random(seed), Reference(problem).options()
    return [{name: rng.choice(own) for name, own in options.items()} for _ in range(count)]

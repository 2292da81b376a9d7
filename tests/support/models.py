"""Seeded problems of every unit kind, and a brute force for the discrete ones that shares no code with the product."""

import itertools
import math
import random
from collections import Counter
from fractions import Fraction
from typing import NamedTuple

from relmodels import Part, Problem, Unit, build_model

STRUCTURES = {
    "series(a, b, c)": lambda a, b, c: a and b and c,
    "parallel(a, b, c)": lambda a, b, c: a or b or c,
    "series(a, parallel(b, c))": lambda a, b, c: a and (b or c),
    "parallel(series(a, b), c)": lambda a, b, c: (a and b) or c,
    "at_least(2, a, b, c)": lambda a, b, c: a + b + c >= 2,
}
COSTS = ["n / q**0.4", "n * (1 + 3 * r**2)", "n * mettas(0.6)", "n * (1 - log(q))", "sqrt(n * r) + n", "n + (2 * r)**n"]


def discrete_unit(rng):
    copies = (rng.choice([0, 1, 1]), 3)
    kind = rng.choice(["plain", "voting", "standby", "parts", "mix", "levels"])
    uses = {"cost": rng.randint(1, 9) / 10, "mass": rng.randint(1, 5)}
    r = rng.choice([0.6, 0.85, 0.97, 0.9999, 1])
    if kind in ("parts", "mix"):
        parts = [
            Part(name, rng.randint(60, 99) / 100, {"cost": rng.randint(1, 9) / 10, "mass": rng.randint(1, 5)})
            for name in "XY"
        ]
        return Unit(choices=parts, mixing=kind == "mix", copies=copies, required=rng.choice([1, 1, 2]))
    if kind == "levels":
        return Unit((0.5, 0.9), levels=3, copies=(1, 2), uses={**uses, "cost": "n * r**2"})
    extra = {"voting": {"required": 2}, "standby": {"strategy": "either", "switch": 0.9}}.get(kind, {})
    return Unit(r, copies=copies, uses=uses, **extra)


def continuous_unit(rng):
    extra = rng.choice([{}, {}, {"required": 2}, {"strategy": "either", "switch": 0.95}, {"strategy": "standby"}])
    ends = rng.choice([(0.5, 0.99), (0.7, 0.9999)] + [(0, 0.95), (0.6, 1)] * ("strategy" not in extra))
    copies = rng.choice([1, (1, 3), (0, 2)]) if not extra else (2, 3)
    cost = rng.choice(COSTS if copies != (0, 2) else [COSTS[1], COSTS[5]])
    return Unit(ends, copies=copies, uses={"cost": f"0.1 * ({cost})", "mass": rng.randint(1, 5)}, **extra)


def random_problem(seed, continuous=0):
    """Three units, of which the first `continuous` are."""
    rng = random.Random(seed)
    units = {name: (continuous_unit if i < continuous else discrete_unit)(rng) for i, name in enumerate("abc")}
    if rng.random() < 0.2:
        units["c"] = Unit(same_as="a")
    blocks = {"system": rng.choice(list(STRUCTURES)), "pair": "parallel(a, c)"}
    targets = rng.choice([{}, {}, {"pair": 0.95}, {"pair": (0.5, 0.995)}])
    limits = {"mass": rng.randint(8, 24)}
    if rng.random() < 0.5:
        limits["cost"] = rng.randint(15, 35) / 10
        return Problem(maximize="system", blocks=blocks, targets=targets, limits=limits, units=units)
    targets["system"] = rng.choice([0.3, 0.9, 0.99, 0.9999])
    return Problem(minimize="cost", blocks=blocks, targets=targets, limits=limits, units=units)


def _decimal(number):
    return Fraction(str(number))


class Option(NamedTuple):
    fails: Fraction
    uses: dict
    copies: int
    parts: Counter
    is_standby: bool = False
    r: Fraction | None = None


def _unit_options(unit):
    required = unit.required or 1
    for n in range(unit.copies[0], unit.copies[1] + 1):
        if unit.choices:
            mixes = itertools.combinations_with_replacement(unit.choices, n)
            for mix in (mix for mix in mixes if unit.mixing or len({part.name for part in mix}) <= 1):
                uses = {name: sum(_decimal(part.uses[name]) for part in mix) for name in ("cost", "mass")}
                fails = _fewer_than(required, [_decimal(part.reliability) for part in mix])
                yield Option(fails, uses, n, Counter(part.name for part in mix))
            continue
        for r in map(_decimal, (0.5, 0.7, 0.9) if unit.levels else [unit.reliability]):
            uses = {"cost": n * (r**2 if unit.levels else _decimal(unit.uses["cost"])), "mass": n * unit.uses["mass"]}
            yield Option(_fewer_than(required, [r] * n), uses, n, Counter(), r=r)
            if unit.strategy:
                works = float(r) * sum((unit.switch * -math.log(r)) ** j / math.factorial(j) for j in range(n))
                yield Option(1 - (works if n > 1 else r * n), uses, n, Counter(), True, r)


def _states(reliabilities):
    for state in itertools.product((0, 1), repeat=len(reliabilities)):
        yield state, math.prod(r if works else 1 - r for works, r in zip(state, reliabilities, strict=True))


def _fewer_than(required, reliabilities):
    return sum(chance for state, chance in _states(reliabilities) if sum(state) < required)


def brute_force(problem, allows=lambda options: True):
    """The least loss of a discrete `random_problem`, or None. `allows` sees each unit's `Option`."""
    own = {name: list(_unit_options(unit)) for name, unit in problem.units.items() if not unit.same_as}
    works = {"system": STRUCTURES[problem.blocks["system"]], "pair": lambda a, b, c: a or c}
    losses = []
    for picked in itertools.product(*own.values()):
        a, b, c = (*picked, picked[0])[:3]
        uses = {name: a[1][name] + b[1][name] + c[1][name] for name in ("cost", "mass")}
        if any(uses[name] > _decimal(limit) for name, limit in problem.limits.items()):
            continue
        states = list(_states([1 - a[0], 1 - b[0], 1 - c[0]]))
        fails = {block: sum(p for state, p in states if not rule(*state)) for block, rule in works.items()}
        ends = {block: t if isinstance(t, tuple) else (t, 1) for block, t in problem.targets.items()}
        is_met = all(_decimal(low) <= 1 - fails[block] <= _decimal(high) for block, (low, high) in ends.items())
        if is_met and allows({"a": a, "b": b, "c": c}):
            losses.append(float(fails["system"] if problem.maximize else uses["cost"]))
    return min(losses, default=None)


def loss_of(result):
    return result.blocks[result.problem.maximize].unreliability if result.problem.maximize else result.objective


def small(scale=1):
    """The model of a pump and a valve in series. With no change, the best design has four of each."""
    units = {"pump": Unit(0.9, uses={"mass": scale}), "valve": Unit(0.8, uses={"mass": 2 * scale})}
    blocks, defaults = {"system": "series(pump, valve)"}, Unit(copies=(1, 4))
    return build_model(
        Problem(maximize="system", blocks=blocks, limits={"mass": 12 * scale}, defaults=defaults, units=units)
    )

"""Seeded random problems, each with a brute force that shares no code with the product."""

import itertools
import math
import random
from dataclasses import dataclass, field

import numpy as np

from relmodels import Part, Problem, Unit

# Each formula as the product reads it and as NumPy computes it: convex, concave, bumpy, kinked, steep, infinite.
FORMULAS = {
    "k * n * r": lambda r, n, k, low, high: k * n * r,
    "k * n * sqrt(r - r_min)": lambda r, n, k, low, high: k * n * np.sqrt(r - low),
    "k * n / q**0.4": lambda r, n, k, low, high: k * n / (1 - r) ** 0.4,
    "n * mettas(k / 4)": lambda r, n, k, low, high: n * np.exp((1 - k / 4) * (r - low) / (high - r)),
    "n * (k * r - 0.6 * exp(-900 * (r - 0.77)**2))": lambda r, n, k, low, high: (
        n * (k * r - 0.6 * np.exp(-900 * (r - 0.77) ** 2))
    ),
    "k * n * (1 + 40 * (r - 0.6) * (r - 0.75) * (r - 0.9))": lambda r, n, k, low, high: (
        k * n * (1 + 40 * (r - 0.6) * (r - 0.75) * (r - 0.9))
    ),
    "k * n + 0.1 * tan(pi * r / 2)": lambda r, n, k, low, high: k * n + 0.1 * np.tan(np.pi * r / 2),
    "n**2 - k * log(q)": lambda r, n, k, low, high: n**2 - k * np.log(1 - r),
    "n + k * sqrt((r - 0.8)**2)": lambda r, n, k, low, high: n + k * np.abs(r - 0.8),
    "k * r**(10 * r) + n": lambda r, n, k, low, high: k * r ** (10 * r) + n,
    "k * sqrt(n) / (1.01 - r**2) - 1": lambda r, n, k, low, high: k * np.sqrt(n) / (1.01 - r**2) - 1,
}


@dataclass
class Kind:
    """A unit as the brute force sees it."""

    low: float
    high: float
    copies: range
    required: int = 1
    strategies: tuple = (False,)
    switch: float = 1.0
    levels: int = 0
    parts: list = field(default_factory=list)  # (reliability, cost, mass)
    mixing: bool = False
    formula: str = ""
    k: float = 1.0
    mass: float = 0.0

    def options(self, grid):
        """Every (r, copies, standby, counts), with `grid` points on a range."""
        if self.parts:
            counts = itertools.product(range(self.copies[-1] + 1), repeat=len(self.parts))
            allowed = [c for c in counts if sum(c) in self.copies and (self.mixing or sum(map(bool, c)) <= 1)]
            return [(self.parts[c.index(max(c))][0], sum(c), cold, c) for c in allowed for cold in self.strategies]
        points = np.linspace(self.low, self.high, self.levels or (grid if self.low < self.high else 1))
        return list(itertools.product(points, self.copies, self.strategies, [()]))

    def figures(self, r, n, cold, counts):
        """Unreliability, cost and mass."""
        r = np.float64(min(max(r, self.low), self.high))
        if self.parts:
            cost, mass = (sum(c * part[i] for c, part in zip(counts, self.parts, strict=True)) for i in (1, 2))
            copies = [part[0] for c, part in zip(counts, self.parts, strict=True) for _ in range(c)]
        else:
            with np.errstate(all="ignore"):
                cost = FORMULAS[self.formula](r, n, self.k, self.low, self.high)
            mass, copies = self.mass * n, [r] * n
        if cold and n >= self.required and r > 0:
            h = -self.required * math.log(r)
            lives = [math.exp(-h) * h**j / math.factorial(j) for j in range(60 if h < 10 else 160 if h < 60 else 1)]
            lost = [1 - self.switch**j if j <= n - self.required else 1 for j in range(len(lives))]
            return (float(np.dot(lives, lost)) if h < 60 else 1.0), cost, mass
        working = np.ones(1)
        for one in copies:
            working = np.convolve(working, [1 - one, one])
        return working[: self.required].sum(), cost, mass


def works(tree, state):
    if isinstance(tree, str):
        return state[tree]
    function, k, members = tree
    if function == "unless":
        return tuple(state.values()) not in members
    up = [works(member, state) for member in members]
    if function == "consecutive_fail":
        return all(any(up[start : start + k]) for start in range(len(up) - k + 1))
    return sum(up) >= {"series": len(up), "parallel": 1, "at_least": k}[function]


def text(tree):
    if isinstance(tree, str):
        return tree
    function, k, members = tree
    return f"{function}({', '.join([str(k)] * (function not in ('series', 'parallel')) + list(map(text, members)))})"


class Case:
    def __init__(self, seed, discrete=False, size=None):
        rng = self.rng = random.Random(seed)
        size = size or rng.randint(2, 5 if discrete else 3)
        self.kinds = [self._kind(discrete) for _ in range(size)]
        if rng.random() < 0.25:
            self.kinds[-1] = self.kinds[0]
        self.owner = {f"u{index}": index for index in range(size)}
        if rng.random() < 0.3:
            self.owner["twin"] = rng.randrange(size)
        names = list(self.owner)
        self.trees = {"part": self._tree(rng.sample(names, 2)), "system": self._tree(names)}
        self.maximize = rng.random() < 0.55
        self.set_limits_around_a_design()

    def _kind(self, discrete):
        rng = self.rng
        fewest = rng.choice([0, 1, 1, 1, 1, 2])
        copies = range(fewest, max(fewest, 1) + rng.choice([1, 2, 3]))
        kind = Kind(0, 1, copies, required=rng.choice([1, 1, 1, min(2, copies[-1])]))
        if rng.random() < (0.45 if discrete else 0.15):
            kind.parts = [
                (rng.choice([0.6, 0.7, 0.8, 0.95]), rng.randint(1, 30) / 10, rng.randint(1, 9) / 10) for _ in "ABC"
            ]
            kind.mixing = rng.random() < 0.6
        else:
            kind.formula, kind.k, kind.mass = (
                rng.choice(list(FORMULAS)),
                rng.randint(5, 30) / 10,
                rng.randint(1, 9) / 10,
            )
            kind.low, kind.high = rng.choice([0.0, 0.3, 0.5, 0.5, 0.7]), rng.choice([0.9, 0.99, 0.99, 0.9999, 1.0])
            if discrete:
                kind.levels, kind.high = rng.randint(2, 3), min(kind.high, 0.9999)
        if not kind.mixing and rng.random() < 0.25:
            kind.strategies, kind.switch = rng.choice([(True,), (False, True)]), rng.choice([1.0, 0.99, 0.8])
        return kind

    def _tree(self, names):
        rng = self.rng
        if len(names) == 1:
            return names[0]
        names = rng.sample(names, len(names))
        cuts = sorted(rng.sample(range(1, len(names)), rng.randint(1, min(2, len(names) - 1))))
        groups = [names[a:b] for a, b in itertools.pairwise([0, *cuts, len(names)])]
        members = [self._tree(group) for group in groups]
        if rng.random() < 0.25:
            members.append((rng.choice(["series", "parallel"]), 0, rng.sample(list(self.owner), 2)))
        function = rng.choice(["series", "series", "parallel", "at_least", "consecutive_fail"])
        return function, rng.randint(1, len(members)), members

    def set_limits_around_a_design(self):
        """Near what one design achieves, so that they bind and are now and then impossible."""
        rng = self.rng
        inner = [[one for one in kind.options(9) if kind.parts or one[0] < kind.high] for kind in self.kinds]
        design = [[rng.choice(options)] for options in inner]
        figures = {name: float(value[0]) for name, value in self.figures(design).items()}
        self.limits, self.targets = {}, {}
        for resource, chance in (("cost", self.maximize), ("mass", 0.5)):
            if rng.random() < chance:
                self.limits[resource] = round(figures[resource] * rng.uniform(0.7, 1.3), 2)
        for block, chance in (("system", 0.15 if self.maximize else 1), ("part", 0.5)):
            if rng.random() < chance:
                q = max(figures[block], 1e-5) * rng.uniform(0.5, 1.3)
                least = max(round(1 - q, 6), 0.01)
                self.targets[block] = (
                    least,
                    round(1 - (1 - least) * rng.uniform(0.2, 0.8), 7) if rng.random() < 0.35 else 1,
                )

    def figures(self, options, every_combination=False):
        """Unreliability of each block, cost and mass, from a list of options for each unit."""
        tables = [
            np.array([kind.figures(*one) for one in own]).T for kind, own in zip(self.kinds, options, strict=True)
        ]
        if every_combination:
            picks = np.indices([len(own) for own in options]).reshape(len(options), -1)
            tables = [table[:, pick] for table, pick in zip(tables, picks, strict=True)]
        found = {
            name: sum(tables[unit][row] for unit in self.owner.values()) for row, name in ((1, "cost"), (2, "mass"))
        }
        found |= {block: np.zeros(tables[0].shape[1]) for block in self.trees}
        for ups in itertools.product([False, True], repeat=len(self.owner)):
            state = dict(zip(self.owner, ups, strict=True))
            chance = math.prod(1 - tables[u][0] if state[name] else tables[u][0] for name, u in self.owner.items())
            for block, tree in self.trees.items():
                found[block] += 0 if works(tree, state) else chance
        return found

    def losses(self, figures, slack=-1e-11):
        """Infinite for designs that are infeasible, or with the default `slack` too close to call."""
        loss = figures["system" if self.maximize else "cost"]
        fine = np.isfinite(figures["cost"])
        for resource, limit in self.limits.items():
            fine &= figures[resource] <= limit + abs(slack if resource == "mass" else 0) * 2 + slack
        for block, (least, most) in self.targets.items():
            fine &= (figures[block] <= 1 - least + slack) & ((figures[block] >= 1 - most - slack) | (most == 1))
        return np.where(fine, loss, np.inf)

    def best_on_grid(self):
        ranges = sum(not kind.parts and not kind.levels for kind in self.kinds)
        others = math.prod(len(kind.options(1)) for kind in self.kinds)
        grid = max(3, min(200, int((100_000 / others) ** (1 / max(ranges, 1)))))
        return self.losses(self.figures([kind.options(grid) for kind in self.kinds], True)).min()

    def loss_of(self, design):
        options = []
        for index, kind in enumerate(self.kinds):
            unit = design[f"u{index}"]
            counts = tuple((unit.choices or {}).get(name, 0) for name in "ABC") if kind.parts else ()
            r = kind.parts[counts.index(max(counts))][0] if kind.parts else unit.reliability
            n = sum(counts) if kind.parts else unit.copies
            assert n in kind.copies and (kind.parts or kind.low <= r <= kind.high)
            options.append([(r, n, unit.strategy == "standby", counts)])
        return self.losses(self.figures(options), slack=1e-11)[0]

    def problem(self, fault_tree=None):
        units = {}
        for name, index in self.owner.items():
            kind = self.kinds[index]
            keys = {"copies": (kind.copies[0], kind.copies[-1]), "required": kind.required}
            if True in kind.strategies:
                keys |= {"strategy": "either" if False in kind.strategies else "standby", "switch": kind.switch}
            if kind.parts:
                parts = [Part(n, r, {"cost": c, "mass": m}) for n, (r, c, m) in zip("ABC", kind.parts, strict=True)]
                keys |= {"choices": parts, "mixing": kind.mixing}
            else:
                keys |= {"reliability": (kind.low, kind.high), "levels": kind.levels or None, "k": kind.k}
                keys["uses"] = {"cost": kind.formula, "mass": kind.mass}
            units[name] = Unit(same_as=f"u{index}") if name == "twin" else Unit(**keys)
        return Problem(
            **({"maximize": "system"} if self.maximize else {"minimize": "cost"}),
            blocks={} if fault_tree else {block: text(tree) for block, tree in self.trees.items()},
            fault_tree=fault_tree,
            limits=self.limits,
            targets=self.targets,
            units=units,
        )


class ModulesCase(Case):
    """Three modules of two units in series, and one unit beside them."""

    def __init__(self, seed):
        super().__init__(seed, size=7)
        self.owner.pop("twin", None)
        for kind in self.kinds:
            kind.required, kind.copies = 1, range(1, 1 + min(len(kind.copies), 2))
            kind.low, kind.high = max(kind.low, 0.3), min(kind.high, 0.99)
        modules = [("parallel", 0, [f"u{index}", f"u{index + 1}"]) for index in (0, 2, 4)]
        self.trees = {"part": modules[0], "system": ("series", 0, [*modules, "u6"])}
        self.set_limits_around_a_design()

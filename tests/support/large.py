"""Small problems of the shapes that large ones have, and a way to make the search treat them as large."""

import itertools
import math

import numpy as np

from support.exact import Case, Kind

EAGER = {
    "solvers.exact.improvement._FIRST_WORK": 1.0,
    "solvers.exact.improvement._FEW_UNITS": 0,
    "solvers.exact.interior_point._MANY_IN_ALL": 0,
    "solvers.exact.interior_point._MANY_IN_A_SLOT": 4,
    "solvers.exact.minorants._FEWEST_NODES": 2,
    "solvers.exact.minorants._LEAST_COVER": 0.0,
    "solvers.exact.search._MANY_RANGES": 1,
    "solvers.exact.search._NODES_BEFORE_PRICING": 9,
    "solvers.exact.search._NODES_IF_CONVEX": 0,
    "proofs.sums._LARGE": 0,
}


def be_eager(monkeypatch):
    """Every device that waits until a search has proved long is used at once."""
    for name, value in EAGER.items():
        monkeypatch.setattr(f"relmodels.{name}", value)


class _Shaped(Case):
    def __init__(self, seed):
        super().__init__(seed, size=2)
        self.kinds = self.draw_kinds(self.rng)
        self.owner = {f"u{index}": index for index in range(len(self.kinds))}
        self.trees = {"system": self.draw_tree(self.rng, list(self.owner))}
        self.maximize = self.rng.random() < 0.5
        self.set_rules()

    def set_rules(self):
        """What a middling design achieves, so that the limit or the target binds."""
        design = [[self.rng.choice(kind.options(5)[1:] or kind.options(5))] for kind in self.kinds]
        figures = {name: float(value[0]) for name, value in self.figures(design).items()}
        self.limits = {"mass": round(figures["mass"] * 1.1, 2)} if self.rng.random() < 0.6 else {}
        self.targets = {} if self.maximize else {"system": (round(1 - max(figures["system"], 1e-4), 6), 1)}
        self.limits |= {"cost": round(figures["cost"], 2)} if self.maximize else {}

    def table(self):
        """The loss of every design of a discrete problem, with an axis for each unit."""
        options = [kind.options(1) for kind in self.kinds]
        return self.losses(self.figures(options, True), slack=1e-11).reshape([len(own) for own in options]), options


def _catalogue(rng, copies):
    parts = [(r, round(rng.uniform(0.8, 1.2) / (1 - r) ** 0.5, 1), rng.randint(1, 9) / 10) for r in (0.85, 0.95, 0.99)]
    return Kind(0, 1, copies, parts=parts)


class SharedCase(_Shaped):
    """Discrete units in stages that share two of them."""

    def draw_kinds(self, rng):
        return [_catalogue(rng, range(1, 2)) for _ in range(8)]

    def draw_tree(self, rng, names):
        def train(name):
            return ("series", 0, [name, rng.choice(names[:2])]) if rng.random() < 0.7 else name

        stages = [("at_least", rng.randint(1, 2), list(map(train, names[first : first + 3]))) for first in (2, 5)]
        return "series", 0, [*stages, ("parallel", 0, [*names[:2], rng.choice(names[2:])])]


class NestedCase(SharedCase):
    """Gates within gates, one unit of which another gate reads too."""

    def draw_tree(self, rng, names):
        a, b, c, d, e, f, g, h = rng.sample(names, 8)
        inner = "at_least", 2, [("series", 0, [a, b]), c, ("parallel", 0, [d, e])]
        return "parallel", 0, [("series", 0, [inner, f]), ("series", 0, [g, ("parallel", 0, [h, rng.choice([f, c])])])]


class OptionalCase(_Shaped):
    """The links among five nodes, any of which may be left out. No set of nodes may be cut off."""

    LINKS = [pair for pair in itertools.combinations(range(5), 2) if pair != (0, 1)]  # noqa: RUF012

    def draw_kinds(self, rng):
        r = rng.choice([0.8, 0.9])
        reliabilities = [rng.choice([r, r, 0.95]) for _ in self.LINKS]
        return [Kind(x, x, range(2), formula="k * n * r", k=rng.randint(10, 60) / 10) for x in reliabilities]

    def draw_tree(self, rng, names):
        sides = [set(side) for size in (1, 2) for side in itertools.combinations(range(5), size)]
        cuts = [
            [name for name, link in zip(names, self.LINKS, strict=True) if len(side & set(link)) == 1] for side in sides
        ]
        return "series", 0, [("parallel", 0, cut) for cut in cuts]

    def set_rules(self):
        self.maximize, self.limits, self.targets = False, {}, {"system": (self.rng.choice([0.85, 0.9, 0.93]), 1)}


class EqualCase(_Shaped):
    """Equal units with ranges, of which only some can trade places."""

    def draw_kinds(self, rng):
        return [Kind(0.5, 0.99, range(1, 2), formula=rng.choice(["k * n * r", "k * n * sqrt(r - r_min)"]), k=2.0)] * 4

    def draw_tree(self, rng, names):
        a, b, c, d = rng.sample(names, 4)
        return rng.choice(
            [
                ("at_least", 3, names),
                ("at_least", 2, [a, b, ("series", 0, [c, d])]),
                ("parallel", 0, [a, ("series", 0, [b, ("parallel", 0, [c, d])])]),
            ]
        )


class RangesCase(_Shaped):
    """A series whose units each have a range and a choice of copies."""

    def draw_kinds(self, rng):
        return [
            Kind(
                0.5,
                0.999,
                range(1, 4),
                formula="k * n / q**0.4",
                k=rng.randint(5, 30) / 10,
                mass=rng.randint(1, 9) / 10,
            )
            for _ in range(4)
        ]

    def draw_tree(self, rng, names):
        return "series", 0, names

    def set_rules(self):
        self.maximize, self.targets = True, {}
        self.limits = {
            "cost": round(sum(kind.k for kind in self.kinds) * self.rng.uniform(3, 5), 2),
            "mass": round(sum(kind.mass for kind in self.kinds) * self.rng.uniform(1.5, 2.3), 2),
        }

    def least_loss(self):
        """Every choice of copies, each with SciPy's local solve: in `log q` these problems are convex."""
        from scipy.optimize import minimize

        groups = [[self.owner[name] for name in self._names(member)] for member in self.trees["system"][2]]
        k, mass, best = np.array([x.k for x in self.kinds]), np.array([x.mass for x in self.kinds]), math.inf
        for n in map(np.array, itertools.product(*(kind.copies for kind in self.kinds))):
            if n @ mass <= self.limits["mass"] + 1e-9 and n @ k * 0.5**-0.4 <= self.limits["cost"]:
                found = minimize(
                    lambda y, n=n: math.log(-sum(math.log1p(-math.exp(n[own] @ y[own])) for own in groups)),
                    np.full(len(n), math.log(0.5)),
                    bounds=[(math.log(0.001), math.log(0.5))] * len(n),
                    constraints={
                        "type": "ineq",
                        "fun": lambda y, n=n: 1 - (k * n) @ np.exp(-0.4 * y) / self.limits["cost"],
                    },
                    tol=1e-12,
                )
                best = min(best, -math.expm1(-math.exp(found.fun))) if found.success else best
        return best

    @staticmethod
    def _names(member):
        return [member] if isinstance(member, str) else member[2]


class PairsCase(RangesCase):
    """The same, with pairs in parallel."""

    def draw_kinds(self, rng):
        kinds = (super().draw_kinds(rng) + super().draw_kinds(rng))[:6]
        for kind in kinds:
            kind.copies = range(1, 3)
        return kinds

    def draw_tree(self, rng, names):
        return "series", 0, [("parallel", 0, names[first : first + 2]) for first in (0, 2, 4)]

    def set_rules(self):
        super().set_rules()
        self.limits["mass"] = round(sum(kind.mass for kind in self.kinds) * self.rng.uniform(1.2, 1.7), 2)


class TreeCase(_Shaped):
    """Gates within gates, with a range for each unit."""

    def draw_kinds(self, rng):
        return [Kind(0.6, 0.999, range(1, 2), formula="k * n / q**0.4", k=rng.randint(5, 30) / 10) for _ in range(5)]

    def draw_tree(self, rng, names):
        a, b, c, d, e = names
        inner = rng.choice([("series", 0, [a, b]), ("parallel", 0, [a, b])])
        return rng.choice(["series", "parallel"]), 0, [("at_least", 2, [inner, c, d]), e]

"""Seeded random problems at the edges of what doubles hold, with a brute force in fractions and wide decimals.

It shares no code with the product. Limits and targets are put on, or a hair beside, what some design achieves.
"""

import itertools
import math
import random
from dataclasses import dataclass, field
from decimal import Context, Decimal
from fractions import Fraction

from relmodels import Part, Problem, Unit
from support.exact import text, works

WIDE = Context(prec=260, Emax=10**9, Emin=-(10**9))


def decimal(x, digits=260):
    x = Fraction(x)
    shift = digits + 5 - int((x.numerator.bit_length() - x.denominator.bit_length()) * math.log10(2))
    whole = x.numerator * 10**shift // x.denominator if shift > 0 else x.numerator // (x.denominator * 10**-shift)
    return Context(prec=digits, Emin=-(10**9)).plus(Decimal(whole).scaleb(-shift, Context(prec=999, Emin=-(10**9))))


def exp(x):
    return Fraction(WIDE.exp(decimal(x))) if x < 700 else Fraction(10**309)


def log(x):
    return Fraction(WIDE.ln(decimal(x)))


# Each rises with r. Several are exactly zero at the least r or with one copy, and several are steep.
FORMULAS = {
    "k * n": lambda r, n, k, low, high: k * n,
    "k * n - k": lambda r, n, k, low, high: k * n - k,
    "0.1 * n + k * n - 0.3": lambda r, n, k, low, high: n * (k + Fraction("0.1")) - Fraction("0.3"),
    "0 * k * n": lambda r, n, k, low, high: Fraction(0),
    "n * k * (r - r_min)": lambda r, n, k, low, high: n * k * (r - low),
    "n * k * (r * r - r_min * r_min)": lambda r, n, k, low, high: n * k * (r * r - low * low),
    "n * k * log(r / r_min)": lambda r, n, k, low, high: n * k * log(r / low),
    "k * exp(r - r_min) - k + n - 1": lambda r, n, k, low, high: k * exp(r - low) - k + n - 1,
    "k * n / q": lambda r, n, k, low, high: k * n / (1 - r),
    "k * n / (1 - r * r)": lambda r, n, k, low, high: k * n / (1 - r * r),
    "k * n / q**6": lambda r, n, k, low, high: k * n / (1 - r) ** 6,
    "k * n * exp(600 * r)": lambda r, n, k, low, high: k * n * exp(600 * r),
    "k * n * exp(-700 * q)": lambda r, n, k, low, high: k * n * exp(-700 * (1 - r)),
}
FRAGILE = ("n * k * log(r / r_min)", "k * n / (1 - r * r)")
AMOUNTS = ["0", "0.1", "0.2", "0.3", "0.30000000000000004", "1", "1", "2", "1.00000000000000000001", "1e-20", "3e20"]
MIDDLING = ["0.5", "0.7", "0.9", "0.91", "0.99", "0.9000000000000000000001"]
EXTREME = ["1e-20", "3e-20", "2e-9", "0.02", "0.04", "0.999999", "0." + "9" * 20, "0." + "9" * 19 + "8"]


@dataclass
class Kind:
    copies: range
    reliabilities: list  # of its parts; or its one reliability; or the ends of its range
    required: int = 1
    switch: Fraction | None = None  # under standby
    parts: list = field(default_factory=list)  # (cost, mass)
    mixing: bool = False
    formula: str = ""
    k: Fraction = Fraction(1)
    mass: Fraction = Fraction(0)

    @property
    def is_range(self):
        return not self.parts and len(self.reliabilities) == 2

    def options(self):
        """Counts by part, or else the copies alone."""
        counts = itertools.product(
            [0, *self.copies] if not self.mixing else range(self.copies[-1] + 1), repeat=len(self.parts) or 1
        )
        return [c for c in dict.fromkeys(counts) if sum(c) in self.copies and (self.mixing or sum(map(bool, c)) <= 1)]

    def figures(self, counts, r=None):
        """Reliability, cost and mass."""
        n, each = sum(counts), self.reliabilities if self.parts else [self.reliabilities[0] if r is None else r]
        if self.parts:
            cost, mass = (sum(c * part[i] for c, part in zip(counts, self.parts, strict=True)) for i in (0, 1))
        else:
            ends = self.reliabilities[0], self.reliabilities[-1]
            cost, mass = FORMULAS[self.formula](each[0], n, self.k, *ends), self.mass * n
        r = each[counts.index(max(counts))]
        if self.switch is not None and n > self.required and 0 < r < 1:
            mean = -self.required * log(r) * self.switch
            spares = sum(mean**j / math.factorial(j) for j in range(n - self.required + 1))
            return r**self.required * spares, cost, mass
        working = [Fraction(1)] + [Fraction(0)] * (self.required - 1)
        for r, count in zip(each, counts, strict=True):
            own = [math.comb(count, j) * r**j * (1 - r) ** max(count - j, 0) for j in range(self.required)]
            working = [sum(working[i] * own[j - i] for i in range(j + 1)) for j in range(self.required)]
        return 1 - sum(working), cost, mass


class EdgeCase:
    def __init__(self, seed, with_range=False):
        rng = self.rng = random.Random(f"edge {seed} {with_range}")
        self.kinds = [self._kind(with_range) for _ in range(rng.randint(1, 3))]
        if with_range:
            self.kinds[0] = self._range()
        elif rng.random() < 0.25:
            self.kinds.append(self.kinds[0])
        names = [f"u{index}" for index in range(len(self.kinds))]
        rng.shuffle(names)
        part = self._tree(names[:2]) if len(names) > 1 else names[0]
        self.trees = {"part": part, "system": self._tree([part, *names[2:]]) if len(names) > 2 else part}
        self.maximize = rng.random() < 0.4
        self.designs = [
            [kind.figures(counts) for counts in kind.options()] if not kind.is_range else kind.options()
            for kind in self.kinds
        ]
        self._set_rules()

    def _tree(self, members):
        return self.rng.choice(["series", "series", "parallel", "at_least"]), min(2, len(members)), members

    def _number(self, pool):
        return Fraction(self.rng.choice(pool))

    def _kind(self, is_small):
        rng = self.rng
        shape = rng.choice(["mix", "parts", "plain", "plain"] + ["many"] * (not is_small))
        pool = MIDDLING + EXTREME * rng.choice([0, 1, 3])
        if shape == "many":
            fewest = rng.choice([300, 1999, 4000])
            r = self._number(["0.0035", "0.001", "0.00007", "0.02", "0.5"])
            kind = Kind(range(fewest, fewest + 3), [r], rng.choice([1, 1, 3]))
        else:
            fewest = rng.choice([0, 1, 1, 1, 2, 12 if shape == "mix" and not is_small else 1])
            copies = range(fewest, max(fewest, 1) + rng.choice([1, 2, 3]))
            kind = Kind(copies, [self._number(pool)], rng.choice([1, 1, max(fewest, 1), copies[-1]]))
        if shape in ("mix", "parts"):
            kind.reliabilities = [self._number([*pool, "1", "0"]) for _ in range(2 + (fewest < 12))]
            kind.parts = [(self._number([*AMOUNTS, "-0.3"]), self._number(AMOUNTS)) for _ in kind.reliabilities]
            kind.mixing = shape == "mix"
        else:
            self._set_uses(kind)
        if shape in ("parts", "plain") and rng.random() < 0.2:
            kind.switch = self._number(["1", "0.99"])
        return kind

    def _range(self):
        rng = self.rng
        low = self._number(["0.01", "0.5", "0.8", "0.9", "0.999999"])
        high = self._number(["0.9999999", "0.9999999", "0." + "9" * 20])
        return self._set_uses(Kind(range(1, rng.choice([2, 3])), [low, high]))

    def _set_uses(self, kind):
        """The reader refuses a formula that doubles cannot tell from a pole."""
        is_extreme = min(kind.reliabilities[0], 1 - kind.reliabilities[-1]) < 1e-15
        kind.formula = self.rng.choice([one for one in FORMULAS if not (is_extreme and one in FRAGILE)])
        kind.k, kind.mass = self._number(["0.1", "0.3", "1", "7"]), self._number(AMOUNTS)
        return kind

    def _set_rules(self):
        rng = self.rng
        chosen = [rng.choice(own) for own in self.designs]
        if self.kinds[0].is_range:
            low = self.kinds[0].reliabilities[0]
            chosen[0] = self.kinds[0].figures(
                chosen[0], 1 - (1 - low) * Fraction(rng.choice([1, 1, 2, 30]), 30) * Fraction(9, 10)
            )
        figures = self.figures(chosen)
        self.limits, self.targets = {}, {}
        for resource, chance in (("cost", self.maximize), ("mass", 0.5)):
            if rng.random() < chance and abs(figures[resource]) < 10**299:
                self.limits[resource] = self._beside(figures[resource], 1)
        for block, chance in (("system", 0.15 if self.maximize else 0.9), ("part", 0.3)):
            if rng.random() < chance:
                r = figures[block]
                end = self._beside(r, -1) if r < 0.5 else 1 - self._beside(1 - r, 1)
                is_upper = rng.random() < 0.2 and not self.kinds[0].is_range
                self.targets[block] = (Fraction(0), end) if is_upper else (end, Fraction(1))

    def _beside(self, value, looser):
        """The value to many digits, or a hair to either side of it, or clearly looser."""
        if 0 < abs(value) < Fraction(1, 10**150):
            return Fraction(0)
        shift = self.rng.choice([0, 0, 0, 1e-16, -1e-16, 3e-14, -3e-14, 1e-25, -1e-25, 0.01 * looser, 0.3 * looser])
        return Fraction(decimal(value + abs(value) * Fraction(shift), 40)) if value else value

    def figures(self, chosen):
        """From each unit's figures."""
        found = {name: sum(one[row] for one in chosen) for row, name in ((1, "cost"), (2, "mass"))}
        return found | {block: self._reliability(tree, chosen) for block, tree in self.trees.items()}

    def _reliability(self, tree, chosen):
        """No unit appears twice, so a gate's members are independent."""
        if isinstance(tree, str):
            return chosen[int(tree[1:])][0]
        function, k, members = tree
        chances = [self._reliability(member, chosen) for member in members]
        if function == "parallel":
            return 1 - math.prod(1 - r for r in chances)
        names = list(map(str, range(len(members))))
        states = itertools.product([False, True], repeat=len(members))
        return sum(
            math.prod(r if up else 1 - r for r, up in zip(chances, ups, strict=True))
            for ups in states
            if works((function, k, names), dict(zip(names, ups, strict=True)))
        )

    def loss(self, chosen):
        """None if a rule is broken."""
        figures = self.figures(chosen)
        is_feasible = self._within_limits(figures) and self._on_target(figures)
        return None if not is_feasible else 1 - figures["system"] if self.maximize else figures["cost"]

    def _within_limits(self, figures):
        return all(figures[name] <= limit for name, limit in self.limits.items())

    def _on_target(self, figures):
        return all(least <= figures[block] <= most for block, (least, most) in self.targets.items())

    def best(self):
        """The least loss, or None. With a range it is found by halving, so it may be high in its fifteenth digit."""
        combinations = itertools.product(*self.designs)
        losses = map(self._best_in_range if self.kinds[0].is_range else self.loss, combinations)
        return min((loss for loss in losses if loss is not None), default=None)

    def _best_in_range(self, chosen):
        kind = self.kinds[0]

        def at(r):
            return [kind.figures(chosen[0], r), *chosen[1:]]

        # More reliability helps the targets and hurts the limits, so the best is at the edge of one of them.
        good, bad = kind.reliabilities[:: 1 if self.maximize else -1]
        holds = self._within_limits if self.maximize else self._on_target
        if holds(self.figures(at(bad))):
            return self.loss(at(bad))
        for _ in range(56 * holds(self.figures(at(good)))):
            middle = 1 - Fraction(math.sqrt((1 - good) * (1 - bad)))
            good, bad = (middle, bad) if holds(self.figures(at(middle))) else (good, middle)
        # A limit and a target may meet in one short decimal, which halving only nears.
        short = 1 - Fraction(f"{float(1 - good):.9e}")
        points = [good, short] if kind.reliabilities[0] <= short <= kind.reliabilities[1] else [good]
        return min((loss for r in points if (loss := self.loss(at(r))) is not None), default=None)

    def loss_of(self, design):
        chosen = []
        for index, kind in enumerate(self.kinds):
            unit, r = design[f"u{index}"], None
            counts = (
                tuple(unit.choices.get(name, 0) for name in "ABC"[: len(kind.parts)]) if kind.parts else (unit.copies,)
            )
            assert counts in kind.options()
            if kind.is_range:
                r = 1 - Fraction(repr(unit.unreliability)) if unit.unreliability else Fraction(repr(unit.reliability))
                assert kind.reliabilities[0] <= r <= kind.reliabilities[1]
            chosen.append(kind.figures(counts, r))
        return self.loss(chosen)

    def problem(self):
        units = {}
        for index, kind in enumerate(self.kinds):
            keys = {"copies": (kind.copies[0], kind.copies[-1]), "required": kind.required}
            if kind.switch is not None:
                keys |= {"strategy": "standby", "switch": _typed(kind.switch)}
            if kind.parts:
                rows = zip("ABC", kind.reliabilities, kind.parts, strict=False)
                keys["choices"] = [Part(n, _typed(r), {"cost": _typed(c), "mass": _typed(m)}) for n, r, (c, m) in rows]
                keys["mixing"] = kind.mixing
            else:
                keys["reliability"] = _typed(kind.reliabilities[0]), _typed(kind.reliabilities[-1])
                keys |= {"uses": {"cost": kind.formula, "mass": _typed(kind.mass)}, "k": _typed(kind.k)}
            units[f"u{index}"] = Unit(**keys)
        return Problem(
            **({"maximize": "system"} if self.maximize else {"minimize": "cost"}),
            blocks={block: text(tree) for block, tree in self.trees.items()},
            limits={name: _typed(limit) for name, limit in self.limits.items()},
            targets={
                block: (_typed(max(least, 0)), _typed(min(most, 1))) for block, (least, most) in self.targets.items()
            },
            units=units,
        )


def _typed(x):
    x = Fraction(x)
    return WIDE.divide(Decimal(x.numerator), Decimal(x.denominator)).normalize(WIDE)

"""Assignment problems with an oracle that shares no code with the product: every state of every arrangement."""

import itertools
from dataclasses import dataclass, field

import numpy as np

from relmodels import Assign, Problem, Unit
from support import TESTS

RING_8 = TESTS / "problems" / "ring-8.toml"
RESTRICTED = TESTS / "samples" / "assignment" / "restricted.toml"
LOW, HIGH, MIXED = (0.01, 0.2), (0.8, 0.99), (0.01, 0.99)
KINDS = [(kind, circular) for kind in ("fail", "work") for circular in (False, True)]


def drawn(n, span, seed):
    return np.random.default_rng(seed).uniform(*span, n).round(4).tolist()


def consecutive(kind, circular, k, reliabilities, n=None, **restrictions):
    positions = f"p1..p{n or len(reliabilities)}"
    block = f"consecutive_{kind}({k}, {positions}, circular={circular})"
    return Problem(maximize="system", blocks={"system": block}, assign=Assign(positions, reliabilities, **restrictions))


def design_of(reliabilities):
    return {f"p{index}": {"reliability": r} for index, r in enumerate(reliabilities, 1)}


def loss(result):
    return result.blocks["system"].unreliability


def states(n):
    """[item, state], with the first item as the highest bit."""
    return np.array(list(itertools.product([False, True], repeat=n))).T


def consecutive_works(kind, circular, k, up):
    run = up if kind == "work" else ~up
    starts = range(len(up) if circular else len(up) - k + 1)
    has_run = np.any([np.roll(run, -start, axis=0)[:k].all(axis=0) for start in starts], axis=0)
    return has_run if kind == "work" else ~has_run


def chance(event, rows):
    """The probability of the states marked in `event`, for each row of reliabilities."""

    def of_states(columns):
        weights = np.ones((len(rows), 1))
        for r in columns:
            weights = (weights[:, :, None] * np.stack([1 - r, r], axis=1)[:, None]).reshape(len(rows), -1)
        return weights

    columns = np.asarray(rows, dtype=float).T
    first, second = of_states(columns[: len(columns) // 2]), of_states(columns[len(columns) // 2 :])
    return ((first @ event.reshape(first.shape[1], -1)) * second).sum(axis=1)


def least_unreliability(kind, circular, k, reliabilities):
    n = len(reliabilities)
    orders = itertools.permutations(reliabilities[circular:])
    rows = [(reliabilities[0], *order) for order in orders] if circular else list(orders)
    return chance(~consecutive_works(kind, circular, k, states(n)), rows).min()


@dataclass
class Case:
    problem: Problem
    losses: list = field(repr=False)  # of every feasible arrangement


def _expression(random, names, up):
    """A random block in which each name occurs, and whether it works in each state."""
    if len(names) == 1:
        return names[0], up[names[0]]
    cuts = np.sort(random.choice(np.arange(1, len(names)), random.integers(1, len(names)), replace=False))
    texts, works = zip(*(_expression(random, list(part), up) for part in np.split(names, cuts)), strict=True)
    if random.random() < 0.25:
        again = random.choice(list(up))
        texts, works = (*texts, again), (*works, up[again])
    k, members, works = int(random.integers(1, len(texts) + 1)), ", ".join(texts), np.array(works)
    if random.random() < 0.5:
        return f"at_least({k}, {members})", works.sum(axis=0) >= k
    kind, circular = KINDS[random.integers(4)]
    return f"consecutive_{kind}({k}, {members}, circular={circular})", consecutive_works(kind, circular, k, works)


def random_case(seed, most=6):
    """Any structure. Some have equal, certain, named or spare components, restrictions, fixed units or targets."""
    random = np.random.default_rng(seed)
    n = int(random.integers(1, most + 1))
    count = min(n + int(random.choice([0, 0, 1, 2])), max(most + 1, 7))
    pool = [0, 0.5, 0.75, 0.9, 1] if seed % 3 == 0 else drawn(20, [LOW, HIGH, MIXED][random.integers(3)], seed)
    stock = random.choice(pool, count).tolist()
    positions = [f"p{index}" for index in range(1, n + 1)]
    units = {f"u{index}": Unit(0.7, copies=int(random.integers(1, 3))) for index in range(random.choice([0, 0, 1, 2]))}
    names = [*positions, *units]
    up = dict(zip(names, states(len(names)), strict=True))
    text, works = _expression(random, random.permutation(names).tolist(), up)

    labels = [f"c{index}" for index in range(count)] if seed % 2 else stock
    fixed = {position: labels[random.integers(count)] for position in positions if random.random() < 0.08}
    closed = {p: [one for one in labels if random.random() < 0.35] for p in positions if random.random() < 0.15}
    rows = [
        [*(stock[one] for one in chosen), *(1 - 0.3**unit.copies for unit in units.values())]
        for chosen in itertools.permutations(range(count), n)
        if all(
            fixed.get(position, labels[one]) == labels[one] and labels[one] not in closed.get(position, ())
            for position, one in zip(positions, chosen, strict=True)
        )
    ]
    blocks, targets, losses = {"system": text}, {}, chance(~works, rows) if rows else np.array([])
    if rows and random.random() < 0.4:
        blocks["part"], part = _expression(random, random.permutation(names)[: random.integers(1, 4)].tolist(), up)
        reached = chance(part, rows)
        # The odd last digits keep a target off every value that an arrangement reaches.
        least, most = np.clip(np.sort(random.choice(reached, 2)) + random.normal(0, 0.02) + 1.234e-9, 0, 1).tolist()
        most = most if random.random() < 0.4 and most > 0 else 1
        least = min(least, 1 - 1.234e-9)
        targets["part"] = (least, most)
        losses = losses[(least <= reached) & (reached <= most + 1e-14)]
    assign = Assign(positions, dict(zip(labels, stock, strict=True)) if seed % 2 else stock, fixed, closed)
    return Case(Problem(maximize="system", blocks=blocks, targets=targets, units=units, assign=assign), losses.tolist())


# The top event is one of a and b failing but not the other, or c and d both failing. A failure can repair it.
XOR_TREE = """<opsa-mef><define-fault-tree name="t">
<define-gate name="top"><or><gate name="odd"/><gate name="both"/></or></define-gate>
<define-gate name="odd"><xor><basic-event name="a"/><basic-event name="b"/></xor></define-gate>
<define-gate name="both"><and><basic-event name="c"/><basic-event name="d"/></and></define-gate>
</define-fault-tree></opsa-mef>"""


def xor_case(folder, stock):
    (folder / "tree.xml").write_text(XOR_TREE)
    a, b, c, d = states(4)
    losses = chance((a ^ b) | (~c & ~d), list(itertools.permutations(stock, 4)))
    problem = Problem(maximize="system", fault_tree=folder / "tree.xml", assign=Assign(list("abcd"), stock))
    return Case(problem, losses.tolist())

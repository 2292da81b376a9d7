"""Random damage to a proof."""

import copy
import math

EXTREMES = [0.0, -0.0, 5e-324, 1e-323, 2e-308, 1e-300, 1e-17, 1e17, 1e300, 1.7e308, math.inf, -math.inf, math.nan]
ILL_FORMED = [None, True, "1", [], {}, [[]], -1, 10**400, 2**63]


def places(holder):
    for key in holder if isinstance(holder, dict) else range(len(holder)):
        if isinstance(holder[key], list | dict):
            yield from places(holder[key])
        yield holder, key


def mutate(proof, rng):
    """Makes the claim false or leaves it true, and then disturbs some numbers."""
    if rng.random() < 0.5:
        proof["claim"] = "infeasible"
    for _ in range(rng.choice([1, 1, 2, 5])):
        found = list(places(proof))
        reals = [(holder, key) for holder, key in found if isinstance(holder[key], float)]
        if reals and rng.random() < 0.8:
            holder, key = rng.choice(reals)
            nudged = [holder[key] * factor for factor in (-1, 1 + 1e-15, 0.5, 2, 1e-310, 1e290)]
            holder[key] = rng.choice(EXTREMES + nudged)
        else:
            holder, key = rng.choice(found)
            holder[key] = copy.deepcopy(rng.choice(ILL_FORMED + EXTREMES + [0, 1, 2]))
    if rng.random() < 0.3:
        scale = rng.choice([5e-324, 1e-320, 1e-308, 1e300])
        for holder, key in places(proof):
            if key == "multipliers" and isinstance(holder[key], list):
                holder[key] = [x * scale if isinstance(x, float) else x for x in holder[key]]

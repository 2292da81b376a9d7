"""Pruning mixes by dominance must lose no trade-off that plain enumeration finds."""

import itertools
import random

import pytest
from support.exact import Kind

from relmodels import Part, Problem, Unit
from relmodels.files.problem import as_system
from relmodels.problem.listing import list_options


@pytest.mark.parametrize(("required", "seed"), list(itertools.product([1, 2, 3], range(8))))
def test_every_mix_is_matched_or_beaten_by_one_that_is_kept(required, seed):
    rng = random.Random(seed)
    parts = [
        (r, 1 + rank + rng.randint(0, 1), 1) for rank, r in enumerate(sorted(rng.uniform(0.3, 0.99) for _ in "ABCD"))
    ]
    kind = Kind(0, 1, range(1, 6), required=required, parts=parts, mixing=True)
    choices = [Part(name, r, {"cost": cost}) for name, (r, cost, _) in zip("ABCD", parts, strict=True)]
    unit = Unit(choices=choices, copies=(1, 5), required=required, mixing=True)
    (options,) = list_options(as_system(Problem(maximize="a", limits={"cost": 100}, units={"a": unit})))
    kept = [kind.figures(0.5, sum(counts), False, counts) for counts in options.counts.tolist()]
    every = [kind.figures(*option) for option in kind.options(1)]
    assert len(kept) < len(every)
    for fails, cost, _ in every:
        assert any(theirs <= fails * (1 + 1e-12) and spent <= cost for theirs, spent, _ in kept)

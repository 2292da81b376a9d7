"""Active copies of different parts. A unit asks for this by `mixing`, and its options are counts by part."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from flint import arb

from relmodels.base.numbers import Array
from relmodels.formulas.arrays import accurate_log
from relmodels.formulas.precise import Precise
from relmodels.formulas.tails import at_least


def on_arrays(r: Array, q: Array, counts: Array, required: int) -> tuple[Array, Array]:
    """`r` and `q` by part, `counts` as [part, design]. Callers silence floating-point warnings."""
    if required == 1:
        counts = np.maximum(counts, 0)
        log_q = np.maximum(accurate_log(q, r), -1e4)  # finite, so that no copies of a perfect part count for nothing
        return -np.expm1(log_q @ counts), (q[:, None] ** counts).prod(axis=0)
    # working[j] is the probability that exactly j copies work; the last row is `required` or more.
    working = np.zeros((required + 1, counts.shape[1]))
    working[0] = 1
    for r_part, q_part, count in zip(r, q, counts, strict=True):
        for copy in range(int(count.max(initial=0))):
            gained = working[:-1] * np.where(count > copy, r_part, 0.0)
            working[:-1] *= np.where(count > copy, q_part, 1.0)
            working[1:] += gained
    return working[-1], working[:-1].sum(axis=0)


def precisely(r: Sequence[Precise], counts: Sequence[int], required: int) -> tuple[arb, arb]:
    return at_least(required, [(each, count) for each, count in zip(r, counts, strict=True) if count > 0])

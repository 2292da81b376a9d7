"""Sums over cut sets that lie below modules, and whose relaxation is tighter than that of their diagrams.

A path of a diagram reads most units as working, and the relaxation gains a little from each one that it mixes. A cut
set's term reads only its neighbours. docs/how-it-works/mathematics.md has the inequality.
"""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from relmodels.base.numbers import Array
from relmodels.solvers.exact.cut_sets import levels_in, likeliest_cuts
from relmodels.solvers.exact.presolve import Presolved
from relmodels.solvers.exact.relaxation import Relaxation
from relmodels.solvers.exact.rows import BAD, GOOD, Network
from relmodels.structure.diagram.sweep import WORKING

_FEWEST_NODES, _MOST_CUTS, _LEAST_SHARE = 30, 500, 1e-4
_LONGEST_CHAIN = 2  # a neighbour with more units of its own counts at its worst
_LEAST_COVER = 0.9
_ROUNDING = 1e-9


class Minorants:
    """`relaxation` has one in place of each module that it suits, and `stated` is what a proof says of them."""

    def __init__(self, problem: Presolved, typical: Array, caps: Array) -> None:
        """`typical` is each unit's unreliability in a good design."""
        whole, root, incoherent = problem.relaxation, problem.root, problem.system.diagram.incoherent
        self._worst = root.per_slot(np.maximum, problem.pieces.fails[0, root.pieces])[0].tolist()
        self._constants = [(1.0, 1.0)]  # the first only adds
        self.stated: list[dict[str, object]] = []
        rows, rounded = [], {row.cut.row for row in whole.rows if row.cut}
        for index, (row, cap) in enumerate(zip(whole.rows, caps.tolist(), strict=True)):
            modules = list(row.modules)
            for place, module in enumerate(modules if row.good == WORKING and row.block not in incoherent else ()):
                if index in rounded:
                    modules[place] = ()
                    self.stated.append({"row": index, "level": module[-1][0], "cuts": []})
                elif len(module) >= _FEWEST_NODES and 0 < cap < 1:
                    cuts = likeliest_cuts(module, typical.tolist(), _MOST_CUTS, _LEAST_SHARE)
                    if cuts and self._covers(minorant := self._sum(module, cuts, cap), module, typical):
                        modules[place], listed = minorant, [list(levels_in(cut)) for cut in cuts]
                        self.stated.append({"row": index, "level": module[-1][0], "cap": cap, "cuts": listed})
            rows.append(dataclasses.replace(row, modules=tuple(filter(None, modules))))
        self.relaxation = Relaxation(rows, problem.is_open, constants=np.array(self._constants).T)

    def _covers(self, minorant: Network, module: Network, typical: Array) -> bool:
        weights, sums = [*((q, 1 - q) for q in typical.tolist()), *self._constants], []
        for network in (minorant, module):
            below = [0.0, 1.0]
            for _, unit, failed, working in network:
                below.append(weights[unit][0] * below[failed] + weights[unit][1] * below[working])
            sums.append(below[-1])
        return sums[0] > _LEAST_COVER * sums[1]

    def _sum(self, module: Network, cuts: list[int], cap: float) -> Network:
        unit_at, adder = {level: unit for level, unit, _, _ in module}, len(self._worst)
        nodes: dict[tuple[int, int, int, int], int] = {}

        def node(unit: int, failed: int, working: int) -> int:
            return nodes.setdefault((0, unit, failed, working), len(nodes) + 2)

        terms = []
        for place, cut in enumerate(cuts):
            # Up to the cap, a probability is at least this share of its hazard.
            term, factor = BAD, -math.expm1(-cap) / cap * (1 - _ROUNDING)
            for rest in _minimal({earlier & ~cut for earlier in cuts[:place] if earlier & cut}):
                units = [unit_at[level] for level in levels_in(rest)]
                if len(units) > _LONGEST_CHAIN:
                    factor *= 1 - math.prod(self._worst[unit] for unit in units)
                else:
                    all_failed = GOOD
                    for unit in units:
                        all_failed = node(unit, all_failed, term)
                    term = all_failed
            for level in levels_in(cut):
                term = node(unit_at[level], term, GOOD)
            self._constants.append((factor, 0.0))
            terms.append(node(adder + len(self._constants) - 1, term, GOOD))
        while len(terms) > 1:
            terms = [node(adder, *pair) for pair in zip(terms[::2], [*terms[1::2], GOOD], strict=False)]
        return tuple(nodes)


def _minimal(sets: set[int]) -> list[int]:
    kept: list[int] = []
    for one in sorted(sets, key=lambda one: (one.bit_count(), one)):
        if not any(smaller & one == smaller for smaller in kept):
            kept.append(one)
    return kept

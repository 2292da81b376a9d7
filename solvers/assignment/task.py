"""An assignment problem as arrays.

An arrangement gives each slot a component. The first slots are the positions, in the diagram's order; the others are
a shelf for the components left over. Components are numbered from the most reliable.
"""

from __future__ import annotations

from collections import defaultdict
from functools import cached_property

import numpy as np
from flint import ctx

from relmodels.base.errors import InputError, first_few
from relmodels.base.numbers import Array, complement
from relmodels.evaluation.check import check
from relmodels.formulas.precise import rational, to_float
from relmodels.problem.assign import stock_of
from relmodels.problem.design import Design
from relmodels.problem.placement import arrangement_design, components_in, match
from relmodels.problem.system import System
from relmodels.problem.unit_decisions import decision_of
from relmodels.solvers.assignment.chain import Chain, chain_of
from relmodels.solvers.method import Outcome
from relmodels.units.probabilities import unit_probabilities

# The table of which component may go where is square in the number of components.
_MOST_COMPONENTS = 5000


def refusal(system: System) -> str | None:
    if system.assign is None:
        return "places components in positions, and this problem has no [assign]"
    if not system.maximize:
        return "maximises a block's reliability, and cannot minimise a resource beside [assign]"
    if system.variables:
        return "cannot decide [variables] beside [assign]"
    if len(stock := stock_of(system.assign)) > _MOST_COMPONENTS:
        return f"takes at most {_MOST_COMPONENTS} components"
    positions = set(stock.positions)
    for unit in (unit for unit in system.units if unit.name not in positions):
        try:
            decision_of(unit, None, unit.name)
        except InputError:
            return f"needs every unit beside the positions to be fixed, and {unit.name!r} has a decision to make"
    return None


def obstacle(system: System) -> Outcome | None:
    """The proof that there is no design, if the restrictions or the limits give one without a search."""
    stock = stock_of(system.assign)
    _, crowded = match({position: stock.candidates(position) for position in stock.restricted})
    if crowded:
        names = first_few(crowded, 10)
        cause = f"{len(crowded) - 1} between them" if len(crowded) > 1 else "no component"
        message = f"No arrangement meets the restrictions: they leave {names} {cause}."
        return Outcome(infeasible=True, message=message, proof=proof_head(system) | {"crowded": crowded})
    if system.limits:
        anywhere = dict(zip(stock.positions, range(len(stock)), strict=False))
        for fault in check(system, Design(arrangement_design(stock, anywhere))).violations:
            if fault.kind == "limit":
                message = f"In every arrangement, {fault.message}."
                return Outcome(infeasible=True, message=message, proof=proof_head(system) | {"limit": fault.name})
    return None


def proof_head(system: System) -> dict[str, object]:
    return {"kind": "assignment", "order": [system.items[item] for item in system.diagram.order]}


class Task:
    """For a problem with no refusal and no obstacle. Interchangeable components form a kind."""

    def __init__(self, system: System) -> None:
        assert system.maximize
        self.system, self.stock, self.objective = system, stock_of(system.assign), system.maximize
        order, named = system.diagram.order, set(self.stock.positions)
        self.levels = np.array([level for level, item in enumerate(order) if system.items[item] in named])
        self.items = order[self.levels]
        self.positions = [system.items[item] for item in self.items]
        self.size = len(self.positions)
        self.blocks = list(dict.fromkeys([self.objective, *system.targets]))
        self.is_monotone = system.diagram.incoherent.isdisjoint(self.blocks) and all(
            target.most == 1 for target in system.targets.values()
        )
        self.item_r, self.item_q = self._fixed_probabilities(named)
        self._members, self.open_to = self._kinds()
        self.counts = np.array([len(members) for members in self._members])
        if self.is_monotone:
            self._shelve_the_needless()
        self.kind_of = np.repeat(np.arange(len(self.counts)), self.counts)
        reliabilities = [self.stock.reliabilities[members[0]] for members in self._members]
        self.kind_r = np.array([float(r) for r in reliabilities])
        self.kind_q = np.array([float(complement(r)) for r in reliabilities])
        self.r, self.q = self.kind_r[self.kind_of], self.kind_q[self.kind_of]
        self.allowed = np.ones((len(self.r), len(self.r)), dtype=bool)  # [slot, component]
        self.allowed[: self.size] = self.open_to[:, self.kind_of]
        self.is_restricted = not self.allowed.all()

    def _fixed_probabilities(self, positions: set[str]) -> tuple[Array, Array]:
        """By item, to the last digit, because the search's margin for rounding counts on it."""
        by_unit = np.full((len(self.system.units), 2), 0.5)
        with ctx.workprec(2048):
            for index, unit in enumerate(self.system.units):
                if unit.name not in positions:
                    both = unit_probabilities(unit, decision_of(unit, None, unit.name), rational(unit.r_min))
                    by_unit[index] = [max(to_float(side), 0.0) for side in both]
        r, q = by_unit[[self.system.unit_of[item] for item in self.system.items]].T
        return r, q

    def _kinds(self) -> tuple[list[list[int]], Array]:
        """The components of each kind, and [position, kind]: whether it may go there."""
        stock = self.stock
        is_open = np.zeros((self.size, len(stock)), dtype=bool)
        free = [row for row, position in enumerate(self.positions) if position not in stock.restricted]
        if free:
            is_open[np.ix_(free, stock.candidates(self.positions[free[0]]))] = True
        for row, position in enumerate(self.positions):
            if position in stock.restricted:
                is_open[row, stock.candidates(position)] = True
        groups = defaultdict(list)
        for component in sorted(range(len(stock)), key=stock.reliabilities.__getitem__, reverse=True):
            groups[stock.reliabilities[component], is_open[:, component].tobytes()].append(component)
        members = list(groups.values())
        return members, is_open[:, [group[0] for group in members]]

    def _shelve_the_needless(self) -> None:
        """Where reliability can only help, no position needs a kind while a better one that it may take is spare."""
        offered = (self.open_to * self.counts).astype(np.int32)
        room = self.size - (offered.cumsum(axis=1, dtype=np.int32) - offered)
        self.open_to = self.open_to & (room > 0)
        self.counts = np.minimum(self.counts, (room * self.open_to).max(axis=0))

    @cached_property
    def chains(self) -> dict[str, Chain] | None:
        """The objective's and the targets' blocks in layers, unless that form is too large."""
        chains = {block: chain_of(self.system.diagram, block) for block in self.blocks}
        return {block: chain for block, chain in chains.items() if chain} if all(chains.values()) else None

    def design(self, arrangement: Array) -> Design:
        return self.design_of_kinds(self.kind_of[arrangement[: self.size]])

    def design_of_kinds(self, kinds: Array) -> Design:
        unused = [iter(members) for members in self._members]
        kind_at = dict(zip(self.positions, kinds, strict=True))
        components = {position: next(unused[kind_at[position]]) for position in self.stock.positions}
        return Design(arrangement_design(self.stock, components))

    def arrangement(self, design: Design | None) -> Array:
        """One that meets the restrictions, as close to `design` as they allow."""
        placed = components_in(self.stock, design)[0] if design else {}
        kind_of = {component: kind for kind, members in enumerate(self._members) for component in members}
        unused = [list(range(end - count, end)) for end, count in zip(self.counts.cumsum(), self.counts, strict=True)]
        arrangement = np.full(len(self.r), -1)
        for slot, position in enumerate(self.positions):
            if position in placed and (equals := unused[kind_of[placed[position]]]):
                arrangement[slot] = equals.pop()
        arrangement[arrangement < 0] = [component for components in unused for component in components]
        is_mended = self.mend(arrangement)
        assert is_mended
        return arrangement

    def obeys(self, arrangements: Array) -> Array:
        """Whether each arrangement meets the restrictions."""
        return np.asarray(self.allowed[np.arange(self.size), arrangements[:, : self.size]].all(axis=1))

    def mend(self, arrangement: Array, pinned: Array | None = None) -> bool:
        """Meet the restrictions in place, by the shortest chains of moves that leave `pinned` slots alone."""
        slots = np.arange(len(arrangement))
        while (wrong := ~self.allowed[slots, arrangement]).any():
            first = int(wrong.argmax())
            giver_to = np.full(len(slots), -1) if pinned is None else np.where(pinned, slots, -1)
            queue = [first]
            for taker in queue:
                givers = np.flatnonzero(self.allowed[taker, arrangement] & (giver_to < 0))
                giver_to[givers] = taker
                if len(ends := givers[wrong[givers]]):
                    break
                queue += givers.tolist()
            else:
                return False
            route = [int(ends[0]), int(giver_to[ends[0]])]
            while route[-1] != first:
                route.append(int(giver_to[route[-1]]))
            route = route[route[0] == first :]
            arrangement[route] = np.roll(arrangement[route], 1)
        return True

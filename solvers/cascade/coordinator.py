"""Rounds of targets going down the tree and responses coming back up."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from relmodels.solvers.cascade.element import Element, Rule
from relmodels.solvers.cascade.forms import LagrangianLink, Link
from relmodels.solvers.cascade.points import Point
from relmodels.solvers.cascade.structure import Key
from relmodels.solvers.cascade.subproblem import Mode, Reply, Request

SolveAll = Callable[[dict[str, Request]], dict[str, Reply]]


class Coordinator:
    def __init__(self, elements: dict[str, Element], form: type[Link], growth: float, solve_all: SolveAll) -> None:
        self._elements, self._form, self._growth, self._solve_all = elements, form, growth, solve_all
        self._root = next(iter(elements.values()))
        by_depth = defaultdict(list)
        for element in elements.values():
            by_depth[element.depth].append(element)
        self._levels = list(by_depth.values())
        self._root_worth = 1.0
        self.links: dict[str, Link] = {}
        self.replies: dict[str, Reply] = {}
        self.faults: dict[str, str] = {}  # of the elements whose last solve failed
        self.modes: dict[str, Mode] = dict.fromkeys(elements, "relaxed")
        self.margins: dict[Rule, float] = {}
        self.penalties: dict[Rule, float] = {}  # as multiples of the objective; empty if every rule must be met

    def open(self, start: Point) -> None:
        """From the leaves up: evaluate the start, and then have each element do its best at that reliability."""
        goal, limits = self._root.objective, self._root.limits
        for name, element in list(self._elements.items())[1:]:
            z = np.array([start.values.get(key, 0.0) for key in element.interface])
            self.links[name] = self._form(element, z, goal, self._growth)
        for level in reversed(self._levels):
            self.replies |= self._solve_all({element.name: self._evaluation(element, start) for element in level})
            for name in filter(self.links.__contains__, (element.name for element in level)):
                self.links[name].measure(self.replies[name].held[name])
        self._weigh_root()
        prices = {Key("use", resource): 1 / (abs(float(limit)) or 1) for resource, limit in limits.items()}
        if goal is not None and goal.kind == "use":
            prices = {goal: 1.0}
        for link in self.links.values():
            link.open(np.array([prices.get(key, 0.0) for key in link.element.interface]))
        self._gather()

    def round(self) -> tuple[float, float]:
        """Returns the largest gap between a target and its response, and the furthest that a target has moved."""
        move = 0.0
        for level in self._levels:
            self._solve([element for element in level if element.children or element is self._root])
            if level[0] is self._root:
                self._weigh_root()
            for element in level:
                for child in element.children:
                    link, target = self.links[child], self.replies[element.name].held[child]
                    move = max(move, link.distance(target, link.up.target))
                    link.ask(target)
        self._gather()
        for element in self._elements.values():
            for child in element.children:
                link = self.links[child]
                link.gap = link.distance(self.replies[element.name].held[child], link.up.target)
        return max((link.gap for link in self.links.values()), default=0.0), move

    @property
    def loss(self) -> float:
        """The objective if every target were met, in units of its own scale."""
        return self.replies[self._root.name].loss

    @property
    def scale(self) -> float:
        return self._root_worth

    @property
    def strain(self) -> float:
        """The highest price in force, as a multiple of the objective. It runs away when a target is out of reach."""
        return max((link.worth for link in self.links.values()), default=0.0) / self._root_worth

    def point(self) -> Point:
        """Each decision as the highest element that holds it has it."""
        point = Point()
        for name in filter(self.replies.__contains__, reversed(self._elements)):
            point.values |= self.replies[name].point.values
            point.picks |= self.replies[name].point.picks
        return point

    def _weigh_root(self) -> None:
        """A logarithm of unreliability needs no scale."""
        goal = self._root.objective
        if goal is not None and goal.kind == "use" and 0 < abs(self.loss) < np.inf:
            self._root_worth = abs(self.loss)
        for link in self.links.values():
            link.share = self._root_worth / len(self._levels[link.element.depth])

    def _gather(self) -> None:
        for level in reversed(self._levels[1:]):
            self._solve(level, wants_compliance=self._form is LagrangianLink)
            for name in (element.name for element in level):
                reply = self.replies[name]
                self.links[name].answer(reply.held[name], None if name in self.faults else reply.compliance)

    def _solve(self, elements: list[Element], wants_compliance: bool = False) -> None:
        requests = {element.name: self._request(element, wants_compliance) for element in elements}
        for name, reply in self._solve_all(requests).items():
            self.faults.pop(name, None)
            if reply.fault:
                # The element's last word stands.
                self.faults[name] = reply.fault
            else:
                self.replies[name] = reply

    def _request(self, element: Element, wants_compliance: bool) -> Request:
        name = element.name
        terms = {child: self.links[child].up for child in element.children}
        if name in self.links:
            terms[name] = self.links[name].down
        return Request(
            terms=terms,
            worth=self.links[name].worth if name in self.links else self._root_worth,
            last=self.replies.get(name),
            margins={rule: self.margins[rule] for rule in element.rules if rule in self.margins},
            penalties={rule: self._root_worth * self.penalties[rule] for rule in element.rules if self.penalties},
            mode=self.modes[name],
            wants_compliance=wants_compliance,
        )

    def _evaluation(self, element: Element, start: Point) -> Request:
        names = (holding.options.unit.name for holding in element.holdings)
        own = Point(
            {key: start.values[key] for key in element.ranges if key in start.values},
            {name: start.picks[name] for name in names if name in start.picks},
        )
        return Request(self._request(element, False).terms, 1.0, None, start=own, mode="evaluate")

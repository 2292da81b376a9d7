"""`front`: the most reliability that each amount of a resource can buy."""

from __future__ import annotations

import dataclasses
import math
from decimal import Decimal

from relmodels.base.defaults import DEFAULT_MEGABYTES
from relmodels.base.errors import InputError, located, unknown
from relmodels.base.numbers import complement, exact, whole
from relmodels.problem.system import System
from relmodels.solvers.clock import Clock
from relmodels.solvers.method import Progress, Settings, check_effort
from relmodels.studies.front.answer import Front, FrontPoint
from relmodels.studies.front.marginals import marginals
from relmodels.studies.front.points import RESOLUTION, Answer, OpenPool, Question, Solver

_SHORTEST_WALK = 0.01  # as a share of its limit
_MOST_POINTS = 10_000


def front(
    system: System,
    resource: str | None,
    block: str | None,
    points: int,
    gap: float,
    time_limit: float | None,
    progress: Progress | None,
    open_pool: OpenPool,
    is_pool_chosen: bool,
) -> Front:
    system.check_searchable()
    check_effort(gap=gap, time_limit=time_limit)
    points = whole(points, "points", 2, _MOST_POINTS)
    with located(source=system.problem.source):
        resources = [name for name in system.resources if name not in system.rules]
        if system.assign or not resources:
            raise InputError("a front needs decisions that use a resource; add uses to the units, or use solve")
        resource = resource or system.minimize or ("cost" if "cost" in resources else resources[0])
        block = block or system.main_block
        for what, name, known in (("resource", resource, resources), ("block", block, system.blocks)):
            if name not in known:
                raise unknown(what, name, known, what)
        clock = Clock(math.inf if time_limit is None else time_limit, DEFAULT_MEGABYTES)
        settings = Settings(clock, gap, progress=progress or Settings.progress)
        with Solver(system, resource, block, settings, open_pool, is_pool_chosen) as solver, clock.enforced():
            tracer = _Tracer(system, resource, solver, settings)
            is_exhausted = tracer.walk_down() if system.is_discrete else tracer.sample(points)
            gains = tuple(marginals(system, settings))
    found = _efficient(tracer.found)
    complete = is_exhausted and all(point.status == "optimal" for point in tracer.found)
    return Front(
        resource=resource,
        block=block,
        complete=complete,
        points=found,
        marginals=gains,
        message=_message(tracer, found, complete, clock),
        problem=system.problem,
    )


class _Tracer:
    def __init__(self, system: System, resource: str, solver: Solver, settings: Settings) -> None:
        self._system, self._resource, self._solver, self._settings = system, resource, solver, settings
        self.found: list[FrontPoint] = []
        self.is_infeasible = False

    def _keep(self, answer: Answer) -> FrontPoint | None:
        if answer.point is None or not math.isfinite(answer.point.use):
            return None
        self.found.append(answer.point)
        return answer.point

    def walk_down(self) -> bool:
        """Take the best design, then forbid its use, until none is left. Returns whether that end was proved.

        With several workers, as many walks each take a stretch of the budget, down to where the next began.
        """
        # A limit, however loose, makes the resource count when mixes are compared.
        [first] = self._solver.answers([Question(None if self._resource in self._system.limits else 1e100)])
        self.is_infeasible = first.status == "infeasible"
        if (top := self._keep(first)) is None:
            return self.is_infeasible

        def below(use: float) -> float:
            return use - RESOLUTION * (abs(use) or abs(top.use) or 1.0)

        walks, is_whole, least = [(below(top.use), -math.inf)], True, None
        while walks and not self._settings.clock.expired:
            if len(walks) < self._solver.workers:
                if least is None:
                    cheapest = self._solver.answers([Question(least=Decimal(0))])[0].point
                    least = cheapest.use if cheapest else math.inf
                walks = _shared_out(walks, 2 * self._solver.workers, least)
            answers, under_way, walks = self._solver.answers([Question(limit) for limit, _ in walks]), walks, []
            for (_, end), answer in zip(under_way, answers, strict=True):
                if (point := self._keep(answer)) is None:
                    is_whole &= answer.status == "infeasible"
                elif below(point.use) > end:
                    walks.append((below(point.use), end))
        return is_whole and not walks

    def sample(self, count: int) -> bool:
        first, last = self._solver.answers([Question(least=Decimal(0)), Question()])
        self.is_infeasible, cheapest, best = first.status == "infeasible", first.point, last.point
        if cheapest is None or best is None:
            self._keep(first)
            return False
        low, high = cheapest.use, best.use
        if self._resource in self._system.limits or high < 1e6 * (abs(low) or 1.0):
            self._keep(last)
            budgets = [low + (high - low) * step / (count - 1) for step in range(count - 1)]
        else:
            # With no limit and a use that soars near the top, even steps in log-unreliability show more.
            worst, top, in_diagram = cheapest.unreliability, best.unreliability, self._system.criterion.in_diagram
            allowed = (
                worst * (top / worst if top else 1e-6) ** (step / count) if worst else 0.0 for step in range(1, count)
            )
            reached = self._solver.answers([Question(least=complement(exact(in_diagram(one)))) for one in allowed])
            budgets = [low, *(one.point.use for one in reached if one.point)]
            if self._settings.clock.expired:  # they are not shown to be the most reliable for their use
                for one in filter(None, (answer.point for answer in (first, *reached))):
                    self._keep(Answer(point=dataclasses.replace(one, status="feasible", gap=None)))
        for answer in self._solver.answers([Question(budget + RESOLUTION * abs(budget)) for budget in budgets]):
            self._keep(answer)
        return False


def _shared_out(walks: list[tuple[float, float]], count: int, least: float) -> list[tuple[float, float]]:
    """Each walk is a limit and the limit at which it ends. The longest is halved until there are so many."""
    while len(walks) < count:
        *others, (limit, end) = sorted(walks, key=lambda walk: walk[0] - max(walk[1], least))
        if not limit - max(end, least) > _SHORTEST_WALK * abs(limit):
            break
        middle = (limit + max(end, least)) / 2
        walks = [*others, (limit, middle), (middle, end)]
    return walks


def _efficient(points: list[FrontPoint]) -> tuple[FrontPoint, ...]:
    kept: list[FrontPoint] = []
    for point in sorted(points, key=lambda point: (point.use, point.unreliability)):
        if not kept or point.unreliability < kept[-1].unreliability * (1 - RESOLUTION):
            kept.append(point)
    return tuple(kept)


def _message(tracer: _Tracer, points: tuple[FrontPoint, ...], complete: bool, clock: Clock) -> str:
    if clock.expired and not complete:
        limit = "memory" if clock.is_out_of_memory else "time"
        return f"{'Interrupted' if clock.interrupted else f'Stopped at the {limit} limit'}, so points may be missing."
    if not points:
        return (
            "No design meets the limits and targets; solve names the conflict."
            if tracer.is_infeasible
            else "No design was found."
        )
    return "The front is complete." if complete else "These points are a sample of the front."

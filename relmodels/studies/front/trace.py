"""`front`: the most reliability that each amount of a resource can buy."""

from __future__ import annotations

import dataclasses
import math
from decimal import Decimal
from typing import Any

from relmodels.base.defaults import DEFAULT_MEGABYTES
from relmodels.base.errors import InputError, located, unknown
from relmodels.base.numbers import complement, exact, typed, whole
from relmodels.evaluation.result import Result
from relmodels.problem.design import Design
from relmodels.problem.system import System
from relmodels.problem.targets import Target
from relmodels.problem.variants import varied
from relmodels.solvers.clock import Clock
from relmodels.solvers.dispatch import conclude
from relmodels.solvers.exact import method as exact_method
from relmodels.solvers.method import Outcome, Progress, Settings, check_effort
from relmodels.studies.front.answer import Front, FrontPoint, Marginal

# Uses, or unreliabilities, closer than this share count as equal.
_RESOLUTION = 1e-9
_MOST_POINTS = 10_000


def front(
    system: System,
    resource: str | None,
    block: str | None,
    points: int,
    gap: float,
    time_limit: float | None,
    progress: Progress | None,
) -> Front:
    system.check_searchable()
    check_effort(gap=gap, time_limit=time_limit)
    points = whole(points, "points", 2, _MOST_POINTS)
    with located(source=system.problem.source):
        if system.assign or not system.resources:
            raise InputError("a front needs decisions that use a resource; add uses to the units, or use solve")
        resource = resource or system.minimize or ("cost" if "cost" in system.resources else system.resources[0])
        block = block or system.main_block
        for what, name, known in (("resource", resource, system.resources), ("block", block, system.blocks)):
            if name not in known:
                raise unknown(what, name, known, what)
        clock = Clock(math.inf if time_limit is None else time_limit, DEFAULT_MEGABYTES)
        tracer = _Tracer(system, resource, block, Settings(clock, gap, progress=progress or Settings.progress))
        with clock.enforced():
            is_exhausted = tracer.walk_down() if system.is_discrete else tracer.sample(points)
            marginals = tuple(tracer.marginals())
    found = _efficient(tracer.found)
    complete = is_exhausted and all(point.status == "optimal" for point in tracer.found)
    return Front(
        resource=resource,
        block=block,
        complete=complete,
        points=found,
        marginals=marginals,
        message=_message(tracer, found, complete, clock),
        problem=system.problem,
    )


class _Tracer:
    def __init__(self, system: System, resource: str, block: str, settings: Settings) -> None:
        self._system, self._resource, self._block, self._settings = system, resource, block, settings
        self.found: list[FrontPoint] = []
        self.first: Result | None = None

    def _solve(self, least: Decimal = Decimal(0), limit: float | None = None, **objective: Any) -> Result:
        """The block's own lower target gives way to `least`, since the front is drawn on both sides of it."""
        system = self._system
        most = system.targets[self._block].most if self._block in system.targets else Decimal(1)
        limits = system.limits | ({} if limit is None else {self._resource: exact(limit)})
        changes = {"limits": limits, "targets": system.targets | {self._block: Target(least, most)}}
        result = _solve_within(
            varied(system, **changes, **{"maximize": None, "minimize": None, **objective}), self._settings
        )
        self.first = self.first or result
        self._settings.progress(f"{len(self.found)} points")
        return result

    def _keep(self, result: Result) -> FrontPoint | None:
        if result.design is None or not math.isfinite(use := result.uses[self._resource]):
            return None
        value = result.blocks[self._block]
        self.found.append(
            FrontPoint(use, value.reliability, value.unreliability, result.status, result.gap, result.design)
        )
        return self.found[-1]

    def walk_down(self) -> bool:
        """Take the best design, then forbid its use, until none is left. Returns whether that end was proved."""
        # A limit, however loose, makes the resource count when mixes are compared.
        limit = None if self._resource in self._system.limits else 1e100
        size = 0.0
        while not self._settings.clock.expired:
            result = self._solve(limit=limit, maximize=self._block)
            if (point := self._keep(result)) is None:
                return result.status == "infeasible"
            size = size or abs(point.use) or 1.0
            limit = point.use - _RESOLUTION * (abs(point.use) or size)
        return False

    def sample(self, count: int) -> bool:
        cheapest = self._solve(minimize=self._resource)
        best = self._solve(maximize=self._block)
        if cheapest.design is None or best.design is None:
            self._keep(cheapest)
            return False
        low, high = cheapest.uses[self._resource], best.uses[self._resource]
        is_bounded = self._resource in self._system.limits or high < 1e6 * (abs(low) or 1.0)
        if is_bounded:
            self._keep(best)
        # With no limit and a use that soars near the top, even steps in log-unreliability show more than even budgets.
        worst, top = cheapest.blocks[self._block].unreliability, best.blocks[self._block].unreliability
        for step in range(count - is_bounded):
            if self._settings.clock.expired:
                break
            if is_bounded:
                budget = low + (high - low) * step / (count - 1)
            else:
                allowed = worst * (top / worst if top else 1e-6) ** (step / count) if worst else 0.0
                reached = self._solve(complement(exact(allowed)), minimize=self._resource) if step else cheapest
                budget = reached.uses.get(self._resource, low)
            self._keep(self._solve(limit=budget + _RESOLUTION * abs(budget), maximize=self._block))
        return False

    def marginals(self) -> list[Marginal]:
        system, settings = self._system, self._settings
        if not (system.limits and (system.maximize or system.minimize)) or settings.clock.expired:
            return []
        before, marginals = _solve_within(system, settings), []
        for resource, limit in system.limits.items():
            raised = typed(limit + 1)
            # A new system, since a higher limit may allow more copies.
            looser = System(system.problem.replace(limits={**system.problem.limits, resource: raised}))
            after = _solve_within(looser, settings, before.design)
            losses = [_loss(system, result) for result in (before, after)]
            gain = None if losses[0] is None or losses[1] is None else losses[0] - losses[1]
            if gain is not None and not system.is_discrete and gain <= settings.gap * abs(losses[0] or 0):
                gain = 0.0
            status = "feasible" if (before.status, after.status) == ("feasible", "optimal") else after.status
            marginals.append(Marginal(resource, raised, after.objective, gain, status))
        return marginals


def _solve_within(system: System, settings: Settings, start: Design | None = None) -> Result:
    """One of many solves on one clock."""
    if reason := exact_method.refusal(system, settings):
        raise InputError(f"front rests on the method exact, which {reason}; use solve")
    settings = dataclasses.replace(settings, start=start)
    outcome = settings.clock.attempt(lambda: exact_method.search(system, settings)) or Outcome()
    return conclude(system, "exact", settings, outcome, None)


def _loss(system: System, result: Result) -> float | None:
    return result.blocks[system.maximize].unreliability if system.maximize and result.design else result.objective


def _efficient(points: list[FrontPoint]) -> tuple[FrontPoint, ...]:
    kept: list[FrontPoint] = []
    for point in sorted(points, key=lambda point: (point.use, point.unreliability)):
        if not kept or point.unreliability < kept[-1].unreliability * (1 - _RESOLUTION):
            kept.append(point)
    return tuple(kept)


def _message(tracer: _Tracer, points: tuple[FrontPoint, ...], complete: bool, clock: Clock) -> str:
    if clock.expired and not complete:
        limit = "memory" if clock.is_out_of_memory else "time"
        return f"{'Interrupted' if clock.interrupted else f'Stopped at the {limit} limit'}, so points may be missing."
    if not points:
        is_infeasible = tracer.first is not None and tracer.first.status == "infeasible"
        return (
            "No design meets the limits and targets; solve names the conflict."
            if is_infeasible
            else "No design was found."
        )
    return "The front is complete." if complete else "These points are a sample of the front."

"""What a higher limit would buy: one more unit of it, and the least rise that buys anything."""

from __future__ import annotations

from decimal import ROUND_CEILING, Context, Decimal

from relmodels.base.errors import InputError
from relmodels.base.numbers import WIDE, complement, exact, typed, whole_or_typed
from relmodels.evaluation.check import check
from relmodels.evaluation.result import Result, Status
from relmodels.problem.system import System
from relmodels.problem.targets import Target
from relmodels.problem.variants import varied, with_copies_freed
from relmodels.solvers.method import Settings
from relmodels.studies.front.answer import Marginal, Step
from relmodels.studies.front.points import RESOLUTION, solve_within

# Along a range the least rise buys next to nothing, so what this share of the limit more would buy is given.
_SHARE = Decimal("0.01")
_SLIGHT = 1e-3


def marginals(system: System, settings: Settings) -> list[Marginal]:
    if not (system.problem.limits and (system.maximize or system.minimize)) or settings.clock.expired:
        return []
    before, found = solve_within(system, settings), []
    for resource in system.problem.limits:
        raised = typed(system.limits[resource] + 1)
        after, gain = _at_limit(system, settings, before, resource, raised)
        step = _least_step(system, settings, before, resource)
        found.append(Marginal(resource, raised, after.objective, gain, _status(before, after), step))
    return found


def _at_limit(
    system: System, settings: Settings, before: Result, resource: str, limit: float
) -> tuple[Result, float | None]:
    # A new system, since a higher limit may allow more copies.
    looser = System(system.problem.replace(limits={**system.problem.limits, resource: limit}))
    after = solve_within(looser, settings, before.design)
    old, new = (_loss(system, result) for result in (before, after))
    if old is None or new is None:
        return after, None
    return after, 0.0 if not system.is_discrete and old - new <= settings.gap * abs(old) else old - new


def _least_step(system: System, settings: Settings, before: Result, resource: str) -> Step:
    """The least use of the resource by any design that is better, or by any at all if there was none."""
    limit, loss = system.limits[resource], _loss(system, before)
    if before.status == "unknown" or settings.clock.expired:
        return Step("unknown")
    if loss is not None and (resource == system.minimize or (system.maximize and not loss)):
        return Step("infeasible")
    limits, targets = {name: most for name, most in system.limits.items() if name != resource}, dict(system.targets)
    least_gain = abs(loss or 0.0) * (RESOLUTION if system.is_discrete else 10 * max(settings.gap, RESOLUTION))
    if loss is not None and system.maximize:
        least = complement(exact(system.criterion.in_diagram(loss - least_gain)))
        targets[system.maximize] = Target(least, targets.get(system.maximize, Target(least, Decimal(1))).most)
    elif loss is not None and system.minimize:
        limits[system.minimize] = exact(loss - (least_gain or RESOLUTION))
    try:
        asked = with_copies_freed(varied(system, limits=limits, targets=targets, maximize=None, minimize=resource))
    except InputError:
        return Step("unknown")
    if (cheapest := solve_within(asked, settings)).design is None or cheapest.objective is None:
        return Step(cheapest.status)
    needed = Context(prec=14).normalize(exact(cheapest.objective))
    if (
        not check(varied(asked, limits={resource: needed}), cheapest.design).feasible
        or len(needed.as_tuple().digits) > 11
    ):
        needed = Context(prec=7, rounding=ROUND_CEILING).next_plus(needed)
    rise, more = max(WIDE.subtract(needed, limit), Decimal(0)), _SHARE * (abs(limit) or 1)
    after, gain = _at_limit(system, settings, before, resource, whole_or_typed(at := max(needed, limit)))
    if not system.is_discrete and gain is not None and gain < max(10 * least_gain, _SLIGHT * abs(loss or 0.0)):
        rise *= float(rise) > _SLIGHT * float(abs(limit))  # what is left is the least gain that was asked for
        after, gain = _at_limit(system, settings, before, resource, whole_or_typed(at := limit + rise + more))
    return Step(_status(before, cheapest, after), float(rise), whole_or_typed(at), after.objective, gain)


def _status(*results: Result) -> Status:
    is_unproved = any(result.status == "feasible" for result in results)
    return "feasible" if is_unproved and results[-1].status == "optimal" else results[-1].status


def _loss(system: System, result: Result) -> float | None:
    return result.blocks[system.maximize].unreliability if system.maximize and result.design else result.objective

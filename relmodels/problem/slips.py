"""What a problem may state, but is seldom meant, and would change the optimum."""

from __future__ import annotations

import re

from relmodels.base.errors import InputError, first_few, nearest, warn
from relmodels.problem.problem import Problem
from relmodels.problem.rule_keys import resources_in
from relmodels.units.lifetimes import RATE_FORMULAS
from relmodels.units.resolved import ResolvedUnit
from relmodels.units.unit import inherited_keys

_NEARLY = 0.74
_HOPELESS = 1e-5


def check_for_slips(problem: Problem, units: list[ResolvedUnit]) -> None:
    counted = list(dict.fromkeys([*problem.limits, *filter(None, [problem.minimize]), *resources_in(problem.rules)]))
    _check_names(problem, units, counted)
    for resource in counted:
        flat = [unit for unit in units if _ignores_copies(unit, resource)]
        if flat:
            text, names = flat[0].uses[resource].text, first_few((unit.name for unit in flat), 3)
            cause = f"a formula is for the whole unit, and with no n in it more copies of {names} cost no {resource}"
            warn(
                f'{cause}; for each copy write "n * ({text})"', f"units.{flat[0].name}.uses.{resource}", problem.source
            )
    has_mission = problem.measure == "reliability"
    for unit in (unit for unit in units if unit.r_max < _HOPELESS and unit.name in problem.units and has_mission):
        for term in inherited_keys(problem.units[unit.name], problem.defaults).keys() & RATE_FORMULAS.keys():
            cause = f"this unit all but surely fails in {problem.mission_time:g} hours"
            return warn(
                f"{cause}; if its {term} is not in hours, state its measure",
                f"units.{unit.name}.{term}",
                problem.source,
            )


def _ignores_copies(unit: ResolvedUnit, resource: str) -> bool:
    formula = unit.uses.get(resource)
    if formula is None or "n" in formula.names or formula.text.strip() in ("0", "0.0"):
        return False
    return unit.min_copies < unit.stated_max_copies or (unit.min_copies > 1 and not formula.names)


def _check_names(problem: Problem, units: list[ResolvedUnit], counted: list[str]) -> None:
    """A unit that has a near name in place of a counted resource would get that resource for nothing."""

    def loosely(name: str) -> str:
        return re.sub(r"[\W_]+", "", name.casefold()).removesuffix("s")

    near: dict[str, str | None] = dict.fromkeys(counted)
    used = {resource for unit in units for resource in unit.resources}
    candidates = [name for name in counted if name in used]
    for unit in units:
        for name in unit.resources:
            if name not in near:
                same = (other for other in candidates if loosely(other) == loosely(name))
                near[name] = next(same, None) or nearest(name, candidates, _NEARLY)
            if (meant := near[name]) and meant not in unit.resources:
                place = f"units.{unit.name}.uses.{name}"
                cause = (
                    f"{name!r} is nearly {meant!r}, of which this unit would use none; rename it, or add {meant} = 0"
                )
                if loosely(name) == loosely(meant):
                    raise InputError(cause, place)
                warn(cause, place, problem.source)
                near[name] = None

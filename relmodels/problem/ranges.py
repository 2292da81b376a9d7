"""What formulas do over a unit's whole range: whether they are defined, and how many copies the limits allow."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from functools import reduce

import numpy as np

from relmodels.base import size_limits
from relmodels.base.errors import InputError
from relmodels.base.numbers import Array, complement
from relmodels.formulas.continuity import continuity
from relmodels.formulas.domain import first_fault, may_have_a_pole
from relmodels.formulas.intervals import INTERVALS, Interval, outward, point, reliability_intervals, stated
from relmodels.formulas.precise import to_float
from relmodels.formulas.tree import Formula, fold
from relmodels.problem.problem import Problem
from relmodels.units.resolved import ResolvedUnit

# A stated maximum up to this is taken as it is; a higher one is cut to what the limits allow.
_FEW_COPIES = 64


def constant_columns(formula: Formula, units: Sequence[ResolvedUnit]) -> dict[str, Array]:
    """The constants of a formula that several units share, one entry for each unit."""
    keys = [key for name in _constant_names(formula, units) for key in (name, "1-" + name)]
    return {key: np.array([unit.constants[key] for unit in units]) for key in keys}


def _constant_names(formula: Formula, units: Sequence[ResolvedUnit]) -> frozenset[str]:
    """The units agree in what varies with their options."""
    return (formula.names & units[0].constants.keys()) - units[0].varying


def constant_intervals(formula: Formula, units: Sequence[ResolvedUnit]) -> dict[str, Interval]:
    columns = {name: [unit.exact_constants[name] for unit in units] for name in _constant_names(formula, units)}
    columns |= {"1-" + name: list(map(complement, column)) for name, column in columns.items()}
    return {key: stated(column) for key, column in columns.items()}


def witness_of(unit: ResolvedUnit) -> float:
    """The `q` at which `check_domains` has shown that doubles get the sign of each denominator right, or NaN."""
    q_min, q_max = unit.constants["1-r_max"], unit.constants["1-r_min"]
    return (q_min + q_max) / 2 if q_min < q_max and not unit.parts else math.nan


def check_domains(units: Sequence[ResolvedUnit], problem: Problem) -> None:
    users: dict[tuple[str, Formula, frozenset[str]], list[ResolvedUnit]] = defaultdict(list)
    for unit in units:
        for resource, formula in unit.uses.items():
            if not _is_price(formula) and not formula.names & {*problem.variables, *unit.variables}:
                users[resource, formula, formula.names & unit.varying].append(unit)
    for (resource, formula, varying), group in users.items():
        cases = [(index, *case) for index, unit in enumerate(group) for case in _cases(unit, formula)]
        owner, copies, q_min, q_max = np.array([case[:4] for case in cases]).T
        constants = {key: column[owner.astype(int)] for key, column in constant_intervals(formula, group).items()}
        values = {**constants, "n": point(copies)} | {
            name: stated([case[4][name] for case in cases]) for name in varying
        }
        fault = first_fault(formula, values, q_min, q_max)
        if not fault and formula.reads_reliability:
            for case in np.flatnonzero(may_have_a_pole(formula, values, q_min, q_max)).tolist():
                if (pole := _pole_of(group[int(owner[case])], formula, int(copies[case]), cases[case][4])) is not None:
                    fault = case, pole, "is undefined or infinite"
                    break
        if fault:
            case, q, what = fault
            where = [f"q = {q:.10g}" if 0 < q < 1e-6 else f"r = {1 - q:.10g}"] * formula.reads_reliability
            where += [f"n = {copies[case]:g}"] * ("n" in formula.names)
            raise InputError(
                f"the formula {formula.text!r} {what}{' at ' if where else ''}{', '.join(where)}; "
                "change the formula or the unit's range",
                f"units.{group[int(owner[case])].name}.uses.{resource}",
            )


def _cases(unit: ResolvedUnit, formula: Formula) -> Iterator[tuple[int, float, float, dict[str, Decimal]]]:
    """The copies, the range of `q`, and the option's other values, as far as the formula can tell them apart."""
    varies = not formula.names.isdisjoint(unit.varying)
    ranges = _q_ranges(unit) if formula.reads_reliability or varies else [(0.5, 0.5)]
    for mode in unit.modes if varies else unit.modes[:1]:
        counts = unit.copy_counts_in(mode) if varies else unit.copy_counts
        for n in counts if "n" in formula.names and not unit.is_open_ended else counts[:1]:
            for part, q_range in enumerate(ranges):
                yield n, *q_range, unit.option_values(mode, part, n) if varies else {}


def _pole_of(unit: ResolvedUnit, formula: Formula, copies: int, values: Mapping[str, Decimal]) -> float | None:
    """A range of lifetimes has rounded ends. If that alone puts a pole inside, they are rounded inward instead."""
    if unit.parts or unit.r_min == unit.r_max:
        return None
    pole = continuity(formula, {**unit.exact_constants, **values}, copies, roots=False).pole
    if pole is not None and unit.draw_ends_in():
        pole = continuity(formula, {**unit.exact_constants, **values}, copies, roots=False).pole
    return None if pole is None else to_float(pole)


def _is_price(formula: Formula) -> bool:
    """A number for each copy, which cannot be undefined."""
    return formula.tree[0] == "*" and formula.tree[1][0] == "number" and formula.tree[2] == ("name", "n")


def _q_ranges(unit: ResolvedUnit) -> list[tuple[float, float]]:
    if unit.parts:
        return [(float(complement(part.reliability)),) * 2 for part in unit.parts]
    return [(unit.constants["1-r_max"], unit.constants["1-r_min"])]


def bound_copies(
    units: Sequence[ResolvedUnit], limits: Mapping[str, Decimal], minimised: str | None, problem: Problem
) -> None:
    """Lower each large `max_copies` to a count above which some limit is broken, whatever the other units do."""
    many = [unit for unit in units if unit.max_copies > max(_FEW_COPIES, unit.min_copies)]
    for resource, limit in limits.items() if many else ():
        most = allowances(units, resource, float(limit), problem)
        for unit in many:
            unit.max_copies = copies_within(unit, resource, most[unit.name], problem)
    for unit in (unit for unit in many if unit.is_open_ended):
        counts = range(unit.min_copies, size_limits.COPIES + 2, size_limits.COPIES + 1 - unit.min_copies)
        fewest, too_many = _least_use(unit, minimised or "", counts, problem)
        if not fewest < too_many:
            raise unbounded_copies(unit)


def unbounded_copies(unit: ResolvedUnit) -> InputError:
    return InputError(
        f"copies are unbounded: no limit keeps them to {size_limits.COPIES} or fewer; "
        "give a maximum, or limit a resource that grows with them",
        f"units.{unit.name}.copies",
    )


def copies_within(unit: ResolvedUnit, resource: str, most: float, problem: Problem) -> int:
    """The count past which the unit uses more than `most`, or its own `max_copies` if there is none."""
    counts = range(unit.min_copies + 1, min(unit.max_copies, size_limits.COPIES + 1) + 1)
    too_many = _least_use(unit, resource, counts, problem) > most
    return counts[int(np.argmax(too_many))] - 1 if too_many.any() else unit.max_copies


def least_past(units: Sequence[ResolvedUnit], resource: str, copies: Mapping[str, int], problem: Problem) -> float:
    """A lower bound on the total use of any design in which one of these units has more than so many copies."""
    rooms = allowances(units, resource, 0.0, problem)
    totals = [
        _least_use(unit, resource, range(copies[unit.name] + 1, copies[unit.name] + 2), problem)[0] - rooms[unit.name]
        for unit in units
        if unit.name in copies
    ]
    return math.nextafter(min(totals), -math.inf)


def allowances(units: Sequence[ResolvedUnit], resource: str, limit: float, problem: Problem) -> dict[str, float]:
    """The most of a limited resource that each unit could use, with the others at their least. Rounded up."""
    floors = {unit.name: float(_least_use(unit, resource, unit.copy_counts[:1], problem)[0]) for unit in units}
    size = sum(map(abs, floors.values()))
    if not math.isfinite(size):
        return dict.fromkeys(floors, math.inf)
    spare = limit - math.fsum(floors.values()) + 1e-12 * (abs(limit) + size)
    return {name: spare + floor for name, floor in floors.items()}


@np.errstate(all="ignore")
def _least_use(unit: ResolvedUnit, resource: str, counts: range, problem: Problem) -> Array:
    """For each count, a lower bound on the unit's use with that many copies or more."""
    fewest = np.array(counts, dtype=float)
    n = Interval(fewest, np.full(len(fewest), float(unit.stated_max_copies)), fewest)
    terms = []
    if unit.parts and resource in unit.parts[0].uses:
        terms.append(n * stated([min(part.uses[resource] for part in unit.parts)]))
    if resource in unit.option_uses:
        terms.append(stated([min(Decimal(0), *unit.option_uses[resource].values())]))
    if resource in unit.uses:
        # The formula may have a pole between two whole numbers of copies, so no witness is offered.
        n.witness = np.nan
        values = constant_intervals(unit.uses[resource], [unit])
        values |= {
            name: outward(low, high, np.nan) for name, (low, high) in {**problem.variables, **unit.variables}.items()
        }
        q_min, q_max = np.array([unit.constants["1-r_max"], unit.constants["1-r_min"]])
        values |= reliability_intervals(outward(q_min, q_max, witness_of(unit)))
        bounds = [
            fold(
                unit.uses[resource].in_q, values | {"n": n} | {name: stated([x]) for name, x in own.items()}, INTERVALS
            )
            for own in unit.every_option_value(counts.start, math.inf)
        ]
        terms.append(
            reduce(lambda a, b: Interval(np.minimum(a.low, b.low), np.maximum(a.high, b.high), np.nan), bounds)
        )
    return np.zeros(len(fewest)) + (sum(terms[1:], terms[0]).low * len(unit.items) if terms else 0)

"""A design's numbers as a reader meets them: in the terms that were typed, and in the few digits that matter."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from decimal import Decimal
from typing import TYPE_CHECKING, NamedTuple

from relmodels.base.errors import InputError
from relmodels.base.numbers import complement, exact, plain, show_reliability
from relmodels.problem.design import Design, UnitDesign, stated_reliability
from relmodels.problem.problem import Problem
from relmodels.units.criteria import CRITERIA, Criterion
from relmodels.units.lifetimes import FURTHER_LIVES
from relmodels.units.unit import inherited_keys, sources_in

if TYPE_CHECKING:
    from relmodels.evaluation.digits import Shortened
    from relmodels.evaluation.terms import StatedTerms

Cells = dict[str, str]  # by the keys of `headers_of`
Keys = Mapping[str, object]

_TYPED_DIGITS = 10  # a design with more comes from a program
_PROBABILITIES = {"availability": "reliability", "unavailability": "unreliability"}


class ShownDesign(NamedTuple):
    units: dict[str, Cells]
    variables: dict[str, str]
    note: str = ""  # says so, if it is rounded


def headers_of(words: Criterion) -> dict[str, str]:
    return {
        "reliability": words.works,
        "unreliability": words.fails,
        "level": "level",
        "failure_rate": "failure rate (/h)",
        "fit": "FIT",
        "weibull_shape": "Weibull shape",
        "weibull": "Weibull scale (h)",
        "law": "law of life",
        "mtbf": "MTBF (h)",
        "mttr": "MTTR (h)",
    }


def in_full(design: Design) -> ShownDesign:
    """Every digit, as a design file has them."""
    variables = {name: _numeral(exact(value)) for name, value in design.variables.items()}
    return ShownDesign({name: _cells(unit) for name, unit in design.items()}, variables)


def shown_design(answer: StatedTerms, design: Design | None = None, is_feasible: bool = True) -> ShownDesign:
    """The answer's design, or another `design` of its problem.

    One that is infeasible keeps every digit, so that it never reads as a feasible neighbour.
    """
    violations = getattr(answer, "violations", ()) if design is None else ()
    is_given = design is None and hasattr(answer, "violations")
    design = design or answer.design or Design({})
    problem, full = answer.problem, in_full(design)
    keys = {name: _keys_of(problem, name) for name in design}
    is_kept = (
        violations
        or not is_feasible
        or answer._has_further_constraints
        or (is_given and _is_typed(design, keys, problem))
    )
    has_ranges = design.variables or any(_open_terms(own, problem) for own in keys.values())
    short = _shortened(answer, design) if has_ranges and not is_kept else None
    units, variables, _ = in_full(short.design) if short else full
    note = _note(problem) if (units, variables) != (full.units, full.variables) else ""
    out_of_range = {one.name for one in violations if one.kind == "range"}
    for name, own in keys.items():
        if own and design[name].choices is None and not out_of_range & {name, _original(problem, name)}:
            units[name] = _in_terms(own, problem, units[name])
            if short and name in short.terms:
                term, value = short.terms[name]
                units[name][term] = _numeral(exact(value))
    if any("levels" in own for own in keys.values()) or design.variables:
        with suppress(InputError):
            _add_derived(answer, design, units)
    return ShownDesign(units, variables, note)


def is_decided(problem: Problem, name: str) -> bool:
    keys = _keys_of(problem, name)
    is_open = any(isinstance(value, tuple) and len(value) > 1 for value in keys.values())
    return not keys or is_open or bool(_open_terms(keys, problem)) or keys.get("strategy") == "either"


def _shortened(answer: StatedTerms, design: Design) -> Shortened | None:
    from relmodels.evaluation.digits import shortened

    with suppress(InputError):  # an answer that was pickled may have lost its tree's file
        return shortened(answer._system, design)
    return None


def _note(problem: Problem) -> str:
    from relmodels.evaluation.digits import NEARNESS

    aim = problem.minimize or CRITERIA[problem.measure].fails
    return f"Rounded: as shown it is feasible, with its {aim} within {NEARNESS:.3%} of the figure below."


def _original(problem: Problem, name: str) -> str:
    while name in problem.units and (other := problem.units[name].same_as):
        name = other
    return name


def _keys_of(problem: Problem, name: str) -> Keys:
    """A position of an assignment has none."""
    unit = problem.units.get(_original(problem, name))
    return inherited_keys(unit, problem.defaults, problem.measure) if unit else {}


def _terms(keys: Keys, problem: Problem) -> dict[str, object]:
    """What states the life of a copy."""
    names = sources_in(keys, problem.measure) - {"choices"}
    terms = {
        name: keys[name] for name in names | (keys.keys() & {"mttr"} if problem.measure != "reliability" else set())
    }
    if isinstance(law := terms.get("weibull"), Mapping):
        terms |= {"weibull_shape": law["shape"], "weibull": law["scale"]}
    return terms


def _open_terms(keys: Keys, problem: Problem) -> set[str]:
    return {term for term, value in _terms(keys, problem).items() if isinstance(value, tuple) and value[0] != value[1]}


def _is_typed(design: Design, keys: Mapping[str, Keys], problem: Problem) -> bool:
    numbers = list(map(exact, design.variables.values()))
    for name, unit in design.items():
        if (time := unit.mtbf if unit.mttr is None else unit.mttr) is not None:
            numbers.append(exact(time))
        elif unit.reliability is not None and len(_open_terms(keys[name], problem)) == 1:
            r = stated_reliability(unit.reliability, unit.unreliability)
            numbers.append(min(r, complement(r)))
    return all(_digits(number) <= _TYPED_DIGITS for number in numbers)


def _cells(unit: UnitDesign) -> Cells:
    cells = {key: _numeral(exact(time)) for key in ("mtbf", "mttr") if (time := getattr(unit, key)) is not None}
    if unit.reliability is not None or unit.unreliability is not None:
        r = stated_reliability(unit.reliability, unit.unreliability)
        cells["reliability"] = f"1 - {_numeral(complement(r))}" if 0 < complement(r) < 1e-20 else plain(r)
    return cells


def _in_terms(keys: Keys, problem: Problem, decided: Cells) -> Cells:
    cells: Cells = {}
    for term, value in _terms(keys, problem).items():
        key = _PROBABILITIES.get(term, term)
        if term in FURTHER_LIVES and isinstance(value, Mapping):
            cells["law"] = f"{term.capitalize()}, " + ", ".join(f"{own} {_typed(x)}" for own, x in value.items())
        elif isinstance(fixed := value[0] if isinstance(value, tuple) and value[0] == value[1] else value, int | float):
            cells[key] = plain(exact(fixed)) if key == "reliability" else _typed(fixed)
        elif times := decided.keys() & {"mtbf", "mttr"}:
            cells |= {own: decided[own] for own in times}
        elif key == "unreliability" and (text := decided.get("reliability")):
            cells[key] = text.removeprefix("1 - ") if " " in text else _numeral(complement(Decimal(text)))
        else:
            cells |= decided
    return cells


def _add_derived(answer: StatedTerms, design: Design, units: dict[str, Cells]) -> None:
    """What follows from a decision: a level's place and its terms, and the reliability that a formula gives."""
    from relmodels.evaluation.axes import foreign_term, unit_axis
    from relmodels.evaluation.built import Built

    built = Built(system := answer._system, design)
    for row, (unit, decision) in enumerate(zip(system.units, built.decisions, strict=True)):
        cells = {}
        if unit.r_formula:
            cells["reliability"] = show_reliability(*built.copies[row])
        elif decision.r in unit.levels:
            cells["level"] = f"{unit.levels.index(decision.r) + 1} of {len(unit.levels)}"
            if term := foreign_term(system, unit):
                cells[term] = f"{unit_axis(system, row, decision, term).value:.7g}"
        for item in unit.items:
            units[item] |= cells


def _typed(value: float) -> str:
    """More digits than a double keeps come from a change of measure, or from a law in a fault tree."""
    return _numeral(exact(value if _digits(exact(value)) <= 15 else float(f"{value:.7g}")))


def _digits(value: Decimal) -> int:
    return len("".join(map(str, value.as_tuple().digits)).strip("0"))


def _numeral(value: Decimal) -> str:
    """Rates are typed with an exponent."""
    return f"{Decimal(plain(value)):e}" if 0 < abs(value) < 1e-4 else plain(value)

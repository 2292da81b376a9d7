"""The values of Open-PSA expressions, in decimals."""

from __future__ import annotations

import re
from decimal import Decimal, localcontext
from functools import partial, reduce

from relmodels.base.errors import brief, warn
from relmodels.base.measures import HOURS_IN_A_YEAR
from relmodels.base.numbers import exact
from relmodels.files.open_psa.definitions import Definition, Model, unsupported
from relmodels.files.open_psa.operations import ANY, DEVIATES, OPERATIONS, TIMED
from relmodels.files.open_psa.quantities import UNITS, Quantity, common_unit, product
from relmodels.files.open_psa.xml_elements import Element
from relmodels.units.lifetimes import DECIMALS

_NUMBER = re.compile(r"[-+]?(?:[0-9]{1,200}(?:\.[0-9]{0,200})?|\.[0-9]{1,200})(?:[eE][-+]?[0-9]{1,4})?")
_MISSION = ("system-mission-time", "mission-time")  # the second is XFTA's
_LEAVES = ("float", "int", "bool", "parameter", *_MISSION)
_SUPPORTED = (*_LEAVES, "mul", "div", "ite", "switch", *OPERATIONS)
_NO_TIME = ("bool", "int", "float", "demands")
_LARGEST = Decimal("1e400")


def truth_of(element: Element) -> bool:
    value = element.attribute("value").lower()
    if value not in ("true", "false", "1", "0") or element.children:
        raise element.error(f'expected <{element.tag} value="true"/> or "false", found {brief(value)}')
    return value in ("true", "1")


class Values:
    """A parameter is computed when it is first needed, since those of event trees may have no value here."""

    def __init__(self, model: Model, mission_time: float | None) -> None:
        self._model, self._mission_time = model, mission_time
        self._parameters: dict[str, Quantity] = {}
        self._ageing: set[str] = set()
        self._order = {parameter.name: place for place, parameter in enumerate(model.in_order("parameter"))}
        self._notes: dict[str, Element] = {}

    def probability(self, element: Element, scope: str, what: str) -> Decimal:
        with localcontext(DECIMALS):
            value = self._of(element, scope).bare
        if not 0 <= value <= 1 or 0 < value < Decimal("1e-300"):
            raise element.error(f"{what} is {value:.6g}; give 0, or a number from 1e-300 to 1")
        return value

    def ages(self, element: Element, scope: str) -> bool:
        """Whether an expression that was computed holds a Weibull law with a shape other than 1, or with a delay."""
        if element.tag == "parameter":
            return (parameter := self._model.find(element, scope)) is not None and parameter.name in self._ageing
        if element.tag == "Weibull":
            with localcontext(DECIMALS):
                return [self._of(child, scope).value for child in element.children[1:3]] != [1, 0]
        return any(self.ages(child, scope) for child in element.children)

    def tell(self) -> None:
        """What was assumed, each thing once."""
        for note, element in self._notes.items():
            warn(note, f"line {element.line}", element.file)

    def _of(self, element: Element, scope: str) -> Quantity:
        if element.tag not in _SUPPORTED:
            raise unsupported(element, _SUPPORTED)
        if element.tag in ("ite", "switch"):
            return self._of(self._branch(element, scope), scope)
        if element.tag not in _LEAVES:
            operands = [inner for child in element.children for inner in _opened(child, element)]
            return self._operation(element, [self._of(operand, scope) for operand in operands])
        if element.children:
            raise unsupported(element.children[0], [f"an empty <{element.tag}/>"])
        if element.tag == "parameter":
            if not (parameter := self._model.find(element, scope)):
                raise self._model.undefined(element)
            return self._parameter(parameter)
        if element.tag in _MISSION:
            return self._mission(element)
        if element.tag == "bool":
            return Quantity(Decimal(truth_of(element)))
        if not _NUMBER.fullmatch(text := element.attribute("value")):
            raise element.error(f"{brief(text)} is not a number; write it like 0.001 or 1e-3")
        return _with_unit(Quantity(Decimal(text)), element)

    def _branch(self, element: Element, scope: str) -> Element:
        *cases, otherwise = element.children or [element]
        pairs = [cases] if element.tag == "ite" else [case.children * (case.tag == "case") for case in cases]
        if not element.children or any(len(pair) != 2 for pair in pairs):
            form = (
                "a condition and two values"
                if element.tag == "ite"
                else "cases of a condition and a value, then a value"
            )
            raise element.error(f"<{element.tag}> takes {form}; correct it")
        return next((value for condition, value in pairs if self._of(condition, scope).value), otherwise)

    def _parameter(self, wanted: Definition) -> Quantity:
        """Those that it reads come first, so that a long chain needs no recursion."""
        needed, stack = {}, [wanted]
        while stack:
            if (one := stack.pop()).name not in self._parameters and one.name not in needed:
                needed[one.name] = one
                stack += (other for other in self._model.referred_to(one) if other.kind == "parameter")
        for one in sorted(needed.values(), key=lambda one: self._order[one.name]):
            body = one.element.children[0]
            self._parameters[one.name] = _with_unit(self._of(body, one.scope), one.element)
            if self.ages(body, one.scope):
                self._ageing.add(one.name)
        return self._parameters[wanted.name]

    def _mission(self, element: Element) -> Quantity:
        if (hours := self._mission_time) is None:
            hours = HOURS_IN_A_YEAR
            cause = f"no mission time is given, so it is {hours} hours; set mission_time or --mission-time"
            self._notes.setdefault(cause, element)
        if element.attributes.get("unit") != "years":
            return Quantity(exact(hours), *UNITS["hours"])
        years = exact(hours) / HOURS_IN_A_YEAR
        cause = f'the mission time is {hours:g} hours, which is {years:.6g} in years; for one year give "1 year"'
        self._notes.setdefault(cause, element)
        return Quantity(years, *UNITS["years"])

    def _operation(self, element: Element, arguments: list[Quantity]) -> Quantity:
        tag, hours = element.tag, common_unit(arguments)
        counts = OPERATIONS[tag].counts if tag in OPERATIONS else ANY
        if len(arguments) not in counts:
            allowed = " or ".join(map(str, counts)) if isinstance(counts, tuple) else "more"
            raise element.error(f"<{tag}> takes {allowed} arguments, not {len(arguments)}")
        if tag in DEVIATES:
            self._notes.setdefault("random deviates are taken at their means, so no uncertainty is carried", element)
        timed = [arguments[place] for place in TIMED.get((tag, len(arguments)), ())]
        if len({one.hours for one in timed if one.power} - {1}) and any(one.value and not one.power for one in timed):
            unit = "hours" if hours == 1 else "years"
            self._notes.setdefault(
                f"a rate or a time with no unit is taken in {unit}; if it is not, state its unit", element
            )
        try:
            if tag not in OPERATIONS:
                result = reduce(partial(product, sign=1 if tag == "mul" else -1), arguments)
            else:
                value = Decimal(OPERATIONS[tag].compute(*(one.in_unit(hours) for one in arguments)))
                power = next((one.power for one in arguments if one.power), 0) * OPERATIONS[tag].keeps_unit
                result = Quantity(value, hours, power)
            if abs(result.value) < _LARGEST:
                return result
        except (ArithmeticError, ValueError):
            pass
        shown = ", ".join(f"{argument.value:.6g}" for argument in arguments[:11])
        raise element.error(f"<{tag}> is undefined for {shown}; correct its arguments")


def _opened(child: Element, parent: Element) -> list[Element]:
    return child.children if (parent.tag, child.tag) == ("histogram", "bin") else [child]


def _with_unit(quantity: Quantity, element: Element) -> Quantity:
    """One that has a unit from its expression keeps that."""
    unit = element.attributes.get("unit", "float").strip().lower()
    if unit not in (*UNITS, *_NO_TIME):
        warn(
            f"the unit {brief(unit)} is unknown, so it is not converted; use one of {', '.join(UNITS)}",
            f"line {element.line}",
            element.file,
        )
    return Quantity(quantity.value, *UNITS[unit]) if unit in UNITS and not quantity.power else quantity

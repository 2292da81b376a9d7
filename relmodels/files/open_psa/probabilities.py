"""The probabilities of basic events, from Open-PSA expressions, in decimals."""

from __future__ import annotations

import re
from collections.abc import Callable
from decimal import Decimal
from functools import reduce

from relmodels.base.errors import brief, warn
from relmodels.base.numbers import complement, exact
from relmodels.files.open_psa.definitions import Definition, Model, unsupported
from relmodels.files.open_psa.xml_elements import Element
from relmodels.units.lifetimes import DECIMALS, survival, weibull_hazard

_HOURS_IN_A_YEAR = 8760
_NUMBER = re.compile(r"[-+]?(?:[0-9]{1,200}(?:\.[0-9]{0,200})?|\.[0-9]{1,200})(?:[eE][-+]?[0-9]{1,4})?")
_TIME_UNITS = ("hours", "years", "fit")


def _exponential(rate: Decimal, time: Decimal) -> Decimal:
    if rate < 0 or time < 0:
        raise ArithmeticError
    return complement(survival(DECIMALS.multiply(rate, time)))


def _weibull(scale: Decimal, shape: Decimal, start: Decimal, time: Decimal) -> Decimal:
    if scale <= 0 or shape <= 0 or start < 0 or time < 0:
        raise ArithmeticError
    return complement(survival(weibull_hazard(max(DECIMALS.subtract(time, start), Decimal(0)), scale, shape)))


# Each with the number of its arguments, or None for any number.
_OPERATIONS: dict[str, tuple[Callable[..., Decimal], int | None]] = {
    "exponential": (_exponential, 2),
    "Weibull": (_weibull, 4),
    "neg": (DECIMALS.minus, 1),
    "add": (DECIMALS.add, None),
    "sub": (DECIMALS.subtract, None),
    "mul": (DECIMALS.multiply, None),
    "div": (DECIMALS.divide, None),
}
_SUPPORTED = ("float", "int", "parameter", "system-mission-time", *_OPERATIONS)


def event_probabilities(model: Model, mission_time: float | None) -> tuple[dict[str, Decimal], set[str]]:
    """Of each basic event that states one; and the events whose lives are not exponential."""
    values = _Values(model, mission_time)
    probabilities, ageing = {}, set()
    for name, event in model.events.items():
        if event.kind == "basic-event" and event.body:
            value = probabilities[name] = values.of(event.body, event.scope)
            if values.ages(event.body, event.scope):
                ageing.add(name)
            if not 0 <= value <= 1 or 0 < value < Decimal("1e-300"):
                raise event.element.error(
                    f"the probability of {name!r} is {value:.6g}; give 0, or a number from 1e-300 to 1"
                )
    return probabilities, ageing


class _Values:
    def __init__(self, model: Model, mission_time: float | None) -> None:
        self._model = model
        self._mission_time = mission_time
        self._time_units: set[str] = set()
        self._parameters: dict[str, Decimal] = {}
        self._ageing: set[str] = set()
        for parameter in model.in_order("parameter"):
            self._parameters[parameter.name] = self._parameter(parameter)
            if self.ages(parameter.element.children[0], parameter.scope):
                self._ageing.add(parameter.name)

    def ages(self, element: Element, scope: str) -> bool:
        """Whether a valid expression holds a Weibull law with a shape other than 1, or with a delay."""
        if element.tag == "parameter":
            return (parameter := self._model.find(element, scope)) is not None and parameter.name in self._ageing
        if element.tag == "Weibull" and [self.of(child, scope) for child in element.children[1:3]] != [1, 0]:
            return True
        return any(self.ages(child, scope) for child in element.children)

    def _parameter(self, parameter: Definition) -> Decimal:
        self._note_unit(parameter.element, "")
        return self.of(parameter.element.children[0], parameter.scope)

    def _note_unit(self, element: Element, default: str) -> None:
        unit = element.attributes.get("unit", default).removesuffix("-1")
        if unit in _TIME_UNITS and unit not in self._time_units:
            self._time_units.add(unit)
            if len(self._time_units) > 1 or unit == "fit":
                cause = f"units such as {unit} are not converted; state all rates and times in one unit of time"
                warn(cause, f"line {element.line}", element.file)

    def of(self, element: Element, scope: str) -> Decimal:
        if element.tag not in _SUPPORTED:
            raise unsupported(element, _SUPPORTED)
        if element.tag in _OPERATIONS:
            return self._operation(element, [self.of(child, scope) for child in element.children])
        if element.children:
            raise unsupported(element.children[0], [f"an empty <{element.tag}/>"])
        if element.tag == "parameter":
            if not (parameter := self._model.find(element, scope)):
                raise self._model.undefined(element)
            return self._parameters[parameter.name]
        if element.tag == "system-mission-time":
            return self._mission(element)
        if not _NUMBER.fullmatch(text := element.attribute("value")):
            raise element.error(f"{brief(text)} is not a number; write it like 0.001 or 1e-3")
        return Decimal(text)

    def _mission(self, element: Element) -> Decimal:
        self._note_unit(element, "hours" if self._mission_time is None else "")
        if self._mission_time is None:
            self._mission_time = _HOURS_IN_A_YEAR
            cause = f"no mission time is given, so it is {_HOURS_IN_A_YEAR} hours; set mission_time or --mission-time"
            warn(cause, f"line {element.line}", element.file)
        return exact(self._mission_time)

    @staticmethod
    def _operation(element: Element, arguments: list[Decimal]) -> Decimal:
        operation, count = _OPERATIONS[element.tag]
        if len(arguments) != count and (count or not arguments):
            raise element.error(f"<{element.tag}> takes {count or 'one or more'} arguments, not {len(arguments)}")
        try:
            return operation(*arguments) if count else reduce(operation, arguments)
        except ArithmeticError:
            shown = ", ".join(f"{argument:.6g}" for argument in arguments[:6])
            raise element.error(f"<{element.tag}> is undefined for {shown}; correct its arguments") from None

"""An element under given targets. All that changes travels in the request, so any process can answer it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from relmodels.base.numbers import Array
from relmodels.models.compiled.program import Box, Program
from relmodels.models.layout import value_of
from relmodels.solvers.cascade.element import Rule
from relmodels.solvers.cascade.model import ElementModel
from relmodels.solvers.cascade.points import Point
from relmodels.solvers.cascade.structure import Key
from relmodels.solvers.local.ipopt_bridge import LocalSolution

# How whole numbers are treated; or that the start is only to be evaluated.
Mode = Literal["relaxed", "exact", "fixed", "evaluate"]


@dataclass(frozen=True)
class Terms:
    """What one end of a link pays for holding `z`: `price @ gap + gap @ weight @ gap / 2`, with `gap = z - target`."""

    target: Array
    price: Array
    weight: Array
    size: Array  # of a change in each quantity that counts as large

    def slope(self, z: Array) -> Array:
        return self.price + self.weight @ (z - self.target)


@dataclass(frozen=True)
class Request:
    terms: dict[str, Terms]  # by link
    worth: float  # the objective is divided by this
    last: Reply | None
    start: Point | None = None  # where to move the element's own decisions first
    margins: dict[Rule, float] = field(default_factory=dict)
    penalties: dict[Rule, float] = field(default_factory=dict)  # for falling short; a rule with none must be met
    mode: Mode = "relaxed"
    wants_compliance: bool = False


@dataclass(frozen=True)
class Reply:
    x: Array
    held: dict[str, Array]  # this end of each link
    point: Point  # the element's own decisions
    loss: float  # the root's objective
    shortfalls: dict[Rule, float]
    fault: str = ""
    compliance: Array | None = None  # how far the responses give way to their prices
    iterations: int = 0


def variables_needed(built: ElementModel) -> list[Any]:
    """They get columns even if nothing reads them. Those that it is told get their latest ranges too."""
    for key, variable in built.told.items():
        variable.bounds = built.element.ranges[key]
    copies = (variable for copies in built.copies.values() for variable in copies)
    return [*copies, *built.model.log_q.values(), *built.model.variable.values()]


class Subproblem:
    """An element's part in a program, which may hold others too. `own` are its columns."""

    def __init__(self, built: ElementModel, program: Program, own: Array) -> None:
        self.built, self.element, model = built, built.element, built.model
        self.program, self._own = program, own
        self._decided = {
            **{Key("unit", name): variable for name, variable in model.log_q.items()},
            **{Key("variable", name): variable for name, variable in model.variable.items()},
        }
        self._columns = {link: program.columns(copies) for link, copies in built.copies.items()}
        self._decided_columns = program.columns(self._decided.values())
        self._shortfalls = program.columns(model.shortfall.values())
        counts = {holding.options.unit.name: len(holding.options) for holding in self.element.holdings}
        self.picks = {
            name: program.columns(model.option[name, option] for option in range(count))
            for name, count in counts.items()
            if count > 1
        }
        self._is_use = {link: np.array([key.kind == "use" for key in keys]) for link, keys in built.links.items()}
        self._initial = self._values()

    @property
    def responses(self) -> Array:
        return self._columns[self.element.name]

    def take(self, request: Request) -> None:
        """Sets the model's parameters."""
        self._scales = {link: self._set_terms(link, terms, request.worth) for link, terms in request.terms.items()}
        self._set_rules(request)

    def reply(self, request: Request, found: LocalSolution, compliance: Array | None) -> Reply:
        if compliance is not None:
            scale = self._scales[self.element.name]
            compliance = compliance * np.outer(scale, scale) / request.worth
        return Reply(
            x=found.x[self._own],
            held={link: found.x[columns] * self._scales[link] for link, columns in self._columns.items()},
            point=Point(
                dict(zip(self._decided, found.x[self._decided_columns].tolist(), strict=True)),
                {name: int(np.argmax(found.x[columns])) for name, columns in self.picks.items()},
            ),
            loss=self._loss(found.x),
            shortfalls=dict(zip(self.built.model.shortfall, found.x[self._shortfalls].tolist(), strict=True)),
            fault="" if found.converged else found.message,
            compliance=compliance,
            iterations=found.iterations,
        )

    def load(self, reply: Reply) -> None:
        """Put an earlier solution in a model that has its own program. The uses' scale may have changed since."""
        x, model = reply.x.copy(), self.built.model
        for link, keys in self.built.links.items():
            scales = [model.scale[link, key.name].value if key.kind == "use" else 1.0 for key in keys]
            x[self._columns[link]] = reply.held[link] / scales
        self.program.load(x)

    def _set_rules(self, request: Request) -> None:
        model = self.built.model
        for rule, shortfall in model.shortfall.items():
            model.margin[rule] = request.margins.get(rule, 0.0)
            model.worth[rule] = request.penalties.get(rule, 0.0) / request.worth
            shortfall.setub(None if rule in request.penalties else 0.0)
        if self.element.objective is not None:
            model.worth["objective"] = 1 / request.worth

    def with_integers_fixed(self, box: Box, x: Array) -> Box:
        whole = np.rint(x)
        for columns in self.picks.values():
            whole[columns] = np.arange(len(columns)) == np.argmax(x[columns])
        whole = np.clip(whole, np.ceil(box.lower), np.floor(box.upper))
        lower, upper = (np.where(self.program.is_integer, whole, end) for end in (box.lower, box.upper))
        return Box(lower, upper, box.row_lower, box.row_upper)

    def _loss(self, x: Array) -> float:
        if self.element.objective is None:
            return 0.0
        self.program.load(x)
        return value_of(self.built.loss)

    def _set_terms(self, link: str, terms: Terms, worth: float) -> Array:
        """Returns the unit in which the model holds each quantity."""
        scale = np.where(self._is_use[link], terms.size, 1.0)
        weight = terms.weight * np.outer(scale, scale) / worth
        lower = (weight - np.diag(np.diag(weight)) / 2)[np.tri(len(scale), dtype=bool)]
        values = np.concatenate([terms.target / scale, terms.price * scale / worth, lower])
        for parameter, value in zip(self.built.parameters[link], values.tolist(), strict=True):
            parameter.set_value(value)
        for key, size in zip(self.built.links[link], scale.tolist(), strict=True):
            if key.kind == "use":
                self.built.model.scale[link, key.name] = size
        return scale

    def place_start(self, request: Request, x: Array, box: Box) -> None:
        last, own = request.last, self._own
        x[own] = self._initial if last is None else last.x
        for link, columns in self._columns.items():
            x[columns] = (request.terms[link].target if last is None else last.held[link]) / self._scales[link]
        if request.start is None:
            return
        for key, column in zip(self._decided, self._decided_columns, strict=True):
            x[column] = request.start.values.get(key, x[column])
        for name, columns in self.picks.items():
            x[columns] = np.arange(len(columns)) == request.start.picks[name]
        x[own] = self._completed(np.clip(x[own], box.lower[own], box.upper[own]))

    def _completed(self, own: Array) -> Array:
        """With every defined variable at the value of its expression."""
        self.program.load(own, self._own)
        for variable, expression in self.built.defined:
            if np.isfinite(value := value_of(expression)) and not variable.fixed:
                variable.set_value(value, skip_validation=True)
        return self._values()

    def _values(self) -> Array:
        return self.program.point(self._own)

"""Block expressions: Boolean functions of units, as text and as gates."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise
from typing import cast

from relmodels.base import size_limits
from relmodels.base.errors import InputError, brief, unknown
from relmodels.base.numbers import Typed, plain
from relmodels.base.tokens import Tokens
from relmodels.structure.weights import checked_weights

_BARE_NAME = r"\w(?:[\w-]|\.(?!\.))*+"
_TOKEN = re.compile(
    rf"""(?P<name>{_BARE_NAME})|(?P<quoted>'(?:[^']|'')*+'|"(?:[^"]|"")*+")|(?P<symbol>\.\.|\S)""",
)
_NUMERAL = re.compile(r"[-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?(?![\w.-])")
_COUNTED = ("at_least", "consecutive_fail", "consecutive_work")
_LISTED = ("paths", "cuts")
_FUNCTIONS = ("series", "parallel", *_COUNTED, *_LISTED)


@dataclass(frozen=True, eq=False, repr=False)
class Gate:
    """A function of whether its inputs work. An input is a gate or the name of a unit or block.

    Beside the kinds that expressions can write there are `not`, `xor` and `pivot(x, if_working, if_failed)`,
    where `if_failed` must imply `if_working`. `select` is a pivot without that rule, on an event that no design
    changes. An empty series always works and an empty parallel never does.
    An `at_least` with weights has the kind `weighted`, so that nothing takes it for a count of members.

    Gates compiled from a drawing are shared widely, so walk them with a set of those seen.
    """

    kind: str
    inputs: tuple[Gate | str, ...]
    k: int = 0
    circular: bool = False
    label: str = ""  # of a gate compiled from a drawing, such as "signal 8"
    order: tuple[str, ...] = ()  # every name below it, in an order that keeps the diagram small
    weights: tuple[Decimal, ...] = ()  # of a weighted gate, one for each input
    threshold: Decimal = Decimal(0)  # above 0, and at most the sum of the weights

    def __repr__(self) -> str:
        if self.label or self.kind == "pivot":
            return f"<{self.label or self.kind}>"
        arguments = [_list_text(member) if self.kind in _LISTED else to_text(member) for member in self.inputs]
        if self.kind == "weighted":
            weights = ", ".join(map(plain, self.weights))
            return f"at_least({plain(self.threshold)}, {', '.join(arguments)}, weights=[{weights}])"
        count = [str(self.k)] if self.kind in _COUNTED else []
        return f"{self.kind}({', '.join(count + arguments + ['circular=true'] * self.circular)})"


Expression = Gate | str


def series(*members: Expression) -> Gate:
    """Works when all its members work."""
    return Gate("series", members)


def parallel(*members: Expression) -> Gate:
    """Works when any member works."""
    return Gate("parallel", members)


def at_least(k: float, *members: Expression, weights: Iterable[float] | None = None) -> Gate:
    """Works when `k` members work or, with a weight for each, when the weights of those that work add up to `k`."""
    if weights is None:
        return Gate("at_least", members, cast(int, k))  # checked when its text is parsed
    threshold, sizes = checked_weights(k, weights, len(members))
    return Gate("weighted", members, weights=sizes, threshold=threshold)


def paths(*sets: Iterable[Expression]) -> Gate:
    """Works when all the members of some set work."""
    return Gate("paths", tuple(series(*_set_of(members)) for members in sets))


def cuts(*sets: Iterable[Expression]) -> Gate:
    """Fails when all the members of some set fail."""
    return Gate("cuts", tuple(parallel(*_set_of(members)) for members in sets))


def _set_of(members: Iterable[Expression]) -> Iterable[Expression]:
    if isinstance(members, str | Gate):
        raise InputError(f"paths and cuts take lists of members; write [{brief(members)}]")
    return members


def consecutive_fail(k: int, *members: Expression, circular: bool = False) -> Gate:
    """Fails when `k` members in a row fail."""
    return Gate("consecutive_fail", members, k, circular)


def consecutive_work(k: int, *members: Expression, circular: bool = False) -> Gate:
    """Works when `k` members in a row work."""
    return Gate("consecutive_work", members, k, circular)


def to_text(expression: Expression) -> str:
    if not isinstance(expression, str):
        return repr(expression)
    return expression if re.fullmatch(_BARE_NAME, expression) else "'" + expression.replace("'", "''") + "'"


def _list_text(members: Expression) -> str:
    assert isinstance(members, Gate)
    return "[" + ", ".join(map(to_text, members.inputs)) + "]"


def names_in(expression: Expression) -> Iterator[str]:
    """The names that an expression mentions, from left to right."""
    seen: set[Gate] = set()
    stack = [expression]
    while stack:
        top = stack.pop()
        if isinstance(top, str):
            yield top
        elif top not in seen:
            seen.add(top)
            stack.extend(reversed(top.order or top.inputs))


def name_range(first: str, last: str) -> list[str]:
    """The names that `p1..p200` stands for."""
    start, stop = (re.fullmatch(r"(.*?)([0-9]{1,9})", name[:200]) for name in (first, last))
    if not start or not stop or start[1] != stop[1] or not 0 <= int(stop[2]) - int(start[2]) < size_limits.UNITS:
        raise InputError(
            f"{brief(first + '..' + last)} is not a range; write one prefix with rising numbers, "
            f"as in p1..p20, for at most {size_limits.UNITS} names"
        )
    return [f"{start[1]}{index:0{len(start[2])}}" for index in range(int(start[2]), int(stop[2]) + 1)]


def parse_block(text: str) -> Expression:
    parser = _Parser(text)
    members = parser.member()
    if parser.tokens.next.kind != "end" or len(members) != 1:
        raise parser.tokens.expected("one expression, such as series(a, 'name with spaces'),")
    return members[0]


def _calls_with_weights(text: str) -> set[int]:
    """Where their brackets open. The weights come last, but say how the first argument is to be read."""
    found: set[int] = set()
    opened: list[int] = []
    for before, token in pairwise(_TOKEN.finditer(text) if "=" in text else ()):
        if token[0] == "(":
            opened.append(token.start())
        elif opened and token[0] == ")":
            opened.pop()
        elif opened and (before[0], token[0]) in (("weights", "="), ("=", "[")):
            found.add(opened[-1])
    return found


class _Parser:
    def __init__(self, text: str) -> None:
        self._text, self._with_weights = text, _calls_with_weights(text)
        self.tokens = Tokens(text, _TOKEN)
        self._names_from_ranges = 0

    def name(self) -> str:
        if self.tokens.next.kind not in ("name", "quoted"):
            raise self.tokens.expected("a unit or block")
        kind, text, _ = self.tokens.take()
        return text if kind == "name" else text[1:-1].replace(text[0] * 2, text[0])

    def member(self) -> list[Expression]:
        name = self.name()
        if self.tokens.accept(".."):
            names = name_range(name, self.name())
            self._names_from_ranges += len(names)
            if self._names_from_ranges > size_limits.UNITS:
                raise InputError(f"its ranges hold more than {size_limits.UNITS} names; shorten them")
            return list(names)
        is_weighted = name == "at_least" and self.tokens.next.start in self._with_weights
        if self.tokens.accept("("):
            with self.tokens:
                return [self.weighted() if is_weighted else self.call(name)]
        return [name]

    def call(self, function: str) -> Gate:
        if function not in _FUNCTIONS:
            raise unknown("block function", function, _FUNCTIONS)
        k = self.count() if function in _COUNTED else 0
        inputs: list[Expression] = []
        circular = False
        while not self.tokens.accept(")"):
            members = [self.listed(function)] if function in _LISTED else self.member()
            if self.tokens.accept("="):
                circular = self.circular(function, str(members[0]))
            else:
                inputs += members
            self.separator(")")
        if not inputs:
            raise InputError(f"{function}() is empty; give it at least one unit or block")
        if function in _COUNTED and not 1 <= k <= len(inputs):
            raise InputError(f"k is {k} in {function}, which has {len(inputs)} members; use k from 1 to {len(inputs)}")
        return Gate(function, tuple(inputs), k, circular)

    def count(self) -> int:
        sign = -1 if self.tokens.accept("-") else 1
        if not re.fullmatch("[0-9]{1,9}", self.tokens.next.text):
            raise self.tokens.expected("a whole number k")
        k = sign * int(self.tokens.take().text)
        self.separator(")")
        return k

    def weighted(self) -> Gate:
        threshold = self.numeral("a number, the threshold,")
        self.separator(")")
        inputs: list[Expression] = []
        members = self.member()
        while not self.tokens.accept("="):
            inputs += members
            self.separator(")")
            members = self.member()
        if members != ["weights"]:
            raise unknown("option", str(members[0]), ["weights"])
        if not self.tokens.accept("["):
            raise self.tokens.expected("a list of weights, such as [40, 40, 30],")
        weights = []
        while not self.tokens.accept("]"):
            weights.append(self.numeral("a number, the weight of a member,"))
            if not self.tokens.accept(",") and self.tokens.next.text != "]":
                raise self.tokens.expected("',' or ']'")
        self.tokens.accept(",")
        if not self.tokens.accept(")"):
            raise self.tokens.expected("')', since the weights come last,")
        return at_least(threshold, *inputs, weights=weights)

    def numeral(self, what: str) -> float:
        if not (match := _NUMERAL.match(self._text, self.tokens.next.start)):
            raise self.tokens.expected(what)
        while self.tokens.next.start < match.end():  # a sign or a leading point is a token of its own
            self.tokens.take()
        return Typed(match[0])

    def listed(self, function: str) -> Gate:
        self.tokens.expect("[")
        members: list[Expression] = []
        while not self.tokens.accept("]"):
            members += self.member()
            self.separator("]")
        if not members:
            raise InputError(f"{function} has an empty list; name its members or remove it")
        return series(*members) if function == "paths" else parallel(*members)

    def circular(self, function: str, option: str) -> bool:
        if option == "weights":
            raise InputError(f"{function} takes no weights; write at_least(80, a, b, c, weights=[40, 40, 30])")
        if not function.startswith("consecutive"):
            raise InputError(f"{function} takes no option; circular=true belongs to the consecutive functions")
        if option != "circular":
            raise unknown("option", option, ["circular"])
        if self.tokens.next.text.lower() not in ("true", "false"):
            raise self.tokens.expected("true or false")
        return self.tokens.take().text.lower() == "true"

    def separator(self, closing: str) -> None:
        if not self.tokens.accept(",") and self.tokens.next.text != closing:
            raise self.tokens.expected(f"',' or {closing!r} (quote a name that has spaces or symbols)")

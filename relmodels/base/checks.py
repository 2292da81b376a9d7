"""Checks on the shape of values that users write, shared by every kind of input."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

from relmodels.base.errors import InputError, brief, unknown
from relmodels.base.numbers import exact

T = TypeVar("T")


def table(value: object, place: str | None, keys: Iterable[str] | None = None) -> dict[str, Any]:
    """A mapping with names for keys, all of them among `keys` if that is given."""
    if not isinstance(value, Mapping):
        raise InputError(f"expected a table of names and values, found {brief(value)}", place)
    known = None if keys is None else list(keys)
    for key in value:
        name(key, place)
        if known is not None and key not in known:
            raise unknown("key", key, known, place)
    return dict(value)


def each(value: object, place: str, check: Callable[[Any, str], T]) -> dict[str, T]:
    return {key: check(entry, f"{place}.{key}") for key, entry in table(value, place).items()}


def listing(value: object, place: str | None) -> list[Any]:
    if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
        raise InputError(f"expected a list, found {brief(value)}", place)
    return list(value)


def text(value: object, place: str | None) -> str:
    if not isinstance(value, str):
        raise InputError(f"expected text in quotes, found {brief(value)}", place)
    return value


def name(value: object, place: str | None) -> str:
    checked = text(value, place)
    if not checked.strip() or any(character < " " or "\ud800" <= character <= "\udfff" for character in checked):
        raise InputError(f"{brief(value)} cannot be a name; use visible characters on one line", place)
    return checked


def flag(value: object, place: str | None) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"expected true or false, found {brief(value)}", place)
    return value


def span(value: object, place: str, check: Callable[[Any, str], float]) -> tuple[float, float]:
    """`[min, max]`."""
    ends = listing(value, place)
    if len(ends) != 2:
        raise InputError(f"a range is [min, max], but this has {len(ends)} values", place)
    low, high = (check(end, place) for end in ends)
    if exact(low) > exact(high):
        raise InputError(f"the range [{low}, {high}] is reversed; write [{high}, {low}]", place)
    return low, high


def value_or_span(value: object, place: str, check: Callable[[Any, str], float]) -> Any:
    return span(value, place, check) if isinstance(value, list | tuple) else check(value, place)


def or_span(check: Callable[[Any, str], float]) -> Callable[[Any, str], Any]:
    return lambda value, place: value_or_span(value, place, check)


def ends(value: Any) -> tuple[Any, Any]:
    return value if isinstance(value, tuple) else (value, value)

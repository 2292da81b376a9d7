"""What we tell a user whose input cannot be used."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

# From a key such as `units.pump.uses.cost` to its file, and its sheet, row and column there.
Places = Mapping[str, tuple[str, str]]

# Python's filters are shared by all threads and drop what they have shown once, so warnings are recorded here.
_RECORDS: ContextVar[tuple[dict[str, None], ...]] = ContextVar("records", default=())
_IS_QUIET: ContextVar[bool] = ContextVar("is_quiet", default=False)


class InputError(ValueError):
    """Bad input. The message names the file, the key and the remedy."""

    def __init__(self, cause: str, place: str | None = None, source: str | None = None) -> None:
        super().__init__(cause)
        self.cause = cause
        self.place = place
        self.source = source

    def __str__(self) -> str:
        return ": ".join(part for part in (self.source, self.place, self.cause) if part)


class InputWarning(UserWarning):
    """Input that can be used but is probably not what was meant."""


@contextmanager
def located(place: str | None = None, source: str | None = None) -> Iterator[None]:
    """Give a key and a file to errors raised by code that knows neither."""
    try:
        yield
    except InputError as error:
        error.place = error.place or place
        error.source = error.source or source
        raise


@contextmanager
def in_cells(places: Places) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        key = error.place or ""
        while key and key not in places:
            key = key.rpartition(".")[0]
        if key:
            error.source, where = places[key]
            error.place = f"{where}: {error.place}"
        raise


def warn(cause: str, place: str | None = None, source: str | None = None) -> None:
    text = str(InputError(cause, place, source))
    for record in _RECORDS.get():
        record[text] = None
    if not _IS_QUIET.get():
        warnings.warn(text, InputWarning, stacklevel=2)


@contextmanager
def recording(earlier: Iterable[str] = ()) -> Iterator[Iterable[str]]:
    """The `earlier` warnings and those that this thread gives inside, each once and in order."""
    record = dict.fromkeys(earlier)
    token = _RECORDS.set((*_RECORDS.get(), record))
    try:
        yield record
    finally:
        _RECORDS.reset(token)


@contextmanager
def quietly() -> Iterator[None]:
    """For input that is read again, or only tried: its warnings are not raised, and reach no record opened outside."""
    records, is_quiet = _RECORDS.set(()), _IS_QUIET.set(True)
    try:
        yield
    finally:
        _RECORDS.reset(records)
        _IS_QUIET.reset(is_quiet)


def nearest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    from difflib import get_close_matches

    by_lower_case = {candidate.lower(): candidate for candidate in known}
    matches = get_close_matches(name.lower()[:100], by_lower_case, n=1, cutoff=cutoff)
    return by_lower_case[matches[0]] if matches else None


def unknown(what: str, name: object, known: Iterable[str], place: str | None = None) -> InputError:
    """The error for a name that is not among `known`, with the near one or else the choices."""
    choices = list(known)
    if near := nearest(str(name), choices):
        remedy = f"did you mean {near!r}?"
    elif choices:
        remedy = "use one of " + ", ".join(choices[:20]) + (", ..." if len(choices) > 20 else "")
    else:
        remedy = "none is defined"
    return InputError(f"unknown {what} {brief(name)}; {remedy}", place)


def brief(value: object) -> str:
    """A user's value, cut to fit in a message."""
    if isinstance(value, int) and value.bit_length() > 200:
        return "a huge number"
    text = repr(value)
    return text if len(text) <= 70 else text[:67] + "..."


def first_few(names: Iterable[str], most: int) -> str:
    listed = list(names)
    return ", ".join(listed[:most]) + ", ..." * (len(listed) > most)

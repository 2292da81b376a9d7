"""The ways in which a proof is turned down."""

from __future__ import annotations

import math
from typing import Any

from flint import arb, fmpq

from relmodels.base.errors import InputError, brief


class ProofFailure(Exception):
    """The proof is well formed, but a step of it does not hold."""


class WeakBound(ProofFailure):
    """A bound falls short of what a step needs, at the precision that it was worked out to."""


def expect(value: Any, kind: type, place: str) -> Any:
    """A proof whose shape is wrong is bad input."""
    if type(value) is not kind:
        raise InputError(f"malformed proof: expected {kind.__name__}, found {brief(value)}; write it again", place)
    return value


def real(value: Any, place: str) -> fmpq:
    """A number of the proof, as the exact value of that double."""
    if type(value) is not int and not math.isfinite(expect(value, float, place)):
        raise ProofFailure(f"{place}: {value} is not a finite number")
    return fmpq(*value.as_integer_ratio())


def ball(value: Any, place: str) -> arb:
    return arb(value if type(value) is float and math.isfinite(value) else real(value, place))


def entries(value: Any, count: int, place: str) -> list[Any]:
    if len(expect(value, list, place)) != count:
        raise ProofFailure(f"{place}: it has {len(value)} entries where this problem needs {count}")
    return list(value)


def indices(value: Any, place: str) -> list[int]:
    return [expect(entry, int, place) for entry in expect(value, list, place)]

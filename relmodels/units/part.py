"""A catalogue part, as a user states it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

Stated = float | str | Sequence[float | str] | Mapping[str, object] | None


class _NewTable(dict[str, float]):
    """A default that stands for an empty table of one's own, and shows as that of a dataclass does."""

    def __repr__(self) -> str:
        return "<factory>"


_NEW_TABLE = _NewTable()


@dataclass(frozen=True, init=False)
class Part:
    """A catalogue part: the reliability of one copy, and what one copy uses. As for a unit, a rate may stand in.

    Any other keyword is a further key, such as `mttr` or `capacity`, or a parameter for its unit's formulas.
    """

    name: str
    reliability: float | None = None
    uses: Mapping[str, float] = field(default_factory=dict)
    _: KW_ONLY
    unreliability: float | None = field(default=None, repr=False)
    failure_rate: float | None = field(default=None, repr=False)
    mtbf: float | None = field(default=None, repr=False)
    fit: float | None = field(default=None, repr=False)
    weibull: Mapping[str, float] | None = field(default=None, repr=False)
    parameters: Mapping[str, Stated] = field(default_factory=dict, repr=False)

    def __init__(
        self,
        name: str,
        reliability: float | None = None,
        uses: Mapping[str, float] = _NEW_TABLE,
        *,
        unreliability: float | None = None,
        failure_rate: float | None = None,
        mtbf: float | None = None,
        fit: float | None = None,
        weibull: Mapping[str, float] | None = None,
        parameters: Mapping[str, Stated] | None = None,
        **further: Stated,
    ) -> None:
        vars(self).update(name=name, reliability=reliability, uses={} if uses is _NEW_TABLE else uses)
        vars(self).update(unreliability=unreliability, failure_rate=failure_rate, mtbf=mtbf, fit=fit, weibull=weibull)
        vars(self).update(parameters={**(parameters or {}), **further})


def part_keys(part: Part) -> dict[str, Any]:
    """The keys that a part sets, parameters among them."""
    keys = {key: value for key, value in vars(part).items() if key != "parameters"} | dict(part.parameters)
    return {key: value for key, value in keys.items() if value is not None}

"""Definitions that refer to each other, in an order in which they can be worked out."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from graphlib import CycleError, TopologicalSorter

from relmodels.base.errors import InputError


def inputs_first(inputs: Mapping[str, Iterable[str]], what: str, place_of: Callable[[str], str]) -> list[str]:
    """Every name after its inputs. A loop is refused at the place of one of its members."""
    try:
        return list(TopologicalSorter(inputs).static_order())
    except CycleError as error:
        loop = error.args[1]
        shown = " -> ".join(loop[:30]) + " -> ..." * (len(loop) > 30)
        raise InputError(
            f"{what} form a loop ({shown}); none can feed itself, so remove one link of the cycle", place_of(loop[0])
        ) from None

"""Libraries that some systems have no build of."""

from __future__ import annotations

from functools import cache
from importlib import import_module
from types import ModuleType


@cache
def optional_module(name: str) -> ModuleType | None:
    """None if it, or a library that it imports, is not installed."""
    try:
        return import_module(name)
    except ImportError as error:
        if "failed to map" in str(error):  # it is there, but memory is not
            raise
        return None

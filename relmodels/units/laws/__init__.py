"""Redundancy laws, a file for each: a unit's probabilities from those of its copies. Start at `law.py`."""

from importlib import import_module
from pkgutil import iter_modules

# A law registers itself as its file loads. The default comes first.
for _name in ("active", *sorted(module.name for module in iter_modules(__path__))):
    import_module(f"{__name__}.{_name}")

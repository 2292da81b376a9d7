"""The methods by name: the built-in ones, and plug-ins."""

from __future__ import annotations

import sys
from contextlib import redirect_stdout
from importlib import import_module
from typing import TYPE_CHECKING, Any, TypeAlias

from relmodels.base import checks
from relmodels.base.errors import InputError, brief, unknown
from relmodels.problem.system import System
from relmodels.solvers.method import Method

if TYPE_CHECKING:
    from relmodels.solvers.heuristic.plugin import Optimiser, Plugin

MethodLike: TypeAlias = "str | Optimiser | Plugin"
_MODULES = {
    "exact": "exact.method",
    "highs": "general.highs",
    "scip": "general.scip",
    "ipopt": "local.ipopt",
    "sqp": "local.sqp",
    "pso": "heuristic.pso",
    "mpso": "heuristic.mpso",
    "pso-sqp": "heuristic.pso_sqp",
    "aco": "heuristic.aco",
    "aco-basic": "heuristic.aco_basic",
    "cascade": "cascade.method",
    "bita": "assignment.bita",
    "bigls": "assignment.bigls",
    "biga": "assignment.biga",
}
_FOR_ASSIGNMENTS = {"exact": "assignment.exact"}
_ENTRY_POINTS = "relmodels.methods"
_REGISTERED: dict[str, Optimiser] = {}


def find_method(method: MethodLike, system: System | None) -> tuple[str, Method]:
    """With its name."""
    if isinstance(method, str) and method in _MODULES:
        module = (_FOR_ASSIGNMENTS if system and system.assign else {}).get(method, _MODULES[method])
        return method, import_module(f"relmodels.solvers.{module}").METHOD
    from relmodels.solvers.heuristic.plugin import Plugin

    if isinstance(method, Plugin):
        return method.name, method
    name = method_name(method)
    return name, Plugin(name, method if callable(method) else _optimiser(method))


def option_names(method: str) -> list[str]:
    return [] if method == "auto" else list(find_method(method, None)[1].options)


def method_name(method: MethodLike) -> str:
    if isinstance(method, str):
        return method
    if not callable(method):
        if isinstance(name := getattr(method, "name", None), str):
            return name
        raise InputError(f"expected the name of a method or a function, found {brief(method)}", "method")
    return getattr(getattr(method, "func", method), "__name__", type(method).__name__)


def register_method(name: str, optimiser: Optimiser) -> None:
    """Let `solve` and `compare` find `optimiser(space, **options)` by name, in this process and its studies.

    The optimiser gets a `SearchSpace`. It returns its best point, a SciPy or pymoo result, or None.
    Its keyword parameters that have defaults are its options.
    """
    if not callable(optimiser):
        raise InputError(f"expected a function that takes a SearchSpace, found {brief(optimiser)}", "optimiser")
    if checks.name(name, "name") == "auto" or name in _MODULES:
        raise InputError(f"{name!r} is a built-in method; choose another name", "name")
    _REGISTERED[name] = optimiser


def _optimiser(name: str) -> Optimiser:
    """One that was registered, one that a package declares, or `MODULE:FUNCTION` or `FILE.py:FUNCTION`."""
    if name in _REGISTERED:
        return _REGISTERED[name]
    from importlib.metadata import entry_points

    declared = entry_points(group=_ENTRY_POINTS)
    if name not in declared.names and ":" not in name:
        raise unknown("method", name, ["auto", *_MODULES, *_REGISTERED, *sorted(declared.names)], "method")
    try:
        found = declared[name].load() if name in declared.names else _imported(*name.rsplit(":", 1))
    except (Exception, SystemExit) as error:
        cause = f"the plug-in {brief(name)} cannot be loaded ({type(error).__name__}: {error})"
        raise InputError(f"{cause}; mend it, or name it as FILE.py:FUNCTION", "method") from None
    if not callable(found):
        raise InputError(f"the plug-in {brief(name)} is not a function; name one that takes a SearchSpace", "method")
    return found


def _imported(module: str, function: str) -> Any:
    if not module.endswith(".py"):
        return getattr(import_module(module), function)
    from importlib.util import module_from_spec, spec_from_file_location

    # Left out of sys.modules afterwards, the file's functions travel to other processes by value.
    spec = spec_from_file_location("relmodels_plugin", module)
    assert spec is not None and spec.loader is not None
    sys.modules[spec.name] = loaded = module_from_spec(spec)
    try:
        with redirect_stdout(sys.stderr):
            spec.loader.exec_module(loaded)
    finally:
        sys.modules.pop(spec.name, None)
    return getattr(loaded, function)

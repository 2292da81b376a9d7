"""Reliability design optimisation: the best design, with a bound that proves it.

The names in `__all__` are the public interface. The folders are private; docs/how-it-works/architecture.md maps them.
"""

from __future__ import annotations

import os as _os
from importlib import import_module as _import_module
from typing import Any as _Any

__version__ = "0.1.0"

# In a checkout, solvers/ and instances/ lie beside this folder; once installed they are inside it.
if not _os.path.isdir(_os.path.join(__path__[0], "solvers")):
    __path__.append(_os.path.dirname(__path__[0]))

# Names load on first use, so that a command imports only what it needs. __init__.pyi shows them to type checkers.
_EXPORTS = {
    "api.cascade": ("Cascade",),
    "api.functions": (
        "apportion",
        "audit",
        "build_model",
        "compare",
        "evaluate",
        "front",
        "solve",
        "validate",
        "verify",
    ),
    "base.errors": ("InputError", "InputWarning"),
    "evaluation.appraisal": ("Evaluation",),
    "evaluation.result": ("Result",),
    "files.export": ("Export", "export"),
    "files.problem": ("load",),
    "files.starter": ("new",),
    "problem.assign": ("Assign",),
    "problem.design": ("Design", "UnitDesign"),
    "problem.problem": ("Problem",),
    "proofs.check": ("Verification",),
    "solvers.heuristic.plugin": ("SearchSpace",),
    "solvers.registry": ("register_method",),
    "structure.blocks": ("at_least", "consecutive_fail", "consecutive_work", "cuts", "parallel", "paths", "series"),
    "studies.apportion.answer": ("Apportionment",),
    "studies.audit": ("Audit",),
    "studies.compare.answer": ("Comparison",),
    "studies.front.answer": ("Front",),
    "studies.validate.answer": ("Validation",),
    "units.part": ("Part",),
    "units.unit": ("Unit",),
    "views.report.page": ("report",),
    "views.report.plots": ("plot",),
}
_MODULE_OF = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = sorted([*_MODULE_OF, "instances"])


def __getattr__(name: str) -> _Any:
    if name == "instances":
        return _import_module("relmodels.instances")
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'relmodels' has no attribute {name!r}")
    globals()[name] = value = getattr(_import_module(f"relmodels.{_MODULE_OF[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

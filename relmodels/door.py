"""The one way up through the layers, for released methods such as `Problem.save` and `Result._repr_html_`.

Each name is a module that loads on first use, so the core never imports a file format or a page.
"""

from __future__ import annotations

from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from relmodels.files import answer as answer_files
    from relmodels.files import problem as problem_files
    from relmodels.files.open_psa import fault_tree as tree_files
    from relmodels.views.report import notebook
    from relmodels.views.text import answers as text

__all__ = ["answer_files", "notebook", "problem_files", "text", "tree_files"]
_MODULES = {
    "answer_files": "files.answer",
    "problem_files": "files.problem",
    "tree_files": "files.open_psa.fault_tree",
    "notebook": "views.report.notebook",
    "text": "views.text.answers",
}


def __getattr__(name: str) -> ModuleType:
    if name not in _MODULES:
        raise AttributeError(name)
    return import_module(f"relmodels.{_MODULES[name]}")

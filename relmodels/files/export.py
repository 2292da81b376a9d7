"""The Pyomo model as a file for other solvers."""

from __future__ import annotations

import json
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.common.log import LoggingIntercept
from pyomo.core.base.block import BlockData
from pyomo.opt import ProblemFormat

from relmodels.base.errors import InputError, located, unknown
from relmodels.base.versions import FORMAT
from relmodels.files.problem import ProblemLike, as_system
from relmodels.files.text import PathLike, check_writable, replacing, write_text
from relmodels.models.changes import check_not_loosened, find_changes
from relmodels.models.compiled.program import Program
from relmodels.models.for_solvers import for_solvers
from relmodels.models.layout import Layout
from relmodels.models.model import build

_WRITERS = {".nl": ProblemFormat.nl, ".gms": ProblemFormat.gams, ".lp": ProblemFormat.cpxlp, ".mps": ProblemFormat.mps}
_LINEAR_ONLY = (".lp", ".mps")
_ORDINARY_LIMITS = (1e-2, 1e9)  # a file keeps these in the user's own numbers
_LONGEST_LABEL = 50  # GAMS allows 63, and writers add a little


@dataclass(frozen=True)
class Export:
    """The files written. `names` maps each variable's name in them to its name in the Pyomo model."""

    files: tuple[str, ...]
    variables: int
    constraints: int
    linear: bool
    objective: str  # how to read the objective's value
    names: dict[str, str] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        return {"format": FORMAT, **asdict(self), "files": list(self.files)}

    def __str__(self) -> str:
        size = f"{self.variables} variables, {self.constraints} constraints, {'linear' if self.linear else 'nonlinear'}"
        return f"Wrote {', '.join(self.files)} ({size}).\nThe objective is {self.objective}."


def export(problem: ProblemLike | pyo.ConcreteModel, path: PathLike) -> Export:
    """Write a problem, or a model from `build_model`, as `.nl` or `.gms`, or as `.lp` or `.mps` if it is linear.

    Beside an `.nl` file go the `.col` and `.row` files that hold its names.
    """
    suffix = Path(path).suffix.lower()
    if suffix not in _WRITERS:
        with located(source=str(path)):
            raise unknown("kind of model file", suffix, _WRITERS)
    check_writable(path)
    edited = None
    if isinstance(problem, BlockData):
        edited = find_changes(problem)
        check_not_loosened(problem._layout, edited.system)
        model = problem
    else:
        system = as_system(problem)
        with located(source=system.problem.source):
            system.check_objective()
            model = build(system)
    with for_solvers(model, [each for each, _ in edited.narrowed] if edited else (), _ORDINARY_LIMITS):
        program = Program(model)
        program.box()
        is_linear = bool(program.tape.is_linear.all())
        if suffix in _LINEAR_ONLY and not is_linear:
            raise InputError(
                f"this model is not linear, which {suffix} needs (discrete options, modules in series); "
                "export it as .nl or .gms",
                source=str(path),
            )
        if all(variable.fixed for variable in program.variables):
            raise InputError(
                "the problem leaves nothing to decide, so there is no model; use evaluate", source=str(path)
            )
        objective = next(model.component_data_objects(pyo.Objective, active=True))
        labels = _labels([objective, *program.variables, *program.constraints])
        meaning = "the one that you gave the model" if edited and edited.objective_sign else _meaning(model._layout)
        files = _write(model, Path(path), suffix, labels, meaning)
    names = {labels[id(variable)]: variable.name for variable in program.variables if not variable.fixed}
    return Export(files, len(names), len(program.constraints), is_linear, meaning, names)


def _labels(components: Iterable[Any]) -> dict[int, str]:
    """Letters, digits and underscores, so that no name can be read as syntax, and distinct whatever their case."""
    labels, taken, repeats = {}, set(), Counter[str]()
    for component in components:
        plain = unicodedata.normalize("NFKD", component.name).encode("ascii", "ignore").decode()
        stem = "_".join(re.findall("[A-Za-z0-9]+", plain))[:_LONGEST_LABEL]
        # A name of one word may be a keyword, and one that starts with a digit or an e may be read as a number.
        label = stem = stem if "_" in stem and re.match("[A-DF-Za-df-z]", stem) else f"the_{stem}"
        while label.lower() in taken:
            repeats[stem] += 1
            label = f"{stem}_{repeats[stem] + 1}"
        taken.add(label.lower())
        labels[id(component)] = label
    return labels


def _meaning(layout: Layout) -> str:
    """Names are quoted and escaped, since this goes into a comment."""
    system, measure = layout.system, layout.measure
    if measure is None:
        return f"the use of {json.dumps(system.minimize)}"
    block = json.dumps(system.maximize)
    if measure.scale is None:
        return f"log(unreliability) of {block}: reliability = 1 - exp(objective)"
    return f"-{measure.scale:g} * log(reliability) of {block}: reliability = exp(-objective / {measure.scale:g})"


def _write(model: Any, path: Path, suffix: str, labels: dict[int, str], meaning: str) -> tuple[str, ...]:
    def label(component: Any) -> str:
        return labels.setdefault(id(component), f"constant_{len(labels)}")

    name, model.name = model.name, "relmodels"
    try:
        # Pyomo logs its remarks on standard output.
        with replacing(path) as temporary, LoggingIntercept(module="pyomo"):
            if suffix == ".nl":
                from pyomo.repn.plugins.nl_writer import NLWriter

                with temporary.open("w", newline="") as file:
                    written = NLWriter().write(
                        model, file, linear_presolve=False, scale_model=False, export_defined_variables=False
                    )
                lists = {".col": written.variables, ".row": [*written.constraints, *written.objectives]}
                for ending, components in lists.items():
                    write_text(path.with_suffix(ending), "".join(label(each) + "\n" for each in components))
                return str(path), *(str(path.with_suffix(ending)) for ending in lists)
            model.write(str(temporary), format=_WRITERS[suffix], io_options={"labeler": label})
            comment = "\\" if suffix == ".lp" else "*"
            temporary.write_text(f"{comment} The objective is {meaning[:400]}.\n{temporary.read_text()}")
            return (str(path),)
    except InfeasibleConstraintException:
        raise InputError("a rule is broken whatever is decided, so there is no model; solve names it") from None
    finally:
        model.name = name

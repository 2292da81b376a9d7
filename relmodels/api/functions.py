"""The public functions. Each reads what the user named, and hands it to the layer that does the work."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, TypeAlias, TypeGuard

from relmodels.base.defaults import DEFAULT_GAP, DEFAULT_MEGABYTES, REFERENCE_SECONDS
from relmodels.base.errors import InputError, located, recording
from relmodels.base.numbers import whole
from relmodels.files.design import read_design
from relmodels.files.inputs import check_is_no_input
from relmodels.files.problem import ProblemLike, as_system, read_problem
from relmodels.files.text import PathLike, check_writable
from relmodels.problem.saved import with_only_decisions
from relmodels.problem.system import System
from relmodels.views.progress import KEEPS_THE_BEST, ProgressLines

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from pandas import DataFrame
    from pyomo.environ import ConcreteModel

    from relmodels.evaluation.appraisal import Evaluation
    from relmodels.evaluation.result import Result
    from relmodels.problem.design import HasDesign
    from relmodels.proofs.check import Verification
    from relmodels.solvers.method import Progress
    from relmodels.solvers.registry import MethodLike
    from relmodels.studies.apportion.answer import Apportionment
    from relmodels.studies.audit import Audit
    from relmodels.studies.compare.answer import Comparison
    from relmodels.studies.compare.plan import Several
    from relmodels.studies.front.answer import Front
    from relmodels.studies.validate.answer import Validation

    DesignLike: TypeAlias = Mapping[str, object] | HasDesign | PathLike | DataFrame

_SECONDS_BETWEEN_LINES = 10.0


def solve(
    problem: ProblemLike | ConcreteModel,
    method: MethodLike = "auto",
    *,
    start: DesignLike | None = None,
    gap: float = DEFAULT_GAP,
    time_limit: float | None = None,
    memory_limit: float | None = DEFAULT_MEGABYTES,
    seed: int = 0,
    options: Mapping[str, object] | None = None,
    proof: PathLike | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Result:
    """Find the best design of a `Problem`, a file, a bundled instance, or a model from `build_model`.

    `start` is a design, a result or a design file. `options` are the method's own parameters. `proof` names a file
    for `verify` to check. At `time_limit` seconds, near `memory_limit` megabytes, or on Ctrl-C, the best design and
    bound so far are returned. With no `time_limit` and no `progress`, a long `auto` reports on standard error.
    """
    from relmodels.solvers import dispatch

    called = time.perf_counter()
    if method == "auto" and time_limit is None and progress is None:
        progress = ProgressLines(_SECONDS_BETWEEN_LINES, KEEPS_THE_BEST)
    source = problem if _is_model(problem) else as_system(problem)
    with recording() as of_start:
        first = None if start is None else read_design(start)
        if first and first.is_saved and isinstance(source, System):
            first = with_only_decisions(source, first, is_judged=False)
    write = None
    if proof is not None:
        from relmodels.files.proof import write_proof

        check_writable(proof)
        check_is_no_input(proof)
        write = partial(write_proof, proof)
    run = partial(
        dispatch.solve,
        source,
        method,
        start=first,
        gap=gap,
        time_limit=time_limit,
        memory_limit=memory_limit,
        seed=seed,
        options=options,
        write_proof=write,
        executor=executor,
        progress=progress,
        called=called,
        wants_prices=True,
    )
    if isinstance(source, System):
        return run()._warned(source.warnings, of_start)
    with recording() as of_changes:
        result = run()
    result = replace(result, _has_further_constraints=result.method != "exact")
    return result._warned(source._layout.system.warnings, of_changes, of_start)


def evaluate(
    problem: ProblemLike,
    design: DesignLike | None = None,
    *,
    block: str | None = None,
    cut_sets: int | None = None,
    mission_time: float | str | None = None,
) -> Evaluation:
    """Evaluate a design: a file, a result, or a mapping. It may be left out where the problem fixes everything.

    Importance is to `block`, by default the whole system, and so are the minimal cut sets of up to `cut_sets` units.
    `mission_time` takes the place of the problem's.
    """
    from relmodels.evaluation import appraisal

    order = None if cut_sets is None else whole(cut_sets, "cut_sets", 1)
    stated = read_problem(problem, mission_time is not None)
    system = System(stated if mission_time is None else stated.replace(mission_time=mission_time), [block or ""])
    with recording(system.warnings) as raised:
        given = None if design is None else read_design(design)
        if given and (given.is_saved or given.source):
            given = with_only_decisions(system, given, False, None if mission_time is None else stated.mission_time)
    return appraisal.evaluate(system, given, block, order)._warned(raised)


def validate(
    problem: ProblemLike,
    design: DesignLike,
    *,
    claimed: float | str | None = None,
    gap: float = DEFAULT_GAP,
    time_limit: float | None = REFERENCE_SECONDS,
    progress: Progress | None = None,
) -> Validation:
    """Judge a design: a file, a result, or a mapping.

    `claimed` takes the place of the design's own claim; give it as text to keep trailing zeros. The problem is solved
    to `gap` for the bound, for at most `time_limit` seconds: 0 skips that solve, and None lets it finish.
    """
    from relmodels.studies.validate import judge

    system = as_system(problem)
    with recording(system.warnings) as raised:
        given = read_design(design)
        given = with_only_decisions(system, given, is_judged=True) if given.is_saved else given
    return judge.validate(system, given, claimed, gap, time_limit, progress)._warned(raised)


def verify(problem: ProblemLike | ConcreteModel, proof: PathLike) -> Verification:
    """Check a proof written by `solve`, trusting none of its numbers and none of the solvers' code."""
    from relmodels.files.proof import read_proof
    from relmodels.proofs import check

    system, content = _stated_by(problem) if _is_model(problem) else as_system(problem), read_proof(proof)
    system.check_searchable(open_ended=True)
    with located(source=str(proof)):
        return check.verify(system, content)


def front(
    problem: ProblemLike,
    resource: str | None = None,
    *,
    block: str | None = None,
    points: int = 20,
    gap: float = DEFAULT_GAP,
    time_limit: float | None = None,
    progress: Progress | None = None,
    executor: Executor | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Front:
    """The Pareto front of a block's reliability against a resource, up to that resource's limit if it has one.

    Every other limit and target holds. A discrete problem gets its whole front, and a continuous one `points` points.
    The solves go where those of `compare` do, but local processes start unasked only if the front proves slow.
    """
    from relmodels.solvers.parallel.executors import open_executor
    from relmodels.studies.front import trace

    pool = partial(open_executor, executor, workers, scheduler)
    is_chosen = any(choice is not None for choice in (executor, workers, scheduler))
    system = as_system(problem)
    found = trace.front(system, resource, block, points, gap, time_limit, progress, pool, is_chosen)
    return found._warned(system.warnings)


def apportion(
    problem: ProblemLike,
    method: str | None = None,
    *,
    block: str | None = None,
    target: float | None = None,
    gap: float = DEFAULT_GAP,
    time_limit: float | None = None,
) -> Apportionment:
    """Share a block's target among its subsystems, by one handbook method or by each that has its data.

    The methods are equal, arinc, agree, feasibility and minimum-effort. `target` takes the place of the block's own.
    If the problem minimises a resource, or has one named cost, each allocation is priced beside the least cost.
    """
    from relmodels.studies.apportion import allocate

    return allocate.apportion(read_problem(problem), method, block, target, gap, time_limit)


def compare(
    problems: Several[ProblemLike],
    methods: Several[MethodLike] | None = None,
    *,
    seeds: int | Iterable[int] = 10,
    evaluations: int | None = None,
    options: Mapping[str, object] | None = None,
    gap: float = DEFAULT_GAP,
    time_limit: float | None = None,
    reference_time_limit: float | None = REFERENCE_SECONDS,
    checkpoint: PathLike | None = None,
    executor: Executor | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Run each method on each problem with each seed.

    `problems` and `methods` are each one, a list, or a mapping from a label. Methods default to the heuristics for
    the first problem. `seeds` is a count or a list. `evaluations` and `time_limit` hold for each run. An entry of
    `options` goes to every method that has it, or, if it is a mapping, to the method with that label.

    Runs go to `workers` local processes, to any `concurrent.futures.Executor`, or to the Dask `scheduler`. Each is
    added to `checkpoint` as it ends, and is not run again. On Ctrl-C the finished runs are returned.
    """
    from relmodels.files.checkpoint import Checkpoint
    from relmodels.solvers.parallel.executors import open_executor
    from relmodels.studies.compare import plan, study

    saved = None if checkpoint is None else partial(Checkpoint, checkpoint)
    pool = partial(open_executor, executor, workers, scheduler)
    systems = plan.named_systems(problems, as_system)
    return study.compare(
        systems, methods, seeds, evaluations, options, gap, time_limit, reference_time_limit, saved, pool, progress
    )


def audit(
    problems: str | Iterable[str] = (),
    *,
    time_limit: float | None = REFERENCE_SECONDS,
    progress: Progress | None = None,
) -> Audit:
    """Judge the bundled published designs: all, or those for the named instances. `time_limit` is for each bound."""
    from relmodels.files.problem import published_designs
    from relmodels.instances import _files as bundled_files
    from relmodels.studies import audit as study

    # By path, since a user's file of the same name would come before the bundled instance.
    return study.audit(
        published_designs(), lambda name: as_system(bundled_files()[name]), problems, time_limit, progress
    )


def build_model(problem: ProblemLike) -> ConcreteModel:
    """A Pyomo `ConcreteModel` of a `Problem`, a file or a bundled instance, to extend and hand to `solve` or `export`.

    From then on `SolverFactory("relmodels")` is `solve` too.

    >>> model = build_model("overspeed")
    >>> model.copies["s1"].bounds
    (1, 10)
    """
    from pyomo.environ import SolverFactory

    from relmodels.api.pyomo_solver import PyomoSolver
    from relmodels.models.model import build

    SolverFactory.register("relmodels", doc="Reliability design, with a bound that proves it")(
        partial(PyomoSolver, solve)
    )
    system = as_system(problem)
    with located(source=system.problem.source):
        return build(system, for_user=True)


def _is_model(problem: object) -> TypeGuard[ConcreteModel]:
    return "pyomo.core" in sys.modules and isinstance(problem, sys.modules["pyomo.core.base.block"].BlockData)


def _stated_by(model: ConcreteModel) -> System:
    from relmodels.solvers.users_model import UsersModel

    if (read := UsersModel(model)).unstated:
        raise InputError(f"no proof covers this model, since {read.unstated.why_unstated}; undo that change")
    return read.system

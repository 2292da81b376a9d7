"""The commands. Each names its flags, calls the public function of its name, and returns the exit status."""

from __future__ import annotations

import time
from argparse import Namespace
from collections.abc import Callable
from typing import Any, TypeVar

import relmodels
from relmodels.base.versions import FORMAT
from relmodels.cli import no_effect
from relmodels.cli.flags import FLAGS, Flag, flag, options_by_method, options_of, seconds_for, seeds_of
from relmodels.cli.output import check_output, emit
from relmodels.views.progress import KEEPS_THE_BEST, ProgressLines

T = TypeVar("T")
Run = Callable[[Namespace], int]


COMMANDS: dict[str, tuple[str, dict[str, Flag], Run]] = {}  # each one's summary, flags and function
_FILES = "--format", "--json", "--output", "--report"
_AS_TEXT = ("--format", {"choices": ["table", "json"]}), "--json"
_METHODS = "auto, exact, highs, scip, ipopt, sqp, pso, mpso, pso-sqp, aco, aco-basic, cascade, bita, bigls, biga"


def _command(summary: str, *flags: str | tuple[str, Flag]) -> Callable[[Run], Run]:
    def add(run: Run) -> Run:
        pairs = ((one, {}) if isinstance(one, str) else one for one in flags)
        COMMANDS[run.__name__] = summary, {name: FLAGS.get(name, {}) | own for name, own in pairs}, run
        return run

    return add


def _call(function: Callable[..., T], args: Namespace, **converted: object) -> T:
    """With each flag that the function has a keyword for."""
    from inspect import signature

    from relmodels.files.inputs import planning_to_write

    check_output(args)
    given: dict[str, Any] = vars(args) | {"progress": ProgressLines()} | converted
    with planning_to_write({f"--{key}": given.get(key) for key in ("output", "report", "proof")}):
        if "mission_time" not in signature(function).parameters:
            given |= _over_the_mission(args)
        return function(**{name: given[name] for name in signature(function).parameters if name in given})


def _over_the_mission(args: Namespace) -> dict[str, Any]:
    """The problem or the problems, under `--mission-time` if that is given."""
    if getattr(args, "mission_time", None) is None:
        return {}
    from relmodels.files.problem import read_problem

    def changed(source: str) -> relmodels.Problem:
        problem = read_problem(source, has_mission_time=True).replace(mission_time=args.mission_time)
        no_effect.say(args, no_effect.of_mission_time(problem))
        return problem

    return {"problems": list(map(changed, args.problems))} if "problems" in args else {"problem": changed(args.problem)}


def _options(args: Namespace) -> dict[str, object]:
    """With `--evaluations`, for a method that has that option."""
    options = options_of(args.option)
    if args.evaluations is None:
        return options
    from relmodels.base.numbers import whole
    from relmodels.solvers.registry import option_names

    if "evaluations" in options:
        no_effect.say(args, [("--evaluations", "--option sets it too")])
    elif "evaluations" not in option_names(args.method):
        no_effect.say(args, [("--evaluations", f"--method {args.method} has no budget of evaluations")])
    else:
        options["evaluations"] = whole(args.evaluations, "--evaluations", 1)
    return options


def _time_left(args: Namespace) -> float | None:
    """The time limit, less what the command has taken to start."""
    from relmodels.solvers.clock import left_of

    return args.time_limit and left_of(args.time_limit, time.perf_counter() - args.started)


@_command(
    "find the best design, with a bound that proves it",
    "problem",
    ("--method", flag("M", f"one of {_METHODS}, or a plug-in", default="auto")),
    *("--start", "--gap", "--time-limit", "--memory-limit", "--seed", "--evaluations", "--option", "--proof"),
    *("--mission-time", *_FILES),
)
def solve(args: Namespace) -> int:
    progress = ProgressLines(hint=KEEPS_THE_BEST)
    result = _call(relmodels.solve, args, time_limit=_time_left(args), options=_options(args), progress=progress)
    no_effect.say(args, no_effect.of_solve(result))
    emit(result, args)
    if result._out_of_memory and not result.design:
        raise MemoryError
    return 0 if result.design else 1


@_command(
    "reliabilities, uses and importance of a design",
    "problem",
    ("design", flag(None, "a design or result file, unless all is fixed", nargs="?")),
    ("--block", flag("B", "the block of importance and cut sets (default: the system)")),
    *("--cut-sets", "--mission-time", *_FILES),
)
def evaluate(args: Namespace) -> int:
    evaluation = _call(relmodels.evaluate, args)
    if args.mission_time is not None:
        no_effect.say(args, no_effect.of_mission_time(evaluation.problem))
    emit(evaluation, args)
    return 0


@_command(
    "judge a design and its claim against the certified optimum",
    *("problem", "design", "--claimed"),
    ("--gap", flag(None, "to which the optimum is certified")),
    ("--time-limit", seconds_for("finding the bound", "; 0 does without one")),
    *("--mission-time", *_FILES),
)
def validate(args: Namespace) -> int:
    emit(validation := _call(relmodels.validate, args), args)
    no_effect.say(args, [("--gap", "--time-limit 0 seeks no bound")] * (args.time_limit == 0))
    return 0 if validation.holds else 1


@_command(
    "check a proof written by solve --proof",
    *("problem", ("proof", flag("PROOF", "a file written by solve --proof")), "--mission-time", *_AS_TEXT),
)
def verify(args: Namespace) -> int:
    emit(verification := relmodels.verify(_over_the_mission(args).get("problem", args.problem), args.proof), args)
    return 0 if verification.holds else 1


@_command(
    "the trade-off between reliability and a resource",
    *("problem", "--resource", ("--block", flag(None, "default: the one maximised, else the whole system"))),
    *("--points", "--gap", "--time-limit", "--workers", "--scheduler", "--mission-time", "--csv", *_FILES),
)
def front(args: Namespace) -> int:
    found = _call(relmodels.front, args, time_limit=_time_left(args))
    no_effect.say(args, no_effect.of_front(found))
    emit(found, args)
    return 0 if found.points else 1


@_command(
    "run methods on problems over many seeds",
    ("problems", flag("PROBLEM", "problem files, or names of bundled instances", nargs="+")),
    *("--methods --method", "--seeds", "--evaluations"),
    ("--option", flag("[M.]KEY=VALUE", "a parameter of the method M, or of every method that has it")),
    ("--gap", flag(None, "within which a run reaches the optimum (default 1e-6)")),
    ("--time-limit", flag(None, "seconds for each run")),
    *("--reference-time-limit", "--checkpoint", "--workers", "--scheduler"),
    *(
        "--mission-time",
        "--format",
        "--json",
        ("--output", flag(None, "also save the answer as .json, .csv, .xlsx, .md, .tex")),
        "--report",
    ),
)
def compare(args: Namespace) -> int:
    args.output_suffixes += (".md", ".tex")
    methods = args.methods and [name.strip() for names in args.methods for name in names.split(",") if name.strip()]
    options, seeds = options_by_method(args.option), seeds_of(args.seeds)
    study = _call(relmodels.compare, args, methods=methods, seeds=seeds, options=options)
    no_effect.say(args, no_effect.of_comparison(study))
    emit(study, args)
    return 130 if not study.complete else 0 if any(summary.feasible for summary in study.summaries) else 1


@_command(
    "handbook allocations of a reliability target",
    "problem",
    (
        "--method",
        flag("M", "one of equal, arinc, agree, feasibility, minimum-effort (default: each that has its data)"),
    ),
    ("--block", flag("B", "the block whose target is shared (default: the system)")),
    *("--target", "--gap", "--time-limit", "--mission-time", *_FILES),
)
def apportion(args: Namespace) -> int:
    emit(goals := _call(relmodels.apportion, args), args)
    no_effect.say(args, [(flag, "no least cost is sought") for flag in ("--gap", "--time-limit") if not goals.optimum])
    return 0


@_command(
    "validate the designs printed in the papers",
    ("instances", flag("INSTANCE", "only the designs for these (default: all)", nargs="*")),
    *(("--time-limit", seconds_for("finding each bound")), *_FILES),
)
def audit(args: Namespace) -> int:
    """What the audit finds in the papers is its answer, and no failure of the command."""
    emit(_call(relmodels.audit, args, problems=args.instances), args)
    return 0


@_command(
    "write the Pyomo model as .nl, .gms, .lp or .mps",
    *(
        "problem",
        ("file", flag("FILE", "ends in .nl or .gms, or for a linear model in .lp or .mps")),
        "--mission-time",
        *_AS_TEXT,
    ),
)
def export(args: Namespace) -> int:
    emit(relmodels.export(_over_the_mission(args).get("problem", args.problem), args.file), args)
    return 0


@_command(
    "write a starter problem file or workbook",
    ("file", flag("FILE", "a .toml or .xlsx file (default problem.toml)", nargs="?", default="problem.toml")),
    ("--from", flag("NAME", "start from this bundled problem; see `relmodels instances`", dest="example")),
)
def new(args: Namespace) -> int:
    import shlex

    path = str(relmodels.new(args.file, example=args.example))
    print(f"Wrote {path}. Next: relmodels solve {shlex.quote(path)} --report report.html")
    return 0


@_command("list the bundled problems", *_AS_TEXT)
def instances(args: Namespace) -> int:
    import json

    titles = relmodels.instances()
    width = max(map(len, titles))
    lines = "\n".join(f"{name:{width}}  {title}" for name, title in titles.items())
    print(json.dumps({"format": FORMAT, "instances": titles}, indent=2) if args.json else lines)
    return 0

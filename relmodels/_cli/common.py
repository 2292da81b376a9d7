"""Arguments and output that several commands share."""

from __future__ import annotations

import argparse
import json
import os
import sys
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import relmodels
from relmodels._errors import InputError, InputWarning

_SECONDS_BETWEEN_LINES = 2.0
_SECONDS_FOR_A_REFERENCE = 10.0


def add_problem(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "problem", metavar="PROBLEM", help="a problem file or workbook, or the name of a bundled instance"
    )


def add_effort(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--gap", type=float, default=1e-6, metavar="G", help="relative gap for optimal (default 1e-6)")
    parser.add_argument(
        "--time-limit", type=float, metavar="S", help="seconds, after which the best so far is returned"
    )


def time_left(args: argparse.Namespace) -> float | None:
    """The time limit, less what the command has taken to start."""
    from relmodels.solvers._clock import left_of

    return args.time_limit and left_of(args.time_limit, time.perf_counter() - args.started)


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--option", action="append", default=[], metavar="KEY=VALUE", help="a parameter of the method")


def options_of(args: argparse.Namespace) -> dict[str, Any]:
    options = {}
    for pair in args.option:
        key, equals, text = pair.partition("=")
        if not equals:
            raise InputError(f"write KEY=VALUE, not {pair!r}", "--option")
        try:
            options[key.strip().replace("-", "_")] = json.loads(text)
        except (ValueError, RecursionError):
            options[key.strip().replace("-", "_")] = text
    return options


def add_output(
    parser: argparse.ArgumentParser, report: bool = False, tables: bool = False, suffixes: tuple[str, ...] = ()
) -> None:
    """`tables` offers `--output`, with any further `suffixes` that the answer saves, and `report` offers both files."""
    parser.add_argument("--json", action="store_true", help="print one JSON object and nothing else")
    endings = (".json", ".csv", ".xlsx", *suffixes)
    parser.set_defaults(output=None, report=None, output_suffixes=endings)
    if report or tables:
        parser.add_argument("--output", metavar="FILE", help=f"also save the answer as {', '.join(endings)}")
    if report:
        parser.add_argument("--report", metavar="FILE.html", help="also write a page for a design review")


def check_output(args: argparse.Namespace) -> None:
    """Call before long work, so that an unwritable path is found in time."""
    from relmodels._files.text import check_writable, checked_suffix

    for path, suffixes in ((args.output, args.output_suffixes), (args.report, (".html", ".htm"))):
        if path is not None:
            check_writable(path)
            checked_suffix(path, suffixes)
    inputs = [*getattr(args, "problems", ()), *(getattr(args, key, None) for key in ("problem", "design"))]
    _refuse_to_overwrite(args.output, "--output", inputs)
    _refuse_to_overwrite(getattr(args, "proof", None), "--proof", [*inputs, getattr(args, "start", None)])


def _refuse_to_overwrite(path: str | None, flag: str, inputs: list[Any]) -> None:
    from relmodels._tables.places import split_sheet

    if path and os.path.exists(path):
        for given in filter(os.path.exists, (split_sheet(given)[0] for given in inputs if given)):
            if os.path.samefile(given, path):
                raise InputError(f"is an input of this command; give {flag} another name", source=path)


def emit(answer: Any, args: argparse.Namespace, render: Callable[[Any], str] = str) -> None:
    """Print an object that has `to_dict` and `__str__`, and write the files that were asked for."""
    from relmodels._files.data import to_json

    try:
        print(to_json(answer.to_dict()) if args.json else render(answer), flush=True)
    finally:
        # A reader that has gone, as with `| head`, must not cost the files.
        if args.output:
            answer.save(args.output)
        if args.report:
            relmodels.report(answer, args.report, reference=_reference_for(answer, args))


def _reference_for(answer: Any, args: argparse.Namespace) -> Any:
    """A bound to draw a heuristic's convergence against, if one can be had quickly."""
    if not getattr(answer, "history", None) or answer.bound is not None:
        return None
    seconds = min(args.time_limit or _SECONDS_FOR_A_REFERENCE, _SECONDS_FOR_A_REFERENCE)
    with suppress(InputError), warnings.catch_warnings(action="ignore", category=InputWarning):
        return relmodels.solve(answer.problem, "exact", start=answer, time_limit=seconds)
    return None


class Progress:
    """Lines on standard error, thinned out so that a quick solve shows none."""

    def __init__(self) -> None:
        self._started = self._last = time.perf_counter()

    def __call__(self, line: str) -> None:
        if (now := time.perf_counter()) - self._last >= _SECONDS_BETWEEN_LINES:
            self._last = now
            print(f"{now - self._started:6.1f} s  {line}", file=sys.stderr, flush=True)

"""What a command prints and saves."""

from __future__ import annotations

import argparse
import os
import sys
import warnings
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import relmodels
from relmodels.base.errors import InputError, InputWarning, warn

if TYPE_CHECKING:
    from relmodels.evaluation.result import Result

_SECONDS_FOR_A_REFERENCE = 10.0


def check_output(args: argparse.Namespace) -> None:
    """Call before long work, so that an unwritable path is found in time."""
    from relmodels.files.text import check_writable, checked_suffix

    for path, suffixes in ((args.output, args.output_suffixes), (args.report, (".html", ".htm"))):
        if path is not None:
            check_writable(path)
            checked_suffix(path, suffixes)
    inputs = [*getattr(args, "problems", ()), *(getattr(args, key, None) for key in ("problem", "design"))]
    _refuse_to_overwrite(args.output, "--output", inputs)
    _refuse_to_overwrite(getattr(args, "proof", None), "--proof", [*inputs, getattr(args, "start", None)])


def _refuse_to_overwrite(path: str | None, flag: str, inputs: list[Any]) -> None:
    from relmodels.files.tables.detect import split_sheet

    if path and os.path.exists(path):
        for given in filter(os.path.exists, (split_sheet(given)[0] for given in inputs if given)):
            if os.path.samefile(given, path):
                raise InputError(f"is an input of this command; give {flag} another name", source=path)


def settle_format(args: argparse.Namespace) -> None:
    """`--json` and `--csv` are short for a format, and come first."""
    asked = {f"--{name}": name for name in ("json", "csv") if getattr(args, name, False)}
    asked |= {"--format": args.format} if args.format else {}
    args.format = next(iter(asked.values()), "table")
    args.json = args.format == "json"
    for flag in (flag for flag, name in asked.items() if name != args.format):
        warn(f"this has no effect beside --{args.format}", flag)


def _printed(answer: Any, format: str) -> str:
    from relmodels.files.data import to_json

    if format in ("table", "json"):
        return str(answer) if format == "table" else to_json(answer.to_dict())
    if own := getattr(answer, f"to_{format}", None):
        return str(own())
    from relmodels.files.tables.output import csv_text
    from relmodels.views.text.comparison import tables_text

    if format == "csv":
        return csv_text(next(iter(answer._tables().values()))).replace("\r\n", "\n").rstrip("\n")
    return tables_text(answer._tables(), is_latex=format == "latex")


def emit(answer: Any, args: argparse.Namespace) -> None:
    """Print an object that has `to_dict` and `__str__`, and write the files that were asked for."""
    try:
        print(_printed(answer, args.format), flush=True)
        if args.format not in ("table", "json"):
            # A table alone does not say that a design is unproved, or that there is none.
            notes = getattr(answer, "notes", None) or [getattr(answer, key, "") for key in ("status", "message")]
            sys.stderr.writelines(
                f"{note}\n" for note in notes if note and (args.format == "csv" or "problems" not in args)
            )
    finally:
        # A reader that has gone, as with `| head`, must not cost the files.
        if args.output:
            answer.save(args.output)
        if args.report:
            relmodels.report(answer, args.report, reference=_reference_for(answer, args))


def _reference_for(answer: Any, args: argparse.Namespace) -> Result | None:
    """A bound to draw a heuristic's convergence against, if one can be had quickly."""
    if not getattr(answer, "history", None) or answer.bound is not None:
        return None
    seconds = min(args.time_limit or _SECONDS_FOR_A_REFERENCE, _SECONDS_FOR_A_REFERENCE)
    with suppress(InputError), warnings.catch_warnings(action="ignore", category=InputWarning):
        return relmodels.solve(answer.problem, "exact", start=answer, time_limit=seconds)
    return None

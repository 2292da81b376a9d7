"""The entry point. Nothing heavy is imported until a command runs."""

from __future__ import annotations

import argparse
import os
import sys
import time
import warnings
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext

from relmodels import __version__
from relmodels.base.errors import InputError, InputWarning, unknown
from relmodels.cli.commands import COMMANDS
from relmodels.cli.output import settle_format
from relmodels.cli.process import out_of_memory, run_process


def console() -> int:
    """`main`, for a process that does nothing else."""
    return run_process(main)


def main(argv: Sequence[str] | None = None) -> int:
    started = argparse.Namespace(started=time.perf_counter(), json=False, output=None, report=None, format=None)
    started.output_suffixes = (".json", ".csv", ".xlsx")
    words = list(sys.argv[1:] if argv is None else argv)
    # The matrices here are small, and a pool of threads costs more to start than it saves.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", InputWarning)
            warnings.showwarning = _show_warning
            args = _parser(words[0] if words else "--help").parse_args(words or ["--help"], started)
            args.given = {word.partition("=")[0] for word in words if word.startswith("--")}
            settle_format(args)
            with _json_alone() if args.json else nullcontext():
                status = int(args.run(args))
                sys.stdout.flush()
            return status
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except MemoryError:
        return out_of_memory()
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        # The reader has gone, as with `| head`. Python would complain again as it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141


def _json_alone() -> AbstractContextManager[None]:
    """Whatever native code or a plug-in's child process prints goes to standard error."""
    from relmodels.base.streams import diverted

    return diverted(1, "stdout", to=2)


def _parser(wanted: str) -> argparse.ArgumentParser:
    if wanted not in COMMANDS and not wanted.startswith("-"):
        raise unknown("command", wanted, COMMANDS)
    parser = argparse.ArgumentParser(
        prog="relmodels",
        description="Reliability design optimisation: the best design, with a bound that proves it.",
        epilog="Try: relmodels solve bridge. Exit status: 0 a design was found or the check holds; "
        "1 infeasible, nothing found, or the check fails; 2 bad input; 3 out of memory.",
    )
    parser.add_argument("--version", action="version", version=f"relmodels {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, (summary, flags, run) in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        command.set_defaults(run=run)
        for spellings, keywords in flags.items() if name == wanted else ():
            command.add_argument(*spellings.split(), **keywords)
    return parser


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"warning: {message}", file=sys.stderr)

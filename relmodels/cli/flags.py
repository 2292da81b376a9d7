"""Every argument of the commands, once. Where a flag stands for a keyword of a public function, it has that name."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from relmodels.base.defaults import DEFAULT_GAP, DEFAULT_MEGABYTES, REFERENCE_SECONDS
from relmodels.base.errors import InputError

Flag = dict[str, Any]  # the keywords of argparse's `add_argument`


def flag(metavar: str | None, help: str, **keywords: object) -> Flag:
    return {"help": help, **({"metavar": metavar} if metavar else {}), **keywords}


def seconds_for(what: str, note: str = "") -> Flag:
    return flag("S", f"seconds for {what} (default %(default)g){note}", type=float, default=REFERENCE_SECONDS)


def _number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


# A command may restate a flag's help or default.
FLAGS: dict[str, Flag] = {
    "problem": flag("PROBLEM", "a problem file or workbook, or the name of a bundled instance"),
    "design": flag("DESIGN", "a design or result file"),
    "--start": flag("DESIGN", "a design or result file to start from"),
    "--gap": flag("G", "relative gap for optimal (default 1e-6)", type=float, default=DEFAULT_GAP),
    "--time-limit": flag("S", "seconds, after which the best so far is returned", type=float),
    "--memory-limit": flag("MB", "near which the search stops (default 2000)", type=float, default=DEFAULT_MEGABYTES),
    "--seed": flag("N", "fixes the run of a random method", type=int, default=0),
    "--option": flag("KEY=VALUE", "a parameter of the method", action="append", default=[]),
    "--proof": flag("FILE", "write a proof that `relmodels verify` can check"),
    "--cut-sets": flag("ORDER", "list minimal cut sets of up to ORDER units", type=int),
    "--mission-time": flag("HOURS", "in place of the problem's; also as '15 years'", type=_number_or_text),
    "--claimed": flag("VALUE", "the objective claimed for it, in the digits as printed"),
    "--resource": flag(None, "default: the one minimised, else cost, else the first limited"),
    "--points": flag("N", "for a continuous problem (default 20)", type=int, default=20),
    "--target": flag("R", "a reliability in place of the block's target", type=float),
    "--methods --method": flag(
        "M", "methods or plug-ins, parted by commas or spaces (default: the heuristics)", action="extend", nargs="+"
    ),
    "--seeds": flag("N", "how many, from 0 (default 10); or FIRST-LAST; or a list, as 3,7", default="10"),
    "--evaluations": flag("N", "the most designs that a heuristic evaluates in a run", type=float),
    "--reference-time-limit": seconds_for("certifying each optimum", "; 0 does without"),
    "--checkpoint": flag("FILE", "keep each finished run here, and resume from it"),
    "--workers": flag("N", "local processes (default: one for each core)", type=int),
    "--scheduler": flag("ADDRESS", "run on the Dask cluster at this address"),
    "--format": flag(None, "what to print (default table)", choices=["table", "json", "csv", "markdown", "latex"]),
    "--csv": flag(None, "the same as --format csv", action="store_true"),
    "--json": flag(None, "the same as --format json: one object and nothing else", action="store_true"),
    "--output": flag("FILE", "also save the answer as .json, .csv, .xlsx"),
    "--report": flag("FILE.html", "also write a page for a design review"),
}


def options_of(pairs: Sequence[str]) -> dict[str, object]:
    import json

    options = {}
    for pair in pairs:
        key, equals, text = pair.partition("=")
        if not equals:
            raise InputError(f"write KEY=VALUE, not {pair!r}", "--option")
        try:
            options[key.strip().replace("-", "_")] = json.loads(text)
        except (ValueError, RecursionError):
            options[key.strip().replace("-", "_")] = text
    return options


def options_by_method(pairs: Sequence[str]) -> dict[str, object]:
    """A key may start with a method and a dot."""
    options: dict[str, Any] = {}
    for pair in pairs:
        method, dot, _ = pair.partition("=")[0].rpartition(".")
        one = options_of([pair.removeprefix(method + dot)])
        options |= {method: dict(options.get(method, {}), **one)} if method else one
    return options


def seeds_of(text: str) -> int | Sequence[int]:
    if re.fullmatch(r"\d{1,18}", text):
        return int(text)
    if (ends := re.fullmatch(r"(\d{1,18})-(\d{1,18})", text)) and int(ends[1]) <= int(ends[2]):
        return range(int(ends[1]), int(ends[2]) + 1)
    if re.fullmatch(r"(\d{1,18},)+\d{0,18}", text):
        return [int(seed) for seed in text.split(",") if seed]
    raise InputError(
        f"expected a count such as 50, a range such as 1-50, or a list such as 3,7, not {text!r}", "--seeds"
    )

"""Answers as files and DataFrames, with raw numbers."""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from relmodels.base.errors import InputError, quietly, unknown, warn
from relmodels.evaluation.answer import Answer, Rows
from relmodels.evaluation.availability import each_copy
from relmodels.evaluation.safety import SIL_NOTE
from relmodels.files.data import to_json
from relmodels.files.design import read_design
from relmodels.files.inputs import check_is_no_input
from relmodels.files.tables.designs import design_table
from relmodels.files.tables.output import write_csv, write_workbook
from relmodels.files.text import PathLike, checked_suffix, write_text
from relmodels.units.lifetimes import RATE_FORMULAS

if TYPE_CHECKING:
    from pandas import DataFrame

    from relmodels.evaluation.appraisal import Evaluation
    from relmodels.evaluation.result import Result


SUFFIXES = (".json", ".csv", ".xlsx")
_SUMMARY = ("status", "method", "reading", "objective", "bound", "gap", "seconds", "evaluations", "feasible", "message")


def save_answer(answer: Answer, path: PathLike) -> None:
    suffix = checked_suffix(path, SUFFIXES)
    check_is_no_input(path)
    if getattr(answer, "design", True) is None and _holds_a_design(path):
        warn("there is no design to save, so the one in this file is kept as it was", source=str(path))
    elif suffix == ".json":
        write_text(path, to_json(answer.to_dict()) + "\n")
    elif suffix == ".csv":
        write_csv(path, next(iter(answer._tables().values())))
    else:
        write_workbook(path, answer._tables())


def _holds_a_design(path: PathLike) -> bool:
    with suppress(InputError), quietly():
        return os.path.isfile(path) and bool(read_design(path).design)
    return False


def frame_of(answer: Answer, table: str | None) -> DataFrame:
    from pandas import DataFrame

    tables = answer._tables()
    if table is not None and table not in tables:
        raise unknown("table", table, tables)
    header, *body = tables[table or next(iter(tables))]
    return DataFrame(body, columns=list(header))


def design_tables(answer: Result | Evaluation) -> dict[str, Rows]:
    data, problem = answer.to_dict(), answer.problem
    summary: list[list[Any]] = [["title", problem.title], *([key, data.get(key)] for key in _SUMMARY)]
    summary += [["measure", answer.measure]] * (answer.measure != "reliability")
    summary += [["note", SIL_NOTE]] * bool(answer.pfd)
    summary += [["warning", text] for text in answer.warnings]
    details, width = data.get("details", {}), 3 + bool(problem.measures)
    tables: dict[str, Rows] = {
        "design": design_table(answer.design),
        "summary": [["item", "value"], *(row for row in summary if row[1] not in (None, ""))],
        "resources": [
            ["resource", "use", "limit", "measure"][:width],
            *([r, use, problem.limits.get(r), problem.measures.get(r)][:width] for r, use in answer.uses.items()),
        ],
        "blocks": _records("block", (answer.availability or answer.pfd or data).get("blocks", {})),
        **_further_tables(answer),
    }
    if importance := data.get("importance", details.get("importance")):
        tables["importance"] = _records("unit", importance)
    if prices := data.get("shadow_prices"):
        listed = ([group.removesuffix("s"), *pair] for group, by_name in prices.items() for pair in by_name.items())
        tables["shadow_prices"] = [["kind", "name", "price"], *listed]
    if data.get("history"):
        tables["history"] = [["evaluations", "objective"], *data["history"]]
    if data.get("violations"):
        tables["violations"] = [list(data["violations"][0]), *(list(one.values()) for one in data["violations"])]
    return tables


def _further_tables(answer: Result | Evaluation) -> dict[str, Rows]:
    tables: dict[str, Rows] = {}
    if lives := answer._lifetimes(answer._has_quick_lives).get("blocks"):
        named = {
            name: {f"equivalent_{key}" if key in RATE_FORMULAS else key: x for key, x in own.items()}
            for name, own in lives.items()
        }
        tables["lifetimes"] = _records("block", named)
    if answer.availability:
        keys = ("mtbf", "mttr", "availability")
        rows = (
            [unit, part or None, *map(own.get, keys)] for unit, part, own in each_copy(answer.availability["units"])
        )
        tables["copies"] = [["unit", "part", *keys], *rows]
    if answer.pfd:
        tables["groups"] = _records("unit", answer.pfd["units"])
    if capacity := answer.capacity:
        tables["capacity"] = [
            ["kind", "name", "installed", "level", "share", "met", "unmet"],
            *(
                [kind, name, supply.get("installed"), *level.values(), chance["met"], chance["unmet"]]
                for kind, supplies in (("block", capacity["blocks"]), ("unit", capacity["units"]))
                for name, supply in supplies.items()
                for level, chance in zip(capacity["levels"], supply["levels"], strict=True)
            ),
        ]
    return tables


def _records(heading: str, records: Mapping[str, Mapping[str, object]]) -> Rows:
    keys = list(dict.fromkeys(key for record in records.values() for key in record))
    return [[heading, *keys], *([name, *map(record.get, keys)] for name, record in records.items())]

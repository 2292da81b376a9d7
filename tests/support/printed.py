"""Reads an answer's text as a person would."""

import re
from decimal import Decimal
from itertools import pairwise

_KEYS = {
    "reliability": "reliability",
    "availability": "reliability",
    "unreliability": "unreliability",
    "unavailability": "unreliability",
    "MTBF (h)": "mtbf",
    "MTTR (h)": "mttr",
    "copies": "copies",
}


def printed_table(text, heading):
    """Each row by its name, as its filled cells by header."""
    found = [part.splitlines() for part in text.split("\n\n") if part.startswith(heading + "  ")]
    if not found:
        return {}
    header, *body = found[0]
    columns = list(pairwise([*(match.start() for match in re.finditer(r"^\S|(?<=  )\S", header)), None]))
    rows = ([line[start:end].strip() for start, end in columns] for line in [header, *body] if "  " in line)
    headers = next(rows)[1:]
    return {name: {key: x for key, x in zip(headers, cells, strict=True) if x} for name, *cells in rows}


def printed_design(text):
    """The data of a design file, with the very digits that were printed."""
    units = {
        name: {_KEYS[key]: Decimal(x) for key, x in cells.items() if key in _KEYS}
        | {key: cells[key] for key in cells.keys() & {"strategy", "voting"}}
        for name, cells in printed_table(text, "unit").items()
    }
    variables = {name: Decimal(cells["value"]) for name, cells in printed_table(text, "variable").items()}
    return {"design": units, "variables": variables}

"""What a cell's format says of its number: that it is a percentage, a date, a duration, or in some measure."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import Any, NamedTuple

from relmodels.base.measures import measure_of
from relmodels.files.tables.sheet import Measured, Percentage, Unusable

DATE = Unusable("this cell holds a date, as 1-4 becomes when it is typed; format it as text and write 1 to 4")
BUILT_IN = {9: "0%", 10: "0%", 46: "[h]"} | dict.fromkeys((*range(14, 23), *range(27, 37), 45, 47, *range(50, 59)), "d")
_PIECES = re.compile(r'"([^"]*)"|\[\$([^\]-]*)[^\]]*\]|\\(.)|([$€£¥])|\[[^\]]*\]|[_*].|(?i:general)')


class Format(NamedTuple):
    kind: str = ""  # "percentage", "date" or "duration"
    measure: str = ""
    thousands: int = 0  # how many the display leaves out


@lru_cache(maxsize=1024)
def format_of(code: str) -> Format:
    code = re.split(r';(?=(?:[^"]*"[^"]*")*[^"]*$)', code[:300])[0]
    if re.search(r"(?i)\[(h+|m+|s+)\]", re.sub(r'"[^"]*"', "", code)):
        return Format("duration")
    rest, shown = _PIECES.sub("", code), "".join("".join(piece) for piece in _PIECES.findall(code)).strip()
    if "%" in rest or re.search("(?i)[dmyhs]", rest):
        return Format("percentage" if "%" in rest else "date")
    commas = re.search(r"[0#?](,+)(?![,0#?])", rest)
    return Format("", shown, len(commas[1]) if commas else 0) if shown == "%" or measure_of(shown) else Format()


def formatted(value: float, shown: Format, is_computed: bool = False) -> Any:
    if shown.kind == "date":
        return DATE
    if shown.kind == "duration":
        return measured(24 * value, "h", is_duration=True)
    if shown.measure:
        return measured(value / 1000**shown.thousands, shown.measure)
    if shown.kind or is_computed:
        # Past the 15 digits that a spreadsheet shows, a computed number is binary noise: 99.9% is 0.999.
        value = float(f"{value:.15g}")
    return Percentage(value) if shown.kind else int(value) if value.is_integer() and abs(value) < 2**53 else value


def measured(value: float, measure: str, is_duration: bool = False) -> Measured:
    cell = Measured(f"{value:.13g}" if is_duration else f"{value:.15g}")
    cell.measure, cell.is_duration = measure, is_duration
    return cell

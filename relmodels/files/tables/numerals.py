"""Numbers as people type them: `0,95`, `99.5%`, `1,200.50`, `1.200,50 €`."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from functools import lru_cache

from relmodels.base.errors import InputError, brief
from relmodels.base.measures import RATE, measure_of, size_of
from relmodels.base.numbers import WIDE, Typed

_LONGEST = 420
_CURRENCY = r"(?:[$€£¥₹₩₽]|US\$|R\$|USD|EUR|GBP|CHF|JPY|CNY)"
_DRESSED = re.compile(
    rf"([-+]?) ?(?:{_CURRENCY} ?)?([-+]?)([0-9.,](?:[0-9.,' ]*[0-9.,])?)([eE][-+]?[0-9]{{1,4}})? ?(?:(%)|{_CURRENCY})?"
)
# Most cells, which need none of the work below. Three decimals after a whole part could be thousands.
_ORDINARY = re.compile(r"[0-9]+|0\.[0-9]+|[0-9]+\.(?:[0-9]{1,2}|[0-9]{4,})")
_PLAIN = {mark: re.compile(rf"[0-9]+(?:[{mark}][0-9]*)?|[{mark}][0-9]+") for mark in ".,"}
_GROUPED = {
    mark: re.compile(
        rf"[1-9][0-9]{{0,2}}([{other}' ])(?:(?:[0-9]{{3}}\1)*|(?:[0-9]{{2}}\1)+)[0-9]{{3}}(?:[{mark}][0-9]*)?"
    )
    for mark, other in (".,", ",.")
}
UNBOUNDED = ("inf", "infinity", "∞", "unlimited")
_PRICE = re.compile(rf"([-+]?) ?({_CURRENCY}) ?(.+)")
_LAST_DIGIT = re.compile("[0-9](?![0-9])")
_LOOK_ALIKES = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'"})
_RANGE = re.compile(r"\[(.+?)(?:, |;)(.+)\]|\[([^,]+),([^,]+)\]|(.+?)(?:\.\.\.?| to |…)(.+)|(.*?[^eE])[-\u2013](.+)")


@lru_cache(maxsize=2**16)
def readings(text: str) -> dict[str, str]:
    """The plain numeral that the text is, under each decimal mark with which it is a number."""
    if len(text) > _LONGEST:
        return {}
    if _ORDINARY.fullmatch(text):
        return {".": text} if "." in text else {".": text, ",": text}
    if not text.isascii():
        # Only spaces and full-width forms are folded, or 10² would become 102.
        text = "".join(unicodedata.normalize("NFKC", c) if c.isspace() or c >= "\uff00" else c for c in text)
    if not (match := _DRESSED.fullmatch(text.translate(_LOOK_ALIKES))) or (match[1] and match[2]):
        return {}
    sign, digits, exponent, percent = match[1] + match[2], match[3], match[4] or "", match[5]
    found = {}
    for mark in ".,":
        if _PLAIN[mark].fullmatch(digits) or (not exponent and not percent and _GROUPED[mark].fullmatch(digits)):
            numeral = sign + re.sub(f"[^0-9{mark}]", "", digits).replace(mark, ".") + exponent
            found[mark] = from_percent(numeral) if percent else numeral
    return found


@lru_cache(maxsize=2**16)
def without_measure(text: str) -> tuple[str, str]:
    """The number or range in `11.4 years`, `5 to 8 kg` or `$1.5k`, and its measure. Any other text has none."""
    if len(text) > 80 or _ORDINARY.fullmatch(text):
        return text, ""
    sign, currency, rest = found.groups() if (found := _PRICE.fullmatch(text)) else ("", "", text)
    for end in reversed([digit.end() for digit in _LAST_DIGIT.finditer(rest)]):
        bare, measure = sign + rest[:end], rest[end:].strip() + currency
        if (
            measure_of(measure)
            and measure.strip("xXeE*^-0123456789 \N{MULTIPLICATION SIGN}")
            and all(map(readings, range_ends(bare) or [bare]))
        ):
            return bare, measure
    return text, ""


def is_amount(text: str) -> bool:
    """`1/h` is a measure alone."""
    bare = without_measure(text)[0]
    return is_number(text) or (all(map(is_number, range_ends(bare) or [bare])) and not size_of(text, RATE))


def is_number(text: str) -> bool:
    return bool(readings(text)) or text.casefold() in UNBOUNDED


def from_percent(numeral: str) -> str:
    return str(Decimal(numeral).scaleb(-2, WIDE))


def range_ends(text: str) -> list[str] | None:
    """The two halves of `1 to 4`, `1..4`, `1-4` or `[1, 4]`."""
    match = None if len(text) > 2 * _LONGEST or readings(text) else _RANGE.fullmatch(text)
    return [end.strip() for end in match.groups() if end] if match else None


def marks_shown(cells: Iterable[object]) -> set[str]:
    """The decimal marks that some cell proves to be in use."""
    bare = {without_measure(cell)[0] for cell in cells if isinstance(cell, str)}
    texts = {end for text in bare for end in range_ends(text) or [text]}
    return {mark for text in texts if len(found := readings(text)) == 1 for mark in found}


def is_ambiguous(text: str) -> bool:
    return len(set(readings(text).values())) > 1


def numeral_of(text: str, mark: str | None, is_small: bool = False) -> str:
    """`mark` is the table's decimal mark, if known. A value that `is_small` has no thousands to separate."""
    found = readings(text)
    if not found:
        remedy = "; paste its value in place of the formula" if text.startswith("=") else ""
        raise InputError(f"expected a number, found {brief(text)}{remedy}")
    if not is_ambiguous(text):
        return next(iter(found.values()))
    small, large = sorted(found.values(), key=lambda numeral: abs(float(numeral)))
    if is_small:
        return small
    if mark is None:
        raise InputError(
            f"{brief(text)} could be {large} or {small}, and the table's other numbers do not settle its decimal mark; "
            f"write {large} or {small}0"
        )
    return found[mark]


def number_of(numeral: str) -> float:
    return int(numeral) if numeral.lstrip("+-").isdigit() else Typed(numeral)

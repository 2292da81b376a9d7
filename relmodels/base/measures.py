"""Measures as engineers write them: `years`, `per million hours`, `k€`, `kg`.

The list is closed and its factors are exact. A general library would take `pcs` for parsecs.
"""

from __future__ import annotations

import re
import unicodedata
from decimal import Context, Decimal
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from relmodels.base.numbers import Typed, exact, whole_or_typed

HOURS_PER_FIT, HOURS_IN_A_YEAR = 10**9, 8760
TIME, RATE = "time", "rate"
_DIGITS = Context(prec=34)


class Measure(NamedTuple):
    kinds: frozenset[str]  # one, but for a sign such as $ that several currencies share
    size: Fraction  # in hours, per hour, grams, watts, metres or the currency itself

    @property
    def is_currency(self) -> bool:
        return min(self.kinds).isupper()


def _table(kind: str, sizes: dict[str, int | str | Fraction]) -> dict[str, Measure]:
    return {word: Measure(frozenset([kind]), Fraction(size)) for words, size in sizes.items() for word in words.split()}


_TIMES = _table(
    TIME,
    {
        "s sec second": "1/3600",
        "min minute": "1/60",
        "h hr hour std stunde stunden heure": 1,
        "kh khr": 1000,
        "d day tag tage jour": 24,
        "wk week woche wochen": 168,
        "mo month monat monate mois": HOURS_IN_A_YEAR // 12,
        "a y yr year annum jahr jahre an": HOURS_IN_A_YEAR,
    },
)
_WORDS = {
    **_table(
        "mass", {"g gram": 1, "kg kilogram": 1000, "t tonne": 10**6, "lb pound": "453.59237", "oz": "28.349523125"}
    ),
    **_table("length", {"mm": "0.001", "cm": "0.01", "m metre meter": 1, "km": 1000, "ft": "0.3048", "inch": "0.0254"}),
    **_table("area", {"mm2": "1e-6", "cm2": "1e-4", "m2": 1, "ft2": "0.09290304"}),
    **_table("volume", {"mm3": "1e-9", "cm3 cc ml": "1e-6", "dm3 l litre liter": "0.001", "m3": 1}),
    **_table("power", {"w watt": 1, "kw": 1000}),
    **_table("energy", {"wh": 1, "kwh": 1000}),
    **_table("count", {"pc piece ea each off stk": 1}),
}
_SYMBOLS = {  # whose case matters
    **_table("mass", {"mg": "0.001"}),
    **_table("power", {"mW": "0.001", "MW": 10**6}),
    **_table("energy", {"MWh": 10**6}),
    **_table("current", {"mA": "0.001", "A": 1, "kA": 1000}),
    **_table("apparent power", {"VA": 1, "kVA": 1000}),
    **_table(TIME, {"Mh": 10**6}),
}
_SIGNS = {"€": "EUR", "euro": "EUR", "£": "GBP", "₹": "INR", "₩": "KRW", "₽": "RUB", "us$": "USD", "r$": "BRL"}
_SIGNS |= {"$": "USD CAD AUD NZD SGD HKD MXN", "¥": "JPY CNY", "kr": "SEK NOK DKK"}
_SIGNS |= {code.lower(): code for code in (*" ".join(_SIGNS.values()).split(), "CHF", "PLN", "CZK", "ZAR")}
_MULTIPLES = {"": 1, "k": 10**3, "t": 10**3, "thousand": 10**3, "000": 10**3, "'000": 10**3, "m": 10**6, "mm": 10**6}
_MULTIPLES |= {"mio": 10**6, "mn": 10**6, "million": 10**6, "billion": 10**9, "bn": 10**9}
_CURRENCY = re.compile(rf"(?:(.*?) ?(?:of )?)({'|'.join(map(re.escape, _SIGNS))})s? ?(.*)")
_POWER = re.compile(
    r"[x*]? ?(?:(?:10 ?(?:\^|\*\*|e)|1?e) ?\(?([-+]?[0-9]{1,2})\)?|10(-[0-9]{1,2})|(1(?:[, ]?000)+|100?))"
)
_PER = re.compile(r"(.*?) ?(?:failures?|faults?|events?|f)? ?(?:/|\bper\b|\bpro\b) ?(.+)|(.*?) ?([a-z]+) ?\^?-1")
_SUPERSCRIPTS = re.compile("[⁻⁰¹²³⁴-⁹]+")
_NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3})?"
_AMOUNT = re.compile(rf"({_NUMBER})(?![0-9.]) ?(\S.{{0,40}})|([$€£¥]) ?({_NUMBER}) ?([kM]?)")


@lru_cache(maxsize=4096)
def measure_of(text: str) -> Measure | None:
    if len(text) > 60:
        return None
    text = unicodedata.normalize("NFKC", _SUPERSCRIPTS.sub(r"^\g<0>", text))
    text = " ".join(text.translate({0xD7: "x", 0xB7: "x", 0x2212: "-"}).split()).removeprefix("in ").rstrip(".")
    text = re.sub(r"(?i) ?(?:/ ?|per )(?:unit|copy|piece|item|pc|ea)$| each$", "", text)
    lower = text.casefold()
    plain = re.sub(r"(?<=[mt])\^(?=[23]$)", "", lower)
    word = _WORDS.get(plain) or (_WORDS.get(plain.removesuffix("s")) if plain != "ms" else None)
    return _SYMBOLS.get(text) or word or _time(lower) or _rate(lower) or _money(lower)


def _multiple(text: str) -> Fraction | None:
    if (name := text.strip().rstrip(".").removesuffix("s")) in _MULTIPLES:
        return Fraction(_MULTIPLES[name])
    if not (power := _POWER.fullmatch(text.strip())):
        return None
    return Fraction(re.sub("[, ]", "", power[3])) if power[3] else Fraction(10) ** int(power[1] or power[2])


def _time(text: str) -> Measure | None:
    """Perhaps after a multiple, as in `million hours`."""
    if not (parts := re.fullmatch(r"(.*?) ?(?:(?:operating|calendar|flight) )?([a-z]+)", text)):
        return None
    unit, multiple = _TIMES.get(parts[2]) or _TIMES.get(parts[2].removesuffix("s")), _multiple(parts[1])
    return Measure(unit.kinds, unit.size * multiple) if unit and multiple else None


def _rate(text: str) -> Measure | None:
    named = {"fit": Fraction(1, HOURS_PER_FIT), "fits": Fraction(1, HOURS_PER_FIT), "fpmh": Fraction(1, 10**6)}
    size = named.get(text)
    if size is None and (parts := _PER.fullmatch(text)):
        above, below = (parts[1], parts[2]) if parts[2] else (parts[3], parts[4])
        times = {"%": Fraction(1, 100), "ppm": Fraction(1, 10**6), "1": Fraction(1)}.get(above) or _multiple(above)
        time = _time("million h" if below in ("mh", "mhr") else below)
        # A large multiple above the line is written both for "times" and for "divided by".
        size = times / time.size if times and times <= 1 and time else None
    elif size is None and (times := _multiple(text)) and times < 1:
        size = times
    return None if size is None else Measure(frozenset([RATE]), size)


def _money(text: str) -> Measure | None:
    if not (parts := _CURRENCY.fullmatch(text)) or (parts[1] and parts[3]):
        return None
    multiple = _multiple(parts[1] or parts[3])
    return Measure(frozenset(_SIGNS[parts[2]].split()), multiple) if multiple else None


def size_of(text: str, kind: str) -> Fraction | None:
    """None unless it is a measure of this kind."""
    return measure.size if (measure := measure_of(text)) and kind in measure.kinds else None


def scaled(value: float, factor: Fraction) -> float:
    """Exactly, where the product has a last digit."""
    if factor == 1 or value in (float("inf"), 0):
        return value
    product = _DIGITS.divide(_DIGITS.multiply(exact(value), factor.numerator), Decimal(factor.denominator))
    return whole_or_typed(product)


def amount_in(text: str) -> tuple[float, str] | None:
    """The number and the known measure of a text such as `15 years` or `$20k`."""
    if not (parts := _AMOUNT.fullmatch(text.strip())) or re.fullmatch(_NUMBER, text.strip()):
        return None
    numeral, measure = (parts[1], parts[2]) if parts[1] else (parts[4], parts[5] + parts[3])
    if not measure_of(measure) or measure[0] in "*-x":  # those would be formulas
        return None
    return int(numeral) if numeral.isdigit() else Typed(numeral), measure

"""The token stream under the formula and block parsers."""

from __future__ import annotations

import re
from typing import NamedTuple

from relmodels.base import size_limits
from relmodels.base.errors import InputError, brief


class Token(NamedTuple):
    kind: str
    text: str
    start: int


class Tokens:
    """Text cut by a pattern whose named groups are the token kinds. It must match any non-space character."""

    def __init__(self, text: str, pattern: re.Pattern[str]) -> None:
        self._text = text
        self._matches = pattern.finditer(text)
        self._depth = 0
        self.count = 0
        self.next = self._read()

    def _read(self) -> Token:
        match = next(self._matches, None)
        return Token(match.lastgroup or "", match[0], match.start()) if match else Token("end", "", len(self._text))

    def take(self) -> Token:
        token, self.next = self.next, self._read()
        self.count += 1
        return token

    def accept(self, symbol: str) -> bool:
        found = self.next.kind == "symbol" and self.next.text == symbol
        if found:
            self.take()
        return found

    def expect(self, symbol: str) -> None:
        if not self.accept(symbol):
            raise self.expected(repr(symbol))

    def expected(self, what: str) -> InputError:
        found = "the end" if self.next.kind == "end" else brief(self.next.text)
        return InputError(f"expected {what} at character {self.next.start + 1} of {brief(self._text)}, found {found}")

    def __enter__(self) -> None:
        """Go one level of nesting deeper."""
        self._depth += 1
        if self._depth > size_limits.NESTING:
            raise InputError(f"nested more than {size_limits.NESTING} deep; write it with fewer brackets")

    def __exit__(self, *_: object) -> None:
        self._depth -= 1

"""Lines that show a long run to be alive."""

from __future__ import annotations

import sys
import time

KEEPS_THE_BEST = "Press Ctrl-C to stop and keep the best design so far."


class ProgressLines:
    """On standard error, thinned out so that a quick run shows none. `hint` comes before the first."""

    def __init__(self, seconds_apart: float = 2.0, hint: str = "") -> None:
        self._started = self._last = time.perf_counter()
        self._seconds_apart, self._hint = seconds_apart, hint and f"{hint}\n"

    def __call__(self, line: str) -> None:
        if (now := time.perf_counter()) - self._last >= self._seconds_apart:
            print(f"{self._hint}{now - self._started:6.1f} s  {line}", file=sys.stderr, flush=True)
            self._last, self._hint = now, ""

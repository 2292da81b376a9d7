"""What a higher limit would buy, as rows."""

from __future__ import annotations

from typing import TYPE_CHECKING

from relmodels.base.numbers import exact, plain
from relmodels.units.criteria import CRITERIA

if TYPE_CHECKING:
    from relmodels.studies.front.answer import Front, Step


def marginal_rows(front: Front) -> list[list[str]]:
    words = CRITERIA[front.measure]
    saved = front.problem.minimize or "PFD" * words.adds
    gained = f"{saved} saved" if saved else f"{words.works} gained"
    header = ["limit on", "least rise that buys anything", "with a limit of", gained, "status"]
    return [header, *([one.resource, *_cells(one.least)] for one in front.marginals)]


def _cells(step: Step) -> list[str]:
    if step.rise is None or step.limit is None:
        return ["no rise does" if step.status == "infeasible" else "not found", "", "", ""]
    gain = "a first feasible design" if step.gain is None else f"{step.gain:.4g}"
    return [f"{step.rise:.7g}" if step.rise else "any", plain(exact(step.limit)), gain, step.status]

"""A safety function's figures: its PFD, the band that this reaches, and what each voted group adds to it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

from relmodels.units.lifetimes import hazard_of

if TYPE_CHECKING:
    from relmodels.evaluation.built import Built
    from relmodels.evaluation.check import BlockValue

Table = dict[str, dict[str, float]]
SIL_NOTE = "A SIL also has architectural and systematic requirements, which are not judged."
_HIGHEST_SIL = 4


def figures_of(pfd: float) -> dict[str, float]:
    """A `sil` of 0 is no band."""
    # A band leaves out its bound, and a PFD that equals one comes back from the diagram a last digit off.
    sil = sum(float(f"{pfd:.14g}") < float(f"1e-{band}") for band in range(1, _HIGHEST_SIL + 1))
    return {"pfd": pfd, "risk_reduction_factor": 1 / pfd if pfd else math.inf, "sil": sil}


def pfd_of(built: Built, blocks: Mapping[str, BlockValue], block: str) -> dict[str, Table]:
    """Shares are of `block`."""
    own, inside = _groups(built, block)
    total = math.fsum(own[name] for name in inside)
    return {
        "blocks": {name: figures_of(value.unreliability) for name, value in blocks.items()},
        "units": {name: {"pfd": x, "share": x / total if total and name in inside else 0.0} for name, x in own.items()},
    }


def importance_of(built: Built, block: str) -> Table:
    """The usual measures, of a sum. The diagram's own are of `exp(-PFD)`."""
    own, inside = _groups(built, block)
    total, found = math.fsum(own[name] for name in inside), {}
    for name, pfd in own.items():
        part = pfd * (name in inside)
        found[name] = {
            "birnbaum": float(name in inside),
            **dict.fromkeys(("criticality", "fussell_vesely"), _ratio(part, total)),
            "risk_achievement_worth": _ratio(1.0, min(total, 1.0)) if name in inside else 1.0,
            "risk_reduction_worth": _ratio(total, total - part),
        }
    return found


def _ratio(above: float, below: float) -> float:
    return above / below if below else math.inf if above else math.nan


def _groups(built: Built, block: str) -> tuple[dict[str, float], set[str]]:
    """Each group's PFD, and those that are in the block."""
    names, diagram = built.system.event_names, built.system.diagram
    pfds = (min(hazard_of(r, q), 1.0) for r, q in zip(*(side.tolist() for side in built.events), strict=True))
    inside = {names[diagram.item[node]] for node in diagram.below([diagram.roots[block]])}
    return dict(zip(names, pfds, strict=True)), inside

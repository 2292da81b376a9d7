"""A block's probability in a page's sentences, as its measure puts it."""

from __future__ import annotations

from typing import TYPE_CHECKING

from relmodels.evaluation.safety import figures_of
from relmodels.units.criteria import CRITERIA, MINUTES_A_YEAR, Criterion
from relmodels.views.report.labels import block_value
from relmodels.views.text.figures import block_reliability
from relmodels.views.text.topics import sil_band

if TYPE_CHECKING:
    from relmodels.evaluation.check import BlockValue
    from relmodels.problem.problem import Problem


def failing(words: Criterion) -> str:
    return "chance of failure" if words.name == "reliability" else words.fails


def quoted(words: Criterion) -> str:
    """The word for what `block_value` gives."""
    return words.fails if words.adds else words.works


def with_measure(resource: str, problem: Problem) -> str:
    measure = problem.measures.get(resource, "")
    return resource if not measure or resource.endswith((f"({measure})", f"[{measure}]")) else f"{resource} ({measure})"


def aim(problem: Problem) -> str:
    if problem.maximize:
        words = CRITERIA[problem.measure]
        return f"{'Minimise' if words.adds else 'Maximise'} the {quoted(words)} of {problem.maximize}."
    return f"Minimise {with_measure(problem.minimize, problem)}." if problem.minimize else "There is no objective."


def best(words: Criterion) -> str:
    return "least PFD" if words.adds else f"most {words.works}"


def worst(words: Criterion) -> str:
    return "highest PFD" if words.adds else f"least {words.works}"


def _in_full(words: Criterion, block: BlockValue) -> str:
    """As in the table of blocks."""
    return block_value(words, block, 4) if words.adds else block_reliability(block, None)


def achievement(words: Criterion, name: str, block: BlockValue) -> str:
    text, fails = f"The {quoted(words)} of {name} is {_in_full(words, block)}", block.unreliability
    if words.adds:
        sil = figures_of(fails)["sil"]
        return text + (f", in the band of {sil_band(sil)}" if sil else ", in no SIL band")
    if words.name == "availability":
        return text + f", or {_about(fails * MINUTES_A_YEAR)} minutes of downtime a year" * (0 < fails < 1)
    if 1e-12 < fails < 0.2:
        text += f", or about one failure in {float(f'{1 / fails:.2g}'):,.0f} missions"
    return text


def key_figures(words: Criterion, name: str, block: BlockValue) -> list[tuple[str, str]]:
    figures, fails = [(f"{quoted(words)} of {name}", _in_full(words, block))], block.unreliability
    if words.adds:
        own = figures_of(fails)
        return [
            *figures,
            ("risk reduction factor", _about(own["risk_reduction_factor"])),
            ("band", sil_band(own["sil"])),
        ]
    if words.name == "availability":
        return [*figures, ("downtime, min a year", _about(fails * MINUTES_A_YEAR))]
    return figures + [(failing(words), f"{fails:.4g}")] * (fails < 0.999)


def _about(value: float) -> str:
    return f"{value:,.0f}" if 100 <= value < 1e12 else f"{value:.3g}".replace("inf", "∞")

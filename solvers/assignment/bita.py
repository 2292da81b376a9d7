"""BITA: the better of LKA and LKB, then ZKB or ZKD."""

from __future__ import annotations

from relmodels.problem.system import System
from relmodels.solvers.assignment.heuristic import Search, refusal, run_search
from relmodels.solvers.assignment.searches import BUILDERS, lk, zk
from relmodels.solvers.method import BuiltIn, Outcome, Settings

OPTIONS = {"construction": "both", "local_search": "auto", "evaluations": None}


def run(system: System, settings: Settings) -> Outcome:
    return run_search(system, settings, _two_stages)


def _two_stages(search: Search) -> None:
    construction, improver = search.choice("construction", ("both", *BUILDERS)), search.improver("none")
    built = lk(search.scorer, BUILDERS if construction == "both" else [construction])
    better = built[[search.scorer.scores(built).argmin()]]
    if improver != "none":
        zk(search.scorer, better, improver)
        if search.start is not None:
            zk(search.scorer, search.start[None], improver)


METHOD = BuiltIn(run, refusal, OPTIONS)

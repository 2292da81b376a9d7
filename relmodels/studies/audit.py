"""`audit`: the designs and values printed in the papers, each judged as `validate` would."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from relmodels import door
from relmodels.base.errors import unknown
from relmodels.base.versions import FORMAT
from relmodels.evaluation.answer import Answer, Rows
from relmodels.evaluation.result import Result
from relmodels.problem.design import submission_of
from relmodels.problem.system import System
from relmodels.solvers.method import Progress, check_effort
from relmodels.studies.validate.answer import Validation
from relmodels.studies.validate.claims import Claim
from relmodels.studies.validate.judge import find_reference, judge

# Fine enough to judge a claim of ten digits.
_GAP = 1e-9


@dataclass(frozen=True, kw_only=True)
class Finding:
    """One entry of a paper's table. With no design printed, `claim` is `impossible` or `possible`."""

    problem: str
    paper: str
    table: str
    label: str
    claimed: float
    claim: str | None
    note: str = field(repr=False)
    validation: Validation | None = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """With a design, this is a design file too."""
        own = {key: value for key, value in vars(self).items() if key != "validation"}
        return (self.validation.to_dict() if self.validation else {}) | own


@dataclass(frozen=True)
class Audit(Answer):
    """The findings, and the citation of each paper. `print(audit)` gives the table."""

    findings: tuple[Finding, ...]
    papers: dict[str, str] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        return {"format": FORMAT, "findings": [finding.to_dict() for finding in self.findings], "papers": self.papers}

    def rows(self) -> list[list[Any]]:
        """A header, and a row of plain values for each finding."""
        keys = ["problem", "paper", "table", "label", "claimed", "claim", "claim_rounding", "feasible", "rounding"]
        keys += ["objective", "bound", "gap", "note"]
        return [keys, *(list(map(finding.to_dict().get, keys)) for finding in self.findings)]

    def to_markdown(self) -> str:
        return door.text.audit_text(self, is_markdown=True)

    def __str__(self) -> str:
        return door.text.audit_text(self)

    def _tables(self) -> dict[str, Rows]:
        return {"results": self.rows()}


def audit(
    entries: list[dict[str, Any]],
    system_of: Callable[[str], System],
    problems: str | Iterable[str],
    time_limit: float | None,
    progress: Progress | None,
) -> Audit:
    check_effort(time_limit=time_limit)
    known = list(dict.fromkeys(entry["problem"] for entry in entries))
    wanted = list(dict.fromkeys([problems] if isinstance(problems, str) else problems)) or known
    for name in set(wanted).difference(known):
        raise unknown("instance with published designs", name, known)
    findings: list[Finding] = []
    for name in wanted:
        system = system_of(name)
        mine = [entry for entry in entries if entry["problem"] == name]
        comparable = all(entry.get("comparable", True) for entry in mine)
        reference = find_reference(system, _GAP, time_limit, progress) if comparable else None
        if reference and reference._interrupted:
            raise KeyboardInterrupt
        findings += [_finding(system, entry, reference) for entry in mine]
    return Audit(tuple(findings), {one["paper"]: one["citation"] for one in entries if one["problem"] in wanted})


def _finding(system: System, entry: dict[str, Any], reference: Result | None) -> Finding:
    validation, claim = None, None
    if "design" in entry:
        validation = judge(system, submission_of(entry), lambda *_: reference)
    elif reference and reference.bound is not None:
        claim = "impossible" if Claim.of(system, entry["claimed"]).is_impossible(reference) else "possible"
    return Finding(
        **{key: entry[key] for key in ("problem", "paper", "table", "label", "claimed")},
        claim=validation.claim if validation else claim,
        note=entry.get("note", ""),
        validation=validation,
    )

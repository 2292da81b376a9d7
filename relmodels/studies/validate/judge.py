"""`validate`: judge anyone's design, and the value claimed for it, against the certified optimum."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable

from relmodels.base.errors import InputError, located
from relmodels.base.numbers import WIDE, complement, exact
from relmodels.evaluation.built import KeptSystem
from relmodels.evaluation.check import Checked, check
from relmodels.evaluation.evaluator import evaluator_of
from relmodels.evaluation.result import Result
from relmodels.problem.decisions import with_times_as_variables
from relmodels.problem.design import Design, Submission
from relmodels.problem.system import System
from relmodels.solvers.clock import Clock
from relmodels.solvers.dispatch import solve
from relmodels.solvers.method import Progress, check_effort, relative_gap
from relmodels.studies.validate.answer import Nearby, Slack, Validation, Verdict
from relmodels.studies.validate.claims import Claim, loss_bound, loss_of, read_claim
from relmodels.studies.validate.rounding import Rounding

_FINEST_GAP = 1e-10
# What a second solve may take to settle a claim that lies between the optimum and its bound.
_SECONDS_TO_SETTLE = 5.0
_ROUNDING = "The violation is small enough to come from rounding: a feasible design prints with the same digits."
_CLAIMS_A_PFD = "A claim is of the objective, which is 1 - PFD."
_VERDICTS = {
    "impossible": "No feasible design reaches the claimed value.",
    "mismatch": "The claim is not what this design gives.",
}


def validate(
    system: System,
    given: Submission,
    claimed: float | str | None,
    gap: float,
    time_limit: float | None,
    progress: Progress | None,
) -> Validation:
    if claimed is not None:
        given = Submission(given.design, read_claim(claimed), given.source)
    check_effort(gap=gap, time_limit=time_limit)
    return judge(system, given, lambda claim, start: find_reference(system, gap, time_limit, progress, claim, start))


def find_reference(
    system: System,
    gap: float,
    time_limit: float | None,
    progress: Progress | None = None,
    claim: Claim | None = None,
    start: Design | None = None,
) -> Result | None:
    """The optimum or the best bound in that time. None if there is no objective, no time, or no method for it."""
    if time_limit == 0 or not (system.maximize or system.minimize):
        return None
    clock = Clock(math.inf if time_limit is None else time_limit)
    try:
        first = solve(system, start=start, gap=gap, time_limit=time_limit, progress=progress)
    except InputError as refusal:
        return Result(status="unknown", method="auto", message=f"{refusal.cause}.", problem=system.problem)
    if first.status != "optimal" or not claim or not claim.beats(loss_of(first)) or claim.is_impossible(first):
        return first
    finer = max(min(gap, claim.distance(loss_of(first)) / (abs(loss_of(first) or 0) or 1)) / 4, _FINEST_GAP)
    second = solve(system, start=first, gap=finer, time_limit=min(clock.remaining, _SECONDS_TO_SETTLE))
    return second if second.status == "optimal" else first


def judge(
    system: System, given: Submission, reference_for: Callable[[Claim | None, Design | None], Result | None]
) -> Validation:
    """`reference_for` gets the claim and a feasible design, where there are any."""
    with located(source=given.source):
        design = with_times_as_variables(system, given.design)
        checked = _with_shown_loss(system, check(system, design))
        if given.claimed is not None and not (system.maximize or system.minimize):
            raise InputError("the problem has no objective to claim; remove the claim or add one", "claimed")
    claim = None if given.claimed is None else Claim.of(system, given.claimed)
    box = None if system.assign else Rounding(system, design)
    rounded = box.feasible_design() if box and not checked.feasible else None
    nearby = rounded or (box.repaired_design() if box and not checked.feasible else None)
    nearby = nearby and _with_shown_loss(system, nearby)
    best = checked if checked.feasible else nearby
    reference = reference_for(claim, best.design if best else None)
    verdict = _verdict(claim, checked, reference)
    excuse = _excuse(system, claim, checked, box) if verdict == "mismatch" else ""
    notes = [_ROUNDING * bool(rounded), excuse or _VERDICTS.get(verdict or ""), _reference_note(reference)]
    notes += [_CLAIMS_A_PFD] * (
        verdict == "mismatch" and not excuse and system.criterion.adds and bool(system.maximize)
    )
    return Validation(
        feasible=checked.feasible,
        objective=checked.objective,
        bound=reference.bound if reference else None,
        gap=_gap(checked, reference),
        claimed=given.claimed,
        claim=verdict,
        rounding=rounded is not None,
        claim_rounding=bool(excuse),
        violations=checked.violations,
        slacks=_slacks(system, checked),
        nearby=Nearby(nearby.design, nearby.objective, _gap(nearby, reference), nearby.blocks, nearby.uses)
        if nearby
        else None,
        message=" ".join(filter(None, notes)),
        design=checked.design,
        blocks=checked.blocks,
        uses=checked.uses,
        reference=reference,
        problem=system.problem,
        _kept=KeptSystem(system),
    )


def _with_shown_loss(system: System, checked: Checked) -> Checked:
    """Claims and bounds are in the measure's terms, and not the diagram's."""
    block = checked.blocks.get(system.maximize or "")
    return dataclasses.replace(checked, loss=block.unreliability) if block else checked


def _verdict(claim: Claim | None, checked: Checked, reference: Result | None) -> Verdict | None:
    if claim is None:
        return None
    matches = claim.distance(checked.loss) == 0
    if claim.is_impossible(reference) and not (matches and checked.feasible):
        return "impossible"
    return "matches" if matches else "mismatch"


def _excuse(system: System, claim: Claim | None, checked: Checked, box: Rounding | None) -> str:
    """How printing may have made a mismatch, if it may."""
    if claim is None or checked.loss is None:
        return ""
    if claim.distance(checked.loss) < claim.reach and claim.beats(checked.loss) != bool(system.maximize):
        return "The claim is this design's value cut short, where it should be rounded."
    if box and claim.distance(checked.loss) <= box.objective_reach() < math.inf:
        return "The claim is not what these digits give, but rounding them can account for the difference."
    return ""


def _reference_note(reference: Result | None) -> str:
    if reference is None or reference.status == "optimal":
        return ""
    if reference.status == "infeasible":
        return f"The problem has no feasible design. {reference.message}".strip()
    lack = (
        "There is no bound" if reference.bound is None else "The optimum is not certified, so the gap is an upper limit"
    )
    return f"{lack}. {reference.message[:1].upper()}{reference.message[1:]}".strip()


def _gap(checked: Checked, reference: Result | None) -> float | None:
    bound = loss_bound(reference) if reference else None
    if not checked.feasible or checked.loss is None or bound is None:
        return None
    return gap if math.isfinite(gap := relative_gap(checked.loss, bound)) else None


def _slacks(system: System, checked: Checked) -> tuple[Slack, ...]:
    """A slack's sign follows the exact check, which sees differences that doubles lose."""
    broken = {(fault.kind, fault.name, fault.allowed): -fault.amount for fault in checked.violations}
    rooms = [
        ("limit", resource, use, limit, float(WIDE.subtract(limit, exact(use))))
        for resource, limit in system.limits.items()
        if resource in checked.uses
        for use in [checked.uses[resource]]
    ]
    for block, end, sign in evaluator_of(system).target_sides:
        value = checked.blocks[block]
        if system.criterion.adds:
            most = system.criterion.shown(float(complement(end)))
            rooms.append(("target", block, value.reliability, exact(1 - most), sign * (most - value.unreliability)))
        else:
            room = sign * float(WIDE.subtract(complement(end), exact(value.unreliability)))
            rooms.append(("target", block, value.reliability, end, room))
    return tuple(
        Slack(kind, name, value, float(end), broken.get((kind, name, float(end)), max(room, 0.0)))
        for kind, name, value, end, room in rooms
    )

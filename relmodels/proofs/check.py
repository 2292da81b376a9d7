"""`verify`: the design is feasible, and nothing beats the bound."""

from __future__ import annotations

from dataclasses import dataclass, field
from decimal import ROUND_CEILING, ROUND_FLOOR
from typing import Any

from flint import arb, ctx, fmpq

from relmodels.base.errors import InputError
from relmodels.base.memory import collector_paused
from relmodels.base.numbers import is_only_rounding, show, show_amount
from relmodels.base.versions import FORMAT
from relmodels.evaluation.precise import PreciseDesign
from relmodels.formulas.precise import FINEST_BITS, TIE, Precise, is_narrow, rational, sign_of, to_float
from relmodels.problem.decisions import decisions_of, design_of
from relmodels.problem.design import submission_of
from relmodels.problem.placement import misplacements
from relmodels.problem.system import System
from relmodels.problem.unit_decisions import range_faults
from relmodels.proofs.allocation import check_allocation
from relmodels.proofs.assignment import check_assignment
from relmodels.proofs.failure import ProofFailure, WeakBound, expect, real
from relmodels.proofs.rows import LARGEST_USE
from relmodels.proofs.structure import FAILED, WORKING, Structure

_BOUND_BITS = 640
_SHORT_PROOF = 5_000  # characters; such a one is quick at any precision


@dataclass(frozen=True)
class Verification:
    """`statement` says what was proved, or names the first step that fails."""

    holds: bool
    statement: str
    claim: str
    gap: float | None = None
    _in_brief: str = field(default="", repr=False, compare=False)  # the statement in fewer digits

    def to_dict(self) -> dict[str, Any]:
        return {"format": FORMAT, **{key: getattr(self, key) for key in ("holds", "statement", "claim", "gap")}}

    def __bool__(self) -> bool:
        return self.holds

    def __str__(self) -> str:
        return ("Verified: " if self.holds else "Not proved: ") + (self._in_brief or self.statement)


def verify(system: System, content: dict[str, Any]) -> Verification:
    if content.get("claim") not in ("optimal", "infeasible") or content.get("kind") not in ("allocation", "assignment"):
        raise InputError("malformed proof: its claim or its kind is missing or unknown; write it again")
    try:
        with collector_paused():
            return _verify(system, content)
    except ProofFailure as failure:
        return Verification(False, str(failure), content["claim"])


def _verify(system: System, proof: dict[str, Any]) -> Verification:
    if (
        system.variables
        or not (system.maximize or system.minimize)
        or (proof["kind"] == "assignment") != bool(system.assign)
    ):
        raise ProofFailure("kind: the proof is for another kind of problem")
    structure = Structure(system, [expect(item, str, "order") for item in expect(proof.get("order"), list, "order")])
    bound, gap, statement = None, None, "no design meets every limit and target."
    bits, in_brief = _BOUND_BITS, ""
    if proof["claim"] == "optimal":
        bound, allowed = real(proof.get("bound"), "bound"), real(proof.get("gap"), "gap")
        with ctx.workprec(FINEST_BITS):
            loss = _loss_if_feasible(system, structure, expect(proof.get("design"), dict, "design"))
            side = sign_of(loss - bound)
            if not is_narrow(loss):
                raise ProofFailure("design: its objective cancels too many digits to be computed")
            if side != 0 and not (side == 1 and loss - bound <= allowed * abs(loss)):
                raise ProofFailure(f"bound: it is not within {to_float(allowed):g} below the design's {to_float(loss)}")
            gap = to_float((loss - bound) / abs(loss)) if side else 0.0
            what = system.minimize or f"{system.criterion.fails} of {system.maximize}"
            shown = [to_float(x) if system.minimize else system.criterion.shown(to_float(x)) for x in (loss, bound)]
            statement = (
                f"the design is feasible, with {what} {shown[0]:.12g}. No feasible design is below "
                f"{show(shown[1], 12)}, so it is optimal to a relative gap of {show(gap, 2, ROUND_CEILING)}."
            )
            in_brief = _in_brief(what, shown[0], shown[1], gap)
        if side == 0 and system.minimize:
            # With no gap there is no room for rounding, so the bound is shown to within a tie.
            bound, bits = bound - TIE.fmpq(), FINEST_BITS
    _check_bound(system, structure, proof, bound, bits)
    return Verification(True, statement, proof["claim"], gap, in_brief)


def _in_brief(what: str, loss: float, bound: float, gap: float) -> str:
    reached = f"the design is feasible, with {what} {show_amount(loss)}"
    if is_only_rounding(gap, loss):
        return f"{reached}, and optimal to the digits shown."
    return (
        f"{reached}. No feasible design is below {show_amount(bound, rounding=ROUND_FLOOR)}, "
        f"so it is optimal to a relative gap of {show(gap, 2, ROUND_CEILING)}."
    )


def _check_bound(system: System, structure: Structure, proof: dict[str, Any], bound: fmpq | None, bits: int) -> None:
    """Any precision is sound. A step that fails may need more, to tell a difference in the 300th digit."""
    try:
        with ctx.workprec(bits):
            (check_assignment if system.assign else check_allocation)(system, structure, proof, bound)
    except WeakBound:
        is_short = len(str(proof.get("steps", ""))) < _SHORT_PROOF and not system.assign
        if bits > (FINEST_BITS if is_short else _BOUND_BITS):
            raise
        _check_bound(system, structure, proof, bound, 4 * bits)


def _loss_if_feasible(system: System, structure: Structure, stated: dict[str, Any]) -> Precise:
    try:
        design = submission_of({"design": stated}).design
        decisions = decisions_of(system, design)
    except InputError as error:
        raise ProofFailure(f"design: it is not a design of this problem ({error.cause})") from None
    complete = design_of(system, decisions)
    faults = [
        f"{unit.name}: {fault[0]}"
        for unit, one in zip(system.units, decisions, strict=True)
        for fault in range_faults(unit, one)
    ]
    faults += [fault for _, fault in misplacements(system.assign, complete)] if system.assign else []
    twins = [(twin, unit.name) for unit in system.units for twin in unit.items[1:] if twin in design]
    faults += [f"{twin} is not the same as {name}" for twin, name in twins if design[twin] != design.get(name)]
    if faults:
        raise ProofFailure(f"design: {faults[0]}")
    precise = PreciseDesign(system, decisions, {})
    uses = precise.uses()
    for resource in filter(None, [*system.limits, system.minimize]):
        if not abs(arb(uses[resource])) < LARGEST_USE or (
            resource in system.limits and _may_exceed(uses[resource], rational(system.limits[resource]))
        ):
            raise ProofFailure(f"design: its {resource} is over the limit, or cannot be computed")
    r, q = (dict(zip(system.events, side, strict=True)) for side in precise.events())
    for block, target in system.targets.items():
        works, fails = (arb(structure.probability(structure.roots[block], end, r, q)) for end in (WORKING, FAILED))
        least, most = rational(target.least), rational(target.most)
        if any(_may_exceed(*pair) for pair in ((least, works), (works, most), (fails, 1 - least), (1 - most, fails))):
            raise ProofFailure(f"design: {block} misses its target")
    if system.minimize:
        return uses[system.minimize]
    return arb(structure.probability(structure.roots[system.main_block], FAILED, r, q))


def _may_exceed(value: Precise, most: Precise) -> bool:
    return sign_of(value - most) in (1, None)

"""Each kind of gate as operations on oxidd's functions."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from oxidd.bdd import BDDManager

from relmodels.base import size_limits
from relmodels.base.errors import InputError
from relmodels.structure.blocks import Gate
from relmodels.structure.diagram.thresholds import MET, MISSED, decision_layers, in_whole_numbers

Function = Any  # oxidd.bdd.BDDFunction
# A weighted gate's decisions are found in Python, where each takes the time and memory of several nodes.
_NODES_PER_DECISION = 8


def too_large() -> InputError:
    return InputError(
        f"the decision diagram needs more than the limit of {size_limits.DIAGRAM_NODES} nodes; "
        "list units that belong together next to each other, or split the system"
    )


def apply_gate(gate: Gate, inputs: list[Function], manager: BDDManager) -> Iterator[Function]:
    """The partial results, so that the work can be paused. The last is the gate's function."""
    match gate.kind:
        case "pivot" | "select":
            yield inputs[0].ite(inputs[1], inputs[2])
        case "not":
            yield ~inputs[0]
        case "consecutive_fail":
            yield ~_has_run([~member for member in inputs], gate.k, gate.circular, manager)
        case "consecutive_work":
            yield _has_run(inputs, gate.k, gate.circular, manager)
        case "at_least":
            yield from _at_least(_deepest_first(inputs), gate.k, manager)
        case "weighted":
            yield from _weighted(gate, inputs, manager)
        case _:
            is_series = gate.kind in ("series", "cuts")
            result = manager.true() if is_series else manager.false()
            for member in _deepest_first(inputs):
                yield result
                result = member & result if is_series else member ^ result if gate.kind == "xor" else member | result
            yield result


def _deepest_first(inputs: list[Function]) -> list[Function]:
    """From the bottom of the order up, each step only adds nodes on top."""
    return sorted(inputs, key=lambda member: -(member.node_level() or 0))


def _at_least(inputs: list[Function], k: int, manager: BDDManager) -> Iterator[Function]:
    if k * (len(inputs) - k + 1) > size_limits.DIAGRAM_NODES:
        raise too_large()
    reaches = [manager.true()] + [manager.false()] * k
    for done, member in enumerate(inputs, 1):
        for count in range(min(k, done), max(0, k - len(inputs) + done - 1), -1):
            reaches[count] = member.ite(reaches[count - 1], reaches[count])
        yield reaches[k]


def _weighted(gate: Gate, inputs: list[Function], manager: BDDManager) -> Iterator[Function]:
    needed, weights = in_whole_numbers(gate.threshold, gate.weights)
    members = list(zip(inputs, weights, strict=True))
    top_first = sorted(members, key=lambda member: member[0].node_level() or 0)
    heaviest_first = sorted(top_first, key=lambda member: -member[1])
    most = size_limits.DIAGRAM_NODES // _NODES_PER_DECISION
    for members in [top_first] if top_first == heaviest_first else [top_first, heaviest_first]:
        if layers := decision_layers(needed, [weight for _, weight in members], most):
            break
    else:
        raise InputError(
            f"the decision diagram needs more than the limit of {most} nodes for one at_least with weights; "
            "round the weights to fewer digits, or to fewer sizes"
        )
    ends = {MET: manager.true(), MISSED: manager.false()}
    below = ends
    for member, _ in reversed(members):
        made = {name: member.ite(below[one.if_working], below[one.if_failed]) for name, one in layers.pop().items()}
        below = ends | made
        yield next(iter(made.values()), ends[MISSED])


def _has_run(inputs: list[Function], k: int, circular: bool, manager: BDDManager) -> Function:
    """Whether k inputs in a row are true."""
    true, false = manager.true(), manager.false()
    if (len(inputs) - k + 1) * k * (k / 2 if circular else 1) > size_limits.DIAGRAM_NODES:
        raise too_large()

    def line(members: list[Function], after: int) -> Function:
        """A run in `members` followed by `after` true inputs. `by_run[j]` assumes j true ones just before."""
        by_run = [true if run + after >= k else false for run in range(k + 1)]
        for before in reversed(range(len(members))):
            by_run[: min(k, before + 1)] = [
                members[before].ite(by_run[run + 1], by_run[0]) for run in range(min(k, before + 1))
            ]
        return by_run[0]

    if not circular:
        return line(inputs, 0)
    result = true
    for leading in reversed(range(k)):
        result = inputs[leading].ite(result, line(inputs[leading + 1 :], leading))
    return result

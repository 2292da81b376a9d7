"""Proof files: gzipped JSON. docs/how-it-works/proofs.md describes the content."""

from __future__ import annotations

import gzip
import io
import json
import zlib
from typing import TYPE_CHECKING, Any

from relmodels.base import size_limits
from relmodels.base.errors import InputError, brief
from relmodels.files.text import PathLike, read_bytes, replacing
from relmodels.units.criteria import CRITERIA

if TYPE_CHECKING:
    from relmodels.evaluation.result import Result

PROOF_FORMAT = 1


def write_proof(path: PathLike, steps: dict[str, Any], result: Result) -> None:
    content: dict[str, Any] = {"format": PROOF_FORMAT, "claim": result.status}
    if result.design and result.gap is not None:
        bound = result.bound if result.unreliability_bound is None else result.unreliability_bound
        gap = result.gap
        if result.unreliability_bound is not None and (criterion := CRITERIA[result.problem.measure]).adds:
            bound, gap = criterion.in_diagram(result.unreliability_bound) * (1 - 1e-15), gap + 2e-15
        # The checker works the gap out again in finer arithmetic than the result's.
        content |= {"bound": bound, "gap": gap + 1e-15 * (gap > 0), **result.design.to_dict()}
    data = json.dumps(content | steps, separators=(",", ":"), allow_nan=False).encode()
    if len(data) > size_limits.PROOF_BYTES:
        raise InputError(f"the proof would be past the limit of {_limit()}; allow a wider gap", source=str(path))
    with replacing(path) as temporary:
        temporary.write_bytes(gzip.compress(data, compresslevel=3, mtime=0))


def read_proof(path: PathLike) -> dict[str, Any]:
    def refused(cause: str) -> InputError:
        return InputError(cause, source=str(path))

    try:
        with gzip.open(io.BytesIO(read_bytes(path, size_limits.PROOF_BYTES))) as file:
            data = file.read(size_limits.PROOF_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise refused(f"is truncated or is not a proof ({error}); write it again with solve --proof") from None
    # Empty lists take twenty times their text once parsed.
    if len(data) > size_limits.PROOF_BYTES or data.count(b"[") + data.count(b"{") > size_limits.PROOF_BYTES // 16:
        raise refused(f"unpacks to more than the limit of {_limit()}; prove it with a wider gap")
    try:
        proof = json.loads(data)
    except (ValueError, RecursionError) as error:
        raise refused(f"malformed proof ({error}); write it again with solve --proof") from None
    version = proof.get("format") if isinstance(proof, dict) else None
    if type(version) is not int or version != PROOF_FORMAT:
        remedy = "upgrade relmodels" if type(version) is int else "write it again with solve --proof"
        raise refused(f"this release reads proofs of format {PROOF_FORMAT}, not {brief(version)}; {remedy}")
    return dict(proof)


def _limit() -> str:
    return f"{size_limits.PROOF_BYTES // 2**20} MiB"

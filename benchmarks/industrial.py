"""`exact` on systems of the size that engineers bring: beside SCIP, and as they grow."""

from __future__ import annotations

import csv
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from certified import verified
from measure import Measured, measure, print_table
from scaling import generate
from solves import COLUMNS, cells, present, timed_solve

_SECONDS, _EARLY_SECONDS = 30.0, 5.0
_SIZES = (100, 300, 1000, 3000, 10_000)


def _verdict(run: Measured) -> str:
    if run.value.status == "feasible":
        return "no bound" if run.value.gap is None else f"gap {float(f'{100 * run.value.gap:.2g}'):g}%"
    return run.value.status


def _excess(run: Measured, best: float | None) -> str:
    return (
        "" if best is None else "no design" if run.value.loss is None else f"{100 * (run.value.loss / best - 1):+.1f}%"
    )


def _exact_cells(path: Path, best: float | None, proof: Path) -> list[str]:
    run = timed_solve(path, time_limit=_SECONDS, proof=proof)
    early = run if run.seconds <= _EARLY_SECONDS else timed_solve(path, time_limit=_EARLY_SECONDS)
    checked = ""
    if proof.exists():
        check = measure(verified, path, proof, imports=("relmodels.proofs.check",))
        checked = f"{check.seconds:.1f}" if check.value else "NOT PROVED"
    bound = run.value.loss * (1 - run.value.gap) if run.value.gap is not None else 0.0
    verdict = "BOUND ABOVE THE BEST KNOWN" if best and bound > best * (1 + 1e-10) else _verdict(run)
    return [verdict, f"{run.seconds:.1f}", f"{run.megabytes:.0f}", _excess(early, best), checked]


def industrial(args: Namespace) -> None:
    """Industrial problems by exact and SCIP"""
    for table in present([args.shared / "problems" / "industrial" / "best-known.csv"]):
        best = {row[0]: float(row[1]) for row in list(csv.reader(table.read_text("utf-8").splitlines()))[1:]}
        paths = sorted(table.parent.glob("*.toml"))
        print(
            f"Each solve has {_SECONDS:g} s, and the two methods run side by side. An excess is over the best known.\n"
        )
        with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(1) as beside:
            by_scip = beside.map(partial(timed_solve, method="scip", time_limit=_SECONDS), paths)
            by_exact = [_exact_cells(path, best.get(path.stem), Path(folder, path.stem)) for path in paths]
            print_table(
                [
                    "problem",
                    "exact",
                    "seconds",
                    "peak MB",
                    f"excess by {_EARLY_SECONDS:g} s",
                    "verify, s",
                    "scip",
                    "seconds",
                    "excess",
                ],
                (
                    [path.stem, *own, _verdict(peer), f"{peer.seconds:.1f}", _excess(peer, best.get(path.stem))]
                    for path, own, peer in zip(paths, by_exact, by_scip, strict=True)
                ),
            )


def growth(args: Namespace) -> None:
    """From 100 to 10,000 units by exact"""

    def rows() -> Iterator[list[object]]:
        for family in ("series", "least_cost"):
            for size in _SIZES:
                yield [family, size, *cells(timed_solve(partial(generate, family, size), time_limit=_SECONDS))]

    print(f"Each solve has {_SECONDS:g} s.\n")
    print_table(["family", "units", *COLUMNS], rows())

"""`exact` on published problems: the solve, the whole command, and the proof."""

from __future__ import annotations

import csv
import resource
import subprocess
import sys
import tempfile
import time
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

from measure import Measured, measure, print_table
from solves import CLASSICS, COLUMNS, Answer, cells, imports_of, present, solved, timed_solve

import relmodels

_TEST_PROBLEMS = Path(__file__).resolve().parents[1] / "tests" / "problems"
_REPEATS = 3


def median_run(timed: Callable[[], Measured]) -> Measured:
    return sorted((timed() for _ in range(_REPEATS)), key=lambda run: run.seconds)[_REPEATS // 2]


def small(args: Namespace) -> None:
    """Thirteen small problems by exact"""
    bundled = [*CLASSICS, *(f"mettas-{case}" for case in range(1, 6)), "two-level"]
    traps = [_TEST_PROBLEMS / f"{name}.toml" for name in ("symmetry-trap", "exact-budget", "nine-nines")]
    print_table(["problem", *COLUMNS], ([Path(one).stem, *cells(timed_solve(one))] for one in [*bundled, *traps]))


def run_command(words: list[str]) -> float:
    """The command's own peak in MB."""
    subprocess.run([sys.executable, "-m", "relmodels", *words], check=True, capture_output=True)
    return resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def commands(args: Namespace) -> None:
    """Whole commands, start-up included (median of 3)"""

    def row(words: list[str]) -> list[str]:
        run = median_run(lambda: measure(run_command, words))
        return [f"`relmodels {' '.join(words)}`", f"{run.seconds:.2f}", f"{run.value:.0f}"]

    print_table(["command", "seconds", "peak MB"], map(row, [["--help"], *(["solve", name] for name in CLASSICS)]))


def verified(name: str | Path, proof: Path) -> bool:
    return relmodels.verify(name, proof).holds


def proof_row(name: str, proof: Path) -> list[str]:
    plain = median_run(lambda: timed_solve(name))
    proving = median_run(lambda: timed_solve(name, proof=proof))
    solving = [name, f"{plain.seconds:.3f}", f"{proving.seconds:.3f}", f"{proving.seconds / plain.seconds:.2f}"]
    if not proof.exists():
        return [*solving, "", f"no proof: {proving.value.status}", "", ""]
    check = measure(verified, name, proof, imports=("relmodels.proofs.check",))
    verdict = "verified" if check.value else "NOT PROVED"
    return [*solving, f"{proof.stat().st_size / 1000:.1f}", verdict, f"{check.seconds:.2f}", f"{check.megabytes:.0f}"]


def proofs(args: Namespace) -> None:
    """Writing proofs (median of 3) and verifying them"""
    header = ["problem", "solve, s", "with proof, s", "ratio", "proof, kB", "verdict", "verify, s", "verify, peak MB"]
    with tempfile.TemporaryDirectory() as folder:
        print_table(header, (proof_row(name, Path(folder, f"{name}.proof")) for name in (*CLASSICS, "fyffe")))


def solve_each(paths: list[Path]) -> list[tuple[float, Answer]]:
    runs = []
    for path in paths:
        started = time.perf_counter()
        answer = solved(path, "exact", {})
        runs.append((time.perf_counter() - started, answer))
    return runs


def mixed(args: Namespace) -> None:
    """The mixed-part instances by exact, one after another in one process"""
    for table in present([args.shared / "data" / "mixed-rap" / "optima.csv"]):
        optima = {row["file"]: float(row["optimum"]) for row in csv.DictReader(table.read_text("utf-8").splitlines())}
        run = measure(solve_each, [table.with_name(name) for name in optima], imports=imports_of("exact"))
        agreeing = sum(
            answer.status == "optimal" and abs(answer.loss - (1 - optimum)) <= 1e-6 * answer.loss
            for (_, answer), optimum in zip(run.value, optima.values(), strict=True)
        )
        times = sorted((seconds, name) for (seconds, _), name in zip(run.value, optima, strict=True))
        (median, _), (worst, slowest) = times[len(times) // 2], times[-1]
        figures = [f"{median:.3f}", f"{worst:.3f}", Path(slowest).stem, f"{run.seconds:.1f}", f"{run.megabytes:.0f}"]
        print_table(
            ["files", "optimal at the published value", "median, s", "worst, s", "slowest", "total, s", "peak MB"],
            [[len(optima), agreeing, *figures]],
        )


def large(args: Namespace) -> None:
    """Three large series by exact"""
    paths = present(
        [args.shared / "problems" / f"{name}.toml" for name in ("pharmaceutical", "series-20", "series-36")]
    )
    if paths:
        print_table(["problem", *COLUMNS], ([path.stem, *cells(timed_solve(path))] for path in paths))

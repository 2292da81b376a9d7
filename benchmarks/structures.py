"""Fault trees beside SCRAM, grid networks, psst, and growth with the number of units."""

from __future__ import annotations

import csv
import re
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from measure import measure, parser, print_table

import relmodels

IMPORTS = (
    "relmodels.evaluation.appraisal",
    "relmodels.structure.diagram.build",
    "relmodels.files.open_psa.fault_tree",
    "relmodels.evaluation.evaluator",
)
NOT_COHERENT = ("das9601.xml",)
ONE_EVENT = (
    '<opsa-mef><define-fault-tree name="t"><define-gate name="top"><basic-event name="e"/></define-gate>'
    '<define-basic-event name="e"><float value="0.1"/></define-basic-event></define-fault-tree></opsa-mef>'
)


def unreliability(problem: Path | relmodels.Problem) -> float:
    return relmodels.evaluate(problem).blocks["system"].unreliability


def scram(tree: Path, folder: Path) -> tuple[float, float]:
    """Its probability and seconds. Listing cut sets of order 1 only, and no importance, is its quickest exact run."""
    report = folder / "report.xml"
    started = time.perf_counter()
    subprocess.run(["scram", "--bdd", "--probability", "true", "--limit-order", "1", tree, "-o", report], check=True)
    seconds = time.perf_counter() - started
    return float(re.findall(r'<sum-of-products[^>]* probability="([^"]+)"', report.read_text())[0]), seconds


def tree_rows(trees: Path, folder: Path) -> Iterator[list[object]]:
    has_scram = shutil.which("scram") is not None
    (folder / "one.xml").write_text(ONE_EVENT)
    start_up = min(scram(folder / "one.xml", folder)[1] for _ in range(5)) if has_scram else 0.0
    ours = theirs = megabytes = 0.0
    rows = list(csv.DictReader((trees / "probabilities.csv").read_text().splitlines()))
    for row in [*rows, {"file": "../../cases/trees/pwr-ft104.xml", "top_event_probability": "0.000347268"}]:
        run = measure(unreliability, trees / row["file"], imports=IMPORTS)
        is_counted = row["file"] not in NOT_COHERENT
        seconds = max(scram(trees / row["file"], folder)[1] - start_up, 0) if has_scram and is_counted else 0.0
        ours, theirs = ours + run.seconds * is_counted, theirs + seconds
        megabytes = max(megabytes, run.megabytes)
        matches = "yes" if f"{run.value:.6g}" == row["top_event_probability"] else "NO"
        peer = f"{seconds:.3f}" if has_scram and is_counted else ""
        yield [
            Path(row["file"]).stem,
            f"{run.value:.6g}",
            matches,
            f"{run.seconds:.3f}",
            peer,
            f"{run.megabytes:.0f}",
        ]
    peer = f"{theirs:.2f} (ours is {ours / theirs:.2f} times this)" if has_scram else "not installed"
    yield ["all the coherent trees", "", "", f"{ours:.2f}", peer, f"{megabytes:.0f}"]


def grid(rows: int, columns: int, is_all_terminal: bool = False) -> relmodels.Problem:
    pairs = [
        (f"{row},{column}", f"{row + down},{column + right}")
        for row in range(rows)
        for column in range(columns)
        for down, right in ((0, 1), (1, 0))
        if row + down < rows and column + right < columns
    ]
    ends = {} if is_all_terminal else {"source": "0,0", "sink": f"{rows - 1},{columns - 1}"}
    return relmodels.Problem(
        networks={"system": {"edges": [[*pair, f"e{i}"] for i, pair in enumerate(pairs)], **ends}},
        units={f"e{i}": relmodels.Unit(0.9) for i in range(len(pairs))},
    )


def grid_rows() -> Iterator[list[object]]:
    for side in (4, 6, 8):
        for is_all_terminal in (False, True):
            run = measure(unreliability, grid(side, side, is_all_terminal), imports=IMPORTS)
            terminals = "all" if is_all_terminal else "opposite corners"
            yield [f"{side} by {side}", terminals, f"{1 - run.value:.9f}", f"{run.seconds:.2f}", f"{run.megabytes:.0f}"]


def solved(name: str) -> tuple[str, float | None]:
    result = relmodels.solve(name)
    return result.status, result.objective


def psst_rows() -> Iterator[list[object]]:
    for name in ("psst", "psst-levels"):
        run = measure(solved, name, imports=("relmodels.solvers.dispatch", "relmodels.solvers.exact.method"))
        yield [name, run.value[0], f"{run.value[1]:.4f}", f"{run.seconds:.2f}", f"{run.megabytes:.0f}"]


def write_chart(count: int, folder: Path) -> Path:
    """Stages of two units in parallel."""
    chart: dict[int, dict[str, object]] = {0: {"type": "virtual"}}
    for first in range(1, count // 2 * 3, 3):
        chart |= {n: {"type": 1, "unit": f"u{n}", "inputs": [first - 1]} for n in (first, first + 1)}
        chart[first + 2] = {"type": 2, "inputs": [first, first + 1]}
    units = {str(operator["unit"]): relmodels.Unit(0.999) for operator in chart.values() if "unit" in operator}
    relmodels.Problem(go=chart, units=units).save(folder / "chart.toml")
    return folder / "chart.toml"


def write_ladder(count: int, folder: Path) -> Path:
    grid(2, count // 3 + 1).save(folder / "ladder.toml")
    return folder / "ladder.toml"


def write_tree(count: int, folder: Path) -> Path:
    """Any two neighbouring events fail the system."""
    pairs = "".join(f'<and><event name="e{i}"/><event name="e{i + 1}"/></and>\n' for i in range(count - 1))
    events = "".join(
        f'<define-basic-event name="e{i}"><float value="1e-3"/></define-basic-event>\n' for i in range(count)
    )
    (folder / "tree.xml").write_text(
        f'<opsa-mef><define-gate name="top"><or>{pairs}</or></define-gate>{events}</opsa-mef>'
    )
    return folder / "tree.xml"


def growth_rows(folder: Path) -> Iterator[list[object]]:
    for name, write in (("GO chart", write_chart), ("ladder network", write_ladder), ("fault tree", write_tree)):
        small, large = (measure(unreliability, write(count, folder), imports=IMPORTS) for count in (1_000, 10_000))
        yield [name, f"{small.seconds:.2f}", f"{large.seconds:.2f}", f"{large.megabytes:.0f}"]


def main() -> None:
    trees = parser(__doc__).parse_args().shared / "data" / "aralia"
    with tempfile.TemporaryDirectory() as folder:
        if trees.is_dir():
            print("Reading, the top event's probability and, for relmodels only, all importances; start-up aside.\n")
            header = [
                "Aralia tree, or a plant's",
                "Probability",
                "Matches",
                "relmodels (s)",
                "SCRAM (s)",
                "relmodels (MB)",
            ]
            print_table(header, tree_rows(trees, Path(folder)))
        else:
            print(f"The Aralia trees are not in {trees}; name their folder with --shared.\n")
        print_table(["Grid, edges of 0.9", "Terminals", "Reliability", "Seconds", "MB"], grid_rows())
        print_table(["Instance", "Status", "Cost", "Seconds", "MB"], psst_rows())
        print_table(["Read and evaluate", "1,000 units (s)", "10,000 units (s)", "MB"], growth_rows(Path(folder)))


if __name__ == "__main__":
    main()

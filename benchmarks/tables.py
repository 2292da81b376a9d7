"""Reading and evaluating tables of 1,000 to 10,000 units beside pandas' readers, and a report on 200 units."""

from __future__ import annotations

import random
import tempfile
from collections.abc import Iterator
from pathlib import Path

from measure import measure, parser, print_table

import relmodels
from relmodels.files.tables.output import write_csv, write_workbook

CORE = (
    "relmodels.evaluation.appraisal",
    "relmodels.files.tables.problem",
    "relmodels.structure.diagram.build",
    "relmodels.evaluation.evaluator",
)


def unit_rows(count: int) -> list[list[object]]:
    rng = random.Random(count)
    rows = [
        [
            f"unit {i}",
            round(rng.uniform(0.999, 0.99999), 6),
            rng.randint(1, 3),
            rng.randint(500, 99_999) / 100,
            i % 9 + 1,
        ]
        for i in range(count)
    ]
    return [["unit", "reliability", "copies", "cost", "mass"], *rows]


def read_and_evaluate(path: Path) -> float:
    return relmodels.evaluate(path).blocks["system"].reliability


def with_pandas(path: Path) -> float:
    """The least that a script could do: no checks, no exact sums, no importance, and series only."""
    import pandas

    frame = pandas.read_csv(path) if path.suffix == ".csv" else pandas.read_excel(path)
    return float((1 - (1 - frame["reliability"]) ** frame["copies"]).prod())


def reading_rows(folder: Path, sizes: list[int]) -> Iterator[list[object]]:
    for suffix in (".csv", ".xlsx"):
        for count in sizes:
            path, rows = folder / f"{count}{suffix}", unit_rows(count)
            write_csv(path, rows) if suffix == ".csv" else write_workbook(path, {"units": rows})
            ours = measure(read_and_evaluate, path, imports=CORE)
            peer = measure(with_pandas, path, imports=("pandas", "openpyxl"))
            if abs(ours.value - peer.value) > 1e-10 * peer.value:
                raise SystemExit(f"{path.name}: {ours.value} against pandas' {peer.value}")
            each = 1e6 * ours.seconds / count
            yield [suffix, count, f"{ours.seconds:.2f}", f"{each:.0f}", f"{ours.megabytes:.0f}", f"{peer.seconds:.2f}"]


def evaluate_and_report(path: Path, stage_size: int) -> int:
    """Bytes written. The clock includes importing Matplotlib and Jinja."""
    problem = relmodels.load(path)
    names = list(problem.units)
    stages = [relmodels.parallel(*names[i : i + stage_size]) for i in range(0, len(names), stage_size)]
    answer = relmodels.evaluate(problem.replace(blocks={"system": relmodels.series(*stages)}))
    return relmodels.report(answer, path.with_suffix(".html")).stat().st_size


def report_rows(folder: Path) -> Iterator[list[object]]:
    write_csv(path := folder / "report.csv", unit_rows(200))
    for structure, stage_size in (("200 in series", 1), ("50 stages of 4 in parallel", 4)):
        run = measure(evaluate_and_report, path, stage_size, imports=CORE)
        yield [structure, f"{run.seconds:.2f}", f"{run.megabytes:.0f}", f"{run.value / 1000:.0f}"]


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--sizes", type=int, nargs="+", default=[1000, 3000, 10_000], help="numbers of units")
    sizes = arguments.parse_args().sizes
    with tempfile.TemporaryDirectory() as folder:
        header = ["file", "units", "read and evaluate, s", "µs a unit", "peak MB", "pandas read and product, s"]
        print_table(header, reading_rows(Path(folder), sizes))
        print_table(["report on", "read, evaluate and write, s", "peak MB", "page, kB"], report_rows(Path(folder)))


if __name__ == "__main__":
    main()

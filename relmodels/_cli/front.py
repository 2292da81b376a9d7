from __future__ import annotations

import argparse

import relmodels
from relmodels._cli import common


def arguments(parser: argparse.ArgumentParser) -> None:
    common.add_problem(parser)
    parser.add_argument("--resource", help="default: the one minimised, else cost, else the first limited")
    parser.add_argument("--block", help="default: the one maximised, else the whole system")
    parser.add_argument("--points", type=int, default=20, metavar="N", help="for a continuous problem (default 20)")
    common.add_effort(parser)
    parser.add_argument("--csv", action="store_true", help="print CSV, with a column for each decision")
    common.add_output(parser, report=True)


def run(args: argparse.Namespace) -> int:
    from relmodels._tables.output import csv_text

    common.check_output(args)
    front = relmodels.front(
        args.problem,
        args.resource,
        block=args.block,
        points=args.points,
        gap=args.gap,
        time_limit=common.time_left(args),
        progress=common.Progress(),
    )
    common.emit(front, args, (lambda _: csv_text(front.rows()).replace("\r\n", "\n").rstrip()) if args.csv else str)
    return 0 if front.points else 1

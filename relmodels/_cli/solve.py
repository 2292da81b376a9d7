from __future__ import annotations

import argparse

import relmodels
from relmodels._cli import common

_METHODS = "auto, exact, highs, scip, ipopt, sqp, pso, mpso, pso-sqp, aco, aco-basic, cascade, bita, bigls, biga"


def arguments(parser: argparse.ArgumentParser) -> None:
    common.add_problem(parser)
    parser.add_argument("--method", default="auto", metavar="M", help=f"one of {_METHODS}, or a plug-in")
    parser.add_argument("--start", metavar="DESIGN", help="a design or result file to start from")
    common.add_effort(parser)
    parser.add_argument(
        "--memory-limit", type=float, default=2000, metavar="MB", help="near which the search stops (default 2000)"
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="fixes the run of a random method")
    common.add_options(parser)
    parser.add_argument("--proof", metavar="FILE", help="write a proof that `relmodels verify` can check")
    common.add_output(parser, report=True)


def run(args: argparse.Namespace) -> int:
    common.check_output(args)
    result = relmodels.solve(
        args.problem,
        args.method,
        start=args.start,
        gap=args.gap,
        time_limit=common.time_left(args),
        memory_limit=args.memory_limit,
        seed=args.seed,
        options=common.options_of(args),
        proof=args.proof,
        progress=common.Progress(),
    )
    common.emit(result, args)
    if result._out_of_memory and not result.design:
        raise MemoryError
    return 0 if result.design else 1

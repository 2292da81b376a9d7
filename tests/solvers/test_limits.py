"""A search that would go on is broken off, and what it has found is kept. benchmarks/ measures how promptly."""

import signal
import subprocess
import sys

import numpy as np
import pytest

import relmodels


def for_ever(space):
    space.objective(space.lower)
    while True:
        pass


def test_a_method_that_never_looks_at_the_clock_is_stopped():
    result = relmodels.solve("bridge", for_ever, time_limit=0.2)
    assert result.status == "feasible" and "time limit" in result.message


def test_ctrl_c_stops_it_too():
    def interrupted(space):
        space.objective(space.lower)
        signal.raise_signal(signal.SIGINT)
        for_ever(space)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = relmodels.solve("bridge", interrupted)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert result.status == "feasible" and "nterrupted" in result.message


def test_a_method_that_fills_the_memory_is_stopped():
    held = []

    def greedy(space):
        space.objective(space.lower)
        while len(held) < 2000:
            held.append(np.random.default_rng(0).random(125_000))

    result = relmodels.solve("bridge", greedy, memory_limit=400)
    assert result.status == "feasible" and "memory" in result.message and len(held) < 1000


def test_a_failed_allocation_keeps_the_best_design():
    def vast(space):
        space.objective(space.lower)
        raise MemoryError

    result = relmodels.solve("bridge", vast)
    assert result.status == "feasible" and "memory" in result.message


def test_a_memory_limit_must_be_sensible(cli):
    run = cli("solve", "bridge", "--memory-limit", 2)
    assert run.status == 2 and "100 or more" in run.err


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")
@pytest.mark.parametrize(("kilobytes", "method", "status"), [(1_000_000, "auto", 0), (150_000, "scip", 3)])
def test_under_a_cap_on_addresses(kilobytes, method, status):
    command = f'ulimit -v {kilobytes}; exec "$0" -m relmodels solve bridge --method {method}'
    run = subprocess.run(["bash", "-c", command, sys.executable], capture_output=True, text=True)
    assert run.returncode == status
    assert (
        "optimal" in run.stdout if status == 0 else (run.stderr.count("\n"), "out of memory" in run.stderr) == (1, True)
    )


def test_a_search_that_is_broken_off_ends_under_a_profiler():
    program = """
import cProfile, time
from relmodels.solvers.clock import Clock

def endless():
    while True:
        time.sleep(0.01)

with (clock := Clock(0.0)).enforced():
    print(cProfile.Profile().runcall(clock.best_effort, endless, lambda: "ended"))
"""
    assert (
        subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, timeout=60).stdout == "ended\n"
    )

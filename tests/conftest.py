import gc
import importlib.util
import json
import os
import signal
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# A shell starts a background job with Ctrl-C ignored, and the tests that send it would never end.
signal.signal(signal.SIGINT, signal.default_int_handler)
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Thousands of tests are a large heap, which every full collection would walk."""
    gc.freeze()
    gc.set_threshold(20_000, 20, 20)


def pytest_addoption(parser):
    default = Path(__file__).resolve().parents[2] / "shared"
    parser.addoption("--shared", default=default, type=Path, help="folder of public data sets that are not bundled")


def _skip_if_refused_for_ipopt(told):
    """Where there is no Ipopt, a test ends as soon as it meets the refusal that says so."""
    if "needs Ipopt, which is not installed" in told and not importlib.util.find_spec("cyipopt"):
        pytest.skip("it needs Ipopt")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    try:
        return (yield)
    except Exception as error:
        _skip_if_refused_for_ipopt(f"{error} {error.__context__}")
        raise


@pytest.fixture(scope="session")
def shared(request):
    folder = request.config.getoption("--shared")
    if not (folder / "problems").is_dir():
        pytest.skip(f"the public data sets are not in {folder}; name their folder with --shared")
    return folder


@pytest.fixture
def patient_watchdog(monkeypatch):
    """For what a method does by itself once time is up. On a slow machine the watchdog would break it off first."""
    monkeypatch.setattr("relmodels.solvers.clock._GRACE_SECONDS", 60.0)


class Run:
    def __init__(self, status, out, err):
        self.status, self.out, self.err = status, out, err

    @property
    def json(self):
        return json.loads(self.out, parse_constant=lambda text: pytest.fail(f"{text} is not JSON"))


@pytest.fixture
def cli(capfd):
    """Runs a command in this process: `cli("solve", "bridge", "--json").json`."""
    from relmodels.cli.main import main

    def run(*words):
        capfd.readouterr()
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        ended = Run(status, *capfd.readouterr())
        _skip_if_refused_for_ipopt(ended.err)
        return ended

    return run

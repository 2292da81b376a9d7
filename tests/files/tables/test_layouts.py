"""Workbooks as engineers lay them out, saved by LibreOffice, against enumeration."""

import itertools
import math
import re

import pytest
from support.workbooks import CASES, PLANT, SAMPLES

FILES = sorted(SAMPLES.iterdir())


def designs():
    """Each one's unreliability, cost and mass."""
    for copies in itertools.product(*(range(1, unit[2] + 1) for unit in PLANT)):
        pairs = list(zip(copies, PLANT, strict=True))
        works = math.prod(1 - (1 - math.exp(-8760 / unit[1])) ** n for n, unit in pairs)
        yield 1 - works, sum(n * unit[3] for n, unit in pairs), sum(n * unit[4] for n, unit in pairs)


EXPECTED = {
    "most reliable": min(q for q, cost, mass in designs() if cost <= 20000 and mass <= 100),
    "least cost": min((cost, q) for q, cost, _ in designs() if q <= 0.05)[1],
    "parts list": 1 - math.exp(-8760 * sum(unit[5] / unit[1] for unit in PLANT)),
}


def test_every_layout_has_a_sample():
    assert {path.stem for path in FILES} == set(CASES) and len(CASES) >= 20


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_it_is_read_as_meant(path, cli):
    case = CASES[path.stem]
    run = cli("evaluate" if case.question == "parts list" else "solve", path, "--json")
    assert run.status == 0, run.err
    assert run.json["blocks"]["system"]["unreliability"] == pytest.approx(EXPECTED[case.question], rel=1e-9)
    assert re.search(case.says, run.err, re.DOTALL) and (case.says or not run.err), run.err
    assert len(run.json["design"]) == 3

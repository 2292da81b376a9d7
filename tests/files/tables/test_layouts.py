"""Workbooks as engineers lay them out, saved by LibreOffice, against enumeration."""

import itertools
import math
import re

import pytest
from support.tables import saved
from support.workbooks import CASES, PLANT, SAMPLES

import relmodels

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


@pytest.mark.parametrize(
    ("text", "copies", "says"),
    [
        ("Part,Qty required,FIT\na,3,100", [(3, 3)], "all are needed"),
        ("Part,Qty,Needed,FIT\na,3,2,100\nb,1 to 3,,100", [(3, 2), ((1, 3), None)], None),
        ("Name,Units,FIT\na,3,100", [(3, 3)], "all are needed"),
        ("Part,Qty,FIT\na,2,100\na,3,50", [(2, 2), (3, 3)], "repeated"),
        ("Unit,Installed,FIT\na,2015,100", [(None, None)], "do not look like copies"),
        ("Unit,Copies (min),Copies (max),FIT\na,1,4,100", [((1, 4), None)], None),
        ("Unit,FIT,Mass\na,1,1\nb,2,2\nSkid,3,3", [(None, None)] * 3, "adds up the rows above"),
        ("Unit,Reliability\na,0.9\nb,0.9\nTotal carbon analyser,0.9", [(None, None)] * 3, "suggests a sum"),
        ("Mission time: 15 years\nUnit,FIT\na,1", [(None, None)], "above the header"),
    ],
)
def test_what_is_assumed_of_a_parts_list_is_said(text, copies, says, tmp_path, recwarn):
    units = relmodels.Problem(units=saved(tmp_path, text), mission_time=1000).units
    assert [(unit.copies, unit.required) for unit in units.values()] == copies
    told = " ".join(str(warning.message) for warning in recwarn)
    assert says in told if says else not told

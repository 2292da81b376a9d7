"""Small files that are easily misread. Each folder's expected.toml has the command and its right outcome."""

import re
import tomllib

import pytest
from support import TESTS

CASES = [
    pytest.param(folder, case, id=case["run"].split()[1])
    for folder in ("tables", "trees")
    for case in tomllib.loads((TESTS / "cases" / folder / "expected.toml").read_text("utf-8"))["case"]
]


@pytest.mark.parametrize(("folder", "case"), CASES)
def test_the_outcome(folder, case, cli, request, monkeypatch):
    words, here = case["run"].split(), TESTS / "cases" / folder
    monkeypatch.chdir(here if (here / words[1]).exists() else request.getfixturevalue("shared") / "cases" / folder)
    run = cli(*words, "--json")
    assert (run.status == 2) == ("refused" in case), run.err
    assert re.search(case.get("refused", case.get("says", "")), run.err)
    if "unreliability" in case:
        assert run.json["blocks"]["system"]["unreliability"] == pytest.approx(case["unreliability"], rel=1e-5)
    if "objective" in case:
        assert run.json["objective"] == pytest.approx(case["objective"], rel=1e-5)

"""Any damage to a good file gives an answer or our own error."""

import copy
import json
import os
import random
import re
import shutil
import tomllib
from contextlib import nullcontext
from pathlib import Path

import pytest
from support import TESTS

import relmodels

SAMPLES = TESTS / "samples" / "structures"
ODD_VALUES = [
    None,
    True,
    0,
    -1,
    1,
    2,
    0.5,
    1e-300,
    1e300,
    10**30,
    "",
    "x",
    "1",
    "system",
    "flow",
    "1/0",
    [],
    [[]],
    [1],
    [0, 1],
]
ODD_VALUES += [["a", "b"], {}, {"a": 1}, {"mtbf": 1e-300}, {"1": []}, [{}], float("nan")]
ODD_XML = [
    '"0"',
    '""',
    '"-1"',
    '"1e9999"',
    '"1e-9999"',
    '"cooling"',
    '"system"',
    '"fan"',
    "",
    "<or/>",
    "<not/>",
    "<x/>",
    "x",
]
ODD_XML += ['<constant value="true"/>', '<event name="cooling"/>', '<float value="2"/>', '<parameter name="fan-rate"/>']

pytestmark = pytest.mark.filterwarnings("ignore::relmodels.InputWarning")


def places(value):
    for key, entry in value.items() if isinstance(value, dict) else enumerate(value):
        yield value, key
        if isinstance(entry, dict | list):
            yield from places(entry)


def is_refused(make_problem):
    try:
        answer = relmodels.evaluate(make_problem(), {"feed": {"reliability": 0.99}}, cut_sets=2)
    except relmodels.InputError:
        return True
    assert str(answer)
    assert 0 <= answer.to_dict()["blocks"]["system"]["reliability"] <= 1
    return False


def test_damaged_problems(monkeypatch, cases=400):
    monkeypatch.chdir(SAMPLES)
    good = tomllib.loads(Path("plant.toml").read_text())
    del good["format"]
    rng, outcomes = random.Random(0), set()
    for _ in range(cases):
        data = copy.deepcopy(good)
        holder, key = rng.choice(list(places(data)))
        if rng.random() < 0.15:
            del holder[key]
        else:
            holder[key] = rng.choice(ODD_VALUES)
        outcomes.add(is_refused(lambda data=data: relmodels.Problem(**data)))
    assert outcomes == {True, False}


def test_damaged_trees(tmp_path, cases=200):
    folder = shutil.copytree(SAMPLES, tmp_path / "copy")
    rng, outcomes = random.Random(0), set()
    for _ in range(cases):
        path = folder / rng.choice(["cooling.xml", "cooling-data.xml"])
        good = path.read_text()
        start, end = rng.choice(
            [match.span() for pattern in ('"[^"]*"', "<[^>]*/>") for match in re.finditer(pattern, good)]
        )
        path.write_text(good[:start] + rng.choice(ODD_XML) + good[end:])
        outcomes.add(is_refused(lambda: folder / "plant.toml"))
        path.write_text(good)
    assert outcomes == {True, False}


@pytest.mark.parametrize("refusals", [2, 9])
def test_an_answer_is_kept_while_another_program_holds_its_file(refusals, tmp_path, monkeypatch):
    """As on Windows."""
    (path := tmp_path / "best.json").write_text("old")
    replace, left = os.replace, iter(range(refusals))

    def refusing(source, target):
        if target == path and next(left, None) is not None:
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    result = relmodels.solve("fyffe")
    monkeypatch.setattr(os, "replace", refusing)
    with pytest.raises(relmodels.InputError, match="the new file is best") if refusals > 4 else nullcontext():
        result.save(path)
    texts = sorted(file.read_text() for file in tmp_path.iterdir())
    assert texts[:-1] == ["old"] * (refusals > 4) and json.loads(texts[-1])["objective"] == result.objective

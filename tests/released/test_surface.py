"""Programs written for the release at commit d4cfe50 keep working. Later releases may only add."""

import json
from pathlib import Path

import pytest
from support import surface
from support.manual import run_examples

HERE = Path(__file__).parent
RELEASED = json.loads((HERE / "surface.json").read_text("utf-8"))


@pytest.mark.parametrize("name", sorted({name.partition(".")[0] for name in RELEASED["names"]}))
def test_names_keep_their_members_and_parameters(name):
    today = surface.names()
    for member, released in RELEASED["names"].items():
        if member.partition(".")[0] == name:
            positional = [one for one in released if one[1].startswith("POSITIONAL")]
            assert today[member][: len(positional)] == positional, member
            assert [one for one in released if one not in today[member]] == [], member
            added = [one for one in today[member] if one not in released]
            assert all(default or kind == "VAR_KEYWORD" for _, kind, default in added), member


def test_attributes():
    assert set(RELEASED["attributes"]) <= set(surface.attributes())


def test_flags(cli):
    assert set(RELEASED["flags"]) <= set(surface.flags(lambda *words: cli(*words).out))


def test_json_fields(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    today = surface.json_fields(lambda *words: cli(*words).out)
    assert {line: set(fields) - set(today[line]) for line, fields in RELEASED["json"].items()} == {
        line: set() for line in RELEASED["json"]
    }


@pytest.mark.parametrize("page", sorted((HERE / "manual").iterdir()), ids=lambda page: page.stem)
def test_the_released_manuals_examples(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run_examples(page, cli)

"""The manual's examples run, page by page, in an empty folder."""

import doctest
import re
from importlib import import_module
from pathlib import Path

import pytest
from support.manual import FENCE, examples, run_examples

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RELEASED = [examples(page) for page in (ROOT / "tests" / "released" / "manual").iterdir()]
# Examples that are as they were released run with those.
CHANGED = [page for page in PAGES if examples(page) not in [[], *RELEASED]]


def test_examples(cli, tmp_path, monkeypatch):
    for page in CHANGED:
        (folder := tmp_path / page.stem).mkdir()
        monkeypatch.chdir(folder)
        assert run_examples(page, cli)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", FENCE.sub("", page.read_text("utf-8")))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


@pytest.mark.parametrize("module", ["problem.problem", "units.unit", "api.functions", "api.cascade"])
def test_docstrings(module):
    if module == "api.cascade":
        pytest.importorskip("cyipopt")
    outcome = doctest.testmod(import_module(f"relmodels.{module}"))
    assert outcome.attempted and not outcome.failed

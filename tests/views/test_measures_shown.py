"""The terminal, the page, the notebook and saved tables under each measure, and with a demand."""

import html
import re

import numpy as np
import pytest

import relmodels
from relmodels import Problem

SIL_NOTE = "architectural and systematic requirements"


def words(page):
    return " ".join(html.unescape(re.sub(r"<style>.*?</style>|<[^>]*>", " ", page, flags=re.DOTALL)).split())


def everywhere(answer, folder):
    page = relmodels.report(answer, folder / "page.html").read_text("utf-8")
    assert "<b>" not in page
    return [" ".join(str(answer).split()), words(page), words(answer._repr_html_())]


def test_a_safety_function(tmp_path):
    unit = {"failure_rate": 1e-6, "voting": "2oo3", "test_interval": 10_000}  # (L T) ** 2
    answer = relmodels.evaluate(Problem(measure="pfd", units={"a": unit}, blocks={"system": "a"}))
    for text in everywhere(answer, tmp_path):
        for expected in ("system 0.0001 10000 SIL 3", "2oo3 10000", "a 0.0001 100.0%", SIL_NOTE):
            assert expected in text
        assert "reliabilit" not in text.replace("Reliability report", "")
    assert list(answer.to_frame("blocks")) == ["block", "pfd", "risk_reduction_factor", "sil"]


def test_a_repaired_plant_under_a_demand(tmp_path):
    problem = Problem(
        measure="availability",
        demand=[{"level": 80, "share": 1}, {"level": 40, "share": 3}],
        common_cause={"<b>fuel": {"members": ["a", "b"], "beta": 0.1}},
        units={"a": {"mtbf": (100, 2000), "mttr": 10, "copies": 2, "capacity": 40}, "b": {"same_as": "a"}},
        blocks={"system": "parallel(a, b)"},
    )
    answer = relmodels.evaluate(problem, {"a": {"mtbf": 990}})
    terminal, page, notebook = everywhere(answer, tmp_path)
    for text in (terminal, page, notebook):
        assert "a 990 10 2" in text and "a 990 10 0.99" in text
        for expected in ("installed 80 (25%) 40 (75%)", "A change of level is not a failure"):
            assert expected in text
        assert not re.search(r"reliabilit|mission|\b(a|b|system|demand) (at \d|alone)", text)
    assert "Common cause <b>fuel: 10% of the failures of each of a, b" in page
    assert "capacity 80" in page
    # The cause has a tenth of the rate, and each of two copies the rest.
    top = answer.to_frame("capacity").query("name == 'a' and level == 80").iloc[0]
    assert (top.installed, top.share, top.met) == pytest.approx((80, 0.25, 990 / 991 * (990 / 999) ** 2))


def test_a_mean_life_stands_apart_from_the_equivalent_rate(tmp_path):
    answer = relmodels.evaluate(
        Problem(units={"a": {"mtbf": 1e4, "copies": 2}}, blocks={"system": "a"}, mission_time=100)
    )
    for text in everywhere(answer, tmp_path):
        assert "mean life system 15000" in text
        assert "equivalent MTBF" in text
    times, curve = relmodels.plot(answer, "life").axes[1].lines[0].get_data()
    assert curve == pytest.approx(1 - (1 - np.exp(-times / 1e4)) ** 2)
    assert times[-1] > 15_000

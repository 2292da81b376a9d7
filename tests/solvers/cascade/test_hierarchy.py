import math

import pytest
from support import TESTS
from support.cascade import cascade, rows, two_pairs

import relmodels
from relmodels import Cascade, InputError

SAMPLE = TESTS / "samples" / "hierarchy.toml"


def test_named_blocks_are_the_elements():
    assert Cascade(two_pairs()).elements == {"system": ("front", "rear"), "front": (), "rear": ()}


def test_with_no_named_blocks_the_independent_modules_are():
    problem = two_pairs(blocks={"system": "series(parallel(a, b), parallel(c, d))"})
    assert str(Cascade(problem)) == "system\n  system.1: a, b\n  system.2: c, d"


def test_gates_that_share_a_unit_are_not_modules():
    problem = two_pairs(blocks={"system": "series(parallel(a, b), parallel(a, series(c, d)))"})
    assert list(Cascade(problem).elements.values())[1:] == [()]
    assert cascade(problem).objective == pytest.approx(relmodels.solve(problem, "exact").objective, rel=1e-5)


def test_a_block_that_two_subsystems_share_goes_to_their_parent():
    blocks = {"power": "series(c, d)", "x": "series(a, power)", "y": "series(b, power)", "system": "parallel(x, y)"}
    problem = two_pairs(blocks=blocks)
    result = cascade(problem)
    assert (rows(result)["power"]["parent"], rows(result)["x"]["linking"]) == ("system", ["power"])
    assert result.objective == pytest.approx(relmodels.solve(problem, "exact").objective, rel=1e-5)


def test_functions_with_their_own_targets_get_a_common_root():
    problem = two_pairs(blocks={"f": "series(a, b, c)", "g": "series(c, d)"}, targets={"f": 0.9, "g": 0.95})
    result = cascade(problem)
    assert [row["name"] for row in result.details["tree"]] == ["all", "f", "g"]
    assert result.objective == pytest.approx(relmodels.solve(problem, "exact").objective, rel=1e-5)


@pytest.mark.parametrize(
    ("stated", "tree"),
    [
        ({"plant": ["x", "y"], "x": ["a", "c"], "y": ["b", "d"]}, "plant\n  x: a, c\n  y: b, d"),
        ({"system": ["a", "b", "rear"]}, "system: a, b\n  rear: c, d"),
        ({"x": ["a", "b"], "y": ["b", "c", "d"]}, "all: b\n  x: a\n  y: c, d"),
        ({"top": ["mid"], "mid": ["low", "a"], "low": ["b", "rear"]}, "top\n  mid: a\n    low: b\n      rear: c, d"),
    ],
)
def test_any_stated_hierarchy_gives_the_same_optimum(stated, tree):
    problem = two_pairs(hierarchy=stated)
    assert str(Cascade(problem)) == tree
    assert cascade(problem).objective == pytest.approx(100 / -math.log(0.9), rel=1e-6)


def test_the_sample_file_opens():
    assert Cascade(SAMPLE).elements["system"] == ("mechanical", "electrical")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('["relay", "cable"]', '["relay"]', "misses the unit 'cable'"),
        ('["relay", "cable"]', '["relay", "cable", "system"]', "cycle"),
        ('["relay", "cable"]', '["relay", "cabel"]', "did you mean 'cable'"),
        ('["relay", "cable"]', "[]", "empty"),
        ("electrical =", 'relay = ["cable"]\nelectrical =', "a unit has the same name"),
    ],
)
def test_a_bad_hierarchy_is_bad_input(cli, tmp_path, old, new, words):
    path = tmp_path / "bad.toml"
    path.write_text(SAMPLE.read_text().replace(old, new))
    run = cli("solve", path, "--method", "cascade")
    assert run.status == 2
    assert "bad.toml: hierarchy" in run.err and words in run.err


@pytest.mark.parametrize("options", [{"coordination": "lagrange"}, {"rounds": 0}, {"certify": -1}, {"workers": "two"}])
def test_bad_options_are_bad_input(options):
    with pytest.raises(InputError, match=next(iter(options))):
        cascade(two_pairs(), **options)

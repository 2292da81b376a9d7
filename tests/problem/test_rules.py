"""`[rules]` in a problem file, under every command."""

import itertools

import pytest
from support import TESTS

import relmodels
from relmodels import InputError

TEXT = """
maximize = "system"
[blocks]
system = "series(pump, valve)"
[limits]
mass = 12
[units.pump]
reliability = 0.9
copies = [1, 4]
uses = { mass = 1 }
[units.valve]
copies = [1, 4]
choices = [{ name = "A", reliability = 0.8, uses.mass = 2 }, { name = "B", reliability = 0.6, uses.mass = 1 }]
[rules.racks]
"""
RULE = "copies = { pump = 1 }\nparts = { valve = { A = 1 } }\nat_most = 4"


@pytest.fixture
def write(tmp_path):
    return lambda rule: (path := tmp_path / "p.toml", path.write_text(TEXT + rule))[0]


def test_every_command_keeps_a_rule(write, cli, tmp_path):
    designs = itertools.product(range(1, 5), range(1, 5), [(0.2, 1), (0.4, 0)])
    best = max((1 - 0.1**p) * (1 - q**v) for p, v, (q, racks) in designs if p + v * racks <= 4)
    path = write(RULE)
    answer = cli("solve", path, "--json", "--report", tmp_path / "r.html").json
    assert (answer["status"], answer["objective"], list(answer["uses"])) == ("optimal", pytest.approx(best), ["mass"])
    assert max(point.reliability for point in relmodels.front(path, "mass").points) == pytest.approx(best)
    broken = relmodels.validate(path, {"pump": {"copies": 4}, "valve": {"choices": {"A": 4}}})
    assert not broken.feasible and "racks" in str(broken)
    assert relmodels.load(path).rules["racks"]["at_most"] == 4


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("copies = { pump = 1 }", "rules.racks.*at_most"),
        ("at_most = 3", "nothing to add up"),
        ("copies = { pmup = 1 }\nat_most = 3", "rules.racks.copies.pmup.*pump"),
        ("copy = { pump = 1 }\nat_most = 3", "copies"),
        ("copies = { pump = 'x' }\nat_most = 3", "rules.racks.copies.pump"),
        ("copies = 3\nat_most = 3", "rules.racks.copies"),
        ("copies = { pump = 1 }\nat_most = nan", "rules.racks.at_most"),
        ("parts = { valve = { C = 1 } }\nat_most = 3", "rules.racks.parts.valve"),
        ("use = { cost = 1 }\nat_most = 3", "rules.racks.use.cost"),
        ("option = { pump = [{ copies = 9 }] }\nat_most = 0", "not one of its options"),
    ],
)
def test_a_bad_rule_is_named(write, rule, message):
    with pytest.raises(InputError, match=f"p.toml.*{message}"):
        relmodels.solve(write(rule))


def test_rules_that_no_design_meets_are_named(write):
    result = relmodels.solve(write("copies = { pump = 1, valve = 1 }\nat_least = 9"))
    assert result.status == "infeasible" and "racks" in result.message


def test_the_sample_files_open():
    problem, proof, result = (TESTS / "samples" / f"rules.{suffix}" for suffix in ("toml", "proof", "result.json"))
    assert relmodels.verify(problem, proof) and relmodels.validate(problem, result).feasible
    assert not relmodels.verify(relmodels.load(problem).replace(rules={}), proof)

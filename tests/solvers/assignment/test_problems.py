"""Stating assignments, and judging their designs."""

import json

import numpy as np
import pytest
from support.assignment import (
    KINDS,
    MIXED,
    RESTRICTED,
    RING_8,
    chance,
    consecutive,
    consecutive_works,
    design_of,
    drawn,
    states,
)

import relmodels
from relmodels import Assign, InputError, Problem, Unit

GOOD = {"p1": "B", "p2": "C", "p3": "F", "p4": "A", "p5": "D"}


def named(**changes):
    return {position: {"component": name} for position, name in (GOOD | changes).items()}


@pytest.mark.parametrize(("kind", "circular"), KINDS)
def test_reliabilities_equal_state_enumeration(kind, circular):
    for n in range(1, 13):
        stock = drawn(n, MIXED, n)
        blocks = {f"k{k}": f"consecutive_{kind}({k}, p1..p{n}, circular={circular})" for k in range(1, n + 1)}
        found = relmodels.evaluate(Problem(blocks=blocks, assign=Assign(f"p1..p{n}", stock)), design_of(stock)).blocks
        up = states(n)
        for k in range(1, n + 1):
            works = consecutive_works(kind, circular, k, up)
            assert found[f"k{k}"].reliability == pytest.approx(chance(works, [stock])[0], rel=1e-12, abs=0)
            assert found[f"k{k}"].unreliability == pytest.approx(chance(~works, [stock])[0], rel=1e-12, abs=0)


def test_the_result_shows_each_component_and_its_importance(cli):
    result = cli("solve", "ring-12", "--method", "bita", "--json").json
    stock = np.array([result["design"][f"p{index}"]["reliability"] for index in range(1, 13)])
    works = consecutive_works("work", True, 4, states(12))
    expected = np.subtract(*(chance(works, np.where(np.eye(12), end, stock)) for end in (1, 0)))
    importance = result["details"]["importance"]
    assert [importance[f"p{index}"]["birnbaum"] for index in range(1, 13)] == pytest.approx(expected)
    assert {entry["component"] for entry in result["design"].values()} == set("ABCDEFGHIJKL")
    row = next(line for line in cli("solve", "ring-12", "--method", "bita").out.splitlines() if line.startswith("p1 "))
    assert row.split() == ["p1", result["design"]["p1"]["component"], str(stock[0]), f"{expected[0]:.6g}"]


@pytest.mark.parametrize("suffix", [".toml", ".json"])
def test_a_saved_problem_loads_as_it_was(tmp_path, suffix):
    problem = relmodels.load(RESTRICTED)
    assert problem.assign.closed == {"p2": ("A", "B"), "p4": (0.9,), "p5": (0.9,)}
    problem.save(tmp_path / f"copy{suffix}")
    assert relmodels.load(tmp_path / f"copy{suffix}") == problem


def test_a_design_may_give_names_or_reliabilities_and_leave_out_what_is_fixed():
    by_name = relmodels.evaluate(RESTRICTED, named())
    numbers = design_of([0.9, 0.9, 0.6, 0.95, 0.8])
    del numbers["p3"]
    by_number = relmodels.evaluate(RESTRICTED, numbers)
    assert by_name.feasible and by_number.feasible
    # Of the two equal components, only C may go in p2.
    assert by_number.design == by_name.design
    assert by_name.design["p4"].to_dict() == {"reliability": 0.95, "component": "A"}


@pytest.mark.parametrize(
    ("design", "fault"),
    [
        (named(p1="A"), "p4: component 'A' is already in p1"),
        (named(p1="C", p2="B"), "p2: it may not take component 'B'"),
        (named(p3="E"), "p3: it may not take component 'E'"),
        (named() | {"p5": {"component": "D", "reliability": 0.7}}, "'D' has the reliability 0.8, not 0.7"),
        (named() | {"p5": {"reliability": 0.85}}, "p5: no component has the reliability 0.85"),
        (named() | {"p5": {"reliability": 0.95}}, "p5: no component of reliability 0.95 is left"),
        (named(p1="E") | {"p5": {"reliability": 0.9}}, "p5: it may not take a component of reliability 0.9"),
        (named() | {"p5": {"component": "D", "copies": 2}}, "p5: copies 2"),
    ],
)
def test_a_misplaced_component_is_a_violation(design, fault):
    (violation,) = relmodels.evaluate(RESTRICTED, design).violations
    assert fault in violation.message


@pytest.mark.parametrize(
    ("entry", "cause"), [({"component": "Z"}, "unknown component 'Z'"), ({}, "position 'p5' is missing")]
)
def test_a_design_that_cannot_be_read_is_bad_input(entry, cause):
    with pytest.raises(InputError, match=cause):
        relmodels.evaluate(RESTRICTED, named() | {"p5": entry})


def test_validate_judges_an_arrangement(cli, tmp_path):
    stock = list(relmodels.load(RING_8).assign.reliabilities)
    for reliabilities, status in ((stock, 0), ([0.96] * 8, 1)):
        (tmp_path / "design.json").write_text(json.dumps({"design": design_of(reliabilities), "claimed": 0.95}))
        run = cli("validate", RING_8, tmp_path / "design.json", "--json")
        assert (run.json["feasible"], run.json["claim"]) == (status == 0, "impossible")
    assert run.status == 1


def test_reliabilities_past_the_digits_of_a_double_keep_their_components(tmp_path):
    path = tmp_path / "fine.toml"
    path.write_text(
        'maximize = "system"\nblocks.system = "series(a, parallel(b, c))"\n[assign]\npositions = ["a", "b", "c"]\n'
        "reliabilities = [0.99999999999999999991, 0.99999999999999999998, 0.912345678901234567891]"
    )
    relmodels.solve(path).save(tmp_path / "result.json")
    found = relmodels.evaluate(path, tmp_path / "result.json")
    assert found.feasible
    # The best component does more for the system in series than it would beside the worst.
    assert found.blocks["system"].unreliability == pytest.approx(2e-20 + 9e-20 * 0.0876543210987654, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("k", "lines", "cause"),
    [
        (2, 'positions = "p1..p3"\nreliabilities = [0.9, 0.8]', "too few components: 2 for 3"),
        (2, 'positions = ["p1..p3", "p2"]\nreliabilities = [0.9, 0.8, 0.7, 0.6]', "'p2' is repeated"),
        (2, 'positions = "p1..p4"\nreliabilities = [0.9, 0.8, 0.7, 0.6]', "'p4' is unused"),
        (2, 'positions = "p1..p2"\nreliabilities = [0.9, 0.8, 0.7]', "unknown unit or block 'p3'"),
        (0, "{good}", "k from 1 to 3"),
        (4, "{good}", "k from 1 to 3"),
        (2, 'positions = "p3..p1"\nreliabilities = [0.9, 0.8, 0.7]', "assign.positions: 'p3..p1' is not a range"),
        (2, "positions = []\nreliabilities = [0.9]", "there is no position"),
        (2, 'positions = "p1..p3"', "reliabilities is missing"),
        (2, 'positions = "p1..p3"\nreliabilities = [0.9, 0.8, 95]', "not a probability"),
        (2, 'positions = "p1..p3"\nreliabilities = [0.9, 0.8, nan]', "finite"),
        (2, 'positions = "p1..p3"\nreliabilities = [0.9, 0.8, 0.800000000000000000001]', "fewer digits"),
        (2, "{good}\nfixed.p4 = 0.9", "unknown position 'p4'"),
        (2, "{good}\nfixed.p1 = 0.95", "assign.fixed.p1: no component has the reliability 0.95"),
        (2, '{good}\nclosed.p1 = ["A"]', "the components have no names"),
        (2, '{good}\nfixed.p1 = 0.9\nfixed."p1..p2" = 0.8', "fixed twice"),
        (2, "{good}\nclosd.p1 = [0.9]", "did you mean 'closed'"),
        (2, "{good}\n[units]\np1.reliability = 0.9", "both a position and a unit"),
    ],
)
def test_bad_input_exits_2_with_the_cause(cli, tmp_path, k, lines, cause):
    lines = lines.format(good='positions = "p1..p3"\nreliabilities = [0.9, 0.8, 0.7]')
    path = tmp_path / "bad.toml"
    path.write_text(f'maximize = "system"\nblocks.system = "consecutive_fail({k}, p1..p3)"\n[assign]\n{lines}\n')
    run = cli("solve", path)
    assert run.status == 2
    assert cause in run.err and "bad.toml" in run.err


@pytest.mark.parametrize("method", ["exact", "bita", "bigls", "biga"])
@pytest.mark.parametrize(
    "restrictions",
    [
        {"fixed": {"p1": 0.9, "p3": 0.9}},
        {"closed": {"p1..p3": [0.9, 0.8]}},
        {"fixed": {"p2": 0.7}, "closed": {"p2": 0.7}},
    ],
)
def test_restrictions_that_admit_no_arrangement_are_infeasible(method, restrictions):
    result = relmodels.solve(consecutive("fail", True, 2, [0.9, 0.8, 0.7, 0.6], **restrictions), method)
    assert result.status == "infeasible"
    assert "restrictions" in result.message


def test_a_method_that_cannot_take_the_problem_says_why():
    problem = consecutive("fail", False, 2, [0.9, 0.8, 0.7])
    blocks = {"system": "series(feed, consecutive_fail(2, p1..p3))"}
    beside = problem.replace(blocks=blocks, units={"feed": Unit(0.9, copies=(1, 3))})
    with pytest.raises(InputError, match=r"'feed' has a decision to make.*scip"):
        relmodels.solve(beside, "exact")
    with pytest.raises(InputError, match=r"has no \[assign\]"):
        relmodels.solve("bridge", "bita")
    # The best line has the best component in the middle.
    assert relmodels.solve(beside).objective == pytest.approx(0.999 * (0.9 + 0.1 * 0.8 * 0.7))

"""Proofs of assignments: honest ones verify, and forged ones fail on the mathematics."""

import gzip
import itertools
import json

import numpy as np
import pytest
from flint import fmpq
from support.assignment import (
    HIGH,
    KINDS,
    LOW,
    RESTRICTED,
    RING_8,
    consecutive,
    design_of,
    drawn,
    least_unreliability,
    loss,
    random_case,
    xor_case,
)

import relmodels
from relmodels import Assign, InputError, Problem, Unit
from relmodels.problem.system import System
from relmodels.proofs import large_leaves
from relmodels.proofs.assignment import check_assignment
from relmodels.proofs.failure import ProofFailure
from relmodels.proofs.structure import Structure
from relmodels.solvers.assignment import tree_log


@pytest.fixture
def prove(tmp_path):
    def run(problem):
        relmodels.solve(problem, "exact", proof=tmp_path / "honest.gz")
        assert relmodels.verify(problem, tmp_path / "honest.gz")
        return json.loads(gzip.decompress((tmp_path / "honest.gz").read_bytes()))

    return run


@pytest.fixture
def objection(tmp_path):
    """Why a proof is turned down."""

    def run(problem, proof):
        (tmp_path / "forged.gz").write_bytes(gzip.compress(json.dumps(proof).encode()))
        verdict = relmodels.verify(problem, tmp_path / "forged.gz")
        assert not verdict
        return verdict.statement

    return run


def claiming(problem, proof, design):
    """The proof with a worse design, and its bound raised to match."""
    worse = relmodels.evaluate(problem, design)
    return proof | worse.design.to_dict() | {"bound": loss(worse) * (1 - 1e-9), "gap": 1e-6}


def holds(problem, proof, bound):
    system = System(problem)
    try:
        check_assignment(system, Structure(system, proof["order"]), proof, fmpq(*bound.as_integer_ratio()))
    except ProofFailure:
        return False
    return True


def test_the_bundled_ring_verifies(cli, tmp_path):
    assert cli("solve", "ring-12", "--proof", tmp_path / "proof.gz").status == 0
    run = cli("verify", "ring-12", tmp_path / "proof.gz")
    assert run.status == 0 and "optimal" in run.out


def test_a_kept_proof_still_verifies():
    assert relmodels.verify(RESTRICTED, RESTRICTED.with_suffix(".proof.gz"))
    assert relmodels.verify("ring-12", RESTRICTED.with_name("ring-12.proof.gz"))


@pytest.mark.parametrize(("kind", "circular"), KINDS)
def test_consecutive_systems_verify(prove, kind, circular):
    for k, span in ((2, HIGH), (4, LOW), (8, LOW)):
        assert prove(consecutive(kind, circular, k, drawn(8, span, k)))["claim"] == "optimal"


def test_on_any_structure_the_checker_accepts_the_optimum_and_no_higher_bound(prove):
    for seed in range(300, 380):
        case = random_case(seed)
        proof = prove(case.problem)
        assert proof["claim"] == ("optimal" if case.losses else "infeasible")
        if "tree" in proof and case.losses:
            too_high = min(case.losses) * (1 + 1e-9)
            assert not holds(case.problem, proof, too_high)
            for mark in "xl":
                assert not holds(case.problem, proof | {"tree": [mark * len(proof["tree"][0])]}, too_high)
            listed = proof | {"tree": ["l" * len(proof["tree"][0])], "symmetries": [], "monotone": False}
            assert holds(case.problem, listed, proof["bound"])


def test_every_dropped_leaf_is_noticed(prove, objection):
    problem = consecutive("fail", True, 2, drawn(6, HIGH, 0))
    proof = prove(problem)
    rows = proof["tree"]
    marks = [(i, j) for i, row in enumerate(rows) for j, mark in enumerate(row) if mark != "-"]
    assert len(marks) > 10
    for i, j in marks:
        tree = [*rows[:i], rows[i][:j] + "-" + rows[i][j + 1 :], *rows[i + 1 :]]
        assert "no leaf covers" in objection(problem, proof | {"tree": tree})


@pytest.mark.parametrize(
    ("change", "step"),
    [
        (lambda proof: {"tree": proof["tree"][:-1]}, "does not branch"),
        (lambda proof: {"tree": [row[:-1] for row in proof["tree"]]}, "does not branch"),
        (lambda proof: {"tree": [*proof["tree"], "xxxxxxxx"]}, "belong to no branch"),
        (lambda proof: {"tree": ["x-------"]}, "the bound does not rule out p1 = 0.96"),
        (lambda proof: {"tree": [row.replace("l", "x") for row in proof["tree"]]}, "the bound does not rule out"),
        (lambda proof: {"symmetries": []}, "no leaf covers"),
        (lambda proof: {"symmetries": [[[0, 1], [1, 0]]]}, "changes the block"),
        (lambda proof: {"symmetries": [[[0, 1]]]}, "not a permutation"),
        (lambda proof: {"symmetries": [[[0, -8], [-8, 0]]]}, "not a permutation"),
        (lambda proof: {"order": [proof["order"][i] for i in (0, 2, 1, 3, 4, 5, 6, 7)]}, "changes the block"),
        (lambda proof: {"order": proof["order"][1:]}, "leaves out"),
        (lambda proof: {"bound": float("nan")}, "not a finite number"),
        (lambda proof: {"design": design_of([0.96] * 8)}, "design: p2: no component"),
        (lambda proof: {"claim": "infeasible"}, "tree"),
        (lambda proof: {"claim": "infeasible", "crowded": ["p1"] * 9}, "components enough"),
        (lambda proof: {"claim": "infeasible", "crowded": []}, "components enough"),
        (lambda proof: {"claim": "infeasible", "crowded": [f"p{i}" for i in range(1, 10)]}, "does not have"),
        (lambda proof: {"claim": "infeasible", "limit": "mass"}, "not over a limit"),
    ],
)
def test_forgeries(prove, objection, change, step):
    proof = prove(RING_8)
    assert step in objection(RING_8, proof | change(proof))


def test_a_raised_bound_does_not_make_the_runner_up_optimal(prove, objection):
    proof = prove(RING_8)
    best = [entry["reliability"] for entry in proof["design"].values()]
    for i, j in itertools.combinations(range(4), 2):
        swapped = np.array(best)
        swapped[[i, j]] = swapped[[j, i]]
        assert "tree" in objection(RING_8, claiming(RING_8, proof, design_of(swapped.tolist())))


def test_a_good_proof_fails_for_a_problem_that_admits_a_better_design(prove, objection, cli, tmp_path):
    problem = relmodels.load(RESTRICTED)
    proof = prove(problem)
    freer = problem.replace(assign=Assign("p1..p5", problem.assign.reliabilities, closed=problem.assign.closed))
    assert "tree" in objection(freer, proof)
    freer.save(tmp_path / "freer.toml")
    assert cli("verify", tmp_path / "freer.toml", tmp_path / "honest.gz").status == 1

    line = consecutive("fail", False, 2, drawn(6, HIGH, 1))
    held = line.replace(targets={"p1": 0.98})
    assert loss(relmodels.solve(line.replace(targets={"p1": 0.85}))) < loss(relmodels.solve(held))
    assert "tree" in objection(line.replace(targets={"p1": 0.85}), prove(held))


def test_a_symmetry_must_respect_restrictions_targets_and_fixed_units(prove, objection):
    def pairs(**keys):
        blocks = {"system": "parallel(series(a, x), series(b, y))"}
        units = {"x": Unit(0.9), "y": Unit(0.9)}
        return Problem(maximize="system", blocks=blocks, units=units, assign=Assign(["a", "b"], [0.9, 0.8])).replace(
            **keys
        )

    proof = prove(pairs())
    assert proof["symmetries"]
    unequal = pairs(units={"x": Unit(0.9), "y": Unit(0.9, copies=2)})
    assert "differ" in objection(unequal, prove(unequal) | {"symmetries": proof["symmetries"]})
    assert "differ" in objection(pairs(assign=Assign(["a", "b"], [0.9, 0.8], closed={"a": [0.8]})), proof)
    assert "changes the block 'b'" in objection(pairs(targets={"b": 0.5}), proof)


def test_spares_may_be_dropped_only_where_reliability_always_helps(prove, objection, tmp_path):
    problem = xor_case(tmp_path, [0.01, 0.02, 0.6, 0.7, 0.8, 0.9]).problem
    assert "a failure can make" in objection(problem, prove(problem) | {"monotone": True})
    capped = consecutive("fail", False, 2, [0.9, 0.8, 0.7, 0.6], n=3).replace(targets={"system": (0, 0.85)})
    assert "upper end" in objection(capped, prove(capped) | {"monotone": True})


def test_proofs_of_infeasibility_hold_only_for_their_own_problem(prove, objection):
    stock = [0.9, 0.8, 0.7, 0.6]
    free = consecutive("fail", True, 2, stock)
    crowded = consecutive("fail", True, 2, stock, closed={"p1..p3": [0.9, 0.8]})
    assert "components enough" in objection(free, prove(crowded))
    best = relmodels.solve(free).objective
    assert "tree" in objection(
        free.replace(targets={"system": best - 1e-9}), prove(free.replace(targets={"system": best + 1e-9}))
    )
    heavy = relmodels.load(RESTRICTED).replace(units={"supply": Unit(0.99, uses={"mass": 0.6})})
    assert "not over" in objection(heavy.replace(limits={"mass": 0.6}), prove(heavy.replace(limits={"mass": 0.5})))


def test_a_proof_does_not_cover_a_unit_whose_design_is_open(prove, objection):
    problem = relmodels.load(RESTRICTED)
    assert "has a decision" in objection(problem.replace(units={"supply": Unit(0.99, copies=(1, 2))}), prove(problem))


@pytest.mark.parametrize(
    "change",
    [
        {"tree": None},
        {"tree": [7]},
        {"tree": ["b?------"]},
        {"counted": "all"},
        {"monotone": 1},
        {"symmetries": [[0, 1]]},
        {"symmetries": [[[0, 1, 2]]]},
        {"symmetries": [[[0, float("nan")]]]},
        {"crowded": [["p1"]]},
    ],
)
def test_a_malformed_proof_is_bad_input(prove, objection, change):
    with pytest.raises(InputError, match="malformed"):
        objection(RING_8, prove(RING_8) | change)


@pytest.mark.parametrize(("n", "components"), [(40, 40), (12, 60)])
def test_a_leaf_that_lists_too_much_is_refused(n, components):
    problem = consecutive("fail", False, 2, np.linspace(0.5, 0.9, components), n=n)
    order = [f"p{index}" for index in range(1, n + 1)]
    proof = {"order": order, "monotone": False, "symmetries": [], "counted": 0, "tree": ["l" * components]}
    with pytest.raises(InputError, match="limit"):
        holds(problem, proof, 0.9)


def test_a_diagram_too_deep_for_doubles_keeps_the_limit_on_listed_arrangements(monkeypatch):
    monkeypatch.setattr(large_leaves, "_MOST_LEVELS", 9)
    order = [f"p{index}" for index in range(1, 11)]
    proof = {"order": order, "monotone": False, "symmetries": [], "counted": 0, "tree": ["l" * 10]}
    with pytest.raises(InputError, match="limit of 10000 arrangements"):
        holds(consecutive("fail", False, 2, np.linspace(0.5, 0.9, 10)), proof, 1e-9)


@pytest.mark.parametrize(("kind", "circular"), KINDS)
def test_a_large_leaf_holds_up_to_the_least_unreliability_and_no_further(kind, circular):
    reliabilities = drawn(9, HIGH if kind == "fail" else (0.4, 0.9), 5)
    problem, least = (
        consecutive(kind, circular, 3, reliabilities),
        least_unreliability(kind, circular, 3, reliabilities),
    )
    proof = {"order": [f"p{i}" for i in range(1, 10)], "monotone": False, "symmetries": [], "tree": ["l" * 9]}
    for counted in (0, 4, 9):
        assert holds(problem, proof | {"counted": counted}, least * (1 - 1e-14))
        assert not holds(problem, proof | {"counted": counted}, least * (1 + 1e-14))


def test_doubles_judge_leaves_with_targets_spares_and_fixed_units_as_enumeration_does(prove, monkeypatch):
    monkeypatch.setattr(large_leaves, "_SMALL", 2)
    for seed in range(300, 380):
        case = random_case(seed)
        if "tree" in (proof := prove(case.problem)) and case.losses:
            listed = proof | {"tree": ["l" * len(proof["tree"][0])]}
            assert holds(case.problem, listed, proof["bound"])
            assert not holds(case.problem, listed, min(case.losses) * (1 + 1e-9))


@pytest.mark.parametrize("most_bytes", [1_000, 10**8])
def test_of_a_bushy_tree_only_the_top_is_stated(prove, monkeypatch, most_bytes):
    monkeypatch.setattr(tree_log, "_MOST_BYTES", most_bytes)
    monkeypatch.setattr(tree_log, "_FEW_ROWS", 10)
    monkeypatch.setattr(tree_log, "_LEAF_ARRANGEMENTS", 50_000)
    problem = consecutive("fail", False, 3, drawn(10, HIGH, 2))
    proof = prove(problem)
    assert len(proof["tree"]) <= 11
    assert not holds(problem, proof, proof["bound"] * (1 + 1e-9))

"""Forged proofs must fail on the mathematics, and broken files must be refused."""

import copy
import gzip
import json
import random

import pytest
from support import TESTS

import relmodels
from relmodels import Part, Problem, Unit

SAMPLES = TESTS / "samples"


def catalogues(mixing=True):
    def parts(i):
        return [Part(name, 0.7 + 0.07 * j + 0.003 * i, {"cost": 2 + j + (i * j) % 3}) for j, name in enumerate("ABC")]

    return Problem(
        maximize="system",
        blocks={"system": "series(parallel(u0, u1), parallel(u2, u3), u4..u9)"},
        limits={"cost": 74},
        defaults=Unit(copies=(1, 3), mixing=mixing),
        units={f"u{i}": Unit(choices=parts(min(i, 8))) for i in range(10)},
    )


@pytest.fixture(scope="module")
def proofs(tmp_path_factory):
    folder, found = tmp_path_factory.mktemp("proofs"), {}
    for name, problem in (("bridge", relmodels.load("bridge")), ("catalogues", catalogues())):
        relmodels.solve(problem, proof=folder / name)
        found[name] = problem, json.loads(gzip.decompress((folder / name).read_bytes()))
    return found


@pytest.fixture
def verdict(proofs, tmp_path):
    def check(name, forge=lambda proof: None, **changes):
        problem, proof = proofs[name][0], copy.deepcopy(proofs[name][1])
        forge(proof)
        (tmp_path / "forged").write_bytes(gzip.compress(json.dumps(proof).encode(), 1))
        return relmodels.verify(problem.replace(**changes), tmp_path / "forged")

    return check


def first(proof, key, test=lambda step: True):
    return next(step for step in proof["steps"] if key in step and test(step))


def leaf(proof):
    return first(proof, "point", lambda step: step["discard"] == "all")


def drop_a_leaf(proof):
    proof["steps"].remove(leaf(proof))


def leave_a_gap_between_branches(proof):
    first(proof, "branches")["branches"][0][1].pop()


def raise_the_bound(proof):
    proof["bound"] *= 1 + 0.999 * proof["gap"]  # to just under the design's loss


def raise_the_bound_past_the_design(proof):
    proof["bound"] *= 1.01


def turn_a_multiplier(proof):
    leaf(proof)["multipliers"][1] *= -1


def use_nan(proof):
    leaf(proof)["multipliers"][1] = float("nan")


def discard_too_much(proof):
    """A piece that the root goes on to refine, since it may hold the optimum."""
    step = first(proof, "point", lambda step: step["discard"] != "all")
    later = proof["steps"][proof["steps"].index(step) :]
    step["discard"].append(next(one for one in later if one["box"] == step["box"] and "split" in one)["split"][0])


def close_the_root_early(proof):
    first(proof, "point")["discard"] = "all"


def break_a_limit(proof):
    proof["design"]["s1"]["reliability"] += 1e-6


def offer_a_worse_design(proof):
    proof["design"]["s1"]["reliability"] -= 1e-3


def claim_infeasible(proof):
    proof["claim"] = "infeasible"


def cut_outside_the_piece(proof):
    proof["cuts"][0][2][-1] = 0.9


def leave_a_unit_out_of_the_order(proof):
    proof["order"].pop()


def invent_twins(proof):
    proof["twins"] = [[0, 1]]


def leave_out_a_mix(proof):
    proof["mixes"]["u4"][-1] = proof["mixes"]["u4"][0]


def drop_a_merged_state(proof):
    _, parents, pieces = proof["merges"][0][-1]
    parents[-1], pieces[-1] = parents[0], pieces[0]


def empty_the_table(proof):
    step = first(proof, "table")
    step["table"] = [[step["table"][0][0], [], []]]


def call_unequal_units_twins(proof):
    proof["twins"] = [[4, 5]]


@pytest.mark.parametrize(
    ("name", "forge", "reason"),
    [
        ("bridge", drop_a_leaf, "never closed"),
        ("bridge", leave_a_gap_between_branches, "do not cover"),
        ("bridge", raise_the_bound, "step"),
        ("bridge", raise_the_bound_past_the_design, "bound"),
        ("bridge", turn_a_multiplier, "negative"),
        ("bridge", use_nan, "finite"),
        ("bridge", discard_too_much, "is discarded"),
        ("bridge", close_the_root_early, "does not rule out"),
        ("bridge", break_a_limit, "over the limit"),
        ("bridge", offer_a_worse_design, "bound"),
        ("bridge", claim_infeasible, "step"),
        ("bridge", cut_outside_the_piece, "cuts"),
        ("bridge", leave_a_unit_out_of_the_order, "order"),
        ("bridge", invent_twins, "twins"),
        ("catalogues", leave_out_a_mix, "left out"),
        ("catalogues", drop_a_merged_state, "drops a state"),
        ("catalogues", empty_the_table, "drops a state"),
        ("catalogues", call_unequal_units_twins, "not alike"),
    ],
)
def test_forgeries_fail(name, forge, reason, verdict):
    verification = verdict(name, forge)
    assert not verification.holds and reason in verification.statement


@pytest.mark.parametrize("name", ["bridge", "catalogues"])
def test_a_title_does_not_matter_but_a_looser_limit_does(name, verdict, proofs):
    limits = proofs[name][0].limits
    assert verdict(name, title="Another title").holds
    assert not verdict(name, limits={**limits, "cost": limits["cost"] + (0.01 if name == "bridge" else 3)}).holds


def test_a_looser_target_fails_with_exit_status_1(cli, tmp_path):
    assert cli("solve", "mettas-2", "--proof", tmp_path / "proof").status == 0
    run = cli("verify", "mettas-2", tmp_path / "proof")
    assert run.status == 0 and "701.97" in run.out
    relmodels.load("mettas-2").replace(targets={"system": 0.8999}).save(tmp_path / "looser.toml")
    run = cli("verify", tmp_path / "looser.toml", tmp_path / "proof")
    assert run.status == 1 and "step" in run.out
    assert cli("verify", "bridge", tmp_path / "proof").status == 1


def test_a_proof_of_infeasibility_fails_for_a_feasible_problem(tmp_path):
    problem = relmodels.load("mettas-1")
    relmodels.solve(problem.replace(targets={"system": 0.97}), proof=tmp_path / "proof")
    assert relmodels.verify(problem.replace(targets={"system": 0.97}), tmp_path / "proof").claim == "infeasible"
    assert not relmodels.verify(problem, tmp_path / "proof").holds


@pytest.mark.parametrize("seed", range(3))
def test_no_scrambled_proof_crashes_or_proves_a_false_claim(seed, verdict):
    rng = random.Random(seed)

    def scramble(proof):
        holder, key = proof, rng.choice(list(proof))
        while isinstance(holder[key], list | dict) and holder[key] and rng.random() < 0.85:
            holder = holder[key]
            key = rng.choice(list(holder)) if isinstance(holder, dict) else rng.randrange(len(holder))
        holder[key] = rng.choice([None, -1, 0, 10**30, 1e308, -1e308, 0.5, "all", [], {}, [[]], True, float("inf")])

    for _ in range(25):
        try:
            assert not verdict("catalogues", scramble, limits={"cost": 80}).holds
        except relmodels.InputError as error:
            assert "forged" in str(error)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: gzip.compress(b'{"format": 1, "steps": []}' * 50)[:-12], "truncated"),
        (lambda: b"import os", "not a proof"),
        (lambda: gzip.compress(b'{"format": 2}'), "upgrade"),
        (lambda: gzip.compress(b'{"format": 1}'), "malformed"),
        (lambda: gzip.compress(b"[" * 100_000), "malformed"),
        (lambda: gzip.compress(b" " * 2**20, 1) * 2000, "limit of 64 MiB"),
    ],
)
def test_broken_files_are_bad_input(content, cause, cli, tmp_path):
    (tmp_path / "proof").write_bytes(content())
    run = cli("verify", "bridge", tmp_path / "proof")
    assert run.status == 2 and cause in run.err and "proof" in run.err


def test_a_method_without_proofs_names_the_one_with(cli, tmp_path):
    run = cli("solve", "mettas-2", "--method", "sqp", "--proof", tmp_path / "proof")
    assert run.status == 2 and "exact" in run.err


@pytest.mark.parametrize("name", ["continuous", "catalogue"])
def test_format_1_samples_still_open(name):
    problem, result = SAMPLES / f"{name}-1.toml", SAMPLES / f"{name}-1.result.json"
    assert relmodels.verify(problem, SAMPLES / f"{name}-1.proof").holds
    assert relmodels.load(SAMPLES / f"{name}-1.json") == relmodels.load(problem)
    assert relmodels.evaluate(problem, result).uses == json.loads(result.read_text())["uses"]

"""The steps that large problems need: forged by hand, damaged at random, and kept as samples."""

import copy
import gzip
import json
import random
from pathlib import Path

import pytest
from flint import arb, ctx
from support.mutants import mutate

import relmodels
from relmodels.proofs.sums import Module

SAMPLES = Path(__file__).resolve().parents[1] / "samples" / "large"
MUTANTS = 10
NAMES = ["folds", "minorants", "rounded", "twins", "terms", "boxes"]  # each sample has the key of its name


def sample(name):
    return json.loads(gzip.decompress((SAMPLES / f"{name}.proof").read_bytes()))


def verdict(name, proof, folder):
    (folder / "proof").write_bytes(gzip.compress(json.dumps(proof).encode(), 1))
    return relmodels.verify(SAMPLES / f"{name}.toml", folder / "proof")


def step_with(proof, key):
    return next(step for step in proof["steps"] if key in step)


@pytest.mark.parametrize("name", NAMES)
def test_the_samples_verify(name):
    assert sample(name).get(name) or step_with(sample(name), name)
    assert relmodels.verify(SAMPLES / f"{name}.toml", SAMPLES / f"{name}.proof").holds


def drop_a_folded_design(proof):
    _, parents, chosen = proof["folds"][0]["stages"][-1]
    del parents[0], chosen[0]


def turn_a_gate(proof):
    gate = proof["folds"][0]["gate"]
    gate[-1][1:] = [2, 0] if gate[-1][1] == 1 else [1, 2]


def shorten_a_cut(proof):
    proof["minorants"][0]["cuts"][0].pop()


def pad_a_cut_with_a_stranger(proof):
    proof["minorants"][0]["cuts"][0].append(99)


def replace_a_module_twice(proof):
    proof["minorants"] *= 2


def shorten_a_rounded_cut(proof):
    proof["rounded"][0]["cut"].pop()


def ask_for_a_step_more(proof):
    proof["rounded"][0]["needed"] += 1


def call_all_twins(proof):
    proof["twins"] = [[0, 1, 2, 3]]


def state_higher_terms(proof):
    for terms in step_with(proof, "terms")["terms"]:
        terms[0] *= 1.01


def leave_an_option_unstated(proof):
    step = step_with(proof, "terms")
    del step["terms"][0], step["options"][0]


def leave_a_choice_unlisted(proof):
    step = step_with(proof, "boxes")
    del step["boxes"][0], step["table"][-1][1][0], step["table"][-1][2][0]


def list_without_cells(proof):
    proof["steps"].remove(step_with(proof, "studies"))


def send_every_cell_outside(proof):
    for study in step_with(proof, "studies")["studies"]:
        for step in study["steps"]:
            if step.pop("cell", None):
                step["discard"] = "all"


@pytest.mark.parametrize(
    ("name", "forge", "reason"),
    [
        ("folds", drop_a_folded_design, "drops a state"),
        ("folds", turn_a_gate, "in another way than through their gate"),
        ("minorants", shorten_a_cut, "does not make its module go wrong"),
        ("minorants", pad_a_cut_with_a_stranger, "that its module does not read"),
        ("minorants", replace_a_module_twice, "replaced twice"),
        ("rounded", shorten_a_rounded_cut, "does not make its module go wrong"),
        ("rounded", ask_for_a_step_more, "more steps than its target needs"),
        ("twins", call_all_twins, "are not alike"),
        ("terms", state_higher_terms, "below the terms stated"),
        ("terms", leave_an_option_unstated, "states no terms"),
        ("boxes", leave_a_choice_unlisted, "drops a state that may beat the bound"),
        ("boxes", list_without_cells, "a box that has none"),
        ("boxes", send_every_cell_outside, "outside the cells"),
    ],
)
def test_forgeries_fail(name, forge, reason, tmp_path):
    forge(proof := sample(name))
    assert reason in (found := verdict(name, proof, tmp_path)).statement and not found.holds


@pytest.mark.parametrize("name", NAMES)
def test_no_mutant_crashes_or_proves_a_false_claim(name, tmp_path):
    rng, honest = random.Random(name), sample(name)
    for _ in range(MUTANTS):
        proof = copy.deepcopy(honest)
        # Half of the damage goes to the new key alone, which is a small part of the proof.
        mutate(proof if rng.random() < 0.5 else {"part": proof.get(name) or step_with(proof, name)}, rng)
        try:
            if verdict(name, proof, tmp_path).holds:
                assert proof["claim"] == "optimal" and proof["bound"] <= honest["bound"] * (1 + 1e-6)
        except relmodels.InputError:
            continue


@pytest.mark.parametrize("scale", [1.0, 1e-9, 1e-200])
def test_sums_in_doubles_enclose_those_in_balls(scale, monkeypatch):
    monkeypatch.setattr("relmodels.proofs.sums._LARGE", 0)
    rng = random.Random(0)
    module = Module((rng.randrange(9), rng.randrange(1, node), rng.randrange(node)) for node in range(2, 400))
    with ctx.workprec(640):
        weights = [(q, 1 - q) for q in (arb(rng.random()) / 3 * scale for _ in range(9))]
        (rough, rough_shares), (fine, shares) = (module.tangent(weights, is_rough) for is_rough in (True, False))
        assert fine > 0 and rough.contains(fine) and rough.rel_accuracy_bits() > 40
        assert all(rough_shares[key].contains(share) for key, share in shares.items())
        ends = [[pair, pair] for pair in weights]
        assert fine * (1 - 1e-12) < module.least_wrong(ends, is_rough=True) < fine.upper()

"""Proofs for a demand with several levels: they agree with other methods, and forged ones fail."""

import copy
import gzip
import json
import random

import pytest
from support import TESTS

import relmodels
from relmodels import Part, Problem, Unit

SAMPLES = TESTS / "samples" / "units"


def plant(seed, **keys):
    """A series with a pair in parallel and a unit without capacity, so that modules are merged first."""
    draw = random.Random(seed)

    def parts():
        sizes = draw.sample([30, 40, 50, 70, 100], 3)
        return [
            Part(f"p{x}", draw.randint(85, 98) / 100, {"cost": x // 10 + draw.randint(1, 4)}, capacity=x) for x in sizes
        ]

    units = {name: Unit(choices=parts(), copies=(1, 3), mixing=True) for name in "abcd"}
    return Problem(
        demand=[{"level": level, "share": draw.randint(1, 9)} for level in (100, 70, 30)],
        blocks={"s": "series(a, b, parallel(c, d), e)"},
        units=units | {"e": Unit(0.95, copies=(1, 3), uses={"cost": 3})},
        **keys,
    )


def read(path):
    return json.loads(gzip.decompress(path.read_bytes()))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "goal", [{"minimize": "cost", "targets": {"s": 0.8}}, {"maximize": "s", "limits": {"cost": 60}}]
)
def test_the_tables_agree_with_the_tree(seed, goal, tmp_path, monkeypatch):
    problem = plant(seed, **goal)
    by_tables = relmodels.solve(problem, proof=tmp_path / "tables")
    monkeypatch.setattr("relmodels.solvers.exact.levels.suits", lambda system: False)
    by_tree = relmodels.solve(problem)
    assert "regions" in read(tmp_path / "tables") and relmodels.verify(problem, tmp_path / "tables").holds
    assert by_tables.status == by_tree.status == "optimal"
    assert by_tables.objective == pytest.approx(by_tree.objective, rel=1e-9)


@pytest.fixture
def verdict(tmp_path):
    def check(forge, **changes):
        proof = copy.deepcopy(read(SAMPLES / "levels.proof"))
        forge(proof)
        (tmp_path / "forged").write_bytes(gzip.compress(json.dumps(proof).encode(), 1))
        return relmodels.verify(relmodels.load(SAMPLES / "levels.toml").replace(**changes), tmp_path / "forged")

    return check


def first_split(proof):
    return next(step for step in proof["regions"] if "at" in step)


FORGERIES = {
    "a region is left open": (lambda proof: proof["regions"].pop(), "never closed"),
    "a split lies outside its region": (lambda proof: first_split(proof).update(at=-1.0), "not split inside"),
    "a resource is split": (lambda proof: first_split(proof).update(row=0), "not split inside"),
    "no region is split": (lambda proof: proof.update(regions=proof["regions"][-1:]), "region 1"),
    "a mix is left out": (lambda proof: proof["mixes"]["a"].pop(), "is left out"),
}


@pytest.mark.parametrize("name", FORGERIES)
def test_a_forgery_fails(name, verdict):
    forge, cause = FORGERIES[name]
    assert not (found := verdict(forge)).holds and cause in found.statement


def test_it_is_no_proof_for_a_target_that_a_cheaper_design_meets(verdict):
    problem = relmodels.load(SAMPLES / "levels.toml")
    best = relmodels.solve(problem).objective
    cheaper = relmodels.solve(problem.replace(minimize=None, maximize="s", targets={}, limits={"cost": best - 1}))
    assert not verdict(lambda proof: None, targets={"s": cheaper.objective - 1e-9}).holds


@pytest.mark.parametrize("name", ["levels", "shared-cause", "voting", "repair-time"])
def test_the_samples_still_open(name):
    problem = SAMPLES / f"{name}.toml"
    assert relmodels.verify(problem, SAMPLES / f"{name}.proof").holds
    saved = json.loads((SAMPLES / f"{name}.result.json").read_text("utf-8"))
    again = relmodels.evaluate(problem, SAMPLES / f"{name}.result.json").to_dict()
    assert again["feasible"] and (again["design"], again["blocks"]) == (saved["design"], saved["blocks"])

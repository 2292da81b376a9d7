"""`exact` on the bundled instances and the public data sets, against values found by other means."""

import csv
import math
from fractions import Fraction
from pathlib import Path

import pytest
from support import TESTS

import relmodels
from relmodels import Part, Problem, Unit

PROBLEMS = TESTS / "problems"

# Found by enumerating the copies with a multi-start local search on each; the last three also have closed forms.
BEST_KNOWN = {
    "series": 0.0683176121,
    "series-parallel": 2.33509338e-05,
    "bridge": 0.00011036245,
    "overspeed": 4.53253232e-05,
    "mettas-1": 24065.1333,
    "mettas-2": 701.974877,
    "mettas-3": 472.331697,
    "mettas-4": 7.85551426,
    "mettas-5": 8.29206257,
    "two-level": 1.12659068,
    "fyffe": 0.0131889841,
    PROBLEMS / "nine-nines.toml": 231.144196,
    PROBLEMS / "symmetry-trap.toml": 0.5 * 0.01,
    PROBLEMS / "exact-budget.toml": 1 - 0.99 * 0.96,
}


def loss(result):
    return result.blocks[result.problem.maximize].unreliability if result.problem.maximize else result.objective


def assert_certified(result, best):
    bound = result.bound if result.unreliability_bound is None else result.unreliability_bound
    assert result.status == "optimal"
    assert bound <= best * (1 + 1e-8)  # the references have nine digits
    assert loss(result) == pytest.approx(best, rel=1e-6)


def read_csv(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.mark.parametrize("name", BEST_KNOWN, ids=lambda name: Path(name).stem)
def test_reaches_the_best_known_value_with_a_proof_that_verifies(name, tmp_path):
    assert_certified(relmodels.solve(name, proof=tmp_path / "proof"), BEST_KNOWN[name])
    assert relmodels.verify(name, tmp_path / "proof").holds


@pytest.mark.parametrize("name", ["psst", "psst-levels"])
def test_the_transmission_has_a_proof(name, tmp_path):
    assert relmodels.solve(name, proof=tmp_path / "proof").status == "optimal"
    assert relmodels.verify(name, tmp_path / "proof").holds


def test_a_design_meets_its_limits_in_exact_decimals():
    design = relmodels.solve(PROBLEMS / "symmetry-trap.toml").design
    assert sum(Fraction(repr(unit.reliability)) for unit in design.values()) <= Fraction("1.49")
    design = relmodels.solve("mettas-2").design
    assert math.prod(Fraction(repr(unit.reliability)) for unit in design.values()) >= Fraction("0.9")
    design = relmodels.solve(PROBLEMS / "nine-nines.toml").design
    a, b, c, voter = (
        Fraction(repr(unit.unreliability)) if unit.unreliability else 1 - Fraction(repr(unit.reliability))
        for unit in design.values()
    )
    assert (1 - (a * b + b * c + a * c - 2 * a * b * c)) * (1 - voter) >= Fraction("0.999999999")


@pytest.mark.parametrize("name", ["pharmaceutical", "series-20", "series-36"])
def test_large_series(name, shared):
    best = {row["file"]: float(row["best_known"]) for row in read_csv(shared / "problems/best-known.csv")}
    assert_certified(relmodels.solve(shared / f"problems/{name}.toml", "exact"), best[f"{name}.toml"])


@pytest.mark.parametrize("mixing", [True, False])
def test_fyffe_at_every_weight_limit(mixing, shared):
    fyffe = relmodels.load("fyffe").replace(defaults=Unit(copies=(1, 8), mixing=mixing))
    rows = read_csv(shared / "data/fyffe-optima.csv")
    assert len(rows) == 33
    for row in rows:
        result = relmodels.solve(fyffe.replace(limits={"cost": 130, "weight": int(row["weight_limit"])}), "exact")
        assert result.status == "optimal"
        assert result.objective == pytest.approx(float(row["with_mixing" if mixing else "without_mixing"]), abs=1e-12)


@pytest.mark.parametrize("system", range(1, 13))
def test_mixed_part_instances_with_their_proofs(system, shared, tmp_path):
    folder = shared / "data/mixed-rap"
    rows = [row for row in read_csv(folder / "optima.csv") if row["file"].startswith(f"system{system:02}")]
    if not rows:
        assert not list(folder.glob(f"system{system:02}*"))
    for number, row in enumerate(rows):
        result = relmodels.solve(folder / row["file"], "exact", proof=tmp_path / "proof")
        assert (result.status, result.objective) == ("optimal", pytest.approx(float(row["optimum"]), abs=1e-12))
        if number % 3 == 0:  # the instances of one system are alike, and checking takes most of the time
            assert relmodels.verify(folder / row["file"], tmp_path / "proof").holds, row["file"]


def best_by_budget(stages, budget):
    """Dynamic programming over whole-number costs: each stage is a list of (cost, reliability)."""
    best = {0: 1.0}
    for options in stages:
        grown = {}
        for spent, so_far in best.items():
            for cost, reliability in options:
                if spent + cost <= budget:
                    grown[spent + cost] = max(grown.get(spent + cost, 0), so_far * reliability)
        best = grown
    return max(best.values())


def test_many_modules_in_series_agree_with_dynamic_programming(tmp_path):
    units, modules, stages = {}, [], []
    for index in range(30):
        kinds = [(0.6 + (index * step) % 31 / 100, 1 + (index + step) % 4) for step in (3, 7, 11)]
        for name, (r, cost) in zip("abc", kinds, strict=True):
            units[f"{name}{index}"] = Unit(r, copies=(1, 3), uses={"cost": cost})
        modules.append(f"parallel(series(a{index}, b{index}), c{index})")
        a, b, c = ([(cost * n, 1 - (1 - r) ** n) for n in (1, 2, 3)] for r, cost in kinds)
        stages.append([(x[0] + y[0] + z[0], 1 - (1 - x[1] * y[1]) * (1 - z[1])) for x in a for y in b for z in c])
    blocks = {"system": f"series({', '.join(modules)})"}
    problem = Problem(maximize="system", blocks=blocks, limits={"cost": 421}, units=units)
    result = relmodels.solve(problem, proof=tmp_path / "proof")
    assert (result.status, result.objective) == ("optimal", pytest.approx(best_by_budget(stages, 421), abs=1e-11))
    assert result.details["nodes"] < 50
    assert relmodels.verify(problem, tmp_path / "proof").holds


def test_equal_subsystems_do_not_multiply_the_search(tmp_path):
    series = relmodels.load("series")
    problem = series.replace(
        blocks={"system": "series(s1..s16)"},
        units={f"s{index}": series.units["s2"] for index in range(1, 17)},
        limits={"cost": 560, "volume": 224, "weight": 624},
    )
    result = relmodels.solve(problem, proof=tmp_path / "proof")
    assert result.status == "optimal" and result.details["nodes"] < 500
    assert len({unit.copies for unit in result.design.values()}) > 1
    assert relmodels.verify(problem, tmp_path / "proof").holds


def test_ten_parts_and_ten_copies():
    parts = [Part(f"p{i}", 0.5 + 0.04 * i, {"cost": 2 + i * i % 7 + i}) for i in range(10)]
    units = {name: Unit(choices=parts, copies=(1, 10), mixing=True) for name in "ab"}
    result = relmodels.solve(Problem(maximize="s", blocks={"s": "series(a, b)"}, limits={"cost": 61}, units=units))
    fails = {0: 1.0}
    for _ in range(10):
        for spent, q in list(fails.items()):
            for part in parts:
                cost = spent + part.uses["cost"]
                fails[cost] = min(fails.get(cost, 1), q * (1 - part.reliability))
    stage = [(cost, 1 - q) for cost, q in fails.items()]
    assert (result.status, result.objective) == ("optimal", pytest.approx(best_by_budget([stage] * 2, 61), abs=1e-12))

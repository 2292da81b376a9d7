import math
import random

import numpy as np
import pytest
from support.structures import chance_of_failure, minimal_cuts, quietly_evaluate, random_unreliabilities, units_of

import relmodels
from relmodels import InputError, Problem
from relmodels.problem.system import System


def random_block(rng, names, depth):
    """Its expression, and whether it works for a set of failed units."""
    if depth == 0 or (depth < 3 and rng.random() < 0.3):
        name = rng.choice(names)
        return name, lambda failed: name not in failed
    parts = [random_block(rng, names, depth - 1) for _ in range(rng.randint(2, 3))]
    listed = ", ".join(text for text, _ in parts)
    text, k = rng.choice([(f"series({listed})", len(parts)), (f"parallel({listed})", 1), (f"at_least(2, {listed})", 2)])
    return text, lambda failed: sum(works(failed) for _, works in parts) >= k


def random_problem(seed, count=7):
    rng = random.Random(seed)
    q = random_unreliabilities(rng, [f"u{i}" for i in range(count)])
    (system, _), (block, works) = (random_block(rng, list(q), 3) for _ in range(2))
    return Problem(blocks={"system": system, "other": block}, units=units_of(q)), works, q


@pytest.mark.parametrize("seed", range(15))
def test_measures_agree_with_their_definitions(seed):
    problem, works, q = random_problem(seed)
    found = quietly_evaluate(problem, block="other").importance
    total = chance_of_failure(works, q)
    for name in q:
        if_working, if_failed = (chance_of_failure(works, q | {name: state}) for state in (0, 1))
        expected = {
            "birnbaum": if_failed - if_working,
            "criticality": (if_failed - if_working) * q[name] / total,
            "fussell_vesely": 1 - if_working / total,
            "risk_achievement_worth": if_failed / total,
            "risk_reduction_worth": total / if_working if if_working else math.inf,
        }
        assert found[name] == pytest.approx(expected, rel=1e-10, abs=1e-13)


@pytest.mark.parametrize("seed", range(25))
def test_cut_sets_agree_with_enumeration(seed):
    problem, works, q = random_problem(seed)
    cuts = minimal_cuts(works, list(q))
    for order in (1, 2, 3, 50):
        found = quietly_evaluate(problem, block="other", cut_sets=order).cut_sets
        assert sorted(one.units for one in found) == sorted(tuple(sorted(cut)) for cut in cuts if len(cut) <= order)
        chances = [math.prod(q[name] for name in one.units) for one in found]
        assert [one.probability for one in found] == pytest.approx(sorted(chances, reverse=True))


def test_the_cut_sets_of_a_public_tree_are_as_many_as_scram_finds(shared):
    for name, order, count in (("chinese", 6, 392), ("baobab1", 11, 46188)):
        assert len(relmodels.evaluate(shared / "data" / "aralia" / f"{name}.xml", cut_sets=order).cut_sets) == count


@pytest.mark.parametrize("expression", ["series(parallel(a, b), c)", "series(c, parallel(a, b))"])
def test_measures_keep_their_digits_beside_a_dominant_event(expression):
    problem = Problem(blocks={"system": expression}, units=units_of({"a": 1e-20, "b": 2e-20, "c": 0.1}))
    found = relmodels.evaluate(problem).importance
    assert found["a"]["birnbaum"] == pytest.approx(1.8e-20, rel=1e-12, abs=0)
    assert found["c"]["risk_reduction_worth"] == pytest.approx(0.1 / 2e-40, rel=1e-12)


def test_a_block_that_cannot_fail_has_undefined_ratios(cli, tmp_path):
    Problem(blocks={"system": "parallel(a, b)"}, units=units_of({"a": 0, "b": 0.5})).save(tmp_path / "p.toml")
    found = cli("evaluate", tmp_path / "p.toml", "--json", "--cut-sets", "2").json
    assert found["importance"]["a"]["risk_achievement_worth"] == "Infinity"
    assert found["importance"]["a"]["criticality"] is None
    assert found["cut_sets"] == [{"units": ["a", "b"], "probability": 0}]


def test_too_many_cut_sets_are_refused(monkeypatch):
    monkeypatch.setattr("relmodels.evaluation.cut_sets.MOST_CUT_SETS", 1000)
    problem = Problem(blocks={"system": "at_least(30, u1..u60)"}, units=units_of({f"u{i}": 0.1 for i in range(1, 61)}))
    assert relmodels.evaluate(problem, cut_sets=30).cut_sets == ()
    with pytest.raises(InputError, match="ask for a lower order"):
        relmodels.evaluate(problem, cut_sets=31)


@pytest.mark.filterwarnings("ignore::relmodels.InputWarning")
@pytest.mark.parametrize("seed", range(40))
def test_the_path_for_large_diagrams_gives_a_reduced_diagram_of_the_same_function(seed, monkeypatch):
    monkeypatch.setattr("relmodels.structure.diagram.build._as_stated", lambda circuit: None)
    monkeypatch.setattr("relmodels.structure.diagram.extract._EXPORT_NODES", 0)
    problem, works, _ = random_problem(seed, count=40)
    diagram = System(problem).diagram
    failed = np.random.default_rng(seed).random((40, 200)) < 0.4
    found = diagram.sweep(1.0 - failed, 1.0 * failed)[diagram.roots["other"], 0]
    assert found.tolist() == [works({f"u{i}" for i in np.flatnonzero(column)}) for column in failed.T]
    level, high, low = diagram.level, diagram.high[2:], diagram.low[2:]
    assert len(set(zip(level[2:], high, low, strict=True))) == len(diagram) - 2
    assert ((high != low) & (level[high] > level[2:]) & (level[low] > level[2:])).all()
    assert len(set(diagram.order)) == len(diagram.order)


@pytest.mark.parametrize("is_raced", [False, True])
def test_path_sets_are_reordered_without_changing_their_meaning(is_raced, monkeypatch):
    if is_raced:
        monkeypatch.setattr("relmodels.structure.diagram.build._as_stated", lambda circuit: None)
    rng = random.Random(0)
    for _ in range(30):
        q = random_unreliabilities(rng, "abcdefgh")
        sets = [rng.sample(list(q), rng.randint(1, 3)) for _ in range(rng.randint(2, 6))]
        found = quietly_evaluate(Problem(blocks={"system": relmodels.paths(*sets)}, units=units_of(q)))
        expected = chance_of_failure(lambda failed, sets=sets: any(map(failed.isdisjoint, sets)), q)
        assert found.blocks["system"].unreliability == pytest.approx(expected)


def pairs_problem(count):
    """The stated order puts every a before every b, which takes 2^count nodes."""
    a, b = ([f"{letter}{i}" for i in range(count)] for letter in "ab")
    pairs = ", ".join(f"series({one}, {other})" for one, other in zip(a, b, strict=True))
    blocks = {"system": f"series(at_least(2, {', '.join(a)}), parallel({pairs}))"}
    return Problem(blocks=blocks, units=units_of(dict.fromkeys(a + b, 0.5)))


def test_a_poor_stated_order_is_replaced():
    system = System(pairs_problem(40))
    assert len(system.diagram) < 1000
    assert relmodels.evaluate(system.problem).blocks["system"].unreliability == pytest.approx(0.75**40 + 20 * 0.5**40)


def test_a_diagram_past_the_node_limit_is_refused(monkeypatch):
    monkeypatch.setattr("relmodels.base.size_limits.DIAGRAM_NODES", 20_000)
    rng = random.Random(0)
    names = [f"u{i}" for i in range(90)]
    block = relmodels.cuts(*(rng.sample(names, 4) for _ in range(300)))
    with pytest.raises(InputError, match="limit of 20000 nodes"):
        relmodels.evaluate(Problem(blocks={"system": block}, units=units_of(dict.fromkeys(names, 0.1))))

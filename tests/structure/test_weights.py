"""`at_least` with weights, against every state of the units."""

import itertools
import math
import random
import re
from fractions import Fraction

import numpy as np
import pytest
from support.structures import chance_of_failure, quietly_evaluate, random_unreliabilities, units_of, write_tree

import relmodels
from relmodels import InputError, Problem, Unit, at_least, series
from relmodels.base import size_limits
from relmodels.problem.system import System
from relmodels.proofs.structure import FAILED, Structure
from relmodels.structure.blocks import parse_block
from relmodels.structure.diagram import build

pytestmark = pytest.mark.filterwarnings("ignore::relmodels.InputWarning")
NAMES = list("abcdef")
SIZES = ["0", "0.1", "0.2", "0.3", "1e-3", "2.5", "1", "1", "1e+1"]


def random_vote(rng, depth=1):
    """Its text, and whether it works with a set of units failed. Members repeat, overlap and nest."""
    members = []
    for _ in range(rng.randint(1, 6)):
        one, other = rng.sample(NAMES, 2)
        if depth and rng.random() < 0.15:
            members.append(random_vote(rng, depth - 1))
        elif rng.random() < 0.2:
            members.append((f"series({one}, {other})", {one, other}.isdisjoint))
        else:
            members.append((one, {one}.isdisjoint))
    weights = [rng.choice(SIZES[1:]), *rng.choices(SIZES, k=len(members) - 1)]
    needed = Fraction(weights[0]) + sum(Fraction(weight) for weight in weights[1:] if rng.random() < 0.4)

    def works(failed):
        return sum(Fraction(w) for w, (_, member) in zip(weights, members, strict=True) if member(failed)) >= needed

    return f"at_least({float(needed)}, {', '.join(text for text, _ in members)}, weights=[{', '.join(weights)}])", works


def fixed(block, q):
    return Problem(maximize="system", blocks={"system": block}, units=units_of(q))


def failure(problem):
    return quietly_evaluate(problem).blocks["system"].unreliability


@pytest.mark.parametrize("seed", range(40))
def test_both_diagrams_agree_with_every_state(seed):
    rng = random.Random(seed)
    (text, works), q = random_vote(rng), random_unreliabilities(rng, NAMES)
    expected = pytest.approx(chance_of_failure(works, q), rel=1e-12)
    assert failure(fixed(text, q)) == expected
    system = System(fixed(text, q))
    checker = Structure(system, rng.sample(list(system.items), len(system.items)))
    assert checker.probability(checker.roots["system"], FAILED, {name: 1 - q[name] for name in q}, q) == expected


@pytest.mark.parametrize("seed", range(15))
def test_certain_and_impossible_events_of_a_tree_are_folded_in(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(build, "small_diagram", lambda *_: None)  # only a large tree is folded
    rng = random.Random(seed)
    text, works = random_vote(rng)
    q = random_unreliabilities(rng, NAMES) | dict(zip(rng.sample(NAMES, 3), (0, 1, 0), strict=True))
    tree = write_tree(tmp_path, {"top": "<or>" + "".join(f'<event name="{name}"/>' for name in q) + "</or>"}, q)
    problem = Problem(maximize="system", blocks={"system": text, "whole": "top"}, fault_tree=tree)
    assert System(problem).folded
    assert failure(problem) == pytest.approx(chance_of_failure(works, q), rel=1e-12)


@pytest.mark.parametrize(
    ("block", "expected"),
    [
        (at_least(0.8, "p1", "p2", weights=[0.1, 0.7]), 0.75),  # as doubles, they fall short
        ("at_least(0.30000000000000000001, p1..p3, weights=[0.1, 0.2, 1e-20 ,],)", 0.875),
        ("at_least(1e3, p1..p3, weights = [.5e3, +500., 1E+3])", 0.375),
        (at_least(np.int64(3), "p1", "p2", "p3", weights=np.array([1.5, 1.5, 0])), 0.75),
    ],
)
def test_numbers_are_the_decimals_typed(block, expected):
    assert failure(fixed(block, dict.fromkeys(["p1", "p2", "p3"], 0.5))) == expected


@pytest.mark.parametrize("suffix", ["toml", "json"])
def test_it_round_trips(suffix, tmp_path):
    gate = at_least(80, "weights", series("b", "c"), "c d", weights=(40, 40.5, 1e20))
    assert repr(gate) == "at_least(80, weights, series(b, c), 'c d', weights=[40, 40.5, 1e+20])"
    assert repr(parse_block(repr(gate))) == repr(gate)
    problem = fixed(gate, dict.fromkeys(["weights", "b", "c", "c d"], 0.5))
    problem.save(tmp_path / f"p.{suffix}")
    assert relmodels.load(tmp_path / f"p.{suffix}") == problem


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("at_least(2, p1..p3, weights=[1, 1])", "3 members and 2 weights; give one weight for each"),
        ("at_least(1, a, b, weights=[3, -1])", "negative weight -1; use"),
        ("at_least(0, a, weights=[1])", "threshold is 0 .* above 0"),
        ("at_least(-2.5, a, weights=[1])", "threshold is -2.5 .* above 0"),
        ("at_least(81, a, b, weights=[40, 40])", "add up to 80; lower the threshold"),
        ("at_least(0.30000000000000000001, a, b, weights=[0.1, 0.2])", r"add up to 0\.3;"),
        ("at_least(1, weights=[])", "is empty"),
        ("at_least(1, a, weights=[1e999])", "a weight of at_least: expected a finite number"),
        ("at_least(1, a, weights=[1e-99999999999999999999])", "a weight of at_least: write at most"),
        ("at_least(1, a, weights=[40kW])", "expected a number, the weight of a member, .* found '40kW'"),
        ("at_least(a, b, weights=[1, 1])", "expected a number, the threshold,"),
        ("at_least(1, a, weights=1)", "expected a list of weights"),
        ("at_least(1, a, weights=[1", "expected ',' or ']'"),
        ("at_least(1, weights=[1], a)", "the weights come last"),
        ("at_least(1, a, weight=[1])", "did you mean 'weights'"),
        ("parallel(a, b, weights=[1, 1])", "parallel takes no weights; write at_least"),
        ("at_least(2.5, at_least(1, a, weights=[1]), b)", "expected a whole number k at character 10"),
        ("at_least(3, a, b)", "k is 3 in at_least, which has 2 members"),
        ("at_least(1, a, circular=true)", "at_least takes no option"),
    ],
)
def test_bad_text(text, message):
    with pytest.raises(InputError, match=message):
        parse_block(text)


@pytest.mark.parametrize("weights", [3, "12", {1, 2}, {"a": 1, "b": 2}, [1, "2"], [1, math.nan], [True, 1], []])
def test_bad_weights_in_python(weights):
    with pytest.raises(InputError, match="weight"):
        at_least(1, "a", "b", weights=weights)


def test_a_hundred_members_of_a_few_sizes():
    weights = [(30, 40, 75, 110)[i % 4] for i in range(100)]
    chances = np.ones(1)
    for weight in weights:
        chances = np.convolve(chances, [0.1, *[0] * (weight - 1), 0.9])
    problem = fixed(f"at_least(5000, p1..p100, weights={weights})", {f"p{i + 1}": 0.1 for i in range(100)})
    assert failure(problem) == pytest.approx(chances[:5000].sum(), rel=1e-10)


def test_sums_that_all_differ_merge_where_they_mean_the_same():
    rng = random.Random(0)
    weights, q = [100 + rng.random() for _ in range(60)], {f"p{i + 1}": 0.5 for i in range(60)}
    problem = fixed(at_least(2950, *q, weights=weights), q)
    assert failure(problem) == pytest.approx(sum(math.comb(60, j) for j in range(30)) / 2**60)
    assert len(Structure(System(problem), list(q)).nodes) < 20_000


def test_a_hopeless_gate_is_refused(monkeypatch):
    monkeypatch.setattr(size_limits, "DIAGRAM_NODES", 40_000)
    rng = random.Random(0)
    q = {f"p{i}": 0.5 for i in range(60)}
    with pytest.raises(InputError, match=r"more than the limit .* round the weights"):
        failure(fixed(at_least(15, *q, weights=[rng.random() for _ in q]), q))


def feeders(threshold=80, **keys):
    """`e` has no weight, and that of `f` never matters."""
    q = dict(zip(NAMES, (0.1, 0.2, 0.15, 0.3, 0.25, 0.05), strict=True))
    blocks = {"system": f"at_least({threshold}, a, b, pair, e, f, weights=[50, 40, 45, 0, 1])", "pair": "series(c, d)"}
    units = {name: Unit(unreliability=q[name], uses={"cost": i % 3 + 1}) for i, name in enumerate(NAMES)}
    return q, Problem(blocks=blocks, units=units, defaults=Unit(copies=(1, 3)), **keys)


def feeders_failure(q, copies):
    a, b, c, d = (1 - q[name] ** n for name, n in zip("abcd", copies, strict=False))
    return 1 - (a * b + a * c * d + b * c * d - 2 * a * b * c * d)  # any two of the three feeders


def feeders_designs(q):
    for copies in itertools.product((1, 2, 3), repeat=6):
        yield sum(n * (i % 3 + 1) for i, n in enumerate(copies)), feeders_failure(q, copies)


@pytest.mark.parametrize("method", ["exact", "highs", "cascade"])
def test_methods_find_the_cheapest_design(method):
    q, problem = feeders(minimize="cost", targets={"system": 0.98})
    result = relmodels.solve(problem, method)
    cheapest = min(cost for cost, fails in feeders_designs(q) if fails <= 0.02)
    assert result.objective == cheapest or (method == "cascade" and cheapest < result.objective <= cheapest + 2)
    assert result.blocks["system"].unreliability <= 0.02


def test_a_proof_verifies_for_these_weights_alone(tmp_path):
    q, problem = feeders(maximize="system", limits={"cost": 18})
    result = relmodels.solve(problem, "exact", proof=tmp_path / "proof")
    best = min(fails for cost, fails in feeders_designs(q) if cost <= 18)
    assert (result.status, result.blocks["system"].unreliability) == ("optimal", pytest.approx(best))
    assert relmodels.verify(problem, tmp_path / "proof").holds
    assert not relmodels.verify(feeders(45, maximize="system", limits={"cost": 18})[1], tmp_path / "proof").holds


@pytest.mark.parametrize("count", [3, 14])
@pytest.mark.parametrize("wrapped", ["{}", "series(p1, {})"])
def test_the_report_draws_the_threshold_and_each_weight(count, wrapped, cli, tmp_path):
    weights = [30.5 + i for i in range(count)]
    text = wrapped.format(f"at_least(61.25, p1..p{count}, weights={weights})")
    fixed(text, {f"p{i + 1}": 0.1 for i in range(count)}).save(tmp_path / "p.toml")
    assert cli("evaluate", tmp_path / "p.toml", "--report", tmp_path / "report.html").status == 0
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "needs a working weight of 61.25" in page
    assert re.findall(r">(\d\d\.5)</text>", page) == list(map(str, weights))

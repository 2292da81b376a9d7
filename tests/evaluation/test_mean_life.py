"""Mean lives against closed forms, quadrature of the independent reference, and simulation."""

import copy
import math
import pickle

import numpy as np
import pytest
from scipy import integrate
from support.unit_reference import Reference

import relmodels
from relmodels import Problem

MTBF = {"mtbf": 1e4}
STANDBY = {"strategy": "standby"}


def evaluated(units, system="a", design=None, mission_time=100, **keys):
    problem = Problem(units=units, blocks={"system": system}, mission_time=mission_time, **keys)
    return relmodels.evaluate(problem, design)


def mean_life(*arguments, **keys):
    return evaluated(*arguments, **keys).lifetimes["blocks"]["system"].get("mean_life")


def weibull(shape, scale=1000):
    return {"weibull": {"shape": shape, "scale": scale}}


@pytest.mark.filterwarnings("ignore:.*all but surely fails")
@pytest.mark.parametrize("mission_time", [1e-6, 100, 1e8])
def test_two_units_in_parallel_whatever_the_mission(mission_time):
    found = mean_life({"a": MTBF, "b": {"fit": 1e5}}, "parallel(a, b)", mission_time=mission_time)
    assert found == pytest.approx(15_000, rel=1e-9)


@pytest.mark.parametrize(
    ("unit", "expected"),
    [
        (MTBF | {"voting": "2oo3"}, 1e4 * (1 / 3 + 1 / 2)),
        (MTBF | {"copies": 900, "required": 450}, sum(1e4 / n for n in range(450, 901))),
        (MTBF | STANDBY | {"copies": 2000}, 2e7),
        (MTBF | STANDBY | {"copies": 4, "required": 2, "switch": 0.9}, 5e3 * (1 + 0.9 + 0.81)),
        (MTBF | STANDBY | {"copies": 3, "spares": {"dormant": 0.25}}, 1e4 * (1 / 1.5 + 1 / 1.25 + 1)),
        (MTBF | STANDBY | {"copies": 3, "spares": {"switch_once": 0.9}}, 1e4 * (0.1 + 0.9 * 3)),
        (MTBF | {"copies": 2, "common_cause": {"beta": 0.1}}, 1e4 * (2 - 1 / 1.9)),
        (weibull(0.1), 1000 * math.gamma(11)),
        (weibull(200), 1000 * math.gamma(1.005)),
        (weibull(3) | {"copies": 2}, 1000 * math.gamma(4 / 3) * (2 - 2 ** (-1 / 3))),
        ({"erlang": {"shape": 1000, "rate": 0.5}}, 2000),
        ({"erlang": {"shape": 3, "rate": 0.01}, "copies": 3, "switch": 0.9} | STANDBY, 300 * 2.71),
        ({"lognormal": {"mu": 9, "sigma": 3}}, math.exp(13.5)),
        ({"lognormal": {"mu": 9, "sigma": 0.001}}, math.exp(9 + 5e-7)),
    ],
)
def test_closed_forms(unit, expected):
    assert mean_life({"a": unit}) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("shape", [0.15, 0.7, 2.2, 12])
@pytest.mark.parametrize(("copies", "switch"), [(2, 1), (3, 0.9), (9, 1)])
def test_weibull_spares_add_their_mean_lives(shape, copies, switch):
    found = mean_life({"a": weibull(shape) | STANDBY | {"copies": copies, "switch": switch}})
    assert found == pytest.approx(1000 * math.gamma(1 + 1 / shape) * sum(switch**n for n in range(copies)), rel=1e-8)


def test_lives_far_apart_and_endless():
    units = {"a": {"mtbf": 3}, "b": {"mtbf": 3e9}, "c": {"failure_rate": 0}}
    blocks = {"system": "parallel(a, b)", "short": "series(a, b, c)", "endless": "parallel(a, c)"}
    answer = relmodels.evaluate(Problem(units=units, blocks=blocks, mission_time=10))
    both = 1 / (1 / 3 + 1 / 3e9)
    found = {name: own["mean_life"] for name, own in answer.lifetimes["blocks"].items()}
    assert found == pytest.approx({"system": 3 + 3e9 - both, "short": both, "endless": math.inf}, rel=1e-9)
    assert answer.to_dict()["lifetimes"]["blocks"]["endless"]["mean_life"] is None


def test_a_bare_reliability_leaves_only_its_own_blocks_without():
    blocks = {"system": "series(timed, b)", "timed": "a"}
    answer = relmodels.evaluate(Problem(units={"a": MTBF, "b": {"reliability": 0.9}}, blocks=blocks, mission_time=9))
    assert "mean_life" not in answer.lifetimes["blocks"]["system"]
    assert answer.lifetimes["blocks"]["timed"]["mean_life"] == pytest.approx(1e4)


def test_a_decided_scale_and_a_unit_left_out():
    unit, design = weibull(2, (500, 5000)) | {"copies": (0, 2)}, {"reliability": math.exp(-0.01)}
    assert mean_life({"a": unit}, design={"a": design | {"copies": 1}}) == pytest.approx(1000 * math.gamma(1.5))
    assert mean_life({"a": unit}, design={"a": design | {"copies": 0}}) == 0


def test_a_mix_under_a_demand_with_a_shared_cause_against_the_reference():
    parts = [{"name": "x", "mtbf": 900, "capacity": 40}, {"name": "y", **weibull(2), "capacity": 70}]
    units = {"a": {"choices": parts, "copies": 3, "mixing": True}, "b": {"mtbf": 700, "copies": 2, "capacity": 50}}
    stated = {
        "units": units | {"c": {"same_as": "b"}},
        "blocks": {"system": "series(a, parallel(b, c))"},
        "demand": [{"level": 100, "share": 1}, {"level": 45, "share": 2}],
        "common_cause": {"bus": {"members": ["b", "c"], "beta": 0.2}},
    }
    design = {"a": {"choices": {"x": 2, "y": 1}}}
    expected, _ = integrate.fixed_quad(
        np.vectorize(lambda t: Reference(stated | {"mission_time": t}).evaluate(design).blocks["system"].up),
        0,
        9e3,
        n=48,
    )
    answer = relmodels.evaluate(Problem(**stated, mission_time=50), design)
    assert answer.lifetimes["blocks"]["system"]["mean_life"] == pytest.approx(expected, rel=1e-8)


def test_ageing_spares_with_a_common_cause_against_simulation():
    spares = weibull(2.5) | STANDBY | {"copies": 3, "switch": 0.8, "common_cause": {"beta": 0.1}}
    rng, runs = np.random.default_rng(1), 400_000
    turns = np.cumprod(np.vstack([np.ones(runs), rng.random((2, runs)) < 0.8]), axis=0)
    in_turn = (turns * rng.weibull(2.5, (3, runs))).sum(axis=0) * 1000 / 0.9**0.4
    cause = rng.weibull(2.5, runs) * 1000 / 0.1**0.4
    lives = np.minimum.reduce([in_turn, cause, rng.lognormal(7.5, 0.6, (2, runs)).max(axis=0)])
    found = mean_life({"a": spares, "b": {"lognormal": {"mu": 7.5, "sigma": 0.6}, "copies": 2}}, "series(a, b)")
    assert found == pytest.approx(lives.mean(), abs=4 * lives.std() / runs**0.5)


def test_a_convolution_that_would_be_slow_is_left_out(monkeypatch):
    monkeypatch.setattr("relmodels.evaluation.life_sums._MOST_WORK", 1000)
    answer = evaluated({"a": weibull(2) | STANDBY | {"copies": 3}})
    assert set(answer.to_dict()["lifetimes"]["blocks"]["system"]) == {"failure_rate", "mtbf", "fit"}


def test_a_large_structure_waits_to_be_asked(monkeypatch):
    monkeypatch.setattr("relmodels.evaluation.terms._QUICK_NODES", 1)
    answer = evaluated({"a": MTBF})
    assert "mean_life" not in answer.to_dict()["lifetimes"]["blocks"]["system"]
    assert "only on request" in str(answer)
    assert answer.lifetimes["blocks"]["system"]["mean_life"] == pytest.approx(1e4)


@pytest.mark.parametrize("again", [copy.deepcopy, lambda answer: pickle.loads(pickle.dumps(answer))])
def test_a_copy_of_an_answer_still_has_its_figures(again):
    assert again(evaluated({"a": MTBF})).lifetimes["blocks"]["system"]["mean_life"] == pytest.approx(1e4)

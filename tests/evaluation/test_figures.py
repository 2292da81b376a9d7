"""Downtime, PFD and capacity figures, against arithmetic done here. Frequencies also meet the reference elsewhere."""

import math

import pytest

import relmodels
from relmodels import Problem

REPAIRED = {"mtbf": 990, "mttr": 10}


def evaluated(units, system, design=None, **keys):
    return relmodels.evaluate(Problem(units=units, blocks={"system": system}, **keys), design)


def test_a_repaired_pair_and_no_rates_of_a_mission():
    with pytest.warns(relmodels.InputWarning, match="long-run average"):
        answer = evaluated({"a": REPAIRED, "b": REPAIRED}, "parallel(a, b)", measure="availability", mission_time=9)
    data = answer.to_dict()
    assert data["availability"]["blocks"]["system"] == pytest.approx(
        {
            "availability": 0.9999,
            "unavailability": 1e-4,
            "downtime": 52.56,
            "failure_frequency": 2e-5,
            "mean_up_time": 49_995,
            "mean_down_time": 5,
        }
    )
    assert data["availability"]["units"]["a"] == pytest.approx(REPAIRED | {"availability": 0.99})
    assert answer.measure == data["measure"] == "availability"
    assert "lifetimes" not in data
    assert "equivalent" not in str(answer)


@pytest.mark.parametrize(
    ("unit", "design"),
    [
        ({"mtbf": (100, 5000), "mttr": 10}, {"design": {"a": {"mtbf": 990}}}),
        ({"mtbf": 990, "mttr": (1, 50)}, {"design": {"a": {"reliability": 0.99}}}),
        ({"mtbf": (100, 5000), "mttr": (1, 50)}, {"design": {"a": REPAIRED}}),
        ({"availability": 0.99, "mttr": 10}, None),
    ],
)
def test_times_that_are_decided_or_implied(unit, design):
    found = evaluated({"a": unit}, "a", design, measure="availability").availability
    assert found["units"]["a"] == pytest.approx(REPAIRED | {"availability": 0.99})
    assert found["blocks"]["system"]["failure_frequency"] == pytest.approx(1e-3)


def test_an_instant_repair_still_counts_as_a_failure():
    found = evaluated({"a": {"mtbf": 50, "mttr": 0}}, "a", measure="availability").availability["blocks"]["system"]
    assert (found["failure_frequency"], found["mean_up_time"], found["mean_down_time"]) == pytest.approx((0.02, 50, 0))


def test_no_frequency_is_guessed_for_a_bare_availability():
    answer = evaluated({"a": REPAIRED, "b": {"availability": 0.9}}, "series(a, b)", measure="availability")
    assert set(answer.availability["blocks"]["system"]) == {"availability", "unavailability", "downtime"}
    assert answer.availability["units"]["b"] == {"availability": 0.9}
    assert "No failure frequency is given for system" in str(answer)


@pytest.mark.parametrize("measure", ["availability", "reliability"])
def test_a_block_that_a_failure_repairs_has_no_frequency_and_no_life(measure, tmp_path):
    gate = '<define-gate name="top"><xor><basic-event name="a"/><basic-event name="b"/></xor></define-gate>'
    events = "".join(f'<define-basic-event name="{name}"/>' for name in "ab")
    tree = f'<opsa-mef><define-fault-tree name="t">{gate}{events}</define-fault-tree></opsa-mef>'
    (tmp_path / "t.xml").write_text(tree)
    keys = {"defaults": REPAIRED} if measure == "availability" else {"defaults": {"mtbf": 990}, "mission_time": 9}
    answer = relmodels.evaluate(Problem(fault_tree=str(tmp_path / "t.xml"), measure=measure, **keys))
    figures = (answer.availability or answer.lifetimes)["blocks"]["system"]
    assert not figures.keys() & {"failure_frequency", "mean_up_time", "mean_down_time", "mean_life"}


def test_groups_add_and_a_band_leaves_out_its_bound():
    units = {name: {"failure_rate": rate, "test_interval": 1e4} for name, rate in (("a", 2e-7), ("b", 6e-7))}
    problem = Problem(units=units, blocks={"system": "series(edge, b)", "edge": "a"}, measure="pfd")
    answer = relmodels.evaluate(problem, cut_sets=1)
    assert answer.pfd["blocks"]["system"] == pytest.approx({"pfd": 4e-3, "risk_reduction_factor": 250, "sil": 2})
    assert answer.pfd["blocks"]["edge"]["sil"] == 2
    assert answer.to_dict()["pfd"]["units"]["b"] == pytest.approx({"pfd": 3e-3, "share": 0.75})
    assert list(answer.importance["b"].values()) == pytest.approx([1, 0.75, 0.75, 250, 4])
    assert [one.probability for one in answer.cut_sets] == pytest.approx([3e-3, 1e-3], rel=1e-12)
    shares = {name: own["share"] for name, own in relmodels.evaluate(problem, block="edge").pfd["units"].items()}
    assert shares == {"a": 1, "b": 0}


def test_each_level_and_each_units_importance_over_all_levels():
    units = {"a": {"reliability": 0.9, "copies": 3, "capacity": 0.1}, "b": {"reliability": 0.8}}
    answer = evaluated(units, "series(a, b)", demand=[{"level": 0.1, "share": 3}, {"level": 0.3, "share": 1}])
    capacity = answer.to_dict()["capacity"]
    assert capacity["levels"] == [{"level": 0.3, "share": 0.25}, {"level": 0.1, "share": 0.75}]
    assert {name: own["installed"] for name, own in capacity["units"].items()} == {"a": 0.3}
    assert [one["unmet"] for one in capacity["units"]["a"]["levels"]] == pytest.approx([0.271, 0.001])
    assert [one["met"] for one in capacity["blocks"]["system"]["levels"]] == pytest.approx([0.5832, 0.7992])
    own = 0.25 * 0.271 + 0.75 * 0.001
    fails = 1 - 0.8 * (1 - own)
    assert list(answer.importance) == ["a", "b"]
    share = 0.8 * own / fails
    assert list(answer.importance["a"].values()) == pytest.approx([0.8, share, share, 1 / fails, fails / 0.2])


@pytest.mark.parametrize("demand", [5, [{"level": 5, "share": 1}, {"level": 9, "share": 1}]])
def test_a_units_chance_of_meeting_a_level_counts_its_shared_cause(demand):
    units = {"a": {"reliability": 0.81, "copies": 2, "capacity": 5}, "b": {"same_as": "a"}, "c": {"reliability": 0.9}}
    blocks = {"system": "series(parallel(a, b), apart)", "apart": "c"}
    groups = {"bus": {"members": ["a", "b"], "beta": 0.5}}
    answer = relmodels.evaluate(Problem(units=units, blocks=blocks, demand=demand, common_cause=groups))
    assert answer.capacity["units"]["b"]["levels"][-1]["met"] == pytest.approx(0.9 * 0.99)
    assert list(answer.capacity["blocks"]) == ["system"]
    assert set(answer.importance) == {"a", "b", "c", "bus"}
    assert math.isfinite(answer.importance["a"]["risk_reduction_worth"])

"""Studies under availability and PFD, whose figures are not the diagram's own."""

import itertools

import pytest
from support.unit_laws import failure_on_demand

import relmodels
from relmodels import Problem

RATES, VOTINGS, INTERVALS = {"a": 1e-5, "b": 4e-6}, ("1oo1", "1oo2", "2oo3"), (4380, 8760)
DESIGN = {"a": {"voting": "1oo2", "test_interval": 8760}, "b": {"voting": "1oo1", "test_interval": 4380}}


def loop(**keys):
    cost = "n * (1 + 8760 / test_interval)"
    defaults = {"voting": VOTINGS, "test_interval": {"choices": INTERVALS}, "uses": {"cost": cost}}
    units = {name: {"failure_rate": rate} for name, rate in RATES.items()}
    stated = {"blocks": {"system": "series(a, b)"}, "maximize": "system", "limits": {"cost": 9}} | keys
    return Problem(measure="pfd", defaults=defaults, units=units, **stated)


def cost_and_pfd(design):
    cost = pfd = 0
    for name, own in design.items():
        k, n = map(int, own["voting"].split("oo"))
        cost += n * (1 + 8760 / own["test_interval"])
        pfd += failure_on_demand({"failure_rate": RATES[name]}, n, k, own["test_interval"])
    return cost, pfd


def least_pfd(budget):
    options = [{"voting": voting, "test_interval": hours} for voting in VOTINGS for hours in INTERVALS]
    every = (cost_and_pfd({"a": a, "b": b}) for a, b in itertools.product(options, repeat=2))
    return min(pfd for cost, pfd in every if cost <= budget)


def test_a_front_and_what_more_would_buy_are_in_pfd():
    front = relmodels.front(loop())
    assert {point.use: point.unreliability for point in front.points} == pytest.approx(
        {budget: least_pfd(budget) for budget in range(4, 9)}
    )
    assert front.marginals[0].gain == pytest.approx(least_pfd(9) - least_pfd(10))
    assert front.to_dict()["measure"] == "pfd"
    assert "PFD saved" in str(front)
    assert "reliability" not in str(front) + str(front.rows())


def test_a_claim_a_gap_and_a_slack_are_in_pfd():
    pfd = cost_and_pfd(DESIGN)[1]
    judged = relmodels.validate(loop(targets={"system": {"pfd": 0.05}}), DESIGN, claimed=f"{1 - pfd:.9f}")
    assert judged.claim == "matches"
    assert judged.gap == pytest.approx(1 - least_pfd(9) / pfd, rel=1e-5)
    assert (judged.slacks[-1].allowed, judged.slacks[-1].slack) == pytest.approx((0.95, 0.05 - pfd))
    missed = relmodels.validate(loop(targets={"system": {"sil": 2}}), DESIGN, time_limit=0)
    assert missed.slacks[-1].slack == pytest.approx(0.01 - pfd)


def test_a_history_is_in_the_objectives_terms():
    result = relmodels.solve(loop(limits={"cost": 5}), "pso", options={"evaluations": 200, "particles": 2})
    reachable = [
        1 - cost_and_pfd({name: {"voting": "1oo1", "test_interval": t} for name, t in zip("ab", pair, strict=True)})[1]
        for pair in itertools.product(INTERVALS, repeat=2)
    ]
    assert len(result.history) > 1
    assert all(min(abs(value - one) for one in reachable) < 1e-12 for _, value in result.history)


def test_a_target_out_of_reach_is_named_as_it_was_stated():
    result = relmodels.solve(loop(targets={"system": {"sil": 4}}))
    assert "SIL 4" in result.message
    assert float(result.message.partition("a PFD of ")[2].partition(":")[0]) == pytest.approx(least_pfd(18))
    assert "architectural" in str(result)


def plant(mttr):
    unit = {"mtbf": (1000, 9000), "mttr": mttr, "uses": {"cost": "mtbf"}}
    target = {"system": {"unavailability": 0.003}}  # at an MTTR of 10, an MTBF of 3323.33
    return Problem(measure="availability", units={"a": unit}, blocks={"system": "a"}, targets=target, minimize="cost")


@pytest.mark.parametrize("mttr", [10, (10, 20)])
def test_the_rounding_of_a_time_can_excuse_a_miss(mttr):
    near, far = (relmodels.validate(plant(mttr), {"a": {"mtbf": x, "mttr": 10}}, time_limit=0) for x in (3323, 3322))
    assert (near.feasible, near.rounding, far.feasible, far.rounding) == (False, True, False, False)
    assert 3323.33 < near.nearby.objective <= 3323.5
    assert relmodels.evaluate(plant(mttr), near.nearby.design).feasible


def test_a_time_out_of_range_is_named_as_a_time():
    judged = relmodels.validate(plant(10), {"a": {"mtbf": 9500}}, time_limit=0)
    assert [one.message for one in judged.violations] == ["a: mtbf 9500 is not in [1000, 9000]"]

import math

import pyomo.environ as pyo
import pytest
from support.cascade import rows, two_pairs

from relmodels import Cascade, InputError

HAZARD = -math.log(0.9)


def test_an_added_constraint_holds_and_the_rest_make_up_for_it():
    cascade = Cascade(two_pairs())
    front = cascade.model("front")
    front.floor = pyo.Constraint(expr=front.reliability["a"] >= 0.999)
    result = cascade.solve()
    fixed = -math.log(0.999)
    assert result.design["a"].reliability >= 0.999 - 1e-9
    assert result.objective == pytest.approx(1 / fixed + 81 / (HAZARD - fixed), rel=1e-6)
    assert cascade.model("front") is front
    assert pyo.value(front.block_reliability["front"]) == pytest.approx(result.blocks["front"].reliability)


def test_a_parent_can_cap_what_its_subtree_spends_and_be_solved_again():
    cascade = Cascade(two_pairs(hierarchy={"system": ["team", "rear"], "team": ["front"]}))
    team = cascade.model("team")
    assert cascade.solve().objective == pytest.approx(100 / HAZARD, rel=1e-6)
    team.budget = pyo.Constraint(expr=team.use["cost"] <= 200)
    result = cascade.solve()
    assert rows(result)["front"]["achieved"]["uses"]["cost"] == pytest.approx(200, rel=1e-6)
    assert result.objective == pytest.approx(200 + 49 / (HAZARD - 9 / 200), rel=1e-6)


def test_no_repair_breaks_an_added_constraint_to_meet_a_target():
    cascade = Cascade(two_pairs())
    front = cascade.model("front")
    front.cap = pyo.Constraint(expr=front.block_reliability["front"] <= 0.89)
    result = cascade.solve()
    assert (result.status, result.design) == ("unknown", None)
    assert "system cannot reach its target of 0.9" in result.message


def test_constraints_that_conflict_name_their_element():
    cascade = Cascade(two_pairs())
    rear = cascade.model("rear")
    rear.impossible = pyo.Constraint(expr=rear.reliability["c"] <= 0.2)
    result = cascade.solve()
    assert result.status == "unknown"
    assert "subproblem of rear failed" in result.message


def own_model():
    model = pyo.ConcreteModel()
    model.size = pyo.Var(bounds=(5, 500), initialize=20)
    model.reliability = pyo.Expression(expr=pyo.exp(-1 / model.size))
    model.cost = pyo.Expression(expr=4 * model.size)
    return model


def test_a_supplied_model_stands_for_a_subsystem():
    cascade, model = Cascade(two_pairs()), own_model()
    cascade.supply("rear", model)
    result = cascade.solve()
    assert result.objective == pytest.approx(25 / HAZARD, rel=1e-6)
    assert model.size.value == pytest.approx(1 / (0.4 * HAZARD), rel=1e-4)
    assert list(result.design) == ["a", "b", "rear"]
    assert result.design["rear"].reliability == pytest.approx(pyo.value(model.reliability), rel=1e-12)
    assert result.blocks["system"].reliability >= 0.9


def test_a_supplied_model_may_have_whole_numbers():
    cascade, model = Cascade(two_pairs()), own_model()
    model.size.domain = pyo.Integers
    cascade.supply("rear", model)
    best = min(4 * size + 9 / (HAZARD - 1 / size) for size in range(10, 100))
    assert cascade.solve().objective == pytest.approx(best, rel=1e-6)


def test_supplied_whole_numbers_are_rounded_to_the_feasible_side():
    # Both would like 19.3, and the nearest whole numbers miss the target.
    cascade, target = Cascade(two_pairs(targets={"system": 0.9016})), -math.log(0.9016)
    for name in ("front", "rear"):
        model = own_model()
        model.size.domain = pyo.Integers
        cascade.supply(name, model)
    best = min(4 * (m + n) for m in range(5, 60) for n in range(5, 60) if 1 / m + 1 / n <= target)
    assert best <= cascade.solve().objective <= best + 4


def test_what_cannot_be_supplied_is_refused():
    model = own_model()
    with pytest.raises(InputError, match="depends on others"):
        Cascade("mettas-4").supply("left", model)
    with pytest.raises(InputError, match="did you mean 'rear'"):
        Cascade(two_pairs()).supply("reer", model)
    model.del_component("cost")
    with pytest.raises(InputError, match="no response `cost`"):
        Cascade(two_pairs()).supply("rear", model)

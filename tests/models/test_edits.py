"""Edits that keep the certificate."""

import math
import random

import pyomo.environ as pyo
import pytest
from support import TESTS
from support.models import brute_force, loss_of, random_problem, small
from support.rules import add_random_edit

import relmodels
from relmodels import Assign, InputError, Problem, Unit


def copies(result):
    return [unit.copies for unit in result.design.values()]


def edited_at_random(seed):
    """The model, and the least loss by enumeration."""
    rng, problem, feasible = random.Random(seed), random_problem(seed), []
    brute_force(problem.replace(targets={}, limits={}), lambda options: feasible.append(options))
    model, somewhere = relmodels.build_model(problem), rng.choice(feasible)
    tests = [add_random_edit(rng, model, problem, somewhere) for _ in range(rng.randint(1, 3))]
    if rng.random() < 0.3:
        model.limit_value["mass"] = mass = rng.randint(6, 30)
        problem = problem.replace(limits={**problem.limits, "mass": mass})
    return model, brute_force(problem, lambda options: all(test(options) for test in tests))


@pytest.mark.parametrize("seed", range(60))
def test_random_linear_edits_agree_with_enumeration_and_are_proved(seed, tmp_path):
    model, least = edited_at_random(seed)
    result = relmodels.solve(model, proof=(proof := tmp_path / "p"))
    assert (result.method, result.status) == ("exact", "infeasible" if least is None else "optimal")
    result.problem.save(tmp_path / "edited.toml")
    assert relmodels.verify(model, proof) and relmodels.verify(tmp_path / "edited.toml", proof)
    if least is not None:
        assert loss_of(result) == pytest.approx(least, rel=1e-9, abs=1e-15)
        rows = [row for row in model.component_data_objects(pyo.Constraint) if row.name.startswith("rule")]
        assert all(row.slack() > -1e-12 for row in rows) and set(result.uses) == {"cost", "mass"}


@pytest.mark.parametrize("seed", range(60, 68))
@pytest.mark.parametrize("method", ["highs", "scip", "pso"])
def test_other_methods_keep_the_edits(seed, method):
    model, least = edited_at_random(seed)
    result = relmodels.solve(model, method, options={"evaluations": 2000} if method == "pso" else {})
    if method == "pso":
        assert result.design is None or loss_of(result) >= least * (1 - 1e-9)
    else:
        assert result.status == ("infeasible" if least is None else "optimal")
        assert least is None or loss_of(result) == pytest.approx(least, rel=1e-6, abs=1e-15)


def test_a_proof_does_not_outlive_the_edit_that_it_needs(tmp_path):
    model = small()
    model.rule = pyo.Constraint(expr=model.option["pump", 3] + model.option["valve", 3] <= 1)
    relmodels.solve(model, proof=tmp_path / "p")
    model.rule.deactivate()
    assert not relmodels.verify(model, tmp_path / "p")
    model.square = pyo.Constraint(expr=model.copies["pump"] ** 2 <= 9)
    with pytest.raises(InputError, match="the constraint square is not linear"):
        relmodels.verify(model, tmp_path / "p")


@pytest.mark.parametrize("scale", [10_000, 1e-9, 1e12])
@pytest.mark.parametrize("method", ["exact", "highs", "scip", "ipopt"])
def test_a_limit_is_in_the_users_own_numbers(scale, method):
    model = small(scale)
    assert model.limit["mass"].ub == pyo.value(model.limit_value["mass"]) == 12 * scale
    model.limit["mass"].set_value(row := model.limit["mass"].body <= 5.5 * scale)
    if method != "exact":
        model.spare = pyo.Var(bounds=(0, 1))
        model.reads_it = pyo.Constraint(expr=model.spare <= model.copies["pump"])
    assert copies(relmodels.solve(model, method)) == [1, 2]
    assert model.limit["mass"].expr is row


def test_a_budget_is_swept_on_one_model_with_a_proof(tmp_path):
    model, problem = relmodels.build_model("bridge"), relmodels.load("bridge")
    for cost in (200, 150.5):
        model.limit_value["cost"] = cost
        result = relmodels.solve(model, proof=tmp_path / "p")
        assert result.problem == problem.replace(limits={**problem.limits, "cost": cost})
        assert (result.method, result.status) == ("exact", "optimal")
        assert pyo.value(model.use["cost"]) == pytest.approx(cost)
    assert relmodels.verify(result.problem, tmp_path / "p")


def pair(target, **more):
    """Each unit costs 1 / q, so the least cost of an unreliability Q is 2 / sqrt(Q)."""
    units = {name: Unit((0.5, 1), uses={"cost": "1 / q"}) for name in "ab"}
    problem = Problem(minimize="cost", blocks={"system": "parallel(a, b)"}, targets=target, units=units, **more)
    return relmodels.build_model(problem)


@pytest.mark.parametrize(
    "change",
    [
        lambda m: m.target_value["system"].set_value(0.999999999999),
        lambda m: m.target["system"].set_value(m.target["system"].body <= math.log(1e-12)),
        lambda m: m.add_component("c", pyo.Constraint(expr=m.block_reliability["system"] >= 0.999999999999)),
        lambda m: m.add_component("c", pyo.Constraint(expr=1e6 * m.block_unreliability["system"] <= 1e-6)),
        lambda m: m.add_component("c", pyo.Constraint(expr=m.log_reliability["system"] >= -1e-12)),
    ],
)
@pytest.mark.parametrize("stated", [{"target": {"system": 0.9}}, {"target": {}, "functions": {"system": 0.95}}])
def test_a_changed_target_keeps_its_nines(change, stated):
    change(model := pair(**stated))
    result = relmodels.solve(model)
    assert (result.method, result.status, result.objective) == ("exact", "optimal", pytest.approx(2e6, rel=2e-6))


def test_a_solver_of_models_reads_the_parameter_to_its_last_nine():
    model = pair({"system": {"unreliability": 1e-20}})
    assert model.target["system"].ub == pytest.approx(math.log(1e-20), abs=1e-12)
    model.target_value["system"] = 0.999999999999
    model.same = pyo.Constraint(expr=model.log_q["a"] == model.log_q["b"])
    assert relmodels.solve(model).objective == pytest.approx(2e6, rel=2e-6)


@pytest.mark.parametrize(
    "change",
    [
        lambda m: m.log_q["c4"].setub(math.log(0.05)),
        lambda m: m.log_q["c4"].fix(math.log(0.05)),
        lambda m: m.add_component("c", pyo.Constraint(expr=m.reliability["c4"] >= 0.95)),
    ],
)
def test_a_narrowed_range_leaves_the_formulas_their_ends(change, tmp_path):
    problem = relmodels.load("mettas-2").replace(targets={"system": 0.6})
    change(model := relmodels.build_model(problem))
    result = relmodels.solve(model, proof=tmp_path / "p")
    assert (result.status, result.design["c4"].reliability) == ("optimal", 0.95)
    assert relmodels.evaluate(problem, result).uses["cost"] == pytest.approx(result.objective, rel=1e-12)
    assert relmodels.verify(model, tmp_path / "p")


def test_a_rule_on_uses_that_ranges_decide(tmp_path):
    """With q_a = 4 q_b and Q = 1e-4, q_b is 0.005."""
    model = pair({"system": 0.9999})
    model.share = pyo.Constraint(expr=model.unit_use["a", "cost"] <= 50)
    result = relmodels.solve(model, proof=tmp_path / "p")
    assert (result.status, result.objective) == ("optimal", pytest.approx(250, rel=2e-6))
    assert relmodels.verify(result.problem, tmp_path / "p")


@pytest.mark.parametrize("names", [False, True])
def test_a_fixed_placement_is_certified(names, tmp_path):
    stock = dict(zip("ABC", (0.9, 0.8, 0.7), strict=True)) if names else [0.9, 0.8, 0.7]
    blocks = {"system": "series(p1, parallel(p2, p3))"}
    model = relmodels.build_model(Problem(maximize="system", blocks=blocks, assign=Assign("p1..p3", stock)))
    model.placed["p2", "A" if names else 1].fix(1)
    result = relmodels.solve(model, proof=tmp_path / "p")
    assert (result.method, result.objective) == ("exact", pytest.approx(0.8 * (1 - 0.1 * 0.3)))
    assert relmodels.verify(model, tmp_path / "p")


def test_a_limit_that_bounds_the_copies_can_fall_but_not_rise():
    units = {"a": Unit(0.9, copies=(1, math.inf), uses={"cost": 1})}
    model = relmodels.build_model(Problem(maximize="a", limits={"cost": 5}, units=units))
    with pytest.raises(InputError, match="build it with the highest limit"):
        model.limit_value["cost"] = 6
    model.limit_value["cost"] = 3
    assert copies(relmodels.solve(model)) == [3]
    model.limit["cost"].set_value(model.use["cost"] <= 6)
    with pytest.raises(InputError, match="cannot rise above 5"):
        relmodels.solve(model)


def test_a_replaced_parameter_is_not_passed_over():
    model = relmodels.build_model(TESTS / "problems" / "exact-budget.toml")
    model.del_component("limit_value")
    model.limit_value = pyo.Param(["mass"], initialize=0.3)
    with pytest.raises(InputError, match="limit_value was replaced"):
        relmodels.solve(model)


def in_series(**keys):
    """With equal reliabilities, which only a solver of models can be told."""
    units = {name: Unit((0.5, 1), uses={"cost": "q**-0.3"}) for name in "ab"}
    model = relmodels.build_model(Problem(blocks={"system": "series(a, b)"}, units=units, **keys))
    model.same = pyo.Constraint(expr=model.log_q["a"] == model.log_q["b"])
    return model


@pytest.mark.parametrize("q", [1e-2, 1e-6, 1e-9])
def test_a_parameter_may_move_far_from_what_the_model_was_scaled_for(q):
    cost = 2 * (-math.expm1(math.log1p(-q) / 2)) ** -0.3
    model = in_series(minimize="cost", targets={"system": 0.6})
    model.target_value["system"] = 1 - q
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    result = relmodels.solve(model)
    assert (result.method, result.status, result.objective) == ("scip", "optimal", pytest.approx(cost, rel=2e-6))
    assert result.shadow_prices["targets"]["system"] == pytest.approx(0.3 * cost / q, rel=1e-2)
    model = in_series(maximize="system", limits={"cost": 3})
    model.limit_value["cost"] = cost
    result = relmodels.solve(model)
    assert loss_of(result) == pytest.approx(q, rel=1e-5) and (result.unreliability_bound or 0) <= q * (1 + 1e-9)
    assert "contradicts" not in result.message


def twins(reliability, cost, budget):
    unit = Unit(reliability=reliability, copies=(1, 3), uses={"cost": cost})
    return Problem(
        maximize="system", blocks={"system": "series(a, b)"}, units={"a": unit, "b": unit}, limits={"cost": budget}
    )


@pytest.mark.parametrize(("name", "best"), [("a", [1, 2]), ("b", [2, 1])])
def test_a_rule_on_an_option_tells_twins_apart(name, best, tmp_path):
    model = relmodels.build_model(twins((0.5, 0.9), "n * (1 + r / 10)", 3.3))
    model.option[name, 1].fix(0)  # two copies
    result = relmodels.solve(model, "exact", proof=(proof := tmp_path / "p"))
    assert (result.status, copies(result)) == ("optimal", best)
    assert result.objective == pytest.approx(0.9 * 0.99) and relmodels.verify(model, proof)


@pytest.mark.parametrize("method", ["highs", "scip"])
def test_a_limit_is_not_rounded_down_past_an_options_weight(method):
    # The solvers take 3 and 3 within their tolerance, and the limit is rounded down once that is rejected.
    half = [{"copies": 2, "weight": 0.5}]
    rule = {"copies": {"a": 1, "b": 1}, "option": {"a": half, "b": half}, "at_most": 5.99999999999}
    result = relmodels.solve(twins(0.9, 1, 6).replace(rules={"room": rule}), method)
    assert (result.status, sorted(copies(result))) == ("optimal", [2, 3])


@pytest.mark.parametrize("method", ["highs", "scip"])
@pytest.mark.parametrize("cost", [0.001, 100_000])
def test_a_limit_that_is_rounded_down_keeps_its_scale(cost, method):
    result = relmodels.solve(twins(0.9, cost, 4.99999999999 * cost), method)
    assert (result.status, copies(result)) == ("optimal", [2, 2])

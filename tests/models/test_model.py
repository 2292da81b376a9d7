"""Models that users extend, and their export."""

import json
import math
import pickle
import re
import subprocess
import sys

import highspy
import pyomo.environ as pyo
import pyscipopt
import pytest
from support import TESTS
from support.models import brute_force, loss_of, random_problem

import relmodels
from relmodels import InputError, Part, Problem, Unit
from relmodels.models.designs import load_design

BUDGET = TESTS / "problems" / "exact-budget.toml"
ON_MODELS = ("ipopt", "scip")


def two_units():
    """With cost r each and a target of 0.64, the optimum is 0.8 each."""
    units = {name: Unit((0.5, 0.99), uses={"cost": "r"}) for name in "ab"}
    problem = Problem(minimize="cost", blocks={"system": "series(a, b)"}, targets={"system": 0.64}, units=units)
    return relmodels.build_model(problem)


def copies(result):
    return [unit.copies for unit in result.design.values()]


@pytest.mark.parametrize("seed", range(12))
def test_the_models_expressions_agree_with_the_evaluator(seed):
    problem = random_problem(seed, continuous=2).replace(
        targets={}, limits={"cost": 6}, maximize="system", minimize=None
    )
    result = relmodels.solve(problem, "sqp", options={"evaluations": 5})
    model = relmodels.build_model(problem)
    load_design(model._layout, result.design)
    for block, value in result.blocks.items():
        assert pyo.value(model.block_unreliability[block]) == pytest.approx(value.unreliability, rel=1e-7, abs=1e-30)
        assert math.exp(pyo.value(model.log_reliability[block])) == pytest.approx(value.reliability, abs=1e-9)
    assert {name: pyo.value(use) for name, use in model.use.items()} == pytest.approx(result.uses)


@pytest.mark.parametrize("method", ON_MODELS)
def test_an_added_inequality_holds_with_no_tolerance(method):
    model = two_units()
    model.cap = pyo.Constraint(expr=model.reliability["a"] <= 0.7)
    result = relmodels.solve(model, method)
    assert 0.7 - 1e-7 < result.design["a"].reliability <= 0.7
    assert result.objective == pytest.approx(0.7 + 0.64 / 0.7)
    assert result.status == {"ipopt": "feasible", "scip": "optimal"}[method]
    assert pyo.value(model.reliability["b"]) == pytest.approx(result.design["b"].reliability)


@pytest.mark.parametrize("method", ON_MODELS)
@pytest.mark.parametrize(
    "change",
    [
        lambda model: model.log_q["a"].fix(math.log(0.3)),
        lambda model: model.log_q["a"].setlb(math.log(0.3)),
        lambda model: model.add_component("same", pyo.Constraint(expr=model.unit_use["a", "cost"] == 0.7)),
    ],
)
def test_a_fixed_variable_a_bound_and_an_equation_count(method, change):
    change(model := two_units())
    assert relmodels.solve(model, method).objective == pytest.approx(0.7 + 0.64 / 0.7)


@pytest.mark.parametrize("method", ON_MODELS)
def test_new_variables_and_another_objective(method):
    model = two_units()
    model.objective.deactivate()
    model.contract = pyo.Var(domain=pyo.Binary)
    model.earned = pyo.Constraint(expr=model.block_reliability["system"] >= 0.9025 * model.contract)
    model.profit = pyo.Objective(expr=5 * model.contract - model.use["cost"], sense=pyo.maximize)
    result = relmodels.solve(model, method)
    assert (result.objective, result.uses["cost"]) == pytest.approx((3.1, 1.9))
    assert result.details["model_variables"] == {"contract": 1}
    assert result.bound is None if method == "ipopt" else result.objective <= result.bound < 3.10001
    assert "3.09999" in str(result) or "3.1" in str(result)


@pytest.mark.parametrize("method", [*ON_MODELS, "highs", "auto"])
def test_a_lifted_or_rewritten_limit_is_no_longer_enforced(method):
    model = relmodels.build_model(BUDGET)
    model.limit["mass"].deactivate()
    result = relmodels.solve(model, method)
    assert (copies(result), result.problem.limits) == ([4, 4], {})
    model.limit["mass"].activate()
    model.limit["mass"].set_value(model.use["mass"] <= 0.9)
    assert copies(relmodels.solve(model, method)) == [3, 3]


@pytest.mark.parametrize("seed", range(15))
def test_a_users_rule_on_copies_agrees_with_brute_force(seed):
    problem = random_problem(seed)
    least = brute_force(problem, lambda options: options["a"].copies + 1 <= options["b"].copies)
    for method in ("highs", "scip"):
        model = relmodels.build_model(problem)
        model.step = pyo.Var(bounds=(1, 2))  # so that the solver reads the model itself
        model.rule = pyo.Constraint(expr=model.copies["a"] + model.step <= model.copies["b"])
        result = relmodels.solve(model, method)
        assert result.status == ("infeasible" if least is None else "optimal")
        assert least is None or loss_of(result) == pytest.approx(least, rel=1e-6, abs=1e-15)


@pytest.mark.parametrize(("most", "method"), [(3, "highs"), (3, "ipopt"), (70, "scip")])
def test_a_dominated_part_can_be_demanded(most, method):
    parts = [Part("good", 0.9, {"cost": 1}), Part("poor", 0.6, {"cost": 2})]
    units = {"a": Unit(choices=parts, mixing=True, copies=(1, most))}
    model = relmodels.build_model(Problem(maximize="a", limits={"cost": 4 + 96 * (most > 3)}, units=units))
    model.second_source = pyo.Constraint(expr=model.parts["a", "poor"] >= 1)
    model.room = pyo.Constraint(expr=model.use["cost"] <= 4)
    assert relmodels.solve(model, method).design["a"].choices == {"good": 2, "poor": 1}


@pytest.mark.parametrize("method", [*ON_MODELS, "highs"])
@pytest.mark.usefixtures("patient_watchdog")
def test_a_start_that_breaks_the_users_rule_is_not_returned(method):
    best = relmodels.solve(BUDGET)
    model = relmodels.build_model(BUDGET)
    model.copies["b"].fix(1)
    assert copies(relmodels.solve(model, method, start=best)) == [4, 1]
    stopped = relmodels.solve(model, method, start=best, time_limit=0)
    assert stopped.design is None or stopped.design["b"].copies == 1


@pytest.mark.parametrize("method", ["exact", "sqp", "pso", "aco", "cascade"])
def test_methods_that_do_not_read_the_model_refuse_a_change_that_no_problem_states(method):
    model = relmodels.build_model(BUDGET)
    model.extra = pyo.Block()
    model.extra.fewest = pyo.Var(bounds=(3, 4))
    model.extra.rule = pyo.Constraint(expr=model.copies["a"] >= model.extra.fewest)
    with pytest.raises(
        InputError,
        match=r"would ignore your changes \(.*extra.rule reads the variable extra.fewest\); use the method highs",
    ):
        relmodels.solve(model, method)


@pytest.mark.parametrize("copy", [lambda model: model.clone(), lambda model: pickle.loads(pickle.dumps(model))])
def test_a_copy_is_unchanged_until_it_is_changed(copy):
    model = relmodels.build_model(BUDGET)
    twin = copy(model)
    assert relmodels.solve(twin).method == "exact"
    assert [each.value for each in twin.copies.values()] == [2, 2]
    twin.copies["b"].setub(1)
    assert (copies(relmodels.solve(twin)), copies(relmodels.solve(model))) == ([4, 1], [2, 2])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m.copies["a"].setub(9), "widen the range in the problem"),
        (lambda m: m.copies["a"].fix(7), "fixed outside its range"),
        (lambda m: setattr(m.copies["a"], "domain", pyo.Reals), "domain"),
        (lambda m: m.one_option.deactivate(), "must stay as it was built"),
        (lambda m: m.use["mass"].set_value(0), "overwritten"),
        (lambda m: m.objective.deactivate(), "0 active objectives"),
        (lambda m: m.add_component("other", pyo.Objective(expr=m.use["mass"])), "2 active objectives"),
        (lambda m: m.add_component("sos", pyo.SOSConstraint(var=m.copies, sos=1)), "SOSConstraint"),
    ],
)
def test_a_change_that_no_method_could_honour_is_refused(change, message):
    change(model := relmodels.build_model(BUDGET))
    with pytest.raises(InputError, match=message):
        relmodels.solve(model)


def test_a_limit_that_bounds_the_copies_cannot_be_lifted():
    units = {"a": Unit(0.9, copies=(1, math.inf), uses={"cost": 1})}
    model = relmodels.build_model(Problem(maximize="a", limits={"cost": 3}, units=units))
    model.limit.deactivate()
    with pytest.raises(InputError, match="the limits bound the copies"):
        relmodels.solve(model)


def test_highs_refuses_a_nonlinear_addition_and_takes_its_linear_form():
    model = relmodels.build_model(BUDGET)
    model.share = pyo.Var(bounds=(0, 0.1))
    model.rule = pyo.Constraint(expr=model.block_reliability["system"] <= 0.8 + model.share)
    with pytest.raises(InputError, match=r"needs a linear model.*use the method scip"):
        relmodels.solve(model, "highs")
    assert relmodels.solve(model).objective == pytest.approx(0.9 * 0.96)
    model.rule.set_value(model.log_reliability["system"] <= math.log(0.9) - 0.1 + model.share)
    assert relmodels.solve(model, "highs").objective == pytest.approx(0.9 * 0.96)


def test_a_model_from_elsewhere_is_refused():
    with pytest.raises(InputError, match="not from build_model"):
        relmodels.solve(pyo.ConcreteModel())


def read_back(path):
    """The optimal objective, by a solver that reads the file itself."""
    if path.suffix == ".nl":
        solver = pyscipopt.Model()
        solver.hideOutput()
        solver.readProblem(str(path))
        solver.setParam("limits/gap", 1e-6)
        solver.optimize()
        return solver.getObjVal()
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    assert solver.readModel(str(path)) == highspy.HighsStatus.kOk
    solver.run()
    return solver.getInfo().objective_function_value


def reliability_from(exported, objective):
    return math.exp(-objective / float(re.search(r"objective / (\S+)\)", exported.objective)[1]))


@pytest.mark.parametrize("suffix", [".lp", ".mps", ".nl"])
def test_a_linear_export_solves_to_the_optimum(tmp_path, suffix):
    problem = relmodels.load("fyffe").replace(defaults=Unit(copies=(1, 5)))
    exported = relmodels.export(problem, path := tmp_path / f"fyffe{suffix}")
    assert exported.linear
    # Nakagawa and Miyazaki's optimum at weight 191 without mixing is 0.9864.
    assert reliability_from(exported, read_back(path)) == pytest.approx(0.9864, abs=5e-5)


def test_exporting_a_linear_model_prints_only_json(tmp_path):
    words = [sys.executable, "-m", "relmodels", "export", BUDGET, tmp_path / "m.lp", "--json"]
    assert json.loads(subprocess.run(words, capture_output=True, check=True).stdout)["linear"] is True


def test_a_nonlinear_export_solves_to_the_optimum(cli, tmp_path):
    done = cli("export", "mettas-2", path := tmp_path / "m.nl", "--json")
    assert (done.status, done.json["linear"]) == (0, False)
    assert read_back(path) == pytest.approx(701.974877, rel=1e-4)
    assert sorted((tmp_path / "m.col").read_text().split()) == sorted(done.json["names"])


def test_an_export_holds_the_users_changes(tmp_path):
    model = relmodels.build_model(BUDGET)
    model.rule = pyo.Constraint(expr=model.copies["b"] <= 1)
    exported = relmodels.export(model, path := tmp_path / "m.lp")
    assert reliability_from(exported, read_back(path)) == pytest.approx(0.9999 * 0.8)


@pytest.mark.parametrize("suffix", [".lp", ".mps", ".nl", ".gms"])
def test_names_stay_text_in_an_export(tmp_path, suffix):
    names = ["<b>pump</b>", "=1+1", "1+1", "Ventil ä", "泵", "阀", "a", "A", "x; $call y", "x" * 90]
    block, resource = "$include z", "free"
    problem = Problem(
        title="t\n$include z",
        maximize=block,
        blocks={block: relmodels.series(*names)},
        limits={resource: 12},
        units={name: Unit(0.9, copies=(1, 2), uses={resource: 1}) for name in names},
    )
    exported = relmodels.export(problem, path := tmp_path / f"m{suffix}")
    assert len({label.lower() for label in exported.names}) == exported.variables == 3 * len(names)
    assert all(re.fullmatch(r"[a-z]\w{1,62}", label, re.ASCII) for label in exported.names)
    code = "\n".join(line for line in path.read_text("ascii").splitlines() if not line.startswith(("*", "\\")))
    assert not re.search(r"<b>|=1\+1|\$call|\$include", code)
    if suffix == ".gms":
        assert re.search(r"SOLVE \w+ USING mip minimizing", code)
    else:
        assert reliability_from(exported, read_back(path)) == pytest.approx(0.99**2 * 0.9**8)


@pytest.mark.parametrize(
    ("name", "message"), [("m.lp", "not linear"), ("m.xyz", ".nl"), ("no/m.nl", "cannot be written")]
)
def test_a_bad_export_exits_2_and_writes_nothing(cli, tmp_path, name, message):
    done = cli("export", "bridge", tmp_path / name)
    assert (done.status, message in done.err, list(tmp_path.iterdir())) == (2, True, [])

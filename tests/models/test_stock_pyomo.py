"""The model under Pyomo's own solvers, writers and interfaces."""

import math
import pickle

import pyomo.environ as pyo
import pytest
from pyomo.opt import TerminationCondition
from support.models import small

import relmodels
from relmodels import Assign, InputError, Problem, Unit

FYFFE = 0.986811  # Fyffe, Hines and Lee's problem at a weight of 191, by dynamic programming
FOUR_OF_EACH = (1 - 0.1**4) * (1 - 0.2**4)


def test_stock_highs_solves_a_linear_model_and_follows_its_parameters():
    model, solver = relmodels.build_model("fyffe"), pyo.SolverFactory("highs")
    model.limit_value["weight"] = 191
    assert pyo.check_optimal_termination(solver.solve(model, options={"mip_rel_gap": 0}))
    assert pyo.value(model.block_reliability["system"]) == pytest.approx(FYFFE, abs=1e-6)
    model = small()
    model.limit_value["mass"] = 5.5
    solver.solve(model)
    assert pyo.value(model.block_unreliability["system"]) == pytest.approx(1 - 0.9 * 0.96)


@pytest.mark.parametrize("suffix", ["lp", "mps", "nl"])
def test_the_model_writes_itself(suffix, tmp_path):
    from pyscipopt import Model

    model = small()
    model.write(path := str(tmp_path / f"m.{suffix}"))
    (scip := Model()).hideOutput()
    scip.readProblem(path)
    scip.optimize()
    relmodels.solve(model)
    assert scip.getObjVal() == pytest.approx(pyo.value(model.objective), rel=1e-6)


def test_our_solver_gives_pyomos_results():
    model = small()
    with pyo.SolverFactory("relmodels") as solver:
        results = solver.solve(model)
    assert solver.available() and pyo.check_optimal_termination(results)
    assert pyo.value(model.block_reliability["system"]) == solver.result.objective == pytest.approx(FOUR_OF_EACH)
    assert results.problem.upper_bound == pyo.value(model.objective)
    assert results.problem.upper_bound >= results.problem.lower_bound == pytest.approx(pyo.value(model.objective))


def test_bounds_follow_the_sense_of_the_users_objective():
    model = small()
    model.objective.deactivate()
    model.pumps = pyo.Objective(expr=model.copies["pump"] + 0.5, sense=pyo.maximize)
    problem = pyo.SolverFactory("relmodels").solve(model).problem
    assert (problem.sense, problem.lower_bound, problem.upper_bound) == (pyo.maximize, 4.5, pytest.approx(4.5))


@pytest.mark.parametrize(
    ("name", "arguments", "condition"),
    [
        ("bridge", {"options": {"method": "sqp"}}, TerminationCondition.feasible),
        ("bridge", {"method": "pso", "options": {"evaluations": 500}}, TerminationCondition.feasible),
        ("bridge", {"timelimit": 0}, TerminationCondition.maxTimeLimit),
    ],
)
def test_only_a_proof_ends_as_optimal(name, arguments, condition):
    model = relmodels.build_model(name)
    results = pyo.SolverFactory("relmodels").solve(model, **arguments)
    assert results.solver.termination_condition == condition and not pyo.check_optimal_termination(results)
    assert results.problem.lower_bound <= math.log(1 - 0.9998896375)


def test_an_infeasible_model_and_an_unknown_argument():
    model, solver = small(), pyo.SolverFactory("relmodels")
    model.limit_value["mass"] = 2
    assert solver.solve(model).solver.termination_condition == TerminationCondition.infeasible
    with pytest.raises(InputError, match="timelimit"):
        solver.solve(model, timelimt=3)
    with pytest.raises(InputError, match="not from build_model"):
        solver.solve(pyo.ConcreteModel())


def test_a_solution_can_be_loaded_later_and_start_the_next_solve(capsys):
    model, solver = small(), pyo.SolverFactory("relmodels")
    model.limit_value["mass"] = 5.5
    solver.solve(model)
    model.limit_value["mass"] = 12
    results = solver.solve(model, load_solutions=False, warmstart=True, tee=True)
    assert solver.result.start_objective == pytest.approx(0.9 * 0.96) and "optimal" in capsys.readouterr().out
    assert model.copies["pump"].value == 1
    model.solutions.load_from(results)
    assert pyo.value(model.block_reliability["system"]) == pytest.approx(FOUR_OF_EACH)


def assignment():
    blocks = {"system": "series(p1, parallel(p2, p3))"}
    return relmodels.build_model(Problem(maximize="system", blocks=blocks, assign=Assign("p1..p3", [0.9, 0.8, 0.7])))


@pytest.mark.parametrize("make", [small, assignment, lambda: relmodels.build_model("two-level")])
def test_every_component_is_described_and_none_is_empty(make):
    components = list(make().component_objects())
    assert components and all(each.doc and len(each) for each in components)


def test_a_component_that_was_left_out_reads_as_empty_and_its_name_is_free():
    model = small()
    assert model.component("parts") is None and list(model.parts) == []
    model.parts = pyo.Var(bounds=(0, 1))
    model.target = pyo.Constraint(expr=model.copies["pump"] <= 2 + model.parts)
    assert relmodels.solve(model).design["pump"].copies == 3


def test_an_option_says_what_it_is():
    units = {"a": Unit(choices=[relmodels.Part("X", 0.9, {"c": 1}), relmodels.Part("Y", 0.8, {"c": 1})], copies=(1, 2))}
    model = relmodels.build_model(Problem(maximize="a", units=units))
    for (unit, k), design in model.option_design.items():
        model.option[unit, k].fix(1)
        assert relmodels.solve(model).design["a"].choices == design.choices
        model.option[unit, k].unfix()
    assert len(model.option_design) == 4


def test_an_assignment_model_pickles():
    model = pickle.loads(pickle.dumps(assignment()))
    model.placed["p1", 1].fix(0)
    assert relmodels.solve(model).objective == pytest.approx(0.8 * (1 - 0.1 * 0.3))


def test_logical_constraints_are_taken_once_they_are_linear():
    model = small()
    model.many, model.few = pyo.BooleanVar(), pyo.BooleanVar()
    model.either = pyo.LogicalConstraint(expr=model.many.implies(model.few))
    with pytest.raises(InputError, match=r"LogicalConstraint either.*core\.logical_to_linear"):
        relmodels.solve(model)
    pyo.TransformationFactory("core.logical_to_linear").apply_to(model)
    model.pumps = pyo.Constraint(expr=model.copies["pump"] <= 1 + 3 * model.many.get_associated_binary())
    model.valves = pyo.Constraint(expr=model.copies["valve"] <= 4 - model.few.get_associated_binary())
    result = relmodels.solve(model)
    assert result.objective == pytest.approx((1 - 0.1**4) * (1 - 0.2**3)) and model.few.value is True


def test_the_remedy_for_a_piecewise_function_works():
    def with_steps(**form):
        model = small()
        model.price = pyo.Var(bounds=(0, 4))
        shape = {"pw_pts": [1, 2, 3, 4], "f_rule": [1, 3, 4, 9], "pw_constr_type": "EQ"}
        model.steps = pyo.Piecewise(model.price, model.copies["pump"], **shape, **form)
        return model

    with pytest.raises(InputError, match=r'steps.*pw_repn="INC"'):
        relmodels.solve(with_steps())
    assert relmodels.solve(with_steps(pw_repn="INC")).design["pump"].copies == 3


@pytest.mark.parametrize(
    ("component", "rule", "message"),
    [
        (pyo.Expression, lambda m: m.copies["pump"] <= m.mine, "rule.*Expression mine is empty"),
        (lambda: pyo.Param(mutable=True), lambda m: m.copies["pump"] <= m.mine, "rule.*Param mine has no value"),
        (pyo.Var, lambda m: pyo.Expr_if(m.copies["pump"] >= 2, m.mine, 0) <= 1, "rule.*Expr_if.*binary"),
    ],
)
def test_what_cannot_be_read_is_named(component, rule, message):
    model = small()
    model.mine = component()
    model.rule = pyo.Constraint(rule=rule)
    with pytest.raises(InputError, match=message):
        relmodels.solve(model)


def test_a_settled_condition_and_a_variable_in_a_deactivated_block_work():
    model = small()
    model.strict = pyo.Param(initialize=1, mutable=True)
    model.rule = pyo.Constraint(expr=pyo.Expr_if(model.strict >= 1, model.copies["pump"], 0) <= 2)
    model.off = pyo.Block()
    model.off.room = pyo.Var(bounds=(0, 3))
    model.off.deactivate()
    model.valves = pyo.Constraint(expr=model.copies["valve"] <= model.off.room)
    assert [unit.copies for unit in relmodels.solve(model).design.values()] == [2, 3]

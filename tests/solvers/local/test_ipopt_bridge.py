import math

import numpy as np
import pyomo.environ as pyo
import pytest

from relmodels import InputError
from relmodels.models.compiled.program import Program
from relmodels.solvers.clock import Clock
from relmodels.solvers.local.ipopt_bridge import IpoptBridge


def hock_schittkowski_71():
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    model.objective = pyo.Objective(expr=x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2])
    model.product = pyo.Constraint(expr=x[0] * x[1] * x[2] * x[3] >= 25)
    model.sphere = pyo.Constraint(expr=sum(x[i] ** 2 for i in x) == 40)
    return model


def test_reaches_the_published_optimum_of_a_standard_problem_in_silence(capfd):
    model = hock_schittkowski_71()
    solution = IpoptBridge(model).solve()
    assert solution.converged
    assert solution.objective == pytest.approx(17.0140173, abs=1e-7)
    assert model.x[1].value == pytest.approx(4.7429996, abs=1e-6)
    assert capfd.readouterr() == ("", "")


def test_stops_when_the_clock_has_run_out():
    solution = IpoptBridge(hock_schittkowski_71()).solve(Clock(0))
    assert (solution.converged, solution.iterations) == (False, 0)


def test_solves_again_with_new_parameters_bounds_and_fixed_variables():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(), pyo.Var()
    model.aim, model.total = pyo.Param(mutable=True, initialize=3), pyo.Param(mutable=True, initialize=1)
    model.objective = pyo.Objective(expr=-((model.x - model.aim) ** 2) - model.y**2, sense=pyo.maximize)
    model.line = pyo.Constraint(expr=model.x + model.y == model.total)
    bridge = IpoptBridge(model)
    assert bridge.solve().x == pytest.approx([2, -1])
    model.aim, model.total = 5, 3
    assert bridge.solve().x == pytest.approx([4, -1])
    model.x.setub(3.5)
    assert bridge.solve().x == pytest.approx([3.5, -0.5])
    model.x.fix(1)
    assert bridge.solve().x == pytest.approx([1, 2])
    model.y.fix(0)
    assert bridge.solve().violation == 2


def test_derivatives_agree_with_differences_of_pyomos_own_values():
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(3), initialize=dict(enumerate([0.3, 0.7, 1.1])))
    model.p = pyo.Param(mutable=True, initialize=3)
    model.shared = pyo.Expression(expr=x[0] * x[1] + pyo.sin(x[2]) - x[0])
    bodies = [
        model.shared * model.shared / (1 + x[1]) + (-x[0]) ** model.p,
        pyo.log(1 - pyo.exp(-model.shared)) * (1 - pyo.exp(x[0])) + pyo.log(1 + 2 * x[1]) + pyo.log(3 * pyo.exp(x[0])),
        x[0] ** x[2] + 2 ** x[1] + pyo.sqrt(x[1] * x[2]) * pyo.log10(x[2]) - model.p * x[0] * x[0],
        pyo.tan(x[0] * x[1]) + pyo.cos(x[2]) * pyo.tanh(x[0]) + abs(x[0] - x[2]),
    ]
    model.objective = pyo.Objective(expr=bodies[0])
    model.rows = pyo.Constraint(range(1, 4), rule=lambda _, i: bodies[i] <= 0)
    program = Program(model, x.values())
    program.box()
    point, tape, weights = program.point(), program.tape, np.array([0.5, -1, 2, 3])

    def values(at):
        program.load(at)
        return np.array([pyo.value(body) for body in bodies])

    def slopes(function, at):
        return np.array([(function(at + step) - function(at - step)) / 2e-4 for step in 1e-4 * np.eye(3)]).T

    assert tape.at(point) == pytest.approx(values(point), rel=1e-13)
    jacobian, hessian = np.zeros((4, 3)), np.zeros((3, 3))
    jacobian[tape.rows, tape.columns] = tape.jacobian()
    hessian[tape.hessian_structure] = tape.hessian(weights)
    assert jacobian == pytest.approx(slopes(values, point), abs=1e-6)
    assert hessian == pytest.approx(np.tril(slopes(lambda at: weights @ slopes(values, at), point)), abs=1e-5)


def test_keeps_its_digits_at_fifteen_nines():
    model = pyo.ConcreteModel()
    model.log_q = pyo.Var(range(2), initialize=math.log(1e-15))
    log_r = sum(pyo.log(1 - pyo.exp(log_q)) for log_q in model.log_q.values())
    model.objective = pyo.Objective(expr=1e15 * (1 - pyo.exp(log_r)))
    program = Program(model)
    assert program.excesses(program.point(), program.box())[0] == pytest.approx(2, rel=1e-13)


def test_a_subexpression_is_compiled_once_however_often_it_is_shared():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(initialize=0.5)
    level = model.x
    for _ in range(60):
        level = pyo.sin(level) * pyo.cos(level)
    model.objective = pyo.Objective(expr=level)
    assert len(Program(model).graph.nodes) == 1 + 3 * 60


def test_refuses_a_function_that_it_cannot_differentiate():
    model = pyo.ConcreteModel()
    model.x = pyo.Var()
    model.objective = pyo.Objective(expr=pyo.floor(model.x))
    with pytest.raises(InputError, match="floor"):
        Program(model)

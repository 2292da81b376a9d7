"""Whatever is done to a Pyomo expression on its way to a solver must keep Pyomo's own value."""

import math
import random

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr.calculus.derivatives import differentiate
from pyomo.core.expr.calculus.diff_with_pyomo import DifferentiationException
from support import models

import relmodels
from relmodels.models.compiled.program import Program


def small():
    model = models.small()
    model.k = pyo.Var(initialize=2)
    model.k.fix()
    model.p = pyo.Param(initialize=-1.5, mutable=True)
    return model


def minimising(model, expression):
    model.objective.deactivate()
    model.own = pyo.Objective(expr=expression)
    return model


def test_a_fixed_exponent_takes_a_negative_base():
    model = small()
    model.rule = pyo.Constraint(expr=(model.copies["pump"] - 4) ** model.k >= 4)
    result = relmodels.solve(model)
    assert result.status == "optimal" and result.design["pump"].copies == 2
    model = small()
    result = relmodels.solve(minimising(model, (model.copies["pump"] - 2.2) ** model.k))
    assert result.status == "optimal" and result.objective == pytest.approx(0.04)


@pytest.mark.parametrize("method", ["auto", "scip", "ipopt"])
@pytest.mark.parametrize(
    ("bounds", "objective"),
    [((None, None), lambda x: x), ((0, None), lambda x: -(x**2)), ((1, None), lambda x: -pyo.log(x))],
)
def test_an_unbounded_objective_is_said_to_be_so(method, bounds, objective):
    model = small()
    model.x = pyo.Var(bounds=bounds, initialize=2)
    result = relmodels.solve(minimising(model, objective(model.x)), method)
    assert result.status in ("feasible", "unknown") and result.bound is None and "unbounded" in result.message


UNARY = [
    *(getattr(pyo, name) for name in ("exp", "log", "log10", "sqrt", "sin", "cos", "tan", "tanh")),
    abs,
    lambda x: -x,
    lambda x: 1 - pyo.exp(x),
    lambda x: pyo.log(1 + x),
    lambda x: pyo.log(2 - 2 * pyo.exp(x)),
    lambda x: pyo.log(3 * pyo.exp(x)),
    lambda x: (-2 * x) ** 2,
    lambda x: (-2 * x) ** 3,
    lambda x: (-pyo.exp(x)) ** -1,
    lambda x: (3 * pyo.exp(x)) ** 0.5,
    lambda x: (-0.5 * x) ** 1.5,
    lambda x: 1 - (1 - x),
]
BINARY = [lambda x, y: x + y, lambda x, y: x - y, lambda x, y: x * y, lambda x, y: x / y, lambda x, y: x**y]


def expression(rng, leaves, depth):
    if depth == 0 or rng.random() < 0.1:
        return rng.choice(leaves)
    if rng.random() < 0.4:
        return rng.choice(UNARY)(expression(rng, leaves, depth - 1))
    pair = [expression(rng, leaves, depth - 1), expression(rng, [*leaves, 2, -1, 0.5, 3], rng.randrange(depth))]
    return rng.choice(BINARY)(*pair[:: rng.choice([1, -1])])


def defined(work):
    """Pyomo's answer, or None where it has none or doubles cannot hold it."""
    try:
        with np.errstate(all="raise"):
            found = work()
    except (ArithmeticError, ValueError, TypeError, DifferentiationException):
        return None
    return None if isinstance(found, complex) or (isinstance(found, float) and not abs(found) < 1e8) else found


def value(term):
    if any(value(operand) is None for operand in getattr(term, "args", ())):
        return None
    return defined(lambda: term() if callable(term) else term)


@pytest.mark.parametrize("seed", range(8))
def test_values_and_slopes(seed):
    rng, model, compared = random.Random(seed), pyo.ConcreteModel(), 0
    model.x, model.y, model.n = pyo.Var(), pyo.Var(bounds=(0.1, 3)), pyo.Var(bounds=(-3, 3), domain=pyo.Integers)
    model.k, model.p = pyo.Var(initialize=2), pyo.Param(initialize=-1.5, mutable=True)
    model.k.fix()
    model.objective = pyo.Objective(expr=model.x)
    for _ in range(150):
        leaves = [model.x, model.x, model.y, model.n, model.k, model.p]
        if (term := defined(lambda leaves=leaves: expression(rng, leaves, 3))) is None:
            continue
        model.objective.set_value(term + 0 * model.x)
        program = Program(model, [model.x, model.y])
        program.box()
        for _ in range(4):
            model.x.value, model.y.value = rng.uniform(-2, 2), rng.uniform(0.1, 3)
            model.n.value = rng.randint(-3, 3)
            if (expected := value(term)) is None:
                continue
            with np.errstate(all="ignore"):
                assert program.tape.at(program.point())[0] == pytest.approx(expected, rel=1e-7, abs=1e-7), str(term)
                slope = program.tape.jacobian()[program.tape.columns == 1].sum()
            compared += 1
            own = defined(lambda term=term: differentiate(term, wrt=model.y)) if "tanh" not in str(term) else None
            if own is not None and math.isfinite(slope):
                assert slope == pytest.approx(own, rel=1e-6, abs=1e-6), str(term)
    assert compared > 300


@pytest.mark.parametrize("seed", range(60))
def test_claims_on_random_edits_against_enumeration(seed):
    rng, model = random.Random(seed), small()
    pump, valve = model.copies["pump"], model.copies["valve"]
    leaves = [pump - 2, pump - 2.2, valve, valve - 3, model.k, model.p]
    objective, body = (
        0.01 * pump + (valve if (term := defined(lambda: expression(rng, leaves, 2))) is None else term) for _ in "ab"
    )
    values = []
    for pump.value in range(1, 5):
        for valve.value in range(1, 5):
            values.append((value(objective), value(body)))
    most = rng.choice([each for _, each in values if each is not None] or [0]) + rng.choice([1e-3, -1e-3])
    best = min((x for x, y in values if x is not None and y is not None and y <= most), default=None)
    model.rule = pyo.Constraint(expr=body <= most)
    result = relmodels.solve(minimising(model, objective))
    if result.status == "infeasible":
        assert best is None
    elif result.status != "unknown":
        assert body() <= most + 1e-8
        assert best is None or result.bound is None or result.bound <= best + 1e-9
        assert best is None or result.status == "feasible" or objective() <= best + 2e-6 * abs(best) + 1e-9

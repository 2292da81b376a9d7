"""What the search takes on trust of a law with a range: its doubles, its slope and the bounds on its bends."""

import itertools
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from flint import arb, ctx, fmpq

import relmodels
from relmodels import Problem, Unit
from relmodels.models.designs import load_design
from relmodels.problem.system import System
from relmodels.units.probabilities import Chosen, UnitLaws, precise_copies

CAUSE, STANDBY = {"common_cause": {"beta": 0.07}}, {"strategy": "standby"}
# With three copies at q = 1e-4, this cause and their own failures are about as likely, and `log Q` bends the most.
RARE_CAUSE = {"common_cause": {"beta": 1e-8}}
OVER_A_MISSION = [
    CAUSE,
    RARE_CAUSE,
    {"common_cause": {"beta": 1}},
    STANDBY | {"spares": {"dormant": 0.3}},
    STANDBY | {"spares": {"dormant": 1e-6}, "switch": 0.9},
    STANDBY | {"spares": {"switch_once": 0.99}},
    STANDBY | CAUSE | {"spares": {"dormant": 1, "switch_once": 0.5}},
]
REPAIRED = [CAUSE, RARE_CAUSE, {"crews": 1}, STANDBY, STANDBY | CAUSE | {"crews": 2, "spares": {"dormant": 0.2}}]
CASES = [("reliability", keys) for keys in OVER_A_MISSION] + [("availability", keys) for keys in REPAIRED]
QS = [1e-9, 1e-4, 0.03, 0.3, 0.7, 0.98]
every_case = pytest.mark.parametrize(("measure", "keys"), CASES, ids=[str(case) for case in CASES])


def problem_of(measure, keys, copies, required):
    """Items `a` and `b` share a cause and `c` does not, so the unit has three kinds of event."""
    unit = Unit(**{measure: (0.01, 1 - 1e-10)}, copies=copies, required=required, **keys)
    return Problem(
        measure=measure,
        blocks={"s": "parallel(a, b, c)"},
        common_cause={"shared": {"members": ["a", "b"], "beta": 0.2}},
        units={"a": unit, "b": Unit(same_as="a"), "c": Unit(same_as="a")},
    )


def logs_at(regime, n, log_q):
    works, fails = regime.law.precisely(precise_copies(regime, n, 1 - log_q.exp()))
    return fails.log(), works.log()


@every_case
@pytest.mark.parametrize(("n", "required"), [(1, 1), (3, 1), (3, 3), (7, 2)])
def test_doubles_slopes_and_bends_against_differences_in_balls(measure, keys, n, required):
    unit, step = System(problem_of(measure, keys, n, required)).units[0], arb(2) ** -60
    for kind, q in itertools.product(range(3), QS):
        regime, laws = unit.regime(unit.modes[0], kind=kind), UnitLaws([unit])
        arguments = np.array([1 - q]), np.array([q]), Chosen(0, np.array([n]), np.array(unit.modes), 0, kind)
        with ctx.workprec(1000), np.errstate(all="ignore"):
            below, here, above = (
                logs_at(regime, n, arb(fmpq(*q.as_integer_ratio())).log() + x) for x in (-step, 0, step)
            )
            fails, works = (float(log.exp()) for log in here)
            assert np.ravel(laws.probabilities(*arguments)) == pytest.approx([works, fails], rel=5e-13, abs=0)
            slope = fails * float((above[0] - below[0]) / (2 * step))
            assert laws.slope(*arguments)[0] == pytest.approx(slope, rel=1e-6, abs=0)
            bounds = np.reshape(laws.bends(*arguments), (2, 2))
            for side, (up, down) in enumerate(bounds):
                bend = (above[side] - 2 * here[side] + below[side]) / step**2
                assert bend.is_finite() and not (bend < -down or bend > up)


@every_case
def test_the_models_expressions_agree_with_the_check(measure, keys):
    problem = problem_of(measure, keys, (2, 4), 2).replace(maximize="s")
    model = relmodels.build_model(problem)
    for copies, q in ((2, 0.2), (3, 1e-4), (4, 0.9)):
        design = {"a": {"copies": copies, "unreliability": q}}
        found = relmodels.evaluate(problem, design)
        load_design(model._layout, found.design)
        expected = math.log(found.blocks["s"].unreliability)
        assert pyo.value(model.log_unreliability["s"]) == pytest.approx(expected, rel=1e-9, abs=1e-12)

"""Units whose reliability is a formula of design variables."""

from __future__ import annotations

import math
from typing import Any

import pyomo.environ as pyo

from relmodels.formulas.tree import fold
from relmodels.models.formulas import EXPRESSIONS, bounds_of, log_complement
from relmodels.models.layout import LEAST_Q, with_room
from relmodels.units.resolved import ResolvedUnit

# Above this a global solver takes the logarithm of an unreliability safely; below the next, 1 - r is mostly rounding.
_LEAST_LOGGED_Q, _LEAST_TRUSTED_Q = 1e-6, 1e-12


def law_relation(unit: ResolvedUnit, variables: Any, log_q: Any) -> tuple[Any, Any]:
    """The formula's `log q`, and the constraint that ties the variable to it. Narrows the variable's bounds to suit."""
    assert unit.r_formula is not None
    values = unit.constants | {name: variables[name] for name in unit.r_formula.names if name in variables}
    if (exponent := log_complement(unit.r_formula.tree, values)) is not None and (ends := bounds_of(exponent))[
        0
    ] > -math.inf:
        _narrow(log_q, *ends)
        return exponent, log_q == exponent
    q = 1 - fold(unit.r_formula.tree, values, EXPRESSIONS)
    least, most = bounds_of(q)
    _narrow(log_q, math.log(least) if least > _LEAST_TRUSTED_Q else -math.inf, math.log(max(most, _LEAST_TRUSTED_Q)))
    expression = EXPRESSIONS.function("log", q)
    # The second form is defined even where the formula leaves [0, 1].
    return expression, log_q == expression if least > _LEAST_LOGGED_Q else (q + LEAST_Q) * pyo.exp(-log_q) == 1


def _narrow(log_q: Any, least: float, most: float) -> None:
    lower, upper = log_q.bounds
    least, most = with_room(min(least, upper), min(most, upper))
    # `1 - exp(x)` can fall far below the floor that other units have, and its variables must be free to follow.
    log_q.bounds = (least if math.isfinite(least) else lower), min(max(most, lower), upper)

"""Any Pyomo model in Ipopt, in this process, with exact sparse first and second derivatives.

Pyomo's own route to cyipopt needs a compiled library that pip does not ship.
"""

from __future__ import annotations

import dataclasses
import mmap
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from relmodels.base.numbers import Array
from relmodels.base.optional import optional_module
from relmodels.models.compiled.program import Box, Program
from relmodels.solvers.clock import Clock
from relmodels.solvers.parallel.forked import CAN_FORK, run_forked

cyipopt = optional_module("cyipopt")

_DEFAULTS = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",  # or a stray ipopt.opt would be read
    "bound_relax_factor": 0.0,  # a formula may be undefined just past a bound
    "tol": 1e-9,
    "constr_viol_tol": 1e-9,
    "acceptable_constr_viol_tol": 1e-8,
    "mu_strategy": "adaptive",
    "max_iter": 500,
}
_CONVERGED = (0, 1, 6)  # solved; solved to the acceptable level; a feasible point of a square problem
_LARGEST_SLOPE = 1e100
# From this many derivatives on, one factorisation can outlast a time limit, and nothing interrupts it.
_MANY_ENTRIES = 30_000


def missing_ipopt() -> str | None:
    """The refusal of a method that rests on it."""
    remedy = "conda install -c conda-forge cyipopt, or pip install cyipopt-wheels where that has a wheel"
    return None if cyipopt else f"needs Ipopt, which is not installed (get it with {remedy})"


@dataclass(frozen=True)
class LocalSolution:
    """Where Ipopt stopped, which may be infeasible."""

    x: Array
    objective: float  # negated if the model maximises
    violation: float  # of the constraint that is most broken
    converged: bool
    message: str
    iterations: int
    multipliers: Array  # by constraint: the fall in `objective` as the constraint's bounds rise
    bound_multipliers: Array  # the same by variable: positive at an upper bound, negative at a lower one


class IpoptBridge:
    """Compiles a model once and solves it many times. Integer variables that are not fixed are relaxed.

    Between solves you may change mutable Params, bounds, values and which variables are fixed. After adding or
    deactivating a constraint, make a new bridge.
    """

    def __init__(self, model: Any, variables: Iterable[Any] = ()) -> None:
        self.program = Program(model, variables)

    def solve(self, clock: Clock | None = None, options: Mapping[str, Any] | None = None) -> LocalSolution:
        """Start from the variables' values, and leave the last point in them. `options` are Ipopt's."""
        solution = self.solve_from(self.program.point(), self.program.box(), clock, options)
        self.program.load(solution.x)
        return solution

    def solve_from(
        self, start: Array, box: Box, clock: Clock | None = None, options: Mapping[str, Any] | None = None
    ) -> LocalSolution:
        """The same on arrays, leaving the model alone."""
        x, clock, tape = np.clip(start, box.lower, box.upper), clock or Clock(), self.program.tape
        if (box.lower > box.upper).any() or (box.row_lower > box.row_upper).any():
            return LocalSolution(
                x, np.inf, np.inf, False, "A lower bound is above its upper bound.", 0, *_no_prices(box)
            )
        if (box.lower == box.upper).all() or clock.expired:
            return self._at(x, box, not clock.expired, "Stopped." if clock.expired else "Every variable is fixed.")
        if not cyipopt:
            return self._without_ipopt(x, box, clock, options or {})
        if len(tape.rows) + len(tape.hessian_structure[0]) < _MANY_ENTRIES or not CAN_FORK:
            return self._run(x, box, options or {}, lambda: clock.expired, x.copy())
        latest = np.frombuffer(mmap.mmap(-1, x.nbytes))  # shared with the child
        latest[:] = x
        found = run_forked(lambda must_stop: self._run(x, box, options or {}, must_stop, latest), clock)
        return found or self._at(latest.copy(), box, False, "Stopped.")

    def _without_ipopt(self, x: Array, box: Box, clock: Clock, options: Mapping[str, Any]) -> LocalSolution:
        from relmodels.solvers.local.slsqp import minimise

        with np.errstate(all="ignore"):
            x, multipliers = minimise(
                self.program, x, box, options.get("obj_scaling_factor", 1.0), lambda: clock.expired
            )
        found = self._at(x, box, multipliers is not None, "SLSQP has ended.")
        return found if multipliers is None else dataclasses.replace(found, multipliers=multipliers)

    def _run(
        self, x: Array, box: Box, options: Mapping[str, Any], must_stop: Callable[[], bool], latest: Array
    ) -> LocalSolution:
        assert cyipopt
        callbacks = _Callbacks(self.program, box.lower < box.upper, must_stop, latest)
        rows = callbacks.rows
        problem = cyipopt.Problem(
            len(x), len(rows), callbacks, box.lower, box.upper, box.row_lower[rows], box.row_upper[rows]
        )
        for key, value in {**_DEFAULTS, **options}.items():
            problem.add_option(key, value)
        with np.errstate(all="ignore"):
            x, info = problem.solve(x)
            problem.close()
            found = self._at(x, box, info["status"] in _CONVERGED, info["status_msg"].decode(), callbacks.iterations)
            found.multipliers[rows], found.bound_multipliers[:] = info["mult_g"], info["mult_x_U"] - info["mult_x_L"]
        return found

    def _at(self, x: Array, box: Box, is_final: bool, message: str, iterations: int = 0) -> LocalSolution:
        objective, excess = self.program.excesses(x, box)
        violation = float(excess.max(initial=0.0)) if np.isfinite(objective) else np.inf
        return LocalSolution(
            x, objective, violation, is_final and violation < 1e-6, message, iterations, *_no_prices(box)
        )


def _no_prices(box: Box) -> tuple[Array, Array]:
    return np.zeros(len(box.row_lower)), np.zeros(len(box.lower))


class _Callbacks:
    """Constraints on fixed variables alone are left out, since Ipopt takes them for a singular system."""

    def __init__(self, program: Program, is_free: Array, must_stop: Callable[[], bool], latest: Array) -> None:
        self._tape = tape = program.tape
        self._must_stop, self._latest = must_stop, latest
        is_live = np.bincount(tape.rows, is_free[tape.columns], len(program.outputs)) > 0
        is_live[0] = False
        self._outputs = np.flatnonzero(is_live)
        self.rows = self._outputs - 1
        self._in_objective, self._in_rows = np.flatnonzero(tape.rows == 0), np.flatnonzero(is_live[tape.rows])
        self._structure = (np.cumsum(is_live) - 1)[tape.rows[self._in_rows]], tape.columns[self._in_rows]
        self._weights = np.zeros(len(is_live))
        self._point = b""
        self.iterations = 0

    def _at(self, x: Array) -> Array:
        if (point := x.tobytes()) != self._point:
            self._point, self._values = point, self._tape.at(x)
        return self._values

    def objective(self, x: Array) -> float:
        return float(self._at(x)[0])

    def constraints(self, x: Array) -> Array:
        return self._at(x)[self._outputs]

    def gradient(self, x: Array) -> Array:
        self._at(x)
        self._latest[:] = x  # Ipopt asks for a gradient only at a point that it has accepted
        gradient = np.zeros(len(x))
        gradient[self._tape.columns[self._in_objective]] = _finite(self._tape.jacobian()[self._in_objective])
        return gradient

    def jacobian(self, x: Array) -> Array:
        self._at(x)
        return _finite(self._tape.jacobian()[self._in_rows])

    def jacobianstructure(self) -> tuple[Array, Array]:
        return self._structure

    def hessian(self, x: Array, multipliers: Array, objective_weight: float) -> Array:
        self._at(x)
        self._weights[0], self._weights[self._outputs] = objective_weight, multipliers
        return _finite(self._tape.hessian(self._weights))

    def hessianstructure(self) -> tuple[Array, Array]:
        return self._tape.hessian_structure

    def intermediate(self, mode: int, iteration: int, *_: object) -> bool:
        self.iterations = iteration
        return not self._must_stop()


def _finite(slopes: Array) -> Array:
    """Ipopt steps back from an undefined value, but its linear solver can crash on an undefined derivative."""
    if np.abs(slopes).max(initial=0.0) <= _LARGEST_SLOPE:
        return slopes
    return np.clip(np.nan_to_num(slopes), -_LARGEST_SLOPE, _LARGEST_SLOPE)

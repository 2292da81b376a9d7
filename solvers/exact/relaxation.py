"""The convex relaxation of the rows, and its tangent planes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from relmodels.base.numbers import Array
from relmodels.solvers.exact.modules import Modules, Sums
from relmodels.solvers.exact.rows import HOPELESS, Row
from relmodels.solvers.exact.upper_targets import UpperTargets

# The hazard -log(1 - P) is too steep past this, so its tangent is taken here.
_HIGHEST_ANCHOR = 1 - 2.0**-20
TINY = 1e-280


@dataclass(frozen=True)
class Tangent:
    """The modules' share of each row at a point: a hazard, or `log P` for a row that is one module."""

    logs: Array  # [side, unit, box]: the point
    level: Array  # [box, row]
    slopes: Array  # [box, row, feature]
    is_silent: Array  # [box, row]: one module whose sum is zero, so that it has no logarithm
    rounding: Array  # [box, row]
    sums: Sums
    pulls: Array  # [box, module, feature], relative to the module's sum
    shares: Array  # [box, module, feature]: the gradient of `log P`
    steepness: Array  # [box, module]: the derivative of the level in `log P`
    odds: Array  # [box, module]: P / (1 - P) at the anchor


class Relaxation:
    def __init__(
        self,
        rows: Sequence[Row],
        is_open: Array,
        kinds: int = 1,
        weights: Array | None = None,
        upper_targets: UpperTargets | None = None,
        constants: Array | None = None,
    ) -> None:
        """`weights`, one for each module, make the only row a priced sum of resources and hazards."""
        self.rows, self.upper_targets = rows, upper_targets
        self.modules, self.sides = Modules(rows, is_open, kinds, constants), 2 * kinds
        self.is_log = np.array([row.is_one_module for row in rows])
        self.has_modules = np.array([bool(row.modules) for row in rows])
        self.is_mixed = self.has_modules & ~self.is_log & (weights is None)
        self.membership = (self.modules.row_of[:, None] == np.arange(len(rows))).astype(float)
        self.weights = np.ones(len(self.modules)) if weights is None else weights
        self.membership *= self.weights[:, None]
        self._module_is_log = self.is_log[self.modules.row_of]
        self._is_hazard = rows[0].resource is None
        self._depth = 10 + max((len(module) for row in rows for module in row.modules), default=0)

    def caps(self, cutoff: float) -> Array:
        """Each row's cap on its resource or hazard, where the loss must be below `cutoff`."""
        objective = cutoff if not self._is_hazard else -np.log1p(-cutoff) if cutoff < 1 else np.inf
        return np.array([objective, *(row.cap for row in self.rows[1:])])

    def loss_of(self, objective_row: Array) -> Array:
        return -np.expm1(-objective_row) if self._is_hazard else objective_row

    def in_own_terms(self, caps: Array) -> Array:
        """Caps on hazards become caps on `log P` for the rows that are one module."""
        return np.where(self.is_log, np.log(-np.expm1(-caps)), caps)

    def hazards(self, wrong: Array) -> Array:
        """The modules' share of each row as [row, box], rounded down."""
        return self.membership.T @ np.minimum(-np.log1p(-wrong * (1 - 1e-15 * self._depth)), HOPELESS)

    def rows_at(self, terms: Array, chances: Array) -> Array:
        """Of whole designs, as [row, design], from terms [row, unit, design] and chances [side, unit, design]."""
        return terms.sum(axis=1) + self.hazards(self.modules.wrong(chances))

    def first_order(self, chances: Array) -> tuple[Array, Array]:
        """From [side, unit, design]: the modules' hazards [row, design], and their slopes [side, row, design, unit]."""
        modules = self.modules
        slopes = np.zeros((self.sides, len(self.rows), *chances.shape[:0:-1]))
        sums = modules.sums(chances)
        wrong = np.minimum(sums.wrong.T, 1 - 1e-12)
        by_feature = (self.membership.T / (1 - wrong)[:, None]) @ sums.pulls
        slopes[modules.feature_side, :, :, modules.feature_unit] = by_feature.transpose(2, 1, 0)
        return (-np.log1p(-wrong) @ self.membership).T, slopes

    def tangent(self, logs: Array, kept: Array) -> Tangent:
        """`kept` [box, upper target] is the share of each capped block's hazard that does not give way to its floor."""
        modules = self.modules
        weights = np.exp(logs)
        sums = modules.sums(weights)
        is_zero = sums.wrong.T < TINY
        wrong = np.maximum(sums.wrong.T, TINY)
        pulls = sums.pulls / wrong[:, :, None]
        shares = pulls * weights[modules.feature_side, modules.feature_unit].T[:, None]
        anchor, log_wrong = np.minimum(wrong, _HIGHEST_ANCHOR), np.log(wrong)
        steepness = np.where(self._module_is_log, 1.0, anchor / (1 - anchor))
        hazard = steepness * (log_wrong - np.log(anchor)) - np.log1p(-anchor)
        odds, level = steepness, np.zeros((len(wrong), len(self.rows)))
        if self.upper_targets:
            weight = 1 - self.upper_targets.members.sum(axis=0) + kept @ self.upper_targets.members
            hazard, steepness, level = hazard * weight, steepness * weight, (1 - kept) @ self.upper_targets.row_floor
        level += np.where(self._module_is_log, log_wrong, hazard * ~is_zero) @ self.membership
        slopes = (self.membership.T * (steepness * ~is_zero)[:, None]) @ shares
        is_silent = (is_zero @ self.membership > 0) & self.is_log
        rounding = 1e-15 * (steepness * (self._depth + np.abs(log_wrong))) @ self.membership
        return Tangent(logs, level, slopes, is_silent, rounding, sums, pulls, shares, steepness, odds)

    def bends(self, tangent: Tangent, multipliers: Array) -> Array:
        """About the diagonal of `curvature`, as [box, feature]."""
        shares = tangent.shares
        own = shares * np.abs(1 - shares * self._module_is_log[:, None])
        return (self._by_module(tangent, multipliers)[:, None] @ own)[:, 0]

    def _by_module(self, tangent: Tangent, multipliers: Array) -> Array:
        return multipliers[:, self.modules.row_of] * self.weights * tangent.steepness * (tangent.sums.wrong.T >= TINY)

    def curvature(self, tangent: Tangent, multipliers: Array, chosen: Array) -> Array:
        """The Hessian in the features [box, chosen] of the multipliers' sum of rows, with mixed rows in logarithms."""
        shares, by_module = (
            np.take_along_axis(tangent.shares, chosen[:, None], 2),
            self._by_module(tangent, multipliers),
        )
        hessian = self.modules.cross_terms(tangent.sums, by_module.T / np.maximum(tangent.sums.wrong, TINY), chosen)
        outer = by_module * np.where(self._module_is_log, -1.0, tangent.odds)
        hessian += (shares * outer[:, :, None]).swapaxes(1, 2) @ shares
        if self.is_mixed.any():
            slopes = np.take_along_axis(tangent.slopes, chosen[:, None], 2)
            outer = multipliers * self.is_mixed / np.maximum(tangent.level, TINY)
            hessian -= (slopes * outer[:, :, None]).swapaxes(1, 2) @ slopes
        diagonal = np.arange(chosen.shape[1])
        hessian[:, diagonal, diagonal] += (by_module[:, None] @ shares)[:, 0]
        return hessian

    def prices(self, on_features: Array, on_rows: Array, units: int) -> Array:
        """What each column of a piece costs, as [column, box, unit]."""
        prices = np.zeros((self.sides + len(self.rows), len(on_rows), units))
        prices[self.modules.feature_side, :, self.modules.feature_unit] = on_features.T
        prices[self.sides :] = on_rows.T[:, :, None]
        return prices

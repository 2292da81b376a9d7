"""Pieces: each discrete option, and each stretch of a continuous one, with lines that lie below its columns.

The columns are the *sides*, which are `y = log Q` for each kind of event and then `s = log R` for each, and then the
unit's own term in each row. Along a stretch, `log q` runs from one
end to the other and every column is at least the line between its two `ends`. A piece is made once and is shared.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from relmodels.base.numbers import Array
from relmodels.formulas.arrays import accurate_log
from relmodels.problem.system import System
from relmodels.solvers.exact.rows import FAINT, HOPELESS, Row
from relmodels.solvers.exact.uses import Uses
from relmodels.units.options import Options
from relmodels.units.probabilities import Chosen, UnitLaws

CHILDREN = 4
# Below this a logarithm counts as minus infinity, so that its exponential never loses digits.
_LEAST_LOG = -600.0
_LARGEST = 1e300
_NARROWEST = 1e-13
_BY_PIECE = "unit option child q r chances ends error floor is_sloped least_end can_split".split()  # noqa: SIM905


def slack_for(system: System) -> float:
    """The share by which every column is lowered, for its own rounding and that of the sums that it enters.

    A unit's probabilities are off by up to 2e-16 for each copy, and by what its law declares.
    """
    copies = max(unit.max_copies for unit in system.units)
    of_laws = max(law.rounding for unit in system.units for law in unit.laws)
    return 1e-13 * max(1, len(system.events) / 400) + 2e-15 * copies + of_laws


class Pieces:
    """Arrays whose last axis is the piece. The first pieces are the units' options, in order."""

    def __init__(self, system: System, rows: Sequence[Row], options: Sequence[Options]) -> None:
        units = system.units
        self.options, self.rows = options, rows
        self.first_option = np.cumsum([0, *map(len, options)])
        self.is_continuous = np.array([unit.is_continuous for unit in units])
        self.kinds, self.sides = system.kinds, 2 * system.kinds
        self.events = np.bincount([event.unit for event in system.events.values()], minlength=len(units))
        self.end_count = 2 if self.is_continuous.any() else 1
        self.slack = slack_for(system)
        self.resources = list(dict.fromkeys(row.resource for row in rows if row.resource))
        self._laws, self.items = UnitLaws(units), np.array([len(unit.items) for unit in units], dtype=float)
        self.copies = np.concatenate([one.copies for one in options]).astype(float)
        self.mode = np.concatenate([one.mode for one in options])
        self._choice = np.concatenate([one.choice for one in options])
        self.count = 0
        self.unit: Array = np.empty(0, dtype=int)
        self.option: Array = np.empty(0, dtype=int)  # the piece that it was first cut from
        self.child: Array = np.empty(0, dtype=int)  # the first of its children, or -1
        self.q: Array = np.empty((2, 0))  # of one copy, at each end
        self.r: Array = np.empty((2, 0))
        self.chances: Array = np.empty((self.sides, 2, 0))  # at each end, rounded down
        self.ends: Array = np.empty((self.sides + len(rows), 2, 0))
        self.error: Array = np.empty((self.sides + len(rows), 0))  # roughly how far below the truth each line is
        self.floor: Array = np.empty((len(rows), 0))  # a constant below each row's term
        self.is_sloped: Array = np.empty((3 * self.kinds + len(self.resources), 0), dtype=bool)  # see `_add`
        self.least_end: Array = np.empty((len(self.resources), 0), dtype=np.int8)  # see `Bounds`
        self.can_split: Array = np.empty(0, dtype=bool)
        with np.errstate(all="ignore"):
            self.uses = Uses(self.resources, options)
            self._add_options()

    @property
    def fails(self) -> Array:
        """Of each unit's first kind of event."""
        return self.chances[0]

    def _add_options(self) -> None:
        unit = np.repeat(np.arange(len(self.options)), np.diff(self.first_option))
        (r, q), of_mixes = np.full((2, 2, len(unit)), 0.5), np.zeros((2, self.kinds, 2, len(unit)))
        for one, start, stop in zip(self.options, self.first_option, self.first_option[1:], strict=False):
            constants, own = one.unit.constants, slice(start, stop)
            if one.unit.is_continuous:
                r[:, own] = [[constants["r_max"]], [constants["r_min"]]]
                q[:, own] = [[constants["1-r_max"]], [constants["1-r_min"]]]
            elif one.unit.mixing:
                for kind in range(self.kinds):
                    of_mixes[0, kind, :, own], of_mixes[1, kind, :, own] = one.probabilities(kind=kind)
            else:
                r[:, own], q[:, own] = one.copy_probabilities
        option = np.arange(len(unit))
        is_mix = np.array([one.unit.mixing for one in self.options])[unit]
        self._add(unit, option, r, q, *np.where(is_mix, of_mixes, self._probabilities(unit, option, r, q)))

    def _chosen(self, unit: Array, option: Array, axes: int) -> Chosen:
        kind = np.arange(self.kinds).reshape(-1, *[1] * axes)
        return Chosen(unit, self.copies[option], self.mode[option], self._choice[option], kind)

    def _probabilities(self, unit: Array, option: Array, r: Array, q: Array) -> tuple[Array, Array]:
        """With the kind of event on a first axis."""
        return self._laws.probabilities(r[None], q[None], self._chosen(unit, option, r.ndim))

    def at(self, option: Array, q: Array) -> tuple[Array, Array]:
        """In plain doubles: terms [row, point], and the unit's chances [side, point] to fail and to work."""
        terms, chances = self.floor[:, option], self.chances[:, 0, option]
        if len(curves := np.flatnonzero(self.is_continuous[self.unit[option]])):
            option, q, unit = option[curves], q[curves], self.unit[option[curves]]
            works, fails = self._probabilities(unit, option, 1 - q, q)
            y, s = _logs(works, fails)
            uses = self.uses.at(option, q) * self.items[unit]
            terms[:, curves], chances[:, curves] = (
                self._by_row(unit, np.vstack([y, -y, -s, uses])),
                np.vstack([fails, works]),
            )
        return terms, chances

    def chances_of(self, options: Array) -> Array:
        """[side, option], with their slack given back, so that designs which truly tie still do in a path sum."""
        return np.minimum(self.chances[:, 0, options] / (1 - self.slack), 1.0)

    def split(self, parents: Array) -> None:
        """Give these pieces their children, evenly in `log q`."""
        parents = np.unique(parents[self.child[parents] < 0])
        if not len(parents):
            return
        self.child[parents] = self.count + CHILDREN * np.arange(len(parents))
        low, high = self.q[:, parents]
        with np.errstate(all="ignore"):
            ratio = np.where(low > 0, (low / high) ** (1 / CHILDREN), np.minimum(0.02, high**0.25))
            cuts = high[:, None] * ratio[:, None] ** np.arange(CHILDREN - 1, 0, -1)
            q = np.column_stack([low, cuts, high])
            r = np.column_stack([self.r[0, parents], 1 - cuts, self.r[1, parents]])
            r, q = (np.array([x[:, :-1].ravel(), x[:, 1:].ravel()]) for x in (r, q))
            unit, option = (np.repeat(x[parents], CHILDREN) for x in (self.unit, self.option))
            self._add(unit, option, r, q, *self._probabilities(unit, option, r, q))

    def _add(self, unit: Array, option: Array, r: Array, q: Array, works: Array, fails: Array) -> None:
        """Lines for `y`, `-y`, `-s` and each resource are chords moved down, or else level: `is_sloped` says which."""
        is_curve = self.is_continuous[unit]
        width = np.where(is_curve, np.log(q[1] / q[0]) + 1e-15, 0.0)
        y, s = _logs(works, fails)
        middle_y, middle_s, kinds, bends = y[:, 0], s[:, 0], self.kinds, np.zeros((4, self.kinds, len(unit)))
        if is_curve.any():
            middle_q = np.sqrt(q[0]) * np.sqrt(q[1])
            middle = self._probabilities(unit, option, 1 - middle_q, middle_q)
            middle_y, middle_s = np.where(is_curve, _logs(*middle), (middle_y, middle_s))
            for bend, found in zip(bends, self._laws.bends(r[1:], q[1:], self._chosen(unit, option, 1)), strict=True):
                bend[:] = found
        items = self.items[unit]
        y_up, y_down, s_up, s_down = (np.where(is_curve & (bend != 0), bend * width**2 / 8, 0.0) for bend in bends)
        # The middle is itself rounded, which tells where `q` is near 1.
        astray = np.where(is_curve, 1e-15 / width, 0.0)
        sag_y = np.abs(middle_y - y.mean(axis=1)) + astray * np.abs(y[:, 1] - y[:, 0])
        sag_s = np.abs(middle_s - s.mean(axis=1)) + astray * np.abs(s[:, 1] - s[:, 0])
        uses = self.uses.along(option, q, width)
        true_ends = np.concatenate([y, -y, -s, uses.ends * items])
        floor = np.concatenate([y[:, 0], -y[:, 1], -s[:, 0], uses.floor * items])
        # A concave function rises above its chord by at most twice what it does in the middle.
        rises = np.where(y_up == 0, 2 * sag_y, y_down), np.where(s_up == 0, 2 * sag_s, s_down)
        drop = np.concatenate([y_up, *rises, uses.drop * items])
        height = true_ends.mean(axis=1) - floor
        is_sloped = (drop < height) & (height < _LARGEST) & (width < np.inf)
        lines = np.where(is_sloped[:, None], true_ends - drop[:, None] * (1 + 1e-9), floor[:, None])
        error = np.where(is_sloped, drop, np.where(np.isnan(height), np.inf, height)) * is_curve
        error[kinds : 3 * kinds] *= floor[kinds : 3 * kinds] < HOPELESS  # no finer piece would get a higher term
        error[:kinds] += np.where(is_sloped[:kinds], sag_y, 0.0)
        s_line = np.where((width + s_up < np.inf)[:, None], s - s_up[:, None] * (1 + 1e-9), s[:, 1:])
        logs = np.concatenate([lines[:kinds], s_line])
        logs = np.where(logs.min(axis=1, keepdims=True) < _LEAST_LOG, -np.inf, logs)
        row_error = self._by_row(unit, np.where(is_curve, error, 0.0))
        self._append(
            unit=unit,
            option=option,
            child=np.full(len(unit), -1),
            q=q,
            r=r,
            chances=self._lowered(np.concatenate([fails, works])),
            ends=self._lowered(np.concatenate([logs, self._by_row(unit, lines)])),
            floor=self._lowered(self._by_row(unit, floor)),
            error=np.nan_to_num(
                np.minimum(np.concatenate([error[:kinds], np.abs(middle_s - s_line.mean(axis=1)), row_error]), _LARGEST)
            ),
            is_sloped=is_sloped,
            least_end=uses.least_end,
            can_split=is_curve & (width > _NARROWEST) & (q[1] > 1e-150),
        )

    def _by_row(self, unit: Array, columns: Array) -> Array:
        """From `y`, `-y`, `-s` and the resources to each row's term."""
        terms: list[Array | float] = []
        hazards = np.minimum(columns[self.kinds : 3 * self.kinds], HOPELESS)
        for row in self.rows:
            if row.cut:
                terms.append(row.cut.terms(unit, columns[0]) + np.zeros(columns.shape[1:]))
            elif row.alone is None:
                terms.append(np.minimum(columns[3 * self.kinds + self.resources.index(row.resource or "")], _LARGEST))
            else:
                alone = zip(row.alone.reshape(self.sides, -1)[:, unit], hazards, strict=True)
                terms.append(sum(count * hazard for count, hazard in alone) + HOPELESS * row.is_hopeless)
        return np.array(terms)

    def _lowered(self, values: Array) -> Array:
        lowered = np.where(values < -_LARGEST, -np.inf, values - self.slack * np.abs(values))
        return np.where(np.abs(values) < FAINT, -FAINT * (values < 0), lowered)

    def add_points(self, unit: Array, terms: Array, fails: Array | None = None, works: Array | None = None) -> None:
        """Pieces that stand for several units: their terms [row, piece], and the probabilities of a gate."""
        (logs, chances), first = np.zeros((2, self.sides, len(unit))), slice(None, None, self.kinds)
        if fails is not None and works is not None:
            chances[first] = self._lowered(np.array([fails, np.maximum(works - 1e-15, 0.0)]))
            logs[first] = self._lowered(np.log(chances[first]) - 1e-15)
        ends = np.vstack([logs, terms])[:, None]
        self._append(
            unit=unit, option=self.count + np.arange(len(unit)), floor=terms, ends=ends, chances=chances[:, None]
        )

    def _append(self, **columns: Array) -> None:
        start, self.count = self.count, self.count + len(columns["unit"])
        for name in _BY_PIECE if len(self.unit) < self.count else ():
            held = getattr(self, name)
            grown = np.zeros((*held.shape[:-1], 2 * self.count), dtype=held.dtype)
            grown[..., :start] = held[..., :start]
            setattr(self, name, grown)
        for name, new in columns.items():
            getattr(self, name)[..., start : self.count] = new


def _logs(works: Array, fails: Array) -> tuple[Array, Array]:
    works, fails = works * (works >= FAINT), fails * (fails >= FAINT)
    return accurate_log(fails, works), accurate_log(works, fails)

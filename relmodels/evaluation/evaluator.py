"""The batched evaluator, in doubles. `check.py` has the last word on a single design."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np

from relmodels.base.numbers import Array, complement, exact
from relmodels.formulas.arrays import accurate_log, on_arrays
from relmodels.formulas.tree import Formula
from relmodels.problem.decisions import decisions_of, design_of
from relmodels.problem.design import FINE_UNRELIABILITY, Design
from relmodels.problem.ranges import constant_columns
from relmodels.problem.system import System
from relmodels.units.behaviour import DEFAULT_MODE
from relmodels.units.probabilities import Chosen, UnitLaws, mix_probabilities
from relmodels.units.resolved import Decision, OptionKey, ResolvedUnit

# A sweep holds this many doubles at most; a larger batch goes through in slices.
_SWEEP_DOUBLES = 4_000_000
# Slices whose arrays stay in the processor's cache are faster, until Python's own overhead outweighs that.
_CACHE_DOUBLES = 15_000
_FEWEST_DESIGNS = 512
_IMAGINARY_STEP = 1e-40
_FAINT_RELIABILITY = 1e-3
_LOWEST = np.finfo(float).min


@dataclass
class Batch:
    """Many designs, each a column. Rows follow `System.units`."""

    q: Array  # unreliability of one copy; ignored for mixes and for formulas of design variables
    copies: Array  # whole numbers, as floats
    mode: Array | None = None  # None is the default mode throughout
    counts: dict[int, Array] = field(default_factory=dict)  # catalogue unit -> [part, design]
    variables: dict[str, Array] = field(default_factory=dict)
    r: Array | None = None  # 1 - q, where that would lose the digits of a reliability near zero

    def __len__(self) -> int:
        return int(self.q.shape[1])

    def take(self, columns: Any) -> Batch:
        return Batch(
            self.q[:, columns],
            self.copies[:, columns],
            None if self.mode is None else self.mode[:, columns],
            {unit: counts[:, columns] for unit, counts in self.counts.items()},
            {name: values[columns] for name, values in self.variables.items()},
            None if self.r is None else self.r[:, columns],
        )


@dataclass
class Values:
    """By block and by resource: one entry for each design, or [unit, design] in a gradient."""

    reliability: dict[str, Array]
    unreliability: dict[str, Array]
    uses: dict[str, Array]


class Evaluator:
    def __init__(self, system: System) -> None:
        self.system = system
        units = system.units
        self.q_min = np.array([[unit.constants["1-r_max"]] for unit in units])
        self.q_max = np.array([[unit.constants["1-r_min"]] for unit in units])
        # Events that are as likely are worked out once. The first of those are the units' own, in order.
        rows, self._row_of_event = np.unique([*range(len(units)), *system.event_rows], return_inverse=True)
        self._row_of_event = self._row_of_event[len(units) :]
        self._kind, self._unit = np.divmod(rows, len(units))
        self.unit_of_event = self._unit[self._row_of_event]
        self._by_part = [index for index, unit in enumerate(units) if len(unit.behaviour.lives) > 1 and not unit.mixing]
        self._varying = [(index, unit) for index, unit in enumerate(units) if unit.varying]
        self._multiplicity = np.array([[len(unit.items)] for unit in units], dtype=float)
        self._unit_laws = UnitLaws(units)
        self._r_formulas = [(index, unit.r_formula) for index, unit in enumerate(units) if unit.r_formula]
        users: dict[tuple[str, Formula, frozenset[str]], list[int]] = defaultdict(list)
        for index, unit in enumerate(units):
            for resource, formula in unit.uses.items():
                users[resource, formula, formula.names & unit.varying].append(index)
        self._formulas = [
            (
                resource,
                formula,
                slice(None) if len(rows) == len(units) else np.array(rows),
                self._columns(formula, rows),
            )
            for (resource, formula, _), rows in users.items()
        ]
        # One minus `q` would lose the digits of these units' reliabilities.
        faint = [index for index, unit in enumerate(units) if unit.r_min < _FAINT_RELIABILITY and not unit.r_formula]
        self._faint = [index for index in faint if units[index].parts or units[index].r_min == units[index].r_max]
        self._catalogues = {index: _Catalogue(unit) for index, unit in enumerate(units) if unit.parts}
        self._with_option_uses = [(index, unit) for index, unit in enumerate(units) if unit.option_uses]

    def _columns(self, formula: Formula, rows: list[int]) -> dict[str, Array]:
        columns = constant_columns(formula, [self.system.units[row] for row in rows])
        return {key: column[:, None] for key, column in columns.items()}

    def evaluate(self, batch: Batch) -> Values:
        system = self.system
        in_cache = max(_FEWEST_DESIGNS, _CACHE_DOUBLES // max(len(system.units), 1))
        width = max(1, min(in_cache, _SWEEP_DOUBLES // (2 * len(system.diagram))))
        if len(batch) <= width:
            blocks, uses = self._evaluate_slice(batch)
        else:
            slices = [self._evaluate_slice(batch.take(slice(at, at + width))) for at in range(0, len(batch), width)]
            blocks, uses = (np.concatenate(parts, axis=-1) for parts in zip(*slices, strict=True))
        reliability, unreliability = (dict(zip(system.diagram.roots, blocks[:, side], strict=True)) for side in (0, 1))
        return Values(reliability, unreliability, dict(zip(system.resources, uses, strict=True)))

    def _evaluate_slice(self, batch: Batch) -> tuple[Array, Array]:
        """[block, (reliability, unreliability), design] and [resource, design]."""
        diagram = self.system.diagram
        with np.errstate(all="ignore"):
            r, q = self._copy_probabilities(batch)
            blocks = diagram.sweep(*self._event_probabilities(batch, r, q))[list(diagram.roots.values())]
            uses = self._unit_uses(batch, {"r": r, "q": q, "log(r)": accurate_log(r, q)})
            return blocks, np.array([use.sum(axis=0) for use in uses.values()]).reshape(len(uses), len(batch))

    def unit_uses(self, batch: Batch) -> dict[str, Array]:
        """Each resource as [unit, design], `same_as` items included."""
        with np.errstate(all="ignore"):
            r, q = self._copy_probabilities(batch)
            return self._unit_uses(batch, {"r": r, "q": q, "log(r)": accurate_log(r, q)})

    def event_probabilities(self, batch: Batch) -> tuple[Array, Array]:
        """That each of `System.events` works and fails. Most are an item with all its copies."""
        with np.errstate(all="ignore"):
            return self._event_probabilities(batch, *self._copy_probabilities(batch))

    def gradients(self, batch: Batch, blocks: Sequence[str]) -> Values:
        """Derivatives in each unit's `log q`, of the given blocks and of every resource."""
        diagram = self.system.diagram
        with np.errstate(all="ignore"):
            r, q = self._copy_probabilities(batch)
            works, fails = self._event_probabilities(batch, r, q)
            slope = self._unit_laws.slope(*self._by_row(batch, r, q))
            # The complex step gives a formula's derivative to full precision, with no subtraction.
            step = 1j * _IMAGINARY_STEP * q
            moved = {"r": r - step, "q": q + step, "log(r)": accurate_log(r, q) - step / r}
            uses = {resource: use.imag / _IMAGINARY_STEP for resource, use in self._unit_uses(batch, moved).items()}
        values = diagram.sweep(works, fails)
        unreliability = {}
        for block in blocks:
            importance = np.zeros(slope.shape)
            np.add.at(importance, self._row_of_event, diagram.birnbaum(block, works, fails, values))
            importance *= slope
            unreliability[block] = importance[: len(q)]
            np.add.at(unreliability[block], self._unit[len(q) :], importance[len(q) :].copy())
        return Values({block: -rise for block, rise in unreliability.items()}, unreliability, uses)

    def loss(self, values: Values) -> Array:
        """What the objective minimises: the block's unreliability, or the resource."""
        system = self.system
        return values.uses[system.minimize] if system.minimize else values.unreliability[system.main_block]

    def excesses(self, values: Values) -> Array:
        """[constraint, design], positive where broken: limits as a share of the limit, targets as a log ratio.

        The limits come first, then the lower and the upper side of each target where that side can bind.
        """
        rows = [
            (values.uses[resource] - float(limit)) / (abs(float(limit)) or 1.0)
            for resource, limit in self.system.limits.items()
        ]
        with np.errstate(all="ignore"):
            for block, end, sign in self.target_sides:
                level, allowed, sign = self._accurate_side(values, block, end, sign)
                rows.append(sign * np.log(np.maximum(level, 1e-305) / allowed))
        # fmin makes an undefined excess infinite, and is quicker than nan_to_num.
        return np.maximum(np.fmin(np.array(rows).reshape(len(rows), len(self.loss(values))), np.inf), _LOWEST)

    def excess_gradients(self, values: Values, gradients: Values) -> Array:
        """The derivatives of `excesses` as [constraint, unit, design]."""
        rows = [gradients.uses[resource] / (abs(float(limit)) or 1.0) for resource, limit in self.system.limits.items()]
        with np.errstate(all="ignore"):
            for block, end, sign in self.target_sides:
                level = self._accurate_side(values, block, end, sign)[0]
                rows.append(sign * gradients.unreliability[block] / np.maximum(level, 1e-305))
        return np.array(rows).reshape(len(rows), len(self.q_min), len(self.loss(values)))

    @cached_property
    def target_sides(self) -> list[tuple[str, Decimal, int]]:
        """The sides that can bind: the block, the reliability, and 1 for a lower side or -1 for an upper."""
        targets = self.system.targets.items()
        sides = [side for block, t in targets for side in ((block, t.least, 1), (block, t.most, -1))]
        return [(block, end, sign) for block, end, sign in sides if end != (sign < 0)]

    @staticmethod
    def _accurate_side(values: Values, block: str, end: Decimal, sign: int) -> tuple[Array, float, int]:
        if end < 0.5:
            return values.reliability[block], max(float(end), 1e-305), -sign
        return values.unreliability[block], max(float(complement(end)), 1e-305), sign

    def _copy_probabilities(self, batch: Batch) -> tuple[Array, Array]:
        r, q = 1 - batch.q if batch.r is None else batch.r, batch.q
        for index in self._faint if batch.r is None else ():
            parts = self._catalogues.get(index)
            stated = (
                parts.r[batch.counts[index].argmax(axis=0)] if parts else self.system.units[index].constants["r_min"]
            )
            r[index] = np.where(np.abs(r[index] - stated) < 1e-15, stated, r[index])
        if self._r_formulas:
            r, q = r.copy(), q.copy()
            for index, formula in self._r_formulas:
                value = on_arrays(formula, {**self.system.units[index].constants, **batch.variables})
                r[index] = np.where((value >= 0) & (value <= 1), value, np.nan)
                q[index] = 1 - r[index]
        return r, q

    def _parts(self, batch: Batch, index: int) -> Array:
        """Of a unit of equal copies. With none, the first that is as reliable."""
        counts = batch.counts[index]
        nearest = np.abs(self._catalogues[index].q[:, None] - batch.q[index]).argmin(axis=0)
        return np.where(counts.any(axis=0), counts.argmax(axis=0), nearest)

    def _by_row(self, batch: Batch, r: Array, q: Array) -> tuple[Array, Array, Chosen]:
        rows = self._unit if len(self._unit) > len(r) else slice(None)
        part = np.zeros(r.shape if self._by_part else (len(r), 1), dtype=int)
        for index in self._by_part:
            part[index] = self._parts(batch, index)
        mode = None if batch.mode is None else batch.mode[rows]
        return r[rows], q[rows], Chosen(self._unit[:, None], batch.copies[rows], mode, part[rows], self._kind[:, None])

    def _event_probabilities(self, batch: Batch, r: Array, q: Array) -> tuple[Array, Array]:
        works, fails = self._unit_laws.probabilities(*self._by_row(batch, r, q))
        for index in self._catalogues:
            if (unit := self.system.units[index]).mixing:
                own = self._unit == index
                works[own], fails[own] = mix_probabilities(unit, batch.counts[index])
        return works[self._row_of_event], fails[self._row_of_event]

    def _option_values(self, batch: Batch) -> dict[str, Array]:
        """What formulas read of the options, as [unit, design]."""
        values: dict[str, Array] = defaultdict(lambda: np.zeros(batch.q.shape))
        for index, unit in self._varying:
            mode = np.full(len(batch), DEFAULT_MODE) if batch.mode is None else batch.mode[index]
            part = self._parts(batch, index) if index in self._by_part else 0 * mode
            options = list(zip(mode.tolist(), part.tolist(), batch.copies[index].astype(int).tolist(), strict=True))
            by_option = {option: unit.option_values(*option) for option in set(options)}
            for name in unit.varying:
                values[name][index] = [by_option[option][name] for option in options]
        return values

    def _unit_uses(self, batch: Batch, reliability: dict[str, Array]) -> dict[str, Array]:
        uses = {resource: np.zeros_like(reliability["q"]) for resource in self.system.resources}
        varying = self._option_values(batch)
        for resource, formula, rows, constants in self._formulas:
            values = {name: column[rows] for name, column in reliability.items() if formula.reads_reliability}
            values |= {
                name: own[rows]
                for name, own in varying.items()
                if name not in constants and name not in batch.variables
            }
            use = on_arrays(formula, {**constants, **batch.variables, **values, "n": batch.copies[rows]})
            uses[resource][rows] = use * self._multiplicity[rows]
        for index, catalogue in self._catalogues.items():
            for resource, per_copy in catalogue.uses.items():
                uses[resource][index] += per_copy @ batch.counts[index] * self._multiplicity[index]
        for index, unit in self._with_option_uses:
            for resource, table in unit.option_uses.items():
                for option, use in table.items():
                    uses[resource][index] += _takes(batch, index, option) * float(use) * len(unit.items)
        return uses

    def batch_of(self, designs: Sequence[Design]) -> Batch:
        batch = self.batch_of_decisions([decisions_of(self.system, design) for design in designs])
        for name, (low, _) in self.system.variables.items():
            batch.variables[name] = np.array([design.variables.get(name, low) for design in designs], dtype=float)
        return batch

    def batch_of_decisions(self, columns: Sequence[Sequence[Decision]]) -> Batch:
        rows = list(zip(*columns, strict=True))
        half = Decimal("0.5")
        return Batch(
            q=np.array([[float(complement(half if one.r is None else one.r)) for one in row] for row in rows]),
            r=np.array([[float(half if one.r is None else one.r) for one in row] for row in rows]),
            copies=np.array([[one.copies for one in row] for row in rows], dtype=float),
            mode=np.array([[one.mode for one in row] for row in rows]),
            counts={index: np.array([one.counts for one in rows[index]], dtype=float).T for index in self._catalogues},
        )

    def design_at(self, batch: Batch, column: int) -> Design:
        """One column as a design: each reliability in its range, on its levels, in 12 digits past its nines."""
        decisions = []
        for index, unit in enumerate(self.system.units):
            counts = tuple(round(count) for count in batch.counts[index][:, column]) if unit.parts else ()
            mode = unit.modes[0] if batch.mode is None else int(batch.mode[index, column])
            r = None if unit.r_formula or unit.mixing else _nearest_reliability(unit, float(batch.q[index, column]))
            decisions.append(Decision(r, sum(counts) if counts else round(batch.copies[index, column]), counts, mode))
        variables = {name: float(values[column]) for name, values in batch.variables.items()}
        return design_of(self.system, decisions, variables)


def evaluator_of(system: System) -> Evaluator:
    if not isinstance(evaluator := system.cache.get(Evaluator), Evaluator):
        system.cache[Evaluator] = evaluator = Evaluator(system)
    return evaluator


def _takes(batch: Batch, index: int, option: OptionKey) -> Array:
    copies, mode, counts, r = option
    takes = (batch.copies[index] == copies) & ((DEFAULT_MODE if batch.mode is None else batch.mode[index]) == mode)
    if counts:
        takes &= np.equal(batch.counts[index].T, counts).all(axis=1)
    return takes if r is None else takes & np.isclose(batch.q[index], float(complement(r)), rtol=1e-12, atol=0)


class _Catalogue:
    def __init__(self, unit: ResolvedUnit) -> None:
        self.r, self.q = unit.part_probabilities
        self.uses = {name: np.array([float(part.uses[name]) for part in unit.parts]) for name in unit.parts[0].uses}


def _nearest_reliability(unit: ResolvedUnit, q: float) -> Decimal:
    if allowed := unit.levels or [part.reliability for part in unit.parts]:
        return min(allowed, key=lambda r: abs(float(complement(r)) - q))
    if q >= unit.constants["1-r_min"] or q <= unit.constants["1-r_max"]:
        return unit.r_min if q >= unit.constants["1-r_min"] else unit.r_max
    rounded = float(f"{q:.12g}") if q < FINE_UNRELIABILITY else round(float(f"{q:.12g}") if q < 0.99 else q, 15)
    return min(max(complement(exact(rounded)), unit.r_min), unit.r_max)

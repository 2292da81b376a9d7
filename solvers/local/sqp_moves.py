"""The neighbours of a choice of options."""

from __future__ import annotations

import numpy as np

from relmodels.base.numbers import Array
from relmodels.units.options import Options

_EACH_UNIT = 12
_MOST_ENTRIES = 400_000  # units times neighbours


def neighbours(options: list[Options], picks: Array, random: np.random.Generator) -> Array:
    """[unit, neighbour]: one unit moved to a near option, or two units. Of too many pairs, a random sample."""
    moves = [(unit, option) for unit, each in enumerate(options) for option in _near(each, picks[unit])]
    units, targets = np.array(moves, dtype=int).reshape(-1, 2).T
    room = max(_MOST_ENTRIES // len(options), 100)
    singles = np.arange(len(units)) if len(units) <= room else random.choice(len(units), room, replace=False)
    first, second = (
        np.triu_indices(len(units), 1) if len(units) ** 2 <= 2 * room else random.integers(len(units), size=(2, room))
    )
    apart = units[first] != units[second]
    first, second = np.r_[singles, first[apart]], np.r_[singles, second[apart]]
    found = np.repeat(picks[:, None], len(first), axis=1)
    for move in (first, second):
        found[units[move], np.arange(len(move))] = targets[move]
    return found


def _near(options: Options, pick: int) -> list[int]:
    """A copy more or fewer, another strategy, the next levels, a part exchanged."""
    if len(options) == 1:
        return []
    distance = np.abs(options.copies - options.copies[pick]) + 1.0 * (options.mode != options.mode[pick])
    if options.unit.mixing:
        distance += np.abs(options.counts - options.counts[pick]).sum(axis=1)
    elif options.unit.parts:
        distance += options.choice != options.choice[pick]
    else:
        distance += np.abs(options.choice - options.choice[pick])
    most = 4 if options.unit.is_continuous or options.unit.r_formula else _EACH_UNIT
    return np.argsort(distance, kind="stable")[1 : most + 1].tolist()

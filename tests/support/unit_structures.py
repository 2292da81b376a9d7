"""Block expressions as truth tables. They are read as Python, so a name must be an identifier."""

import re

import numpy as np

from support.unit_laws import whole_numbers


def _series(*members):
    return np.all(members, axis=0)


def _parallel(*members):
    return np.any(members, axis=0)


def _at_least(needed, *members, weights=None):
    *weights, needed = whole_numbers([*(weights or [1] * len(members)), needed])
    return sum(weight * member for weight, member in zip(weights, members, strict=True)) >= needed


_GATES = {
    "series": _series,
    "parallel": _parallel,
    "at_least": _at_least,
    "paths": lambda *lists: _parallel(*(_series(*members) for members in lists)),
    "cuts": lambda *lists: _series(*(_parallel(*members) for members in lists)),
}


def _spelt_out(match):
    return ", ".join(f"{match[1]}{index}" for index in range(int(match[2]), int(match[3]) + 1))


class TruthTables(dict):
    """Whether each item works in each state. A block's table is made when it is first asked for."""

    def __init__(self, items, blocks):
        super().__init__(_GATES | items)
        self.blocks = blocks

    def __missing__(self, block):
        self[block] = eval(re.sub(r"([A-Za-z_]+)(\d+)\.\.\1(\d+)", _spelt_out, self.blocks[block]), {}, self)
        return self[block]

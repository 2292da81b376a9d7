import runpy

import relmodels
from relmodels import Problem, Unit
from support import TESTS

_GENERATORS = runpy.run_path(str(TESTS.parent / "benchmarks" / "hierarchies.py"))
hierarchy, catalogue_hierarchy = _GENERATORS["hierarchy"], _GENERATORS["catalogue_hierarchy"]


def cascade(problem, executor=None, **options):
    return relmodels.solve(problem, "cascade", options={"certify": 0, **options}, executor=executor)


def rows(result):
    return {row["name"]: row for row in result.details["tree"]}


def two_pairs(**changes):
    """Four units in series that cost k / h, where h = -log r.

    Under sum(h) = H, the least cost is sum(sqrt(k))**2 / H, here 100 / H, with each h in proportion to sqrt(k).
    """
    return Problem(
        minimize="cost",
        blocks={"front": "series(a, b)", "rear": "series(c, d)", "system": "series(front, rear)"},
        targets={"system": 0.9},
        defaults=Unit((0.5, 0.9999999999), uses={"cost": "-k / log(r)"}),
        units={"a": Unit(k=1), "b": Unit(k=4), "c": Unit(k=9), "d": Unit(k=16)},
    ).replace(**changes)

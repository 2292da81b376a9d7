"""Problems and plug-ins that the tests of engines, compare and validate share."""

from relmodels import Part, Problem, Unit

ENGINES = ["pso", "mpso", "pso-sqp", "aco", "aco-basic"]
CLASSICS = ["series", "series-parallel", "bridge", "overspeed"]
# The optima of the five cases, as corrected for the paper's misprints and found by multi-start search.
METTAS = {1: 24065.1333, 2: 701.974877, 3: 472.331697, 4: 7.85551426, 5: 8.29206257}

PARTS = [Part("A", 0.9, {"cost": 3}), Part("B", 0.7, {"cost": 1}), Part("C", 0.8, {"cost": 2})]


def in_series(limit, **units):
    return Problem(
        maximize="system", blocks={"system": f"series({', '.join(units)})"}, limits={"cost": limit}, units=units
    )


def pair(limit=7):
    """Best at two copies of `a` and two of `b`, with reliability 0.99 * 0.96."""
    return in_series(
        limit, a=Unit(0.9, copies=(1, 4), uses={"cost": 1.5}), b=Unit(0.8, copies=(1, 4), uses={"cost": 2})
    )


def random_search(space, draws=200):
    space.evaluate(space.rng.uniform(space.lower, space.upper, (draws, len(space.names))))


def without_times(study):
    data = study.to_dict()
    for record in (*data["runs"], *data["summaries"]):
        del record["seconds"]
    return data

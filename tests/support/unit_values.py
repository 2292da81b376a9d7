"""The problems of `problems/units`, with values that are known from elsewhere."""

import csv

from support import TESTS

FOLDER = TESTS / "problems" / "units"


def _rows(name):
    return list(csv.DictReader((FOLDER / name).read_text("utf-8").splitlines()))


BEST_KNOWN = {row["problem"]: float(row["objective"]) for row in _rows("best-known.csv")}
PFD_ROWS = _rows("pfd-values.csv")


def voted_group(row):
    """The problem that a row of `PFD_ROWS` stands for."""
    unit = {key: float(row[key]) for key in ("failure_rate", "coverage", "test_interval", "mttr")}
    unit["voting"] = row["voting"]
    if float(row["beta"]):
        unit["common_cause"] = {key: float(row[key]) for key in ("beta", "beta_detected")}
    return {"measure": "pfd", "blocks": {"system": "group"}, "units": {"group": unit}}


def assert_is_tabulated(pfd, row):
    assert f"{pfd:.1E}" == row["tabulated"]
    # The file has six digits.
    assert abs(pfd / float(row["pfd"]) - 1) < 5e-6

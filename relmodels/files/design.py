"""Designs from files and tables."""

from __future__ import annotations

import os

from relmodels.base.errors import in_cells, located
from relmodels.files.data import read_data
from relmodels.files.tables.detect import is_table
from relmodels.problem.design import Submission, submission_from_data, submission_of


def read_design(given: object) -> Submission:
    """From a file or a DataFrame, or from whatever `submission_of` takes."""
    if is_table(given):
        from relmodels.files.tables.designs import read_design_table

        data, source, places = read_design_table(given)
        with located(source=source), in_cells(places):
            return submission_from_data(data, source, places)
    if isinstance(given, str | os.PathLike):
        with located(source=str(given)):
            return submission_from_data(read_data(given), str(given))
    return submission_of(given)

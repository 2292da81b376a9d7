"""CSV files, workbooks and DataFrames. Start at `problem.py`."""

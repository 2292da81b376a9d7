"""The public functions, which take paths and return answers. Start at `functions.py`."""

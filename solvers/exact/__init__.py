"""Branch and bound, with bounds that hold under rounding. Start at `method.py`, then `search.py`."""

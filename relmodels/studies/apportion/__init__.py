"""Handbook allocations of a target. Start at `allocate.py`."""

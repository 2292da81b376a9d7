"""Target cascading: a small model for each element of a hierarchy, and their coordination. Start at `method.py`."""

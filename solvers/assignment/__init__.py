"""Which component goes where: a tree with proofs, and three heuristics. Start at `task.py`, then `exact.py`."""

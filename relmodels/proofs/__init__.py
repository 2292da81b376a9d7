"""The checker of proofs, with a diagram and bounds of its own and no code from any search. Start at `check.py`."""

"""Anyone's design and claim against the optimum. Start at `judge.py`."""

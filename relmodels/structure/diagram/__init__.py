"""Gates as one binary decision diagram, and probabilities on it. Start at `build.py`, then `sweep.py`."""

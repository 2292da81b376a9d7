"""The Pareto front. Start at `trace.py`."""

"""Ipopt on the Pyomo model, and SQP on the evaluator. Start at `ipopt.py` or `sqp.py`."""

"""The problem as a Pyomo model. Start at `model.py`."""

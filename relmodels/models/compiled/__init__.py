"""Any Pyomo model as arrays, with derivatives, for the solvers. Start at `program.py`."""

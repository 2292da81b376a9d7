"""HiGHS and SCIP on the Pyomo model. Start at `search.py`, which decides how far they are believed."""

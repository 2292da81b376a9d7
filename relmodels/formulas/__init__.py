"""Formulas: parsed once, never executed, and folded over arrays, intervals or balls. Start at `tree.py`."""

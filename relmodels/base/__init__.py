"""Errors, exact numbers, size limits, checks on typed values, and the process's own resources. Start at `errors.py`."""

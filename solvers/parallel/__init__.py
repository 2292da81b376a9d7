"""Work in other threads and processes. Start at `executors.py`."""

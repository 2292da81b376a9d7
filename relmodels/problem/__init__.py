"""`Problem` and `Design` as plain data, and `System`, with every name resolved. Start at `system.py`."""

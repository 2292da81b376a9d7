"""Block expressions, networks and GO charts as gates. Start at `blocks.py`."""

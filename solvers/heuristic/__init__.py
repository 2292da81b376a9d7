"""Swarms, ant colonies and plug-ins. Start at `search.py`."""

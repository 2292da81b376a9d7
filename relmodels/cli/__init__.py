"""The commands. Start at `commands.py`."""

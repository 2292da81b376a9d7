"""Methods by problems by seeds. Start at `study.py`."""

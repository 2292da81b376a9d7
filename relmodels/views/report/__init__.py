"""HTML pages, notebooks and plots. Start at `page.py`."""

"""The methods. Start at `method.py` for what one is, and `dispatch.py` for how it is run and judged."""

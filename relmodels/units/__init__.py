"""What one unit is and can be: its life, its redundancy laws and its options. Start at `resolved.py`."""

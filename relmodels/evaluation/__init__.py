"""What a design achieves: quickly in doubles, then exactly. Start at `check.py`, which judges every design."""

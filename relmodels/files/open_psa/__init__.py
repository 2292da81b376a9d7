"""Fault trees in Open-PSA XML, as blocks and probabilities. Start at `fault_tree.py`."""

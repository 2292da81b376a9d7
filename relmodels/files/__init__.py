"""Users' files, in and out: TOML, JSON, tables, Open-PSA, proofs and models. Start at `problem.py`."""

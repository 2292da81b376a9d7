"""What calls a solver many times. Each study stands alone; `validate/` is the shortest."""

"""The parts that `energy`, `annual_yield` and `yield_sensitivity` are made of."""

"""The chain from weather to power, and what is made of it: totals, series and the waterfall."""

"""Compiled parts of the sums over time."""

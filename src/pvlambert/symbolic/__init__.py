"""Runs NumPy code on symbols, and turns what it did into stages and their derivatives."""

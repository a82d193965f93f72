"""Sweeps, energy and yield."""

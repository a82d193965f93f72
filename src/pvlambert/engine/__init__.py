"""Aligns and labels arrays, checks them, and runs stages on threads or Dask."""

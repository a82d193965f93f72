"""All Numba code: floats and flat arrays in and out, with no messages, labels or files."""

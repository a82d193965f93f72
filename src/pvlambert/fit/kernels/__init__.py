"""Compiled fits: datasheets, measured curves and their key points."""

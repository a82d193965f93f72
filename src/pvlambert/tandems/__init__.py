"""Two modules in series, as one."""

"""Files that describe modules: libraries, PAN files, datasheets, matrices and our JSON."""

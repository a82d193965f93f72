"""The one door into the kernels: checks, broadcasting, threads and labels."""

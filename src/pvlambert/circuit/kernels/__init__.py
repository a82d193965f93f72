"""Circuits in compiled code. One case is solved at a time, with an operating point in each lane."""

"""Scores any solver or extraction method for its error, its failures and its time."""

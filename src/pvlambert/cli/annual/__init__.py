"""`pvlambert yield`: its flags, the plant that they describe, and what it shows."""

"""What several tests share: judges, made-up data and paths."""

"""What a module's inputs are called in a pipeline."""

PREFIX = "module."  # of a field's name, so that no option or weather can clash
CONDITIONS = ("irradiance", "temperature")

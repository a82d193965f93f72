"""What a module's inputs are called in a pipeline."""

PREFIX = "module."  # of a field's name, so that no option or weather can clash
CONDITIONS = ("irradiance", "temperature")
BY = "by."  # before one of those, for a result's derivative by it
LIGHT_FACTORS = ("top_light", "bottom_light")  # of a tandem

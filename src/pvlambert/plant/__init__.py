"""A plant as an ordered list of parts, from the weather to the meter. `layout` has the list."""

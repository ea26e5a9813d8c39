"""Reference data: prior settlements, rates, supplied prices and overrides."""

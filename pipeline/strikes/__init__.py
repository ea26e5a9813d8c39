"""Which strikes are listed (Rule 452A01.E)."""

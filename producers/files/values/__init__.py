"""Parses numbers, dates, times and symbols as people write them. An ambiguous value is refused, never guessed."""

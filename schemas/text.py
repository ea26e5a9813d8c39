"""Wording that records and messages share."""


def plural(count: int, noun: str) -> str:
    """A count with its noun, like "1 trade" or "1,200 trades"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"

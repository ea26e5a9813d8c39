"""Wording that records and messages share."""


def plural(count: int, noun: str) -> str:
    """A count with its noun, like "1 trade" or "1,200 trades"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def plus(first: str, second: str) -> str:
    """The sum of two written figures, like "1.57 + 0.01" or "1.57 − 0.01"."""
    return f"{first} − {second[1:]}" if second.startswith("-") else f"{first} + {second}"

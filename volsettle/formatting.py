"""How lists, prices and a feed's own text are written for people."""

from collections.abc import Sequence


def some_of(names: Sequence[str], most: int = 8) -> str:
    """The first `most` names with commas, and how many more there are."""
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def to_the_tick(price: str | None, tick: str) -> str | None:
    """The price padded with zeros to the tick's decimal places, so that the digits of two prices line up."""
    if price is None:
        return None
    whole, _, decimals = price.partition(".")
    return f"{whole}.{decimals.ljust(len(tick.partition('.')[2]), '0')}".removesuffix(".")


def printable(text: str) -> str:
    """The text with control characters escaped, so that a feed cannot steer the terminal or start a line."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)

"""Wording that records and messages share."""

import re

_BEFORE_A_FORMULA = re.compile(r';(?=[\s"]*[-=+@])')


def plural(count: int, noun: str) -> str:
    """A count with its noun, like "1 trade" or "1,200 trades"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def plus(first: str, second: str) -> str:
    """The sum of two written figures, like "1.57 + 0.01" or "1.57 − 0.01"."""
    return f"{first} − {second[1:]}" if second.startswith("-") else f"{first} + {second}"


def for_a_spreadsheet(text: str) -> str:
    """A user's text for a cell of CSV, with an apostrophe wherever a spreadsheet would take it for something else.

    That keeps =A1 from running as a formula, and 007 from becoming 7. The caller still quotes the cell.
    """
    # A spreadsheet in another locale splits at semicolons, and ignores quotes that do not then begin a cell.
    return _BEFORE_A_FORMULA.sub(";'", text if not text or text[0].isalpha() else f"'{text}")

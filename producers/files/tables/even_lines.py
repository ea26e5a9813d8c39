"""Splits a block of lines into columns all at once, where no line needs a look of its own."""

from collections.abc import Sequence
from itertools import repeat

from producers.files.columnar import Rows

# Well short of a message's limit, and of the `csv` module's for a cell.
_LONGEST_LINE_BYTES = 64 * 1024
_SPACES = " \t\r\v\f\x1c\x1d\x1e\x1f"


def split_evenly(lines: Sequence[bytes], separator: str, fewest: int, most: int) -> Rows | None:
    """The lines as rows of stripped cells, or None unless all have one number of cells, from `fewest` to `most`.

    Empty cells past `most` do not count. It is None too if any line is long, is not UTF-8, has quotes that matter, or
    has an exclamation mark, as a feed's mark for its end does.
    """
    if len(lines) < 2 or max(map(len, lines)) > _LONGEST_LINE_BYTES:
        return None
    if lines[0].endswith(b"\r"):
        lines = list(map(bytes.removesuffix, lines, repeat(b"\r")))
    try:
        # Each line's end becomes a cell, which shows where the next line starts.
        text = f"{separator}\n{separator}".encode().join(lines).decode()
    except UnicodeError:
        return None
    if '"' in text:
        text = _unquoted(text, separator)
    if not text or "!" in text:
        return None
    cells = text.split(separator)
    count = len(lines)
    step, rest = divmod(len(cells) + 1, count)
    if rest or step <= fewest or cells[step - 1 :: step].count("\n") != count - 1:
        return None
    has_spaces = not text.isascii() or any(space in text for space in _SPACES.replace(separator, ""))

    def column(index: int) -> list[str]:
        if index >= step - 1:
            return [""] * count
        return list(map(str.strip, cells[index::step])) if has_spaces else cells[index::step]

    return None if any(any(column(index)) for index in range(most, step - 1)) else Rows(count, column)


def _unquoted(text: str, separator: str) -> str:
    """The text without its quotes, if each pair is round a whole cell that would be the same without. Otherwise ""."""
    pieces = text.split('"')
    inside, pairs = "".join(pieces[1::2]), len(pieces) // 2
    outside = separator + '"'.join(pieces[::2]) + separator
    are_round_cells = len(pieces) % 2 and outside.count(f'{separator}"') == pairs == outside.count(f'"{separator}')
    return "".join(pieces) if are_round_cells and not (separator in inside or "\n" in inside or "\r" in text) else ""

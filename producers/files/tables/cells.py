"""Cuts separated text into cells, and puts together a row that a line break in a cell has split."""

import csv
from collections.abc import Iterable, Iterator

from producers.files.lines import Lines
from producers.files.tables.rows import Row
from producers.files.text import decode_row
from schemas import limits
from schemas.errors import Reason, Refusal
from schemas.messages import too_long

_LINES_IN_A_ROW = 50

_Numbered = tuple[int, bytes]


def cells_of(line: bytes, separator: str) -> Row:
    if len(line) > limits.MESSAGE_BYTES:
        raise too_long()
    text = decode_row(line)
    if '"' not in text:
        return list(map(str.strip, text.split(separator)))
    try:
        cells = next(csv.reader([text.rstrip(" \r")], delimiter=separator, strict=True, skipinitialspace=True))
    except csv.Error as error:
        raise Refusal(Reason.MALFORMED, f"The row cannot be read ({error}). Check its quotes.") from None
    return list(map(str.strip, cells))


def whole_rows(blocks: Iterable[Lines], separator: str, width: int) -> Iterator[Lines]:
    """A line that could be a row by itself is never joined, so an unclosed quote cannot swallow the rows after it."""
    unclosed: list[_Numbered] = []
    for block in blocks:
        if not unclosed and not any(map(_has_odd_quotes, block.texts)):
            yield block
            continue
        rows: list[_Numbered] = []
        for number, line in zip(block.numbers, block.texts, strict=True):
            if unclosed and _has_odd_quotes(line):
                joined = b"\n".join([*(part for _, part in unclosed), line])
                if _count_cells(joined, separator) >= width:
                    rows.append((unclosed[0][0], joined))
                    unclosed = []
                    continue
            if unclosed and (len(unclosed) >= _LINES_IN_A_ROW or _count_cells(line, separator) >= width):
                rows += unclosed
                unclosed = []
            if unclosed or (_has_odd_quotes(line) and not _count_cells(line, separator)):
                unclosed.append((number, line))
            else:
                rows.append((number, line))
        yield _as_lines(rows)
    if unclosed:
        yield _as_lines(unclosed)


def _has_odd_quotes(line: bytes) -> bool:
    return line.count(b'"') % 2 == 1


def _count_cells(line: bytes, separator: str) -> int:
    """0 if it cannot be read."""
    try:
        return len(cells_of(line, separator))
    except Refusal:
        return 0


def _as_lines(rows: list[_Numbered]) -> Lines:
    return Lines([number for number, _ in rows], [line for _, line in rows])

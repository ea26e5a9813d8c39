"""Reads text with commas, semicolons, tabs or bars between its cells."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from producers.files.blocks import Block
from producers.files.columnar import rows_of
from producers.files.layouts.matching import header_for_row, layout_like, layout_of_header
from producers.files.lines import NOT_DATA, Lines
from producers.files.reading import Reading
from producers.files.tables.columns import Row, bars
from producers.files.tables.even_lines import split_evenly
from producers.files.tables.table import Table, is_header, no_header
from producers.files.text import decode_row
from schemas import limits
from schemas.errors import Reason, Refusal, VolsettleError
from schemas.messages import too_long

_SEPARATORS = ",;\t|"
_LINES_ABOVE_A_HEADER = 100
_LINES_IN_A_ROW = 50
_FIGURES_IN_A_ROW = 2
_HEADER_BYTES = 32 * 1024
# A row with a time in it is no total, even if it starts with the name of a firm like Total.
_TOTAL = rb"(?:(?:grand |sub)?totals?|sum)\b(?!.*(?:\d:\d\d|\d{10}))"
# What feeds, exports and database clients put after the last row.
_END_MARK = (
    rb"""(?:(?:\w*[,;\t|])?!ENDMSG!|\x1a|[-*=<\[]* ?(?:eof|end(?: of \w+)?) ?[-*=>\]]*|\(\d+ rows?(?: affected)?\))"""
    rb"""[\s",;|]*\Z"""
)
_REMARK = re.compile(rb"""[\s",;|]*+(?:```|#[ #]|%b|%b)""" % (_TOTAL, _END_MARK), re.IGNORECASE)
# Every remark has a first cell like this, or else an exclamation mark.
_MAY_START_A_REMARK = re.compile(r"[^0-9a-z]|\Z|grand|sub|total|sum|eof|end", re.IGNORECASE | re.ASCII)
# Excel's line, like `sep=,`. Its two cells would pass for a header where --map only numbers the columns.
_NAMES_THE_SEPARATOR = re.compile(rb"sep=.\s*\Z", re.IGNORECASE)
_DIGIT = re.compile(rb"[0-9]")

_Numbered = tuple[int, bytes]


class _Heading(NamedTuple):
    """The columns' names and the separator. With `is_data`, the line that showed them is already a row of data."""

    header: Row
    separator: str
    is_data: bool


def read_separated(blocks: Iterator[Lines], reading: Reading) -> Iterator[Block]:
    """The messages of the rows under the header. Titles above it, totals and remarks are skipped and counted."""
    above: list[_Numbered] = []
    for block in blocks:
        for index, line in enumerate(block.texts):
            if heading := _as_heading(line[:_HEADER_BYTES].removeprefix(b"#"), reading):
                reading.has_header = not heading.is_data
                body, start = _Body(heading, reading), index + (not heading.is_data)
                # With no header, a first row that is damaged must not pass for a title.
                rows = [each for each in above if heading.is_data and _seems_data(each[1], heading.separator)]
                yield Block((), [], (), [NOT_DATA] * (len(above) - len(rows)))
                rows += zip(block.numbers[start:], block.texts[start:], strict=True)
                below = chain([_as_lines(rows)], blocks)
                yield from map(body.messages, _join_split_rows(below, heading.separator, body.width))
                return
            above.append((block.numbers[index], line[:_HEADER_BYTES]))
            if len(above) > _LINES_ABOVE_A_HEADER:
                raise _not_a_table(reading, above)
    if above:
        raise _not_a_table(reading, above)


def _as_heading(line: bytes, reading: Reading) -> _Heading | None:
    """What the line shows of the table, if it is the header or the first row of data. Notes the layout in `reading`."""
    if _NAMES_THE_SEPARATOR.match(line):
        return None
    is_numbered = any(column.isdecimal() for column in reading.options.maps.values())
    for separator in sorted(_SEPARATORS, key=lambda each: -line.count(each.encode())):
        try:
            cells = _split_cells(line, separator)
        except Refusal:
            continue
        like = layout_like(",".join(cells))
        if like and like.refused_because:
            raise VolsettleError(f"{reading.name} is {like.description}. {like.refused_because}")
        if len(cells) < 2:
            continue
        if layout := layout_of_header(cells, reading):
            reading.layout = layout
            return _Heading(cells, separator, is_data=False)
        for layout in (reading.named_layout, like if is_numbered else None):
            if layout and (header := header_for_row(layout, cells)):
                reading.layout = layout
                return _Heading(header, separator, is_data=True)
        if is_header(cells, reading):
            is_data = is_numbered and any(cell[:1].isdigit() for cell in cells)
            # With no header, a word in the first row must not pass for a column's name.
            return _Heading([str(number + 1) for number in range(len(cells))] if is_data else cells, separator, is_data)
        if like and header_for_row(like, cells):
            raise VolsettleError(
                f"{reading.name} has no header, and looks like {like.description}. If it is, add --layout {like.name}."
            )
    return None


def _seems_data(line: bytes, separator: str) -> bool:
    return sum(cell.strip(b'" ')[:1].isdigit() for cell in line.split(separator.encode())) >= _FIGURES_IN_A_ROW


def _not_a_table(reading: Reading, lines: list[_Numbered]) -> VolsettleError:
    if all(_is_a_bar(line) for _, line in lines):
        return bars(reading.name)
    return no_header(reading, _likeliest(lines))


def _is_a_bar(line: bytes) -> bool:
    """Whether a line ends with an open, a high, a low, a close and a volume."""
    try:
        first, high, low, last = map(float, re.split(rb"[,;\t|]", line)[-5:-1])
    except ValueError:
        return False
    return high / 2 < low <= min(first, last) <= max(first, last) <= high


def _likeliest(lines: list[_Numbered]) -> str:
    """The line that looks most like a header, to quote in an error."""
    widest = max(
        (line for _, line in lines[:10]),
        key=lambda line: max(line.count(separator.encode()) for separator in _SEPARATORS),
    )
    return widest.decode(errors="replace").strip()


class _Body:
    """Turns the lines under a header into messages."""

    def __init__(self, heading: _Heading, reading: Reading) -> None:
        header, separator, _ = heading
        self._header = header
        self.width = max(index + 1 for index, column in enumerate(header) if column)
        self._separator = separator
        # Where commas separate the cells, a point is the decimal mark unless the file shows otherwise.
        self._table = Table(header, reading, "point" if separator == "," else None)
        self._under_header = True

    def messages(self, block: Lines) -> Block:
        has_units = self._under_header and bool(block.texts) and self._gives_units(block.texts[0])
        self._under_header &= not block.texts
        rows = None if has_units else split_evenly(block.texts, self._separator, self.width, len(self._header))
        if rows is not None and self._are_all_data(rows[0]):
            return self._table.messages(block.numbers, rows, block.texts.__getitem__)
        return self._line_by_line(block, has_units)

    def _gives_units(self, line: bytes) -> bool:
        return not _DIGIT.search(line) and self._separator.encode() in line

    def _are_all_data(self, first_cells: Sequence[str]) -> bool:
        """Whether their first cells show that no row is empty, a remark or the header again."""
        # Times are nearly in order, so sorting them costs less than a set.
        if first_cells[0][:1].isdigit() and not self._header[0][:1].isdigit():
            in_order = sorted(first_cells)
            if in_order[0] >= "0" and in_order[-1] < ":":
                return True
        distinct = set(first_cells)
        return self._header[0] not in distinct and not any(map(_MAY_START_A_REMARK.match, distinct))

    def _line_by_line(self, block: Lines, has_units: bool) -> Block:
        numbers, rows, lines, refused_rows, skipped = [], [], [], [], []
        for number, line in zip(block.numbers, block.texts, strict=True):
            is_units, has_units = has_units, False
            try:
                row = None if _REMARK.match(line) else _split_cells(line, self._separator)
                if row is not None and not any(row):
                    continue
                if row is None or is_units or row == self._header:
                    skipped.append(NOT_DATA)
                    continue
                if len(row) != self.width:
                    self._require_fit(row)
            except Refusal as refusal:
                refused_rows.append((number, line, refusal))
                continue
            numbers.append(number)
            rows.append(row[: len(self._header)])
            lines.append(line)
        return self._table.messages(numbers, rows_of(rows, len(self._header)), lines.__getitem__).after(
            refused_rows, skipped
        )

    def _require_fit(self, row: Row) -> None:
        """Refuses a row that is cut short or shifted by a stray separator, which could pass for a different price."""
        if len(row) < self.width or any(row[len(self._header) :]):
            raise Refusal(
                Reason.MALFORMED,
                f"The row has {len(row)} cells and the header has {len(self._header)}. "
                "Give every column, and put quotes round a cell that holds the separator.",
            )


def _split_cells(line: bytes, separator: str) -> Row:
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


def _join_split_rows(blocks: Iterable[Lines], separator: str, width: int) -> Iterator[Lines]:
    """Joins the lines of a row that has line breaks in a quoted cell.

    A line that could be a row by itself is never joined, so an unclosed quote cannot swallow the rows after it.
    """
    unclosed: list[_Numbered] = []
    for block in blocks:
        if not (unclosed or (b'"' in b"".join(block.texts) and any(map(_has_odd_quotes, block.texts)))):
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
    """The number of cells in the line, or 0 if it cannot be read."""
    try:
        return len(_split_cells(line, separator))
    except Refusal:
        return 0


def _as_lines(rows: list[_Numbered]) -> Lines:
    return Lines([number for number, _ in rows], [line for _, line in rows])

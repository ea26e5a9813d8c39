"""Prints records as tables for people."""

import sys
from collections.abc import Iterable, Iterator
from itertools import groupby

import orjson
from rich.cells import cell_len
from rich.console import Console
from rich.style import Style

from schemas.errors import Refusal
from volsettle.cli.columns import Column, Json, TableLayout, layout_of
from volsettle.formatting import printable


class Tables:
    """Prints records as they come. Rows that follow rows of their own kind go under the same heading.

    A figure is never cut or folded to fit: a line that is too long is left to the terminal. So padding is all the
    layout there is, and rich's tables, which are over twenty times the work, are not needed.
    """

    def __init__(self) -> None:
        console = Console(file=sys.stdout)
        self._has_styles = console.color_system is not None and not console.legacy_windows
        self._layout: TableLayout | None = None
        self._widths: list[int] = []

    def show(self, lines: Iterable[bytes]) -> None:
        """Prints encoded records, each in the layout of its type."""
        runs = groupby(map(_row, lines), key=lambda row: row[0])
        _write(line for layout, rows in runs for line in self._lines(layout, [cells for _, cells in rows]))

    def show_rows(self, layout: TableLayout, records: Iterable[Json]) -> None:
        """Prints decoded records in the given layout."""
        _write(self._lines(layout, [_cells(layout, record) for record in records]))

    def _lines(self, layout: TableLayout, rows: list[list[str]]) -> Iterator[str]:
        headings = [column.heading for column in layout.columns]
        widths = [max(map(_width, cells)) for cells in zip(headings, *rows, strict=True)]
        if layout is not self._layout or not all(map(int.__le__, widths[:-1], self._widths)):
            if layout.title and layout is not self._layout:
                if self._layout:
                    yield ""
                yield self._styled(layout.title, "bold")
            self._layout, self._widths = layout, widths
            yield self._styled(_aligned(headings, layout, widths), "dim")
        # The last column may outgrow its heading, since nothing stands to its right.
        widths = list(map(max, widths, self._widths))
        for row in rows:
            yield _aligned(row, layout, widths)

    def _styled(self, text: str, style: str) -> str:
        return Style.parse(style).render(text) if self._has_styles else text


def _write(lines: Iterable[str]) -> None:
    sys.stdout.write("".join([line + "\n" for line in lines]))
    sys.stdout.flush()


def _aligned(cells: list[str], layout: TableLayout, widths: list[int]) -> str:
    padded = []
    for cell, column, width in zip(cells, layout.columns, widths, strict=True):
        padding = " " * (width - _width(cell))
        padded.append(padding + cell if column.numeric else cell + padding)
    return "  ".join(padded).rstrip()


def _width(text: str) -> int:
    """The columns of a terminal that the text takes: two for a Chinese character, none for a combining accent."""
    return len(text) if text.isascii() else cell_len(text)


_ANYTHING = TableLayout("", [Column("message", "text")])


def _row(line: bytes) -> tuple[TableLayout, list[str]]:
    try:
        record = orjson.loads(line)
        layout = layout_of(record)
        return layout, _cells(layout, record)
    except (ValueError, LookupError, TypeError, AttributeError, Refusal):
        # A topic can hold anything, and the input topics hold messages, not records.
        return _ANYTHING, [printable(line[:4096].decode(errors="replace"))]


def _cells(layout: TableLayout, record: Json) -> list[str]:
    values = (record[cell] if isinstance(cell, str) else cell(record) for _, cell, _ in layout.columns)
    return ["" if value is None else printable(str(value)) for value in values]

"""Checks --symbol, --map and --layout against the inputs, before any of their messages is used.

Each flag that is given has the files opened once more, and read only as far as that check needs.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

from producers.files.blocks import Block, Item, PartialQuote
from producers.files.formats import Contents, read_contents
from producers.files.layouts.layout import Layout
from producers.files.lines import NOT_DATA
from producers.files.opening import InputFile
from producers.files.options import ReadOptions
from producers.files.reading import Reading
from producers.files.tables.columns import is_a_value, no_column
from producers.files.tables.table import does_not_fit
from schemas.errors import VolsettleError
from schemas.messages import Quote, Trade

_OF_A_TAPE = re.compile(rb'"type"\s*:\s*"(?:trade|quote)"')


# Gives a file a new `Reading`, as each opening of it needs.
NewReading = Callable[[InputFile], Reading]


def have_one_symbol(files: Sequence[InputFile], new_reading: NewReading) -> bool:
    """Whether the files' first trades and quotes all write one symbol or none, so that --symbol can stand for it."""
    return len(set().union(*(_symbols_in(file, new_reading(file)) for file in files))) == 1


class FlagCheck:
    """Refuses a run in which no input has a column that --map names, or the layout that --layout names."""

    def __init__(self, options: ReadOptions, layout: Layout | None) -> None:
        self._unfound = {field: column for field, column in options.maps.items() if not is_a_value(field, column)}
        self._layout = layout
        self._layout_fits = layout is None

    def check_files(self, files: Sequence[InputFile], new_reading: NewReading) -> None:
        """Looks through the files. What they lack is refused now, unless a live stream may yet have it."""
        self._find_mapped_columns(files, new_reading)
        self._layout_fits = self._layout_fits or any(self._has_layout(file, new_reading(file)) for file in files)
        if files and not any(file.beside_stream for file in files):
            name = files[0].name if len(files) == 1 else "any input"
            self._require_mapped_columns(name)
            self._require_layout(name)

    def checked_stream(self, contents: Contents, reading: Reading) -> Iterator[Block]:
        """A live stream's blocks, checked as they come, since it cannot be read ahead."""
        for block in contents.blocks:
            self._note_mapped_columns(block)
            if block.messages:
                self._layout_fits |= self._uses_layout(reading)
                self._require_layout(reading.name)
            if contents.kind != "json" and block.messages:
                self._require_mapped_columns(reading.name)
            yield block
        self._require_mapped_columns(reading.name)

    def _find_mapped_columns(self, files: Sequence[InputFile], new_reading: NewReading) -> None:
        """Reads until each mapped column is found. A table shows them at once, but any line of JSON may bring one."""
        for file in files if self._unfound else ():
            kind, blocks, _ = read_contents(file, new_reading(file))
            for block in blocks:
                self._note_mapped_columns(block)
                if not self._unfound:
                    return
                if kind != "json" and (block.messages or kind == "dbn"):
                    break

    def _note_mapped_columns(self, block: Block) -> None:
        for field in block.mapped:
            self._unfound.pop(field, None)

    def _require_mapped_columns(self, name: str) -> None:
        if self._unfound:
            raise no_column(name, next(iter(self._unfound.values())))

    def _has_layout(self, file: InputFile, reading: Reading) -> bool:
        try:
            next((block for block in read_contents(file, reading).blocks if block.messages), None)
        except VolsettleError:
            # A lone table that was read without the layout has that for its first fault.
            if self._uses_layout(reading) or not (reading.is_alone and reading.has_header):
                raise
        return self._uses_layout(reading)

    def _uses_layout(self, reading: Reading) -> bool:
        return bool(reading.layout and self._layout and reading.layout.name == self._layout.name)

    def _require_layout(self, name: str) -> None:
        if self._layout and not self._layout_fits:
            raise does_not_fit(self._layout, name)


def _symbols_in(file: InputFile, reading: Reading) -> set[str]:
    """The symbols of the file's first trades and quotes, as they are written."""
    first = Block((), [])
    # The fault may be only that --symbol does not stand in yet. Any other comes again when the file is read.
    with suppress(VolsettleError):
        _, blocks, normalizer = read_contents(file, reading)
        first = next((block for block in blocks if _has_rows(block)), first)
        first = normalizer.normalize(first) if normalizer else first
    return reading.symbols_written or ({""} if any(map(_is_of_a_tape, first.messages)) else set())


def _is_of_a_tape(message: Item) -> bool:
    if isinstance(message, bytes):
        return _OF_A_TAPE.search(message) is not None
    return isinstance(message, Quote | PartialQuote | Trade)


def _has_rows(block: Block) -> bool:
    return bool(block.messages or block.refused_rows or {*block.skipped} - {NOT_DATA})

"""Reads a run's files as validated messages, oldest first."""

from collections.abc import Iterator, Sequence
from itertools import chain

from pipeline.admission import Validator
from pipeline.contracts.catalog import Catalog
from pipeline.events.origin import Origin
from producers.files.blocks import Block
from producers.files.chunks import OnRead, no_progress
from producers.files.flags import FlagCheck, have_one_symbol
from producers.files.formats import defined_in, read_contents
from producers.files.layouts.library import layout_named
from producers.files.newest_first import is_newest_first, reversed_blocks
from producers.files.one_sided import Books
from producers.files.opening import InputFile
from producers.files.options import ReadOptions
from producers.files.reading import Reading
from producers.files.tables.columns import require_known_fields
from producers.files.validation import BlockValidator, Validated

_BLOCKS_TO_SHOW_DIRECTION = 8


class FileReader:
    """Reads the inputs of one run, each oldest first."""

    def __init__(self, catalog: Catalog, options: ReadOptions, files: Sequence[InputFile]) -> None:
        require_known_fields(options.maps)
        self._validator = Validator(catalog)
        self._catalog = catalog
        self._options = options
        self._layout = layout_named(options.layout) if options.layout else None
        self._defined = defined_in(files, lambda: catalog)
        self._is_alone = len(files) + (not files or files[0].beside_stream) == 1
        self._readings: dict[str, Reading] = {}
        self._has_one_symbol = not files
        if options.symbol and files and not files[0].beside_stream:
            self._has_one_symbol = have_one_symbol(files, self._new_reading)
        self._flags = FlagCheck(options, self._layout)
        self._flags.check_files(files, self._new_reading)

    def read(self, file: InputFile, on_read: OnRead = no_progress) -> Iterator[Validated]:
        """The file's messages, a block at a time. A file that is newest first is reversed."""
        reading = self._new_reading(file)
        contents = read_contents(file, reading, on_read)
        blocks = self._flags.checked_stream(contents, reading) if file.live else contents.blocks
        validate = BlockValidator(self._validator, Origin(file.name), contents.normalizer)
        seen: list[Block] = []
        validated: list[Validated] = []
        newest_first = False if contents.kind == "dbn" else None
        while newest_first is None and len(seen) < _BLOCKS_TO_SHOW_DIRECTION and (block := next(blocks, None)):
            seen.append(block)
            validated.append(validate(block))
            if block.messages:
                newest_first = is_newest_first([each for some in validated for each in some.results], live=file.live)
        if contents.kind == "table" and not file.live:
            reading.require_any_admitted([each for some in validated for each in some.results])
        # A quote of one side is made whole only now, when the order of the rows is known.
        if newest_first or validate.has_met_one_side:
            blocks, validated = chain(seen.copy(), blocks), []
        if newest_first:
            blocks = reversed_blocks(blocks)
            reading.is_newest_first = True
        validate.books = Books(file.name, self._catalog.calendar)
        seen.clear()
        if file.left_out:
            yield Validated([], [], file.left_out)
        while validated:
            yield validated.pop(0)
        yield from map(validate, blocks)

    def summaries(self) -> dict[str, str]:
        """By file, how it has been read so far. Plain messages need no word."""
        return {name: each.summary() for name, each in self._readings.items() if not each.is_of_plain_messages}

    def _new_reading(self, file: InputFile) -> Reading:
        reading = Reading(file.name, self._options, self._catalog, self._layout, self._defined, self._is_alone)
        reading.is_live, reading.has_the_only_symbol = file.live, self._has_one_symbol
        self._readings[file.name] = reading
        return reading

"""Reads a run's files as validated messages, oldest first."""

import re
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

from pipeline.admission import Refused, Skipped, ValidationResult, Validator
from pipeline.contracts.catalog import Catalog
from pipeline.events.origin import Origin, ReceivedMessage
from producers.files.blocks import Block, Item, PartialQuote, as_json
from producers.files.chunks import OnRead, no_progress
from producers.files.formats import defined_in, read_contents
from producers.files.layouts.library import layout_named
from producers.files.lines import NOT_DATA
from producers.files.newest_first import is_newest_first, reversed_blocks
from producers.files.one_sided import Books, with_whole_quotes
from producers.files.opening import InputFile
from producers.files.options import NeedsFlag, ReadOptions
from producers.files.reading import Reading
from producers.files.tables.columns import is_a_value, no_column, require_known_fields
from producers.files.tables.json_objects import ObjectNormalizer
from producers.files.tables.table import does_not_fit
from schemas.errors import VolsettleError
from schemas.messages import Quote, Trade

_BLOCKS_TO_SHOW_DIRECTION = 8
_OF_A_TAPE = re.compile(rb'"type"\s*:\s*"(?:trade|quote)"')
_NOT_USED = frozenset({Refused, Skipped})


class Validated(NamedTuple):
    """A block of validation results, and beside each the message that gave it."""

    results: list[ValidationResult]
    messages: Sequence[Item]
    # For each row or record that stands for no message, the name under which to count it.
    skipped: Sequence[str] = ()

    @property
    def raws(self) -> list[bytes]:
        """Each message as Kafka would carry it."""
        return list(map(as_json, self.messages))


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
            self._has_one_symbol = len(set().union(*map(self._symbols_in, files))) == 1
        self._unfound = {field: column for field, column in options.maps.items() if not is_a_value(field, column)}
        self._find_mapped_columns(files)
        self._layout_fits = self._layout is None or any(map(self._has_named_layout, files))
        if files and not any(file.beside_stream for file in files):
            self._require_mapped_columns(files[0].name if len(files) == 1 else "any input")
            self._require_layout(files[0].name if len(files) == 1 else "any input")

    def summaries(self) -> dict[str, str]:
        """By file, how it has been read so far. Plain messages need no word."""
        return {name: each.summary() for name, each in self._readings.items() if not each.is_of_plain_messages}

    def _symbols_in(self, file: InputFile) -> set[str]:
        """The symbols of the file's first trades and quotes, as they are written."""
        first = Block((), [])
        # The fault may be only that --symbol does not stand in yet. Any other comes again when the file is read.
        with suppress(VolsettleError):
            _, blocks, normalizer = self._open(file, no_progress)
            first = next((block for block in blocks if _has_rows(block)), first)
            first = normalizer.normalize(first) if normalizer else first
        return self._readings[file.name].symbols_written or ({""} if any(map(_is_of_a_tape, first.messages)) else set())

    def _has_named_layout(self, file: InputFile) -> bool:
        try:
            next((block for block in self._open(file, no_progress)[1] if block.messages), None)
        except VolsettleError:
            # A lone table that was read without the layout has that for its first fault.
            if self._uses_named_layout(file) or not (self._is_alone and self._readings[file.name].has_header):
                raise
        return self._uses_named_layout(file)

    def _uses_named_layout(self, file: InputFile) -> bool:
        layout = self._readings[file.name].layout
        return bool(layout and self._layout and layout.name == self._layout.name)

    def _require_layout(self, name: str) -> None:
        if self._layout and not self._layout_fits:
            raise does_not_fit(self._layout, name)

    def _find_mapped_columns(self, files: Sequence[InputFile]) -> None:
        """Looks for the columns that --map names, before anything is sent.

        A table shows its columns at once, but any line of JSON may bring a new key.
        """
        for file in files if self._unfound else ():
            kind, blocks, _ = self._open(file, no_progress)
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

    def _checked_as_it_comes(self, file: InputFile, kind: str, blocks: Iterator[Block]) -> Iterator[Block]:
        """Passes a live stream on while checking it against --map and --layout, since it cannot be read ahead."""
        name = file.name
        for block in blocks:
            self._note_mapped_columns(block)
            if block.messages:
                self._layout_fits |= self._uses_named_layout(file)
                self._require_layout(name)
            if kind != "json" and block.messages:
                self._require_mapped_columns(name)
            yield block
        self._require_mapped_columns(name)

    def _open(self, file: InputFile, on_read: OnRead) -> tuple[str, Iterator[Block], ObjectNormalizer | None]:
        reading = Reading(file.name, self._options, self._catalog, self._layout, self._defined, self._is_alone)
        reading.is_live, reading.has_the_only_symbol = file.live, self._has_one_symbol
        self._readings[file.name] = reading
        kind, blocks = read_contents(file, reading, on_read)
        normalizer = ObjectNormalizer(reading) if kind == "json" else None
        if normalizer and self._options.maps:
            return kind, map(normalizer.normalize, blocks), None
        return kind, blocks, normalizer

    def read(self, file: InputFile, on_read: OnRead = no_progress) -> Iterator[Validated]:
        """The file's messages, a block at a time. A file that is newest first is reversed."""
        kind, blocks, normalizer = self._open(file, on_read)
        if file.live:
            blocks = self._checked_as_it_comes(file, kind, blocks)
        validate = _BlockValidator(self._validator, Origin(file.name), normalizer)

        seen: list[Block] = []
        validated: list[Validated] = []
        newest_first = False if kind == "dbn" else None
        while newest_first is None and len(seen) < _BLOCKS_TO_SHOW_DIRECTION and (block := next(blocks, None)):
            seen.append(block)
            validated.append(validate(block))
            if block.messages:
                newest_first = is_newest_first([each for some in validated for each in some.results], live=file.live)
        if kind == "table" and not file.live:
            self._readings[file.name].require_any_admitted([each for some in validated for each in some.results])
        # A quote of one side is made whole only now, when the order of the rows is known.
        if newest_first or validate.has_met_one_side:
            blocks, validated = chain(seen.copy(), blocks), []
        if newest_first:
            blocks = reversed_blocks(blocks)
            self._readings[file.name].is_newest_first = True
        validate.books = Books(file.name, self._catalog.calendar)
        seen.clear()
        if file.left_out:
            yield Validated([], [], file.left_out)
        while validated:
            yield validated.pop(0)
        yield from map(validate, blocks)


class _BlockValidator:
    """Validates one file's blocks, and turns the rows that its reader refused into dead letters."""

    def __init__(self, validator: Validator, origin: Origin, normalizer: ObjectNormalizer | None) -> None:
        self._validator = validator
        self._origin = origin
        self._normalizer = normalizer
        self._near = 0
        self.books: Books | None = None
        self.has_met_one_side = False

    def __call__(self, block: Block) -> Validated:
        results, messages, skipped = self._validate(block)
        # JSON is validated as it stands, and only what fails is normalized.
        if self._normalizer and not _NOT_USED.isdisjoint(map(type, results)):
            messages = list(messages)
            skipped = [*skipped, *self._retry_normalized(self._normalizer, block, results, messages)]
        self._near = next((each.ts for each in reversed(results) if not isinstance(each, Refused)), self._near)
        if block.refused_rows:
            messages = [*messages, *(line for _, line, _ in block.refused_rows)]
        for number, line, refusal in block.refused_rows:
            results.append(
                Refused(ReceivedMessage(self._origin, number, line).dead_letter(refusal, self._near, None), None)
            )
        return Validated(results, messages, skipped)

    def _validate(self, block: Block) -> Validated:
        if block.one_sided:
            self.has_met_one_side = True
            block = with_whole_quotes(block, self.books)
        results = self._validator.validate(block.batch(self._origin, time.time_ns()), self._near)
        return Validated(results, block.messages, block.skipped)

    def _retry_normalized(
        self, normalizer: ObjectNormalizer, block: Block, results: list[ValidationResult], messages: list[Item]
    ) -> Sequence[str]:
        """Normalizes the lines that were of no use and validates them again, changing `results` and `messages`.

        Lines that stand for no message are removed. Returns the names under which to count them.
        """
        failed = [
            index
            for index, result in enumerate(results)
            if type(result) is Refused
            or (type(result) is Skipped and normalizer.has_vendors_symbol(as_json(messages[index])))
        ]
        normalized = normalizer.normalize(Block(failed, [messages[index] for index in failed]), block)
        again = self._validate(normalized._replace(numbers=[block.numbers[index] for index in normalized.numbers]))
        for index, message, result in zip(normalized.numbers, again.messages, again.results, strict=True):
            first = results[index]
            # A line that fails again keeps its first refusal, unless it now fails for another reason.
            if not (isinstance(result, Refused) and isinstance(first, Refused) and _same_fault(first, result)):
                results[index], messages[index] = result, message
        for index, line, refusal in normalized.refused_rows:
            if isinstance(refusal, NeedsFlag) and isinstance(first := results[index], Refused):
                letter = ReceivedMessage(self._origin, block.numbers[index], line).dead_letter(
                    refusal, 0, first.letter.root
                )
                results[index] = Refused(replace(letter, ts=first.letter.ts), None)
        remarks = set(failed).difference(normalized.numbers, (index for index, _, _ in normalized.refused_rows))
        for index in sorted(remarks, reverse=True):
            del results[index], messages[index]
        return normalized.skipped


def _is_of_a_tape(message: Item) -> bool:
    if isinstance(message, bytes):
        return _OF_A_TAPE.search(message) is not None
    return isinstance(message, Quote | PartialQuote | Trade)


def _has_rows(block: Block) -> bool:
    return bool(block.messages or block.refused_rows or {*block.skipped} - {NOT_DATA})


def _same_fault(first: Refused, second: Refused) -> bool:
    """Whether the second refusal adds nothing: it has the first's cause, and counts no trade that the first did not."""
    return first.letter.detail == second.letter.detail and (first.trade is not None or second.trade is None)

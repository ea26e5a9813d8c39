"""A file's messages, each with the gate's verdict on it."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

from pipeline.admission import Refused, ValidationResult, Validator
from pipeline.contracts.catalog import Catalog
from pipeline.events.origin import Origin, RawBatch, ReceivedMessage
from producers.files.formats import defined_in, read_contents
from producers.files.lines import Lines, OnRead
from producers.files.newest_first import is_newest_first, turned_round
from producers.files.opening import InputFile
from producers.files.options import NeedsFlag, ReadOptions
from producers.files.tables.columns import names_a_type, no_column, require_known_fields
from producers.files.tables.json_objects import Objects

_BLOCKS_TO_SHOW_DIRECTION = 8


class Validated(NamedTuple):
    """Verdicts, and beside each its message as Kafka would carry it."""

    verdicts: list[ValidationResult]
    raws: list[bytes]
    # For each row or record that stands for no message, the name under which to count it.
    skipped: Sequence[str] = ()


class FileReader:
    """Reads the inputs of one run, each oldest first."""

    def __init__(self, catalog: Catalog, options: ReadOptions, files: Sequence[InputFile]) -> None:
        require_known_fields(options.maps)
        self._validator = Validator(catalog)
        self._roots = catalog.config.products
        self._options = options
        self._defined = defined_in(files)
        self._unfound = {field: column for field, column in options.maps.items() if not names_a_type(field, column)}
        self._find_mapped_columns(files)
        if files and not any(file.beside_stream for file in files):
            self._require_mapped_columns(files[0].name if len(files) == 1 else "any input")

    def _find_mapped_columns(self, files: Sequence[InputFile]) -> None:
        """Before anything is sent. A table shows its columns at once, but any line of JSON may bring a new key."""
        for file in files if self._unfound else ():
            kind, blocks, _ = self._open(file, int)
            for block in blocks:
                self._note_mapped_columns(block)
                if not self._unfound:
                    return
                if kind != "json" and (block.texts or kind == "dbn"):
                    break

    def _note_mapped_columns(self, block: Lines) -> None:
        for field in block.mapped:
            self._unfound.pop(field, None)

    def _require_mapped_columns(self, name: str) -> None:
        if self._unfound:
            raise no_column(name, next(iter(self._unfound.values())))

    def _with_mapped_columns(self, name: str, kind: str, blocks: Iterator[Lines]) -> Iterator[Lines]:
        """A live stream cannot be read ahead, so it is checked as it goes."""
        for block in blocks:
            self._note_mapped_columns(block)
            if kind != "json" and block.texts:
                self._require_mapped_columns(name)
            yield block
        self._require_mapped_columns(name)

    def _open(self, file: InputFile, on_read: OnRead) -> tuple[str, Iterator[Lines], Objects | None]:
        kind, blocks = read_contents(file, self._options, self._roots, self._defined, on_read)
        objects = Objects(file.name, self._options, self._roots) if kind == "json" else None
        if objects and self._options.maps:
            return kind, map(objects.normalize, blocks), None
        return kind, blocks, objects

    def read(self, file: InputFile, on_read: OnRead = int) -> Iterator[Validated]:
        kind, blocks, objects = self._open(file, on_read)
        if file.live:
            blocks = self._with_mapped_columns(file.name, kind, blocks)
        judge = _LineValidator(self._validator, Origin(file.name), objects)

        seen: list[Lines] = []
        judged: list[Validated] = []
        newest_first = False if kind == "dbn" else None
        while newest_first is None and len(seen) < _BLOCKS_TO_SHOW_DIRECTION and (block := next(blocks, None)):
            seen.append(block)
            judged.append(judge(block))
            if block.texts:
                newest_first = is_newest_first([each for some in judged for each in some.verdicts], live=file.live)
        if newest_first:
            blocks, judged = turned_round(chain(seen.copy(), blocks)), []
        seen.clear()
        while judged:
            yield judged.pop(0)
        yield from map(judge, blocks)


class _LineValidator:
    def __init__(self, validator: Validator, source: Origin, objects: Objects | None) -> None:
        self._validator = validator
        self._source = source
        self._objects = objects
        self._near = 0

    def __call__(self, block: Lines) -> Validated:
        verdicts, raws, skipped = self._admit(block), list(block.texts), list(block.skipped)
        # JSON goes to the gate as it stands, and only what fails there is looked at again.
        if self._objects and Refused in map(type, verdicts):
            skipped += self._try_again(self._objects, block, verdicts, raws)
        self._near = next((each.ts for each in reversed(verdicts) if not isinstance(each, Refused)), self._near)
        for number, line, refusal in block.refused_rows:
            verdicts.append(
                Refused(ReceivedMessage(self._source, number, line).dead_letter(refusal, self._near, None), None)
            )
            raws.append(line)
        return Validated(verdicts, raws, skipped)

    def _admit(self, block: Lines) -> list[ValidationResult]:
        now = [time.time_ns()] * len(block.texts)
        return self._validator.validate(RawBatch(self._source, block.numbers, block.texts, now), self._near)

    def _try_again(
        self, objects: Objects, block: Lines, verdicts: list[ValidationResult], raws: list[bytes]
    ) -> Sequence[str]:
        """Changes `verdicts` and `raws` in place, and returns what it took out of them."""
        failed = [index for index, verdict in enumerate(verdicts) if isinstance(verdict, Refused)]
        mended = objects.normalize(Lines(failed, [raws[index] for index in failed]))
        again = self._admit(Lines([block.numbers[index] for index in mended.numbers], mended.texts))
        for index, raw, verdict in zip(mended.numbers, mended.texts, again, strict=True):
            first = verdicts[index]
            # A line that fails again keeps its first refusal, unless mending took it further.
            if not (isinstance(verdict, Refused) and isinstance(first, Refused) and _same_fault(first, verdict)):
                verdicts[index], raws[index] = verdict, raw
        for index, line, refusal in mended.refused_rows:
            if isinstance(refusal, NeedsFlag) and isinstance(first := verdicts[index], Refused):
                letter = ReceivedMessage(self._source, block.numbers[index], line).dead_letter(
                    refusal, 0, first.letter.root
                )
                verdicts[index] = Refused(replace(letter, ts=first.letter.ts), None)
        remarks = set(failed).difference(mended.numbers, (index for index, _, _ in mended.refused_rows))
        for index in sorted(remarks, reverse=True):
            del verdicts[index], raws[index]
        return mended.skipped


def _same_fault(first: Refused, second: Refused) -> bool:
    return first.letter.detail == second.letter.detail

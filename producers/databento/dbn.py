"""Reads Databento's binary encoding. Importing this needs the extra `databento`."""

from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import Any

import databento_dbn as dbn

from producers.databento.packed import WORD_BYTES, packed_rows
from producers.databento.records import MARKET
from producers.databento.translator import Translator, definition_of
from producers.files.blocks import Block
from producers.files.chunks import Chunks, damaged, peek
from producers.files.columnar import Rows
from producers.files.instruments import InstrumentDefinition
from producers.files.reading import Reading
from schemas.errors import VolsettleError

# "DBN", a version, and the length of the rest of the metadata.
_PRELUDE_BYTES = 8
# The fields in use whose bytes can be no value of their type.
_MAY_BE_UNREADABLE = ("action", "stat_type", "update_action", "raw_symbol", "stype_out_symbol", "err")


def read_dbn(chunks: Chunks, reading: Reading) -> Iterator[Block]:
    """The stream's messages, numbered by record."""
    reading.form = "Databento DBN"
    translator, first = Translator(reading), 1
    translator.note_scale(is_in_billionths=True)
    stream = _Stream(reading.name, chunks)
    translator.see_metadata(stream.metadata)
    for rows in stream.blocks():
        try:
            translator.look_ahead(zip(rows["rtype"], rows["action"], strict=True))
            block = rows.block(translator.messages(rows), range(first, first + rows.count), partial(_as_written, rows))
        except (dbn.DBNError, ValueError) as error:
            raise damaged(reading.name, f"record {first + _first_unreadable(rows):,}: {error}") from None
        yield block
        first += rows.count


def read_definitions(name: str, chunks: Chunks) -> Iterator[InstrumentDefinition]:
    """The stream's instruments, or none if it has another schema."""
    stream = _Stream(name, chunks)
    if stream.metadata.schema != dbn.Schema.DEFINITION:
        return
    for record in chain.from_iterable(rows["record"] for rows in stream.blocks()):
        if isinstance(record, dbn.InstrumentDefMsg):
            try:
                yield definition_of(record)
            except Exception as error:
                raise damaged(name, error) from None


class _Stream:
    """A stream's metadata, and then its records. Older versions of the encoding are upgraded."""

    def __init__(self, name: str, chunks: Chunks) -> None:
        self._name = name
        self._decoder = dbn.DBNDecoder()
        head, chunks = peek(chunks, _PRELUDE_BYTES)
        left = _PRELUDE_BYTES + int.from_bytes(head[4:_PRELUDE_BYTES], "little")
        for chunk in chunks:
            if decoded := self._decode(chunk[:left]):
                self.metadata = decoded[0]
                self._chunks = chain([chunk[left:]], chunks)
                return
            left -= len(chunk)
        raise self._cut_short()

    def blocks(self) -> Iterator[Rows]:
        """The records that each chunk completes."""
        data = b""
        for chunk in self._chunks:
            data += chunk
            if packed := packed_rows(data, self._decode, has_ts_out=self.metadata.ts_out):
                rows, end = packed
            else:
                end = _end_of_whole_records(data)
                rows = _rows_of(self._decode(data[:end]))
            data = data[end:]
            if rows.count:
                yield rows
        self._decode(data)
        if self._decoder.buffer():
            raise self._cut_short()

    def _decode(self, data: bytes) -> list[Any]:
        try:
            return self._decoder.write_and_decode(data)
        except BaseException as error:
            # A record of the wrong length makes the library panic, with a type that cannot be imported.
            if not isinstance(error, dbn.DBNError | ValueError) and type(error).__name__ != "PanicException":
                raise
            raise damaged(self._name, error) from None

    def _cut_short(self) -> VolsettleError:
        return damaged(self._name, "it ends in the middle of a record")


def _end_of_whole_records(data: bytes) -> int:
    end, size = 0, len(data)
    # A length of 0 is passed on with all that follows, for the library to refuse.
    while end < size and (after := end + data[end] * WORD_BYTES if data[end] else size) <= size:
        end = after
    return end


def _rows_of(records: list[Any]) -> Rows:
    """The library's records as columns. A field is 0 in a record that lacks it, or is not of the market."""
    rtypes = [int(record.rtype) for record in records]
    of_market = [record if rtype in MARKET else None for record, rtype in zip(records, rtypes, strict=True)]
    rows = Rows(len(records), lambda field: [getattr(record, field, 0) for record in of_market])
    rows["record"], rows["rtype"] = records, rtypes
    return rows


def _as_written(rows: Rows, place: int) -> bytes:
    return repr(rows["record"][place]).encode()


def _first_unreadable(rows: Rows) -> int:
    """The place of the first record with a field that the library cannot read."""
    for place, record in enumerate(rows["record"]):
        try:
            for field in _MAY_BE_UNREADABLE:
                getattr(record, field, None)
        except (dbn.DBNError, ValueError):
            return place
    return 0

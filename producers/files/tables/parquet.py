"""Reads Parquet files. Importing this needs the extra `parquet`."""

from collections.abc import Iterator, Sequence, Set
from dataclasses import replace
from functools import cached_property
from typing import IO, Any

import numpy as np
import orjson
import pyarrow as pa
from pyarrow.parquet import ParquetFile

from producers.files.blocks import Block
from producers.files.columnar import Key, Rows
from producers.files.compression import BLOCK_BYTES, damaged
from producers.files.layouts.layout import names_of
from producers.files.layouts.matching import layout_of_header
from producers.files.reading import Reading
from producers.files.tables.columns import candidates
from producers.files.tables.table import Table, is_header, no_header
from producers.files.values.conventions import DATES

_ROWS_AT_A_TIME = 5000
_BINARY = (pa.types.is_binary, pa.types.is_large_binary, pa.types.is_fixed_size_binary, pa.types.is_binary_view)


def read_parquet(file: IO[bytes], reading: Reading) -> Iterator[Block]:
    """The messages of the file's rows. They are read as any table's, from the text of each distinct value."""
    reading.options = replace(reading.options, decimal="point")
    try:
        stored = ParquetFile(file, pre_buffer=False, buffer_size=BLOCK_BYTES)
        header = stored.schema_arrow.names
        reading.layout = layout_of_header(header, reading)
        if not (reading.layout or is_header(header, reading)):
            raise no_header(reading, ", ".join(header))
        table, first = Table(header, reading, None), 1
        yield Block((), [], mapped=table.mapped)
        fields = _fields_by_column(header, reading)
        for batch in stored.iter_batches(_ROWS_AT_A_TIME, use_threads=False):
            rows = _StoredRows(list(map(_Column, batch.columns, fields)), batch.num_rows)
            yield table.messages(range(first, first + rows.count), rows, rows.as_written)
            first += rows.count
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise damaged(reading.name, error) from None


def _fields_by_column(header: list[str], reading: Reading) -> list[set[str]]:
    """For each column, the fields that it may hold."""
    of_layout = (
        {field: names_of(column)[0] for field, column in reading.layout.columns.items()} if reading.layout else {}
    )
    found = candidates(header, of_layout | dict(reading.options.maps))
    return [{field for field, indexes in found.items() if index in indexes} for index in range(len(header))]


class _Column:
    """One column of a batch. `fields` are those that it may hold."""

    def __init__(self, array: Any, fields: set[str]) -> None:
        if isinstance(array.type, pa.BaseExtensionType):
            array = array.storage
        if pa.types.is_dictionary(array.type):
            array = array.dictionary_decode()
        # A date that is stored as its midnight is that day in its own zone, and so stays as text.
        if pa.types.is_timestamp(array.type) and array.type.tz and DATES.isdisjoint(fields):
            array = array.cast(pa.int64())
        # What no field reads may hold anything, even what Python cannot.
        is_blank = pa.types.is_null(array.type) or (pa.types.is_nested(array.type) and not fields)
        self._array = pa.nulls(len(array), pa.string()) if is_blank else array

    @cached_property
    def integers(self) -> list[int] | None:
        is_whole = pa.types.is_integer(self._array.type) and not self._array.null_count
        return self._array.to_numpy().tolist() if is_whole else None

    @cached_property
    def encoded(self) -> tuple[list[str], Any]:
        """The text of each distinct value, and for each row the index of its own."""
        try:
            encoded = self._array.dictionary_encode(null_encoding="encode")
        except pa.ArrowNotImplementedError:
            return _as_text(self._array), np.arange(len(self._array))
        return _as_text(encoded.dictionary), encoded.indices.to_numpy()

    def cells(self) -> list[str]:
        texts, indexes = self.encoded
        cells: list[str] = np.array(texts, object)[indexes].tolist()
        return cells


class _StoredRows(Rows):
    """The rows of a batch. A column's values become text only if something asks for that."""

    def __init__(self, columns: list[_Column], count: int) -> None:
        super().__init__(count, lambda index: columns[index].cells())
        self._stored = columns

    def distinct(self, key: Key) -> Set[Any]:
        return set(self._stored[key].encoded[0]) if isinstance(key, int) else super().distinct(key)

    def integers(self, index: int) -> Sequence[int] | None:
        return self._stored[index].integers

    def as_written(self, place: int) -> bytes:
        return ",".join(self[index][place] for index in range(len(self._stored))).encode()


def _as_text(array: Any) -> list[str]:
    """The values as text. Arrow prints a float with the fewest digits that give it back, as its writer meant."""
    if pa.types.is_nested(array.type):
        return ["" if value is None else orjson.dumps(value, default=str).decode() for value in array.to_pylist()]
    if any(is_binary(array.type) for is_binary in _BINARY):
        return [(value or b"").decode(errors="backslashreplace").strip() for value in array.to_pylist()]
    return [(text or "").strip() for text in array.cast(pa.string()).to_pylist()]

"""Reads Parquet files and Arrow tables. Importing this needs the extra `parquet`."""

from collections.abc import Iterable, Iterator, Sequence, Set
from dataclasses import replace
from functools import cached_property
from typing import IO, Any

import numpy as np
import orjson
import pyarrow as pa
from pyarrow.parquet import ParquetFile

from producers.files.blocks import Block
from producers.files.chunks import BLOCK_BYTES, damaged
from producers.files.columnar import Key, Rows
from producers.files.layouts.layout import names_of
from producers.files.layouts.matching import layout_of_header
from producers.files.reading import Reading
from producers.files.tables.columns import candidates, maps_for
from producers.files.tables.table import Table, is_header, no_header
from producers.files.values.conventions import DATES
from producers.files.values.numbers import mended_float32
from schemas.errors import VolsettleError

_ROWS_AT_A_TIME = 5000
_PANDAS_INDEX = "__index_level_0__"
_BINARY = (pa.types.is_binary, pa.types.is_large_binary, pa.types.is_fixed_size_binary, pa.types.is_binary_view)


def read_parquet(file: IO[bytes], reading: Reading) -> Iterator[Block]:
    """The messages of the file's rows."""
    try:
        stored = ParquetFile(file, pre_buffer=False, buffer_size=BLOCK_BYTES)
        yield from _read_batches(stored.schema_arrow, stored.iter_batches(_ROWS_AT_A_TIME, use_threads=False), reading)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise damaged(reading.name, error) from None


def read_arrow(table: pa.Table, reading: Reading) -> Iterator[Block]:
    """The messages of a table in memory, which are those of the same table as a Parquet file."""
    # Its own chunks may be single rows, from which the direction and the conventions could not be told.
    slices = (table.slice(start, _ROWS_AT_A_TIME) for start in range(0, table.num_rows, _ROWS_AT_A_TIME))
    try:
        batches = (batch for each in slices for batch in each.combine_chunks().to_batches())
        yield from _read_batches(table.schema, batches, reading)
    except (pa.ArrowException, UnicodeError) as error:
        raise VolsettleError(f"{reading.name} cannot be read: {error}. Leave out that column, or cast it.") from None


def _read_batches(schema: pa.Schema, batches: Iterable[pa.RecordBatch], reading: Reading) -> Iterator[Block]:
    """The rows' messages. They are read as any table's, from the text of each distinct value."""
    reading.options = replace(reading.options, decimal="point")
    header = _header(schema, reading)
    reading.layout = layout_of_header(header, reading)
    if not (reading.layout or is_header(header, reading)):
        raise no_header(reading, ", ".join(header))
    table, first = Table(header, reading, None), 1
    yield Block((), [], mapped=table.mapped)
    fields = _fields_by_column(header, reading)
    for batch in batches:
        rows = _StoredRows(list(map(_Column, batch.columns, fields)), batch.num_rows)
        yield table.messages(range(first, first + rows.count), rows, rows.as_written)
        first += rows.count


def _header(schema: pa.Schema, reading: Reading) -> list[str]:
    """The columns' names. pandas' unnamed index of times is named as the time, or the date, that the rows lack."""
    header: list[str] = schema.names
    if _PANDAS_INDEX not in header or not pa.types.is_timestamp(schema.types[header.index(_PANDAS_INDEX)]):
        return header
    has = candidates(header, maps_for(header, reading.options.maps)).keys()
    if has & {"ts", "date", "milliseconds"} or has >= {"settle", "trade_date"} or layout_of_header(header, reading):
        return header
    return [("date" if "settle" in has else "ts") if name == _PANDAS_INDEX else name for name in header]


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
            # Polars' categories are views, from which Arrow cannot take values.
            values = array.dictionary
            array = (values.cast(pa.large_string()) if pa.types.is_string_view(values.type) else values).take(
                array.indices
            )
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
    texts = [(text or "").strip() for text in array.cast(pa.string()).to_pylist()]
    if pa.types.is_float64(array.type):
        return list(map(_of_a_float64, texts))
    return list(map(mended_float32, texts, array.to_pylist())) if pa.types.is_float32(array.type) else texts


def _of_a_float64(text: str) -> str:
    """The text, without an exponent if it is exactly a whole number. One missing value makes pandas hold ids so."""
    if "e+" in text and (value := float(text)).is_integer() and abs(value) < 2**53:
        return f"{value:.0f}"
    return text

"""Records as Arrow tables. Importing this needs the extra `parquet`."""

from collections.abc import Iterable
from itertools import islice
from typing import Any

import orjson
import pyarrow as pa

from schemas.errors import VolsettleError
from schemas.records import Record
from schemas.records.columns import Column, columns_of

_ROWS_AT_A_TIME = 20_000
# Prices have nine decimals at most, and means ten. A wider scale would leave little room to multiply two columns.
_DECIMAL = pa.decimal128(38, 10)
_FINE_DECIMAL = pa.decimal128(38, 18)
# These are products of two figures, or are published unrounded.
_FINE = frozenset({"premium_usd", "mark_to_market", "spot", "forward_points", "spread"})
_LISTS_OF_DECIMALS = frozenset({"components", "added"})
_TYPES = {
    "text": pa.string(),
    "integer": pa.int64(),
    "boolean": pa.bool_(),
    "date": pa.date32(),
    "decimal": _DECIMAL,
    "instant": pa.timestamp("ns", "UTC"),
    "texts": pa.list_(pa.string()),
    "json": pa.string(),
}


def table_of(record_class: type[Record], records: Iterable[Record]) -> pa.Table:
    """The records, which are all of that class, as a table. Its schema depends only on the class."""
    columns, remaining = columns_of(record_class), iter(records)
    schema = pa.schema([(column.name, _type_of(column)) for column in columns])
    batches = []
    while some := list(islice(remaining, _ROWS_AT_A_TIME)):
        batches.append(pa.record_batch([_array(column, some) for column in columns], schema=schema))
    return pa.Table.from_batches(batches, schema) if batches else schema.empty_table()


def _type_of(column: Column) -> pa.DataType:
    if column.name in _LISTS_OF_DECIMALS:
        return pa.list_(_DECIMAL)
    return _FINE_DECIMAL if column.name in _FINE else _TYPES[column.kind]


def _array(column: Column, records: list[Record]) -> Any:
    values = list(map(column.value_of, records))
    if column.kind == "json":
        values = [None if value is None else orjson.dumps(value) for value in values]
    as_published = pa.string() if column.kind in ("decimal", "instant") else _TYPES[column.kind]
    try:
        # Arrow parses the text exactly, and raises an error where it would have to round.
        return pa.array(values, as_published).cast(_type_of(column))
    except (pa.ArrowInvalid, OverflowError) as error:
        raise VolsettleError(
            f"A record's `{column.name}` does not fit its column: {error}. Read that record as JSON."
        ) from None

"""Writes CSV, in UTF-8, in which no text is taken for a formula or a number."""

import re
from collections.abc import Iterable, Mapping, Sequence

import orjson

from schemas.records import Record
from schemas.records.columns import Column, columns_of
from schemas.text import for_a_spreadsheet
from volsettle.formatting import printable

_NUMBER = re.compile(r"-?\d+(\.\d+)?", re.ASCII)
# These hold whatever a user wrote, or digits that are no number.
_FREE_TEXT = frozenset(
    {"trade_id", "order_id", "account", "subject", "raw", "seed", "settings"}
    | {"by", "reason", "approved_by", "supplied_by", "supplied_reason"}
)


def header(names: Sequence[str]) -> bytes:
    return f"{','.join(names)}\n".encode()


def lines(names: Sequence[str], rows: Iterable[Mapping[str, object]]) -> bytes:
    """A line with these values of each row. One that a row lacks is empty."""
    return "".join([",".join([_cell(name, row.get(name)) for name in names]) + "\n" for row in rows]).encode()


class RecordsAsCsv:
    """Writes records under one header, which has the columns of all their classes."""

    def __init__(self, record_classes: Iterable[type[Record]]) -> None:
        self._names = list(dict.fromkeys(column.name for each in record_classes for column in columns_of(each)))
        self.header = header(self._names)

    def lines(self, records: Iterable[Record]) -> bytes:
        rows = ({column.name: _value(column, record) for column in columns_of(type(record))} for record in records)
        return lines(self._names, rows)


def _value(column: Column, record: Record) -> object:
    value = column.value_of(record)
    return orjson.dumps(value).decode() if column.kind == "json" and value is not None else value


def _cell(name: str, value: object) -> str:
    if value is None or isinstance(value, bool):
        return "" if value is None else str(value).lower()
    text, is_ours = (
        printable(" ".join(value) if isinstance(value, list | tuple) else str(value)),
        name not in _FREE_TEXT,
    )
    if not text or (is_ours and _NUMBER.fullmatch(text)):
        return text
    safe = for_a_spreadsheet(text)
    # A symbol, a date or a piece of JSON is safe as it starts.
    if text[0] in "[{" or (is_ours and text[0].isalnum()):
        safe = safe.removeprefix("'")
    return '"{}"'.format(safe.replace('"', '""'))

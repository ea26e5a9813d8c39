"""Rewrites JSON objects that have their own field names or value formats as standard messages."""

import re
from contextlib import suppress
from functools import lru_cache
from typing import Any

import orjson
from msgspec.json import encode

from producers.files.blocks import Block, Item, PartialQuote, as_json
from producers.files.columnar import LeftOut, rows_of
from producers.files.lines import NOT_DATA
from producers.files.options import NeedsFlag
from producers.files.reading import Reading
from producers.files.tables.columns import FIELDS_OF, Fields, are_bars, maps_for
from producers.files.tables.rows import RowReader
from producers.files.values.conventions import ValueConventions
from schemas import limits
from schemas.errors import Reason, Refusal, VolsettleError

_REMARKS = (b"```", b"//", b"# ")
_SYMBOL = re.compile(rb'"symbol"\s*:\s*"([^"\\]{1,40})"')
_SHAPES_KEPT = 64


class ObjectNormalizer:
    """Normalizes one file's JSON objects. Unless an object is a message already, its keys are read as a header."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._maps = reading.options.maps
        self._symbol = reading.options.symbol
        self._conventions = ValueConventions(reading, "point")
        self._mapped: set[str] = set()
        self._maps_for = lru_cache(_SHAPES_KEPT)(lambda keys: maps_for(keys, self._maps))
        self._rows = lru_cache(_SHAPES_KEPT)(self._reader_for)

    def has_vendors_symbol(self, line: bytes) -> bool:
        """Whether the message names a configured product as some vendor does, which may pass for another symbol."""
        match = _SYMBOL.search(line)
        return match is not None and self._conventions.is_respelled(match[1].decode(errors="replace"))

    def normalize(self, block: Block, among: Block | None = None) -> Block:
        """The block with each object rewritten. A line that is no object is left for the validator to refuse.

        If the lines were picked out from `among` others, their numbers are their places there.
        """
        lines = zip(block.numbers, map(as_json, block.messages), strict=True)
        parsed = [(number, line, parse_object(line)) for number, line in lines]
        for _, _, fields in parsed:
            with suppress(RecursionError):
                self._conventions.learn_json(fields)
        numbers, messages, refused_rows, skipped = [], [], [], []
        for number, line, fields in parsed:
            if is_a_remark(line):
                skipped.append(NOT_DATA)
                continue
            message: Item = line
            try:
                with suppress(RecursionError):
                    message = line if fields is None else self._message(fields)
            except LeftOut as left_out:
                skipped.append(left_out.name)
            except Refusal as refusal:
                refused_rows.append((number, line, refusal))
            else:
                numbers.append(number)
                messages.append(message)
        # A file of messages is refused line by line, as it would be on Kafka.
        is_of_messages = len((among or block).messages) > len(parsed) or any(
            is_a_message(each[2] or {}) for each in parsed
        )
        if not (self._reading.options.as_messages or self._reading.is_live):
            faults = [(among.numbers[at] if among else at, line, refusal) for at, line, refusal in refused_rows]
            self._reading.require_mostly_read(len(parsed) if is_of_messages else len(messages), faults)
        return Block(numbers, messages, refused_rows, skipped, self._mapped, PartialQuote in map(type, messages))

    def _reader_for(self, keys: tuple[str, ...]) -> RowReader:
        reader = RowReader(keys, self._conventions)
        if are_bars(keys):
            reader.require_whole_table()
        return reader

    def _message(self, fields: Fields) -> Item:
        mapped = self._maps_for(tuple(fields)) if self._maps else {}
        self._mapped.update(mapped)
        if is_a_message(fields) and not mapped:
            lacks_symbol = self._symbol and "symbol" not in fields
            return encode(self._conventions.normalize(fields | {"symbol": self._symbol} if lacks_symbol else fields))
        try:
            reader = self._rows(tuple(fields))
        except VolsettleError as error:
            # Unlike a header, these keys are only this line's.
            raise NeedsFlag(Reason.MALFORMED, str(error)) from None
        # Each object is read by what those before it have shown, so it is a block by itself.
        row = rows_of([[_as_cell(value, self._reading.options.decimal) for value in fields.values()]], len(fields))
        reader.learn(row)
        parts = reader.messages(row)
        for _, why in row.set_aside:
            raise LeftOut(why) if isinstance(why, str) else why
        return parts[0][1].messages[0]


def is_a_remark(line: bytes) -> bool:
    return line.lstrip().startswith(_REMARKS)


def is_a_message(fields: Fields) -> bool:
    """Whether the object has a message's type, and its time or trade date under the usual name."""
    kind = fields.get("type")
    return isinstance(kind, str) and kind in FIELDS_OF and ("ts" in fields or "trade_date" in fields)


def as_cells(values: list[Any], decimal_mark: str | None) -> list[str]:
    """JSON values as a table's column would hold them."""
    if {*map(type, values)} <= {str, int}:
        return list(map(str.strip, map(str, values)))
    return [_as_cell(value, decimal_mark) for value in values]


def _as_cell(value: object, decimal_mark: str | None) -> str:
    if value is None or isinstance(value, str):
        return (value or "").strip()
    text = encode(value).decode()
    if not isinstance(value, float):
        return text
    # JSON's own numbers are never in doubt, so they are written in a way that has one reading.
    text = text + "0" if len(text.partition(".")[2]) == 3 and "e" not in text else text
    return text.replace(".", ",") if decimal_mark == "comma" else text


def parse_object(line: bytes) -> Fields | None:
    """The line's JSON object, or None if it holds none."""
    try:
        value = orjson.loads(line.rstrip().removesuffix(b",")) if len(line) <= limits.MESSAGE_BYTES else None
    except orjson.JSONDecodeError:
        return None
    return value if isinstance(value, dict) else None

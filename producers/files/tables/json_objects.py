"""Rewrites JSON objects that have their own field names or value formats as standard messages."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import orjson
from msgspec.json import encode

from producers.files.blocks import Block, as_json, joined
from producers.files.columnar import rows_of
from producers.files.lines import NOT_DATA
from producers.files.options import NeedsFlag
from producers.files.reading import Reading
from producers.files.tables.columns import FIELDS_OF, Fields, Row, are_bars, maps_for
from producers.files.tables.rows import RowReader
from producers.files.values.conventions import ValueConventions
from schemas import limits
from schemas.errors import Reason, Refusal, VolsettleError

_REMARKS = (b"```", b"//", b"# ")
_SYMBOL = re.compile(rb'"symbol"\s*:\s*"([^"\\]{1,40})"')
_SHAPES_KEPT = 64


class _Object(NamedTuple):
    """A JSON object that is no message as it stands, as the row of a table that has its keys for a header."""

    number: int
    line: bytes
    reader: RowReader
    row: Row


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
        read = joined(self._blocks(parsed))
        # A file of messages is refused line by line, as it would be on Kafka.
        is_of_messages = len((among or block).messages) > len(parsed) or any(
            is_a_message(each[2] or {}) for each in parsed
        )
        if not (self._reading.options.as_messages or self._reading.is_live):
            faults = [(among.numbers[at] if among else at, line, refusal) for at, line, refusal in read.refused_rows]
            self._reading.require_mostly_read(len(parsed) if is_of_messages else len(read.messages), faults)
        return read._replace(mapped=self._mapped)

    def _blocks(self, parsed: Iterable[tuple[int, bytes, Fields | None]]) -> Iterator[Block]:
        """The lines' messages, in order.

        An object is read by what it and those before it show, so a run of them ends at one that shows anything new.
        """
        run: list[_Object] = []
        for number, line, fields in parsed:
            each = self._sorted_out(number, line, fields)
            is_new = isinstance(each, _Object) and each.reader.is_new(each.row)
            if run and (is_new or not isinstance(each, _Object) or each.reader is not run[0].reader):
                yield _read_together(run)
                run = []
            if not isinstance(each, _Object):
                yield each or self._standardized(number, line, fields or {})
                continue
            if is_new:
                each.reader.learn(rows_of([each.row], len(each.row)))
            run.append(each)
        if run:
            yield _read_together(run)

    def _sorted_out(self, number: int, line: bytes, fields: Fields | None) -> _Object | Block | None:
        """The line as a row, or None if it is a message already, or else the block that it makes alone."""
        if fields is None:
            return Block((), (), skipped=[NOT_DATA]) if is_a_remark(line) else Block([number], [line])
        keys, mark = tuple(fields), self._reading.options.decimal
        mapped = self._maps_for(keys) if self._maps else {}
        self._mapped.update(mapped)
        if is_a_message(fields) and not mapped:
            return None
        try:
            return _Object(number, line, self._rows(keys), [_as_cell(value, mark) for value in fields.values()])
        except VolsettleError as error:
            # Unlike a header, these keys are only this line's.
            return Block((), (), [(number, line, NeedsFlag(Reason.MALFORMED, str(error)))])
        except RecursionError:
            return Block([number], [line])

    def _standardized(self, number: int, line: bytes, message: Fields) -> Block:
        if self._symbol and "symbol" not in message:
            message = message | {"symbol": self._symbol}
        try:
            with suppress(RecursionError):
                line = encode(self._conventions.normalize(message))
        except Refusal as refusal:
            return Block((), (), [(number, line, refusal)])
        return Block([number], [line])

    def _reader_for(self, keys: tuple[str, ...]) -> RowReader:
        reader = RowReader(keys, self._conventions)
        if are_bars(keys):
            reader.require_whole_table()
        return reader


def _read_together(run: list[_Object]) -> Block:
    rows = rows_of([each.row for each in run], len(run[0].row))
    return rows.block(run[0].reader.messages(rows), [each.number for each in run], lambda place: run[place].line)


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

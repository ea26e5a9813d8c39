"""Reads a run of DBN's market records as columns, straight from their bytes.

The library's objects cost several times as much for each field. It still reads any run that is not of one kind.
"""

import sys
from collections.abc import Callable
from struct import calcsize
from typing import Any, Literal

from producers.databento import records
from producers.files.columnar import Column, Rows

# By field, its offset in a record and its type, as `struct` names it. They are the same in every version of DBN.
_Fields = dict[str, tuple[int, Literal["B", "c", "I", "q", "Q"]]]
_HEADER: _Fields = {"rtype": (1, "B"), "instrument_id": (4, "I"), "ts_event": (8, "Q")}
_TRADE: _Fields = _HEADER | {
    "price": (16, "q"),
    "size": (24, "I"),
    "action": (28, "c"),
    "flags": (30, "B"),
    "ts_recv": (32, "Q"),
    "sequence": (44, "I"),
}
_BOOK: _Fields = _TRADE | {
    "bid_px_00": (48, "q"),
    "ask_px_00": (56, "q"),
    "bid_sz_00": (64, "I"),
    "ask_sz_00": (68, "I"),
}
_ORDER: _Fields = _HEADER | {
    "price": (24, "q"),
    "size": (32, "I"),
    "flags": (36, "B"),
    "action": (38, "c"),
    "ts_recv": (40, "Q"),
    "sequence": (52, "I"),
}
# By `rtype`, a record's length in bytes and its fields.
_KINDS = {records.TRADE: (48, _TRADE), records.ORDER: (56, _ORDER), 1: (80, _BOOK), 10: (368, _BOOK)}
_KINDS |= dict.fromkeys(records.INTERVAL_BOOKS, (80, _BOOK))
_ACTIONS = b"ACFMNRT"
_TS_OUT_BYTES = 8
# A record's first byte is its length, in words of this size.
WORD_BYTES = 4


def packed_rows(data: bytes, decode: Callable[[bytes], list[Any]], *, has_ts_out: bool) -> tuple[Rows, int] | None:
    """The whole records in `data` and how many bytes they take, or None unless they are market records of one kind.

    `decode` gives the library's objects, for the column `record`.
    """
    if len(data) < 2 or data[1] not in _KINDS or sys.byteorder != "little":
        return None
    rtype = data[1]
    length, fields = _KINDS[rtype]
    length += _TS_OUT_BYTES * has_ts_out
    count = len(data) // length
    end = count * length
    if not count or data[:end:length].count(length // WORD_BYTES) < count or data[1:end:length].count(rtype) < count:
        return None
    if rtype not in records.INTERVAL_BOOKS and data[fields["action"][0] : end : length].translate(None, _ACTIONS):
        return None

    def column(field: str) -> Column:
        if field == "record":
            return decode(data[:end])
        offset, code = fields[field]
        if code == "B":
            return data[offset:end:length]
        if code == "c":
            return data[offset:end:length].decode("latin-1")
        size = calcsize(code)
        return view.cast(code)[offset // size :: length // size].tolist()

    view = memoryview(data)[:end]
    return Rows(count, column), end

"""Published JSON back to records."""

from functools import cache
from typing import Final, get_args

import msgspec

from schemas.records import Record

# By the value of `type`, the record's class.
RECORD_TYPES: Final[dict[str, type[Record]]] = {
    name: kind for kind in get_args(Record) for name in get_args(kind.__annotations__["type"])
}


class _Typed(msgspec.Struct):
    type: str


_decode_type = msgspec.json.Decoder(_Typed).decode
_decoder_of = cache(lambda name: msgspec.json.Decoder(RECORD_TYPES[name]))


def decode_record(published: bytes) -> Record | None:
    """The record, or None if the bytes are none that this release knows. A topic can hold anything.

    A field that the record's release did not have takes its default, and one that this release lacks is left out.
    """
    try:
        record: Record = _decoder_of(_decode_type(published).type).decode(published)
    except (KeyError, ValueError, RecursionError):
        return None
    return record

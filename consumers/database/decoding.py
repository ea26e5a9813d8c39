"""Published JSON as the tables need it: without a settlement's derivation, which is most of the cost of decoding."""

import dataclasses
from functools import reduce
from operator import or_
from typing import Any, Final

import msgspec

from schemas.records import Record
from schemas.records.decoding import RECORD_TYPES, decode_record

# It would nearly double a row, so it has no column. The whole record has it.
UNREAD_FIELD: Final = "derivation"


def decode_fields(published: bytes) -> Record | None:
    """An object with the attributes of the record, but not its class, or None where `decode_record` gives None."""
    try:
        record: Record = _decode(published)
    except (ValueError, RecursionError):
        # It may have a code of a later release.
        return decode_record(published)
    return record


def _struct(name: str, record_class: type[Record]) -> type[msgspec.Struct]:
    wanted = (field for field in dataclasses.fields(record_class) if field.name not in ("type", UNREAD_FIELD))
    fields = [(field.name, field.type, _default(field)) for field in wanted]
    return msgspec.defstruct(name, fields, namespace={"type": name}, tag=name, kw_only=True, gc=False)


def _default(field: dataclasses.Field[Any]) -> Any:
    if field.default_factory is not dataclasses.MISSING:
        return msgspec.field(default_factory=field.default_factory)
    return msgspec.field() if field.default is dataclasses.MISSING else field.default


_decode = msgspec.json.Decoder(reduce(or_, (_struct(*each) for each in RECORD_TYPES.items()))).decode

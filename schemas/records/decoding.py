"""Published JSON back to records."""

from dataclasses import field, fields, is_dataclass, make_dataclass
from enum import StrEnum
from functools import cache, reduce
from operator import or_
from types import GenericAlias, UnionType
from typing import Annotated, Any, Final, Literal, Union, get_args, get_origin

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
_lenient_decoder_of = cache(lambda name: msgspec.json.Decoder(_with_any_codes(RECORD_TYPES[name])))


def decode_record(published: bytes) -> Record | None:
    """The record, or None if the bytes are none that this release knows. A topic can hold anything.

    A field that the record's release did not have takes its default, and one that this release lacks is left out.
    A code that a later release has added, such as a warning, is kept as text.
    """
    try:
        name = _decode_type(published).type
        try:
            record: Record = _decoder_of(name).decode(published)
        except msgspec.ValidationError:
            record = RECORD_TYPES[name](**vars(_lenient_decoder_of(name).decode(published)))
    except (KeyError, ValueError, RecursionError):
        return None
    return record


def _with_any_codes(annotation: Any) -> Any:
    """The annotation, with plain text or integers wherever it lists the codes that are known."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _with_any_codes(arguments[0])
    if origin is Literal:
        return type(arguments[0])
    if origin in (Union, UnionType):
        return reduce(or_, map(_with_any_codes, arguments))
    if origin is list:
        return GenericAlias(list, _with_any_codes(arguments[0]))
    if isinstance(annotation, type) and is_dataclass(annotation):
        widened = [
            (each.name, _with_any_codes(each.type), field(default=each.default, default_factory=each.default_factory))
            for each in fields(annotation)
        ]
        return make_dataclass(annotation.__name__, widened, bases=(annotation,), kw_only=True)
    return str if isinstance(annotation, type) and issubclass(annotation, StrEnum) else annotation

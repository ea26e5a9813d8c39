"""Builds messages from columns of values, with the checks that decoding would make."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache, reduce
from itertools import repeat
from operator import or_
from types import GenericAlias, UnionType
from typing import Annotated, Any, NamedTuple, Union, get_args, get_origin

from msgspec import NODEFAULT, Meta, ValidationError, convert, defstruct, structs
from msgspec.json import encode

from producers.files.blocks import Item
from producers.files.values.conventions import NESTED
from schemas import limits
from schemas.messages import TYPES

# Only a longer text could take a message past `limits.MESSAGE_BYTES`.
_ShortText = Annotated[str, Meta(max_length=limits.TEXT_CHARACTERS)]


class Built(NamedTuple):
    """One message for each row, and whether any of them is JSON, or a `PartialQuote`."""

    messages: Sequence[Item]
    has_json: bool = False
    one_sided: bool = False


def build(kind: str, columns: Mapping[str, Sequence[Any]], count: int) -> Built:
    """The `count` messages of one type whose fields are in `columns`. None stands for a field that is absent.

    A row with a value that its field cannot hold is given as JSON, so the decoder refuses it in its own words.
    """
    if not NESTED.isdisjoint(columns):
        return Built([_as_json(kind, columns, index) for index in range(count)], has_json=True)
    fields: list[Iterable[object]] = []
    unfit: set[int] = set()
    for name, column_type, default in _fields_of(kind):
        if name not in columns and default is not NODEFAULT:
            fields.append(repeat(default, count))
            continue
        column = columns.get(name) or [None] * count
        try:
            fields.append(convert({"values": column}, column_type, strict=False).values)
        except ValidationError:
            typed = {value: _typed(value, column_type) for value in set(column)}
            fields.append(map(typed.__getitem__, column))
            unfit.update(index for index, value in enumerate(column) if typed[value] is NODEFAULT)
    messages = list(map(TYPES[kind], *fields))
    for index in unfit:
        messages[index] = _as_json(kind, columns, index)
    return Built(messages, bool(unfit))


def _typed(value: object, column_type: Any) -> object:
    """The value as its field holds it, or NODEFAULT if it cannot."""
    try:
        return convert({"values": [value]}, column_type, strict=False).values[0]
    except ValidationError:
        return NODEFAULT


def _as_json(kind: str, columns: Mapping[str, Sequence[Any]], index: int) -> bytes:
    return encode({"type": kind} | {name: each[index] for name, each in columns.items() if each[index] is not None})


@cache
def _fields_of(kind: str) -> list[tuple[str, Any, object]]:
    """For each of the message's fields, its name, the type of a column of it, and its default."""
    return [(field.name, _column_of(field.type), field.default) for field in structs.fields(TYPES[kind])]


def _column_of(annotation: Any) -> Any:
    # msgspec studies a struct only once, but a bare list's type on every call.
    return defstruct("Column", [("values", GenericAlias(list, _bounded(annotation)))], gc=False)


def _bounded(annotation: Any) -> Any:
    """The annotation, with a limit on any text that has none."""
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin in (Union, UnionType):
        return reduce(or_, map(_bounded, parts))
    if origin is Annotated and not any(meta.max_length for meta in parts[1:]):
        return Annotated[_bounded(parts[0]), *parts[1:]]
    return _ShortText if annotation is str else annotation

"""Builds messages from columns of values, with the checks that decoding would make."""

from collections.abc import Mapping, Sequence
from functools import cache, reduce
from itertools import repeat
from operator import or_
from types import GenericAlias, UnionType
from typing import Annotated, Any, NamedTuple, Union, get_args, get_origin

from msgspec import Meta, ValidationError, convert, defstruct, structs
from msgspec.json import encode

from producers.files.blocks import Item
from producers.files.values.conventions import NESTED
from schemas import limits
from schemas.messages import TYPES

# Only a longer text could take a message past `limits.MESSAGE_BYTES`.
_ShortText = Annotated[str, Meta(max_length=limits.TEXT_CHARACTERS)]

Columns = Mapping[str, Sequence[Any]]


class Built(NamedTuple):
    """One message for each row, and whether any of them is JSON, or a `PartialQuote`."""

    messages: Sequence[Item]
    has_json: bool = False
    one_sided: bool = False


class _Builder:
    """Builds the messages of one type."""

    def __init__(self, kind: str) -> None:
        self._kind = kind
        fields = structs.fields(TYPES[kind])
        self._defaults = {field.name: repeat(field.default) for field in fields}
        self._required = {field.name for field in fields if field.required}
        # The message's fields, each as a column, so that msgspec checks them as it would in decoding.
        columns = [(field.name, GenericAlias(list, _bounded(field.type)), None) for field in fields]
        self._columns = defstruct("Columns", columns, gc=False)

    def build(self, columns: Columns, count: int) -> Built:
        if not (NESTED.isdisjoint(columns) and count and self._required.issubset(columns)):
            return Built([self._as_json(columns, index) for index in range(count)], has_json=count > 0)
        unfit: set[int] = set()
        try:
            typed = structs.astuple(convert(columns, self._columns, strict=False))
        except ValidationError:
            typed = tuple(
                self._typed(name, columns[name], unfit) if name in columns else None for name in self._defaults
            )
        fields = [column or default for column, default in zip(typed, self._defaults.values(), strict=True)]
        messages = list(map(TYPES[self._kind], *fields))
        for index in unfit:
            messages[index] = self._as_json(columns, index)
        return Built(messages, bool(unfit))

    def _typed(self, name: str, column: Sequence[Any], unfit: set[int]) -> list[object]:
        """The values as the field holds them. The indexes of those that it cannot hold are added to `unfit`."""
        if typed := self._converted(name, column):
            return typed
        each = {value: self._converted(name, [value]) for value in set(column)}
        unfit.update(index for index, value in enumerate(column) if not each[value])
        return [(each[value] or [None])[0] for value in column]

    def _converted(self, name: str, column: Sequence[Any]) -> list[object] | None:
        try:
            typed: list[object] = getattr(convert({name: column}, self._columns, strict=False), name)
        except ValidationError:
            return None
        return typed

    def _as_json(self, columns: Columns, index: int) -> bytes:
        fields = {name: column[index] for name, column in columns.items() if column[index] is not None}
        return encode({"type": self._kind} | fields)


_builder = cache(_Builder)


def build(kind: str, columns: Columns, count: int) -> Built:
    """The `count` messages of one type whose fields are in `columns`. None stands for a field that is absent.

    A row with a value that its field cannot hold is given as JSON, so the decoder refuses it in its own words. So is
    one whose cells hold JSON themselves, such as a vol trade's legs.
    """
    return _builder(kind).build(columns, count)


def _bounded(annotation: Any) -> Any:
    """The annotation, with a limit on any text that has none."""
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin in (Union, UnionType):
        return reduce(or_, map(_bounded, parts))
    if origin is Annotated and not any(meta.max_length for meta in parts[1:]):
        return Annotated[_bounded(parts[0]), *parts[1:]]
    return _ShortText if annotation is str else annotation

"""Each kind of record as the columns of a flat table, for SQL, Arrow and CSV alike."""

import dataclasses
from collections.abc import Callable, Iterator
from datetime import date
from functools import cache
from operator import attrgetter
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, NamedTuple, Union, get_args, get_origin

from schemas.fields import Figure, Instant
from schemas.records import OptionName, Record

# A `decimal` or an `instant` is text in the record. `texts` is a list of text, and `json` anything else that nests.
Kind = Literal["text", "integer", "boolean", "date", "decimal", "instant", "texts", "json"]

_BY_TYPE: dict[type, Kind] = {bool: "boolean", int: "integer", date: "date", str: "text"}


class Column(NamedTuple):
    """One column, and the function that takes its value from a record."""

    name: str
    kind: Kind
    value_of: Callable[[Any], Any]


_cached_columns: Callable[[type], tuple[Column, ...]] = cache(lambda of: tuple(_columns(of, "")))


def columns_of(record_class: type[Record]) -> tuple[Column, ...]:
    """A column for each field, in order. An `option` gives one for each of its own five."""
    return _cached_columns(record_class)


def _columns(of: Any, path: str) -> Iterator[Column]:
    for field in dataclasses.fields(of):
        if field.type is OptionName:
            yield from _columns(OptionName, f"{field.name}.")
        else:
            yield Column(field.name, _kind(field.type), attrgetter(path + field.name))


def _kind(annotation: Any) -> Kind:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        if get_args(Figure)[1] in arguments or get_args(Instant)[1] in arguments:
            return "decimal" if get_args(Figure)[1] in arguments else "instant"
        return _kind(arguments[0])
    if origin in (Union, UnionType):
        return _kind(next(each for each in arguments if each is not NoneType))
    if origin is Literal:
        return _kind(type(arguments[0]))
    if origin is list:
        return "texts" if _kind(arguments[0]) in ("text", "decimal") else "json"
    is_a_class = isinstance(annotation, type)
    return next((kind for base, kind in _BY_TYPE.items() if is_a_class and issubclass(annotation, base)), "json")

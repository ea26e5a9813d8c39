"""Avro, by fastavro.

fastavro would make timestamps into datetimes, which lose nanoseconds, and floats into doubles with digits that were
never sent. So each such type is given a logical type of our own, whose reader gives exact text. Other users of fastavro
in the process are not affected.
"""

import json
from collections.abc import Callable
from datetime import time
from functools import cache, partial
from io import BytesIO
from pathlib import Path
from typing import Any

from fastavro import parse_schema, schemaless_reader
from fastavro.read import LOGICAL_READERS

from producers.codecs import values
from producers.codecs.codec import SchemaText
from producers.codecs.records import NULL, Allowed, RecordType, Shape
from producers.codecs.schemas import Format
from schemas.errors import quoted

_NANOSECONDS = {"millis": 10**6, "micros": 10**3, "nanos": 1}
_OURS = "volsettle."

Reader = Callable[[Any, dict[str, Any]], object]


def _decimal(data: bytes, schema: dict[str, Any]) -> str | None:
    return values.decimal_text(int.from_bytes(data, signed=True), schema.get("scale", 0)) if data else None


def _big_decimal(data: bytes, _schema: object) -> str:
    inner = BytesIO(data)
    unscaled, scale = (schemaless_reader(inner, kind) for kind in ("bytes", "int"))
    assert isinstance(unscaled, bytes) and isinstance(scale, int)
    return values.decimal_text(int.from_bytes(unscaled, signed=True), scale)


def _instant(unit: int, count: int, _schema: object) -> str:
    return values.instant_text(count * unit)


def _local_time(unit: int, count: int, _schema: object) -> str:
    """It has no offset, so it is refused unless the feed has a `timezone`."""
    return values.instant_text(count * unit).removesuffix("Z")


def _time_of_day(unit: int, count: int, _schema: object) -> str:
    seconds, nanoseconds = divmod(count * unit, 10**9)
    if not 0 <= seconds < 86_400:
        return f"{seconds} seconds after midnight"
    return time(seconds // 3600, seconds // 60 % 60, seconds % 60, nanoseconds // 1000).isoformat()


# By type and logical type. The one under None is for the type without a logical type that is known here.
_READERS: dict[tuple[str, str | None], Reader] = {
    ("float", None): lambda value, _: values.float32(value),
    ("double", None): lambda value, _: values.double(value),
    ("int", "date"): lambda days, _: values.date_text(days),
    ("int", "time-millis"): partial(_time_of_day, _NANOSECONDS["millis"]),
    ("long", "time-micros"): partial(_time_of_day, _NANOSECONDS["micros"]),
    ("bytes", "big-decimal"): _big_decimal,
    **{(kind, "decimal"): _decimal for kind in ("bytes", "fixed")},
    **{(kind, None): lambda data, _: values.bytes_text(data) for kind in ("bytes", "fixed")},
    **{("long", f"timestamp-{name}"): partial(_instant, unit) for name, unit in _NANOSECONDS.items()},
    **{("long", f"local-timestamp-{name}"): partial(_local_time, unit) for name, unit in _NANOSECONDS.items()},
}
for (_kind, _logical), _reader in _READERS.items():
    LOGICAL_READERS[f"{_kind}-{_OURS}{_logical}"] = lambda data, schema, _, read=_reader: read(data, schema)  # type: ignore[misc]


class AvroSchema:
    """One schema. A topic of several kinds of message has a union of records."""

    def __init__(self, source: SchemaText) -> None:
        self._named: dict[str, Any] = {}
        try:
            for text in source.references.values():
                parse_schema(_with_our_readers(json.loads(text)), self._named)
            # Only a record keeps the named types that it refers to, so the schema goes inside one.
            fields = [{"name": "value", "type": _with_our_readers(json.loads(source.text))}]
            self._holder: Any = parse_schema(
                {"type": "record", "name": "volsettle_value", "fields": fields}, self._named
            )
        # fastavro's errors have no common base.
        except Exception as error:
            raise ValueError(f"{type(error).__name__}: {error}") from None
        top = self._named["volsettle_value"]["fields"][0]["type"]
        self._records = [self._record_type(each) for each in (top if isinstance(top, list) else [top])]

    def read(self, body: bytes, indexes: tuple[int, ...]) -> tuple[Any, RecordType]:
        stream = BytesIO(body)
        try:
            holder: Any = schemaless_reader(stream, self._holder)
            branch: Any = schemaless_reader(BytesIO(body), "long") if len(self._records) > 1 else 0
        except EOFError:
            raise ValueError("it ends too soon") from None
        except Exception as error:
            raise ValueError(f"{type(error).__name__}: {error}") from None
        # Avro has no other sign that the bytes are of another schema.
        if left := len(body) - stream.tell():
            raise ValueError(f"{left:,} of its bytes are left over")
        return holder["value"], self._records[branch]

    def _record_type(self, schema: Any) -> RecordType:
        named = self._named.get(schema, schema) if isinstance(schema, str) else schema
        name, aliases = (named.get("name"), named.get("aliases")) if isinstance(named, dict) else (named, None)
        return RecordType(name, self._allowed(schema), list(map(str, aliases)) if isinstance(aliases, list) else ())

    def _allowed(self, schema: Any) -> Allowed:
        return cache(partial(self._shapes, schema))

    def _shapes(self, schema: Any) -> list[Shape]:
        match self._named.get(schema, schema) if isinstance(schema, str) else schema:
            case [*branches]:
                return [shape for branch in branches for shape in self._shapes(branch)]
            case {"fields": fields}:
                return [Shape({field["name"]: self._allowed(field["type"]) for field in fields})]
            case {"type": "array", "items": items}:
                return [Shape(items=self._allowed(items))]
            case {"type": "map", "values": entries}:
                return [Shape(entries=self._allowed(entries))]
            case {"type": "enum", "symbols": symbols}:
                return [Shape(choices=frozenset(symbols))]
            case "null" | {"type": "null"}:
                return [NULL]
        return [Shape()]


def _with_our_readers(schema: Any) -> Any:
    """The schema with our logical types in place of Avro's, and with no defaults, which a reader does not need."""
    if isinstance(schema, list):
        return list(map(_with_our_readers, schema))
    if isinstance(schema, str):
        return _with_our_readers({"type": schema}) if (schema, None) in _READERS else schema
    schema = dict(schema)
    kind, logical = schema["type"], schema.pop("logicalType", None)
    if not isinstance(kind, str):
        return _with_our_readers(kind)
    for inner in schema.keys() & {"items", "values"}:
        schema[inner] = _with_our_readers(schema[inner])
    if "fields" in schema:
        schema["fields"] = [
            {"name": each["name"], "type": _with_our_readers(each["type"])} for each in schema["fields"]
        ]
    if logical == "decimal" and not (type(scale := schema.get("scale", 0)) is int and scale >= 0):
        raise ValueError(f"a decimal's scale must be a whole number from 0, not {quoted(scale)}")
    if known := next((key for key in ((kind, logical), (kind, None)) if key in _READERS), None):
        schema["logicalType"] = f"{_OURS}{known[1]}"
    return schema


def _load(path: Path, _message: str | None) -> AvroSchema:
    return AvroSchema(SchemaText(path.read_text("utf-8-sig"), {}))


FORMAT = Format("Avro", "AVRO", AvroSchema, _load)

"""JSON under a JSON Schema. The schema tells which fields there can be; our own rules then check their values."""

from functools import partial
from pathlib import Path
from typing import Any

from producers.codecs.codec import RecordType, SchemaText
from producers.codecs.plain_json import NOT_JSON, decode_json
from producers.codecs.schemas import Format

# A schema with one of these may have properties that are listed elsewhere.
_OPEN_ENDED = frozenset({"$ref", "allOf", "anyOf", "oneOf", "if", "patternProperties"})


class JsonSchema:
    """One JSON Schema. Its `title` is the name of its record."""

    def __init__(self, source: SchemaText) -> None:
        schema = _decoded(source.text.encode())
        title = schema.get("title") if isinstance(schema, dict) else None
        self._record = RecordType(title and str(title), partial(_has, schema))

    def read(self, body: bytes, indexes: tuple[int, ...]) -> tuple[Any, RecordType]:
        return _decoded(body), self._record


def _decoded(raw: bytes) -> Any:
    try:
        return decode_json(raw)
    except NOT_JSON as error:
        raise ValueError(str(error)) from None


def _has(schema: Any, path: tuple[str, ...]) -> bool:
    if not path or not isinstance(schema, dict) or _OPEN_ENDED & schema.keys():
        return True
    if isinstance(properties := schema.get("properties"), dict):
        return ".".join(path) in properties or (path[0] in properties and _has(properties[path[0]], path[1:]))
    return _has(schema.get("items"), path[1:])


def _load(path: Path, _message: str | None) -> JsonSchema:
    return JsonSchema(SchemaText(path.read_text("utf-8-sig"), {}))


FORMAT = Format("JSON", "JSON", JsonSchema, _load)

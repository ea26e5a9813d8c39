"""JSON under a JSON Schema. The schema tells which fields there can be; our own rules then check their values."""

from collections.abc import Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

from producers.codecs.codec import SchemaText
from producers.codecs.plain_json import NOT_JSON, decode_json
from producers.codecs.records import ANYTHING, NULL, RecordType, Shape, anything
from producers.codecs.schemas import Format

# A schema with one of these may have properties that it does not list.
_OPEN_ENDED = frozenset({"if", "patternProperties", "dependentSchemas", "$dynamicRef", "prefixItems"})
_MOST_BRANCHES, _MOST_DEPTH = 1000, 20


class _Part(NamedTuple):
    """A schema inside a file, from whose top its `$ref`s start."""

    schema: Any
    file: Any


_UNKNOWN = _Part({"patternProperties": {}}, None)


class JsonSchema:
    """One JSON Schema. Its `title` is the name of its record."""

    def __init__(self, source: SchemaText) -> None:
        schema = _decoded(source.text.encode())
        self._references = {name: _decoded(text.encode()) for name, text in source.references.items()}
        title = schema.get("title") if isinstance(schema, dict) else None
        self._record = RecordType(title and str(title), partial(self._shapes, [_Part(schema, schema)]))

    def read(self, body: bytes, indexes: tuple[int, ...]) -> tuple[Any, RecordType]:
        return _decoded(body), self._record

    def _shapes(self, parts: Sequence[_Part]) -> list[Shape]:
        """What a value can be that meets all of these."""
        return list(map(self._shape, self._branches(parts, 0)))

    def _branches(self, parts: Sequence[_Part], depth: int) -> list[list[_Part]]:
        """Each way to meet all the parts, as the schemas that then apply, with `$ref`, `allOf` and unions followed."""
        branches: list[list[_Part]] = [[]]
        for part in (part for part in parts if isinstance(part.schema, dict)):
            if depth > _MOST_DEPTH:
                return [[_UNKNOWN]]
            choices = [[[part]], self._branches([*self._referred(part), *_listed(part, "allOf")], depth + 1)]
            for union in filter(None, (_listed(part, "anyOf"), _listed(part, "oneOf"))):
                choices.append([branch for each in union for branch in self._branches([each], depth + 1)])
            for choice in choices:
                branches = [before + branch for before in branches for branch in choice]
                if len(branches) > _MOST_BRANCHES:
                    return [[_UNKNOWN]]
        return branches

    def _referred(self, part: _Part) -> list[_Part]:
        if "$ref" not in part.schema:
            return []
        name, _, pointer = str(part.schema["$ref"]).partition("#")
        schema = file = self._references.get(name) if name else part.file
        for step in unquote(pointer).removeprefix("/").split("/") if pointer else ():
            schema = schema.get(step.replace("~1", "/").replace("~0", "~")) if isinstance(schema, dict) else None
        return [_UNKNOWN if schema is None else _Part(schema, file)]

    def _shape(self, parts: Sequence[_Part]) -> Shape:
        def all_of(key: str, kind: type) -> list[_Part]:
            return [_Part(part.schema[key], part.file) for part in parts if isinstance(part.schema.get(key), kind)]

        if any(_OPEN_ENDED & part.schema.keys() for part in parts):
            return ANYTHING
        if tables := all_of("properties", dict):
            fields: dict[str, list[_Part]] = {}
            for table, file in tables:
                for name, schema in table.items():
                    fields.setdefault(name, []).append(_Part(schema, file))
            return Shape({name: cache(partial(self._shapes, each)) for name, each in fields.items()})
        if items := all_of("items", dict):
            return Shape(items=cache(partial(self._shapes, items)))
        for values, _ in all_of("enum", list):
            if all(isinstance(value, str) for value in values):
                return Shape(choices=frozenset(values))
        kinds = [kind for kind, _ in all_of("type", str)]
        if "null" in kinds:
            return NULL
        if "object" in kinds:
            return Shape(entries=partial(self._shapes, all_of("additionalProperties", dict)))
        return Shape(items=anything if "array" in kinds else None) if kinds else ANYTHING


def _listed(part: _Part, key: str) -> list[_Part]:
    schemas = part.schema.get(key)
    return [_Part(schema, part.file) for schema in schemas] if isinstance(schemas, list) else []


def _decoded(raw: bytes) -> Any:
    try:
        return decode_json(raw)
    except NOT_JSON as error:
        raise ValueError(str(error)) from None


def _load(path: Path, _message: str | None) -> JsonSchema:
    return JsonSchema(SchemaText(path.read_text("utf-8-sig"), {}))


FORMAT = Format("JSON", "JSON", JsonSchema, _load)

"""Every type of message and record, with its topics and its JSON Schema."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, get_args

from schemas.messages import TYPES, Clock
from schemas.records import Record
from schemas.topics import KEYED_INPUTS, Topic
from volsettle.contract.shapes import Json, shape_of

# AsyncAPI 3 builds on this draft, so one schema serves both.
_DIALECT = "http://json-schema.org/draft-07/schema#"


class Payload(NamedTuple):
    """One type of message or record, the topics that carry it, and its JSON Schema."""

    type: str
    topics: tuple[Topic, ...]
    schema: Json

    @property
    def title(self) -> str:
        """The schema's name. It is unique, which `type` is not: an `alternate_mark` goes in and comes out."""
        return str(self.schema["title"])


def payloads(topic: Topic | None = None) -> list[Payload]:
    """The payloads of one topic, or of all."""
    return [payload for payload in (*_messages(), *_records()) if topic is None or topic in payload.topics]


def json_schema(chosen: Sequence[Payload]) -> Json:
    """A JSON Schema document that accepts any of the chosen payloads."""
    if len(chosen) == 1:
        return {"$schema": _DIALECT} | chosen[0].schema
    return {
        "$schema": _DIALECT,
        "anyOf": [{"$ref": f"#/definitions/{payload.title}"} for payload in chosen],
        "definitions": {payload.title: payload.schema for payload in chosen},
    }


def _messages() -> Iterator[Payload]:
    for name, kind in TYPES.items():
        topics = KEYED_INPUTS if kind is Clock else (kind.topic,)
        yield Payload(str(name), topics, _tagged(shape_of(kind, incoming=True), str(name), "message"))


def _records() -> Iterator[Payload]:
    for kind in get_args(Record):
        shape = shape_of(kind, incoming=False)
        for name in shape["properties"]["type"]["enum"]:
            yield Payload(name, (kind.topic,), _tagged(shape, name, "record"))


def _tagged(shape: Json, name: str, noun: str) -> Json:
    """The schema with a title, and with `type` required and fixed to `name`."""
    tag = {"type": "string", "const": name, "description": f"Which {noun} this is."}
    others = {field: inner for field, inner in shape["properties"].items() if field != "type"}
    return shape | {
        "title": f"{name}_{noun}".title().replace("_", ""),
        "properties": {"type": tag} | others,
        "required": ["type", *(field for field in shape["required"] if field != "type")],
    }

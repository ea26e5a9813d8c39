"""What the bridge needs of a format: a payload as a document of dicts, lists, text and numbers."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, Protocol

from msgspec import Struct

from producers.codecs.records import RecordType
from producers.source import Payload
from schemas.errors import Refusal

# Which part of a Kafka record a codec reads.
Part = Literal["key", "value"]
# A registry's number for a schema, or its GUID.
SchemaId = int | str


class Unsent:
    """A Protobuf field that is not on the wire. Its sender either set it to `default`, or never set it."""

    def __init__(self, default: object) -> None:
        self.default = default


class Decoded(Struct, frozen=True, gc=False):
    """A payload's document, or else the refusal that says why it has none."""

    document: Any
    record: RecordType | None = None
    schema_id: SchemaId | None = None
    refusal: Refusal | None = None


class Codec(Protocol):
    """Decodes the keys or the values of one topic."""

    async def decode(self, payloads: Sequence[Payload]) -> list[Decoded]:
        """One result for each payload. Raises Outage if a schema cannot be fetched for now."""

    async def aclose(self) -> None: ...


class Schema(Protocol):
    """One compiled schema, of any format."""

    def read(self, body: bytes, indexes: tuple[int, ...]) -> tuple[Any, RecordType]:
        """The document in a body with no header, and its type. Raises ValueError if the body does not fit.

        `indexes` are those of a Protobuf message in its file, or are empty.
        """


class SchemaText(NamedTuple):
    """A schema as a registry holds it, and by name all that it refers to, each after those that it needs."""

    text: str
    references: dict[str, str]

"""What a format with schemas provides, and what provides its schemas."""

from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from producers.codecs.codec import Schema, SchemaId, SchemaText
from producers.codecs.records import RecordType


class Format(NamedTuple):
    """A format with schemas. Its functions raise ValueError for a schema that cannot be used."""

    # As a person writes it, and as a registry does.
    title: str
    schema_type: str
    compile: Callable[[SchemaText], Schema]
    # It takes a file, and the feed's `message`.
    load: Callable[[Path, str | None], Schema]


class Schemas(Protocol):
    """The schemas of one topic, by id. A payload with no header has the id None."""

    async def fetch(self, counts: Counter[SchemaId]) -> None:
        """Gets ready for a batch, which has so many payloads of each id. Raises Outage if that must wait."""

    def read(self, schema_id: SchemaId | None, body: bytes, indexes: tuple[int, ...]) -> tuple[Any, RecordType]:
        """As `Schema.read`, by the schema of that id. Raises NoSchema if there is none."""

    async def aclose(self) -> None: ...


class NoSchema(Exception):
    """An id has no schema that can be used. The text gives the cause and the remedy."""

"""One message of a feed as the firm wrote it, and the values around it that a path like `$key` reads."""

from collections.abc import Iterator
from typing import Any

import msgspec
from msgspec import Struct

from producers.codecs.codec import Decoded, Unsent
from producers.codecs.records import RecordType
from producers.codecs.values import as_key_text, instant_text
from producers.mapping.paths import Path, find
from producers.source import Payload
from schemas.bridge import OUTER_NAMES
from schemas.errors import Refusal

NOT_DECODED = Decoded(None)
IN_DOUBT = " or unset (see `zeros`)"


def _in_doubt(value: Unsent) -> str:
    """Text that no figure may be, so that the worker refuses the message and warns of it in its window."""
    return as_text(value) + IN_DOUBT


encode = msgspec.json.Encoder(decimal_format="number", enc_hook=_in_doubt).encode


def as_text(value: object) -> str:
    """A value as text, to compare with the config's. TOML's keys are all text, so 1 and "1" are the same here."""
    if isinstance(value, Unsent):
        value = value.default
    return value if isinstance(value, str) else encode(value).decode()


class Item(Struct, gc=False):
    """A whole payload, or one of the messages that it was split into."""

    payload: Payload
    decoded: Decoded
    document: Any = None
    refusal: Refusal | None = None
    key: Decoded = NOT_DECODED
    # If it was split off: by which path, its number in the payload from 0, and the object that holds its list.
    split: Path = ()
    number: int | None = None
    parent: Any = None

    def find(self, path: Path) -> Iterator[tuple[tuple[int, ...], Any]]:
        """Each value at the path, with the index that each `*` stood for."""
        if path[0] not in OUTER_NAMES or (isinstance(self.document, dict) and path[0] in self.document):
            return find(self.document, path)
        if path[0] == "$topic" and path[1:]:
            return find(self.payload.topic.split("/"), path[1:])
        outer = self._outer(path[0])
        return iter(()) if outer is None else find(outer, path[1:])

    def schema_lacks(self, path: Path) -> bool:
        """Whether the record that this message or its key was written as cannot have a value at the path."""
        record, within, rest, document = self._start_of(path)
        return record is not None and record.lacks(within, rest, document)

    def schema_forbids(self, path: Path, wanted: set[str] | None) -> bool:
        """Whether no message of this one's schema can have one of these values at the path, or with None, any value."""
        record, within, rest, _ = self._start_of(path)
        if record is None:
            return False
        shapes, choices, _ = record.at[within + rest]
        return not shapes or (wanted is not None and choices is not None and choices.isdisjoint(wanted))

    def _start_of(self, path: Path) -> tuple[RecordType | None, Path, Path, Any]:
        """The record type that a path reads, where in it the path starts, the steps from there, and what is there."""
        record = self.decoded.record
        if path[0] not in OUTER_NAMES:
            return record, self.split, path, self.document
        match path[0]:
            case "$payload":
                return record, (), path[1:], self.decoded.document
            case "$parent":
                return record, self.split[:-2], path[1:], self.parent
            case "$key":
                return self.key.record, (), path[1:], self.key.document
        return None, (), (), None

    def _outer(self, name: str) -> Any:
        payload = self.payload
        match name:
            case "$key":
                return self.key.document
            case "$headers":
                return {name: as_key_text(value) for name, value in payload.headers}
            case "$timestamp":
                return payload.timestamp and instant_text(payload.timestamp)
            case "$topic":
                return payload.topic
            case "$payload":
                return self.decoded.document
            case "$parent":
                return self.parent
            case "$record":
                return self.decoded.record and self.decoded.record.name
            case _:
                return self.decoded.schema_id

"""Confluent's wire format, which says what schema a payload was written with.

A payload starts with the byte 0 and the schema's id in four bytes. For Protobuf, the indexes of its message type in
that schema follow. Newer clients can put all this in a header of the record instead, and may there give the byte 1 and
a GUID in place of the id.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple
from uuid import UUID

from producers.codecs.codec import Decoded, Part, SchemaId
from producers.codecs.schemas import Format, NoSchema, Schemas
from producers.source import Payload
from schemas.errors import Reason, Refusal

_ID_BYTES, _GUID_BYTES = 5, 17
_MOST_INDEXES = 100


class _Frame(NamedTuple):
    """A payload taken apart. `indexes` is None if they cannot be read."""

    schema_id: SchemaId | None
    indexes: tuple[int, ...] | None
    body: bytes


class FramedCodec:
    """Decodes each payload by the schema that it was written with, so a schema may change from one to the next."""

    def __init__(self, written_in: Format, schemas: Schemas, part: Part, *, is_framed: bool) -> None:
        self._title = written_in.title
        self._has_indexes = written_in.schema_type == "PROTOBUF"
        self._schemas = schemas
        self._part = part
        self._header = f"__{part}_schema_id"
        self._is_framed = is_framed

    async def decode(self, payloads: Sequence[Payload]) -> list[Decoded]:
        frames = list(map(self._frame, payloads))
        ids = (frame.schema_id for frame in frames if frame and frame.schema_id is not None)
        await self._schemas.fetch(Counter(ids))
        return list(map(self._decoded, frames))

    async def aclose(self) -> None:
        await self._schemas.aclose()

    def _frame(self, payload: Payload) -> _Frame | None:
        raw: bytes = getattr(payload, self._part)
        if not self._is_framed:
            return _Frame(None, (), raw)
        header = dict(payload.headers).get(self._header) if payload.headers else None
        prefix = header or raw
        schema_id: SchemaId
        if prefix[0] == 0 and len(prefix) >= _ID_BYTES:
            schema_id, end = int.from_bytes(prefix[1:_ID_BYTES]), _ID_BYTES
        elif header and header[0] == 1 and len(header) >= _GUID_BYTES:
            schema_id, end = str(UUID(bytes=header[1:_GUID_BYTES])), _GUID_BYTES
        else:
            return None
        indexes, end = _indexes(prefix, end) if self._has_indexes else ((), end)
        return _Frame(schema_id, indexes, raw if header else raw[end:])

    def _decoded(self, frame: _Frame | None) -> Decoded:
        if frame is None:
            return _refused(
                None,
                f"The payload has no schema id, so it is not {self._title} in Confluent's wire format. Check the "
                "feed's `format`. For payloads with no header, give it `framed = false` and a `schema` file.",
            )
        schema_id, indexes, body = frame
        try:
            if indexes is None:
                raise ValueError("its message indexes are damaged")
            return Decoded(*self._schemas.read(schema_id, body, indexes), schema_id)
        except NoSchema as cause:
            return _refused(schema_id, str(cause))
        except (ValueError, RecursionError) as error:
            schema = "the feed's schema" if schema_id is None else f"schema {schema_id}"
            detail = f"The payload is not {self._title} of {schema}: {str(error)[:300]}. Check its producer and schema."
            return _refused(schema_id, detail)


def _refused(schema_id: SchemaId | None, detail: str) -> Decoded:
    return Decoded(None, None, schema_id, Refusal(Reason.MALFORMED, detail))


def _indexes(prefix: bytes, at: int) -> tuple[tuple[int, ...] | None, int]:
    """The message indexes at `at`, and where they end. They follow their count, and a count of 0 stands for [0]."""
    try:
        count, at = _varint(prefix, at)
        indexes = []
        for _ in range(min(count, _MOST_INDEXES)):
            index, at = _varint(prefix, at)
            indexes.append(index)
    except (IndexError, ValueError):
        return None, at
    return (tuple(indexes) or (0,) if count <= _MOST_INDEXES else None), at


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """The zigzag number at `at`, which may not be negative, and where it ends."""
    zigzag = 0
    for length in range(5):
        zigzag |= (data[at + length] & 0x7F) << 7 * length
        if data[at + length] < 0x80 and not zigzag & 1:
            return zigzag >> 1, at + length + 1
    raise ValueError

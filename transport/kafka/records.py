"""Kafka's records, and a parser of their format that holds one record at a time."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self, overload

from msgspec import Struct

from pipeline.events.batches import RawBatch
from pipeline.events.origin import Origin
from schemas import limits
from schemas.decoding import Unread
from schemas.errors import Reason, Refusal
from schemas.timestamps import MILLISECOND, Timestamp

Headers = Sequence[tuple[str, bytes | None]]


class Envelope(NamedTuple):
    """A record's headers, and its timestamp if it really has one. Only a consumer that asks for them gets them."""

    timestamp: Timestamp | None
    headers: Headers
    # These two only for a consumer that was opened `with_markers`. A record outside a transaction has no producer id.
    producer_id: int | None = None
    is_marker: bool = False


class KafkaRecord(Struct, gc=False):
    """One record as a consumer returns it. Only `read_records` gives its headers, and only if asked."""

    offset: int
    timestamp: int
    timestamp_type: int
    key: bytes | None
    value: bytes | None
    headers: Headers = ()


@dataclass(slots=True)
class RecordColumns(Sequence[KafkaRecord]):
    """Records of one partition, held as columns, so that a worker takes a batch with no object for each record."""

    offsets: list[int] = field(default_factory=list)
    # Kafka's timestamps, in nanoseconds.
    times: list[Timestamp] = field(default_factory=list)
    timestamp_types: list[int] = field(default_factory=list)
    keys: list[bytes | None] = field(default_factory=list)
    values: list[bytes | None] = field(default_factory=list)
    # By offset, if the consumer was opened `with_envelopes`.
    envelopes: dict[int, Envelope] | None = None

    @classmethod
    def of(cls, records: Sequence[KafkaRecord]) -> Self:
        return cls(
            [record.offset for record in records],
            [record.timestamp * MILLISECOND for record in records],
            [record.timestamp_type for record in records],
            [record.key for record in records],
            [record.value for record in records],
        )

    def __len__(self) -> int:
        return len(self.offsets)

    def __iter__(self) -> Iterator[KafkaRecord]:
        timestamps = [time // MILLISECOND for time in self.times]
        return map(KafkaRecord, self.offsets, timestamps, self.timestamp_types, self.keys, self.values)

    @overload
    def __getitem__(self, at: int) -> KafkaRecord: ...
    @overload
    def __getitem__(self, at: slice) -> "RecordColumns": ...
    def __getitem__(self, at: int | slice) -> "KafkaRecord | RecordColumns":
        if isinstance(at, slice):
            return RecordColumns(
                self.offsets[at],
                self.times[at],
                self.timestamp_types[at],
                self.keys[at],
                self.values[at],
                self.envelopes,
            )
        timestamp = self.times[at] // MILLISECOND
        return KafkaRecord(self.offsets[at], timestamp, self.timestamp_types[at], self.keys[at], self.values[at])

    def extend(self, more: "RecordColumns") -> None:
        self.offsets += more.offsets
        self.times += more.times
        self.timestamp_types += more.timestamp_types
        self.keys += more.keys
        self.values += more.values
        if more.envelopes:
            self.envelopes = self.envelopes or {}
            self.envelopes |= more.envelopes

    def raw_batch(self, origin: Origin) -> RawBatch:
        """The values as a batch for the validator, with Kafka's timestamps as their times of arrival."""
        return RawBatch(origin, self.offsets, [value or b"" for value in self.values], self.times)


def read_records(
    stream: io.BufferedIOBase, count: int, base_offset: int, base_timestamp: int, with_headers: bool = False
) -> Iterator[KafkaRecord]:
    """The records of a batch in message format 2. It raises EOFError or ValueError where they break off."""
    for _ in range(count):
        length = _varint(stream)
        fields = io.BytesIO(_exactly(stream, min(length, limits.RECORD_BYTES)))
        for start in range(limits.RECORD_BYTES, length, io.DEFAULT_BUFFER_SIZE):
            _exactly(stream, min(length - start, io.DEFAULT_BUFFER_SIZE))
        fields.seek(1)
        timestamp, offset = base_timestamp + _varint(fields), base_offset + _varint(fields)
        try:
            key, value = _nullable(fields), _nullable(fields)
            headers = _headers(fields) if with_headers else ()
        except EOFError:
            if length <= limits.RECORD_BYTES:
                raise
            key, value, headers = None, Unread(_too_large(length)), ()
        del fields
        yield KafkaRecord(offset, timestamp, 0, key, value, headers)


def _headers(stream: io.BufferedIOBase) -> Headers:
    return [((_nullable(stream) or b"").decode(errors="replace"), _nullable(stream)) for _ in range(_varint(stream))]


def _varint(stream: io.BufferedIOBase) -> int:
    zigzag = 0
    for shift in range(0, 64, 7):
        if not (byte := stream.read(1)):
            raise EOFError("the records end too soon")
        zigzag |= (byte[0] & 0x7F) << shift
        if byte < b"\x80":
            return (zigzag >> 1) ^ -(zigzag & 1)
    raise ValueError("a number is too long")


def _nullable(stream: io.BufferedIOBase) -> bytes | None:
    size = _varint(stream)
    return None if size < 0 else _exactly(stream, size)


def _exactly(stream: io.BufferedIOBase, size: int) -> bytes:
    if size < 0 or len(data := stream.read(size)) < size:
        raise EOFError("the records end too soon")
    return data


def _too_large(length: int) -> Refusal:
    return Refusal(
        Reason.OVER_LIMIT,
        f"The record unpacks to {length:,} bytes, and its key and value are over the limit of "
        f"{limits.RECORD_BYTES:,}. Send one message a record, of at most {limits.MESSAGE_BYTES:,} bytes.",
    )

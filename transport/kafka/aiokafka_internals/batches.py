"""The record batches that one fetch brought of one partition, unpacked only as far as records are taken."""

import struct
import time
import weakref
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from itertools import accumulate, chain, islice
from typing import Any, NamedTuple

from aiokafka.errors import KafkaError
from aiokafka.record.default_records import DefaultRecordBatch
from aiokafka.record.legacy_records import LegacyRecordBatch

from schemas import limits
from schemas.decoding import Unread
from schemas.errors import Reason, Refusal
from schemas.timestamps import END_OF_TIME, MILLISECOND, Timestamp
from transport.kafka.compression import CODEC_FAULTS, as_stream, unpack
from transport.kafka.records import Envelope, RecordColumns, read_records

# Of message format 2. The older ones share its first three fields: offset, length past _LOG_OVERHEAD, and version.
_HEADER, _LOG_OVERHEAD = struct.Struct(">qI4xb4xhiqqq6xi"), 12
_CODEC_BYTE = 22
_CODEC, _LOG_APPEND_TIME, _TRANSACTIONAL, _CONTROL = 0x07, 0x08, 0x10, 0x20
_IN_TRANSACTION = _TRANSACTIONAL | _CONTROL
_END_OF_TIME_MS = END_OF_TIME // MILLISECOND
_RECORDS_IN_A_PART = 2000
_FAULTS = (KafkaError, *CODEC_FAULTS)
_BAD_CHECKSUM = (
    "Their batch failed its checksum in two fetches. Check the disk of the partition's leader, "
    "and send those messages again."
)


class Aborted(NamedTuple):
    """A transaction that the broker says was aborted."""

    producer_id: int
    first_offset: int


class Batches:
    """Gives the committed records of one partition's fetch, a bounded number at a time.

    Every committed record below `position` has been taken, or an `Unread` value in its place.
    """

    def __init__(
        self,
        data: bytes,
        position: int,
        end: int,
        aborted: Iterable[Aborted],
        *,
        refetched: bool,
        with_envelopes: bool = False,
        with_markers: bool = False,
    ) -> None:
        """`end` is the partition's. With `refetched`, the batch at `position` has failed its checksum before."""
        self.position = position
        self.exhausted = False
        self.failed_checksum = False
        # Why each `Unread` value was given, for the caller to take and log.
        self.unread: list[Refusal] = []
        self._start, self._end = position, end
        self._refetched = refetched
        self._with_envelopes = with_envelopes or with_markers
        self._with_markers = with_markers
        self._aborted = sorted(aborted, key=lambda each: -each.first_offset)
        self._aborting: set[int] = set()
        # By a weak reference, or the bytes of a fetch that a seek drops would wait for the garbage collector.
        self._parts = Batches._read(weakref.proxy(self), data)
        # What is left of the last part, if a poll had no room for all of it.
        self._left: RecordColumns | None = None

    def take(self, most_records: int, most_bytes: int) -> tuple[RecordColumns, int]:
        """The next records, and the size of their keys and values, which only the last takes past `most_bytes`."""
        taken, size = RecordColumns(), 0
        while len(taken) < most_records and size < most_bytes and (part := self._left or next(self._parts, None)):
            self._left, part_size = None, _size_of(part)
            if len(taken) + len(part) > most_records or size + part_size > most_bytes:
                sizes = (len(key or b"") + len(value or b"") for key, value in zip(part.keys, part.values, strict=True))
                fitting = min(most_records - len(taken), bisect_left(list(accumulate(sizes)), most_bytes - size) + 1)
                part, self._left = part[:fitting], part[fitting:]
                part_size = _size_of(part)
            # Such a value is always a part by itself.
            if type(value := part.values[0]) is Unread:
                self.unread.append(value.refusal)
            taken.extend(part)
            size += part_size
        if taken:
            self.position = max(self.position, taken.offsets[-1] + 1)
        return taken, size

    def _read(self, data: bytes) -> Iterator[RecordColumns]:
        """Parses the batches and yields their records in parts, in one loop since each may hold only one record."""
        start, size, at = self._start, len(data), 0
        # So that a header can be read from a shorter message of an old format, or from one that is cut off.
        data += bytes(_HEADER.size)
        while at < size:
            header = _HEADER.unpack_from(data, at)
            base, length, version, attributes, last_delta, _, max_timestamp, producer_id, count = header
            batch = data[at : (at := at + _LOG_OVERHEAD + length)]
            # The broker cuts a fetch off at a number of bytes, wherever in a batch that falls.
            if at > size:
                break
            last = base + last_delta if version >= 2 else base
            if (parser := _checked(batch, version)) is None:
                # Its count of offsets may be what is damaged, so the next batch's first is a better guide.
                yield from self._damaged(_HEADER.unpack_from(data, at)[0] - 1 if at + _LOG_OVERHEAD <= size else last)
                # It may have been a transaction's marker, so the broker is asked anew what is aborted.
                break
            if version < 2:
                yield from self._read_legacy(parser, last)
            elif not (attributes & _IN_TRANSACTION and self._is_passed_over(base, attributes, producer_id)):
                # The broker checks a batch's range of offsets, but not always the records' own, which may then
                # repeat. Only compaction leaves gaps.
                offset, first = base, base if count > last_delta else None
                appended_at = max_timestamp if attributes & _LOG_APPEND_TIME else None
                try:
                    for part in _parts_of(
                        batch, parser, attributes & _CODEC, count, first, appended_at, self._with_envelopes
                    ):
                        if self._with_markers and attributes & _TRANSACTIONAL:
                            _note_transaction(part, producer_id, is_marker=bool(attributes & _CONTROL))
                        if (offset := part.offsets[-1] + 1) > start:
                            yield part if part.offsets[0] >= start else part[bisect_left(part.offsets, start) :]
                except _FAULTS as fault:
                    yield from self._lost(offset, last, _cannot_unpack(fault))
            if last >= start:
                self.position = last + 1
        self.exhausted = True

    def _is_passed_over(self, base: int, attributes: int, producer_id: int) -> bool:
        """Whether the batch is a marker, which ends its producer's transaction, or is part of an aborted one."""
        while self._aborted and self._aborted[-1].first_offset <= base:
            self._aborting.add(self._aborted.pop().producer_id)
        if attributes & _CONTROL:
            self._aborting.discard(producer_id)
            return not self._with_markers
        return producer_id in self._aborting

    def _read_legacy(self, parser: Any, last: int) -> Iterator[RecordColumns]:
        """Yields the records of message formats 0 and 1, from brokers before Kafka 4. They are unpacked whole."""
        try:
            for each in parser:
                if each.offset >= self._start:
                    columns = _enveloped_columns if self._with_envelopes else _columns
                    yield columns([each], None, 0, each.timestamp if each.timestamp_type else None)
        except _FAULTS as fault:
            yield from self._lost(self.position, last, _cannot_unpack(fault))

    def _damaged(self, last: int) -> Iterator[RecordColumns]:
        """Handles a wrong checksum: it asks for another fetch, and the second time gives the batch up as lost."""
        if self._refetched and self.position == self._start:
            yield from self._lost(self._start, max(self._start, min(last, self._end - 1)), _BAD_CHECKSUM)
        else:
            self.failed_checksum = True

    def _lost(self, first: int, last: int, why: str) -> Iterator[RecordColumns]:
        """Yields one `Unread` record for these offsets. It has the last, so no reader starts again among them."""
        if last >= max(first, self._start):
            text = f"Offsets {first} to {last} cannot be read, so figures from that time may be wrong. {why}"
            yield RecordColumns([last], [_arrival(None)], [0], [None], [Unread(Refusal(Reason.INPUT_LOST, text))])


def _checked(batch: bytes, version: int) -> Any:
    """aiokafka's parser of the batch, or None if the checksum is wrong."""
    if version >= 2:
        return parser if len(batch) >= _HEADER.size and (parser := DefaultRecordBatch(batch)).validate_crc() else None
    try:
        return parser if (parser := LegacyRecordBatch(batch, version)).validate_crc() else None
    except (KafkaError, struct.error):
        return None


def _parts_of(
    batch: bytes, parser: Any, codec: int, count: int, first: int | None, appended_at: int | None, with_envelopes: bool
) -> Iterator[RecordColumns]:
    """Yields a batch's records by aiokafka's parser, which is fast, as far as it gets; and singly by ours from there.

    aiokafka's needs the whole batch unpacked, and raises on a header's name that is not UTF-8.
    """
    done, columns = 0, _enveloped_columns if with_envelopes else _columns
    try:
        # In a chain, since asking the parser for its iterator a second time would start it again.
        records = chain(_without_compression(batch, codec) if codec else parser)
        while done < count and (part := columns(islice(records, _RECORDS_IN_A_PART), first, done, appended_at)):
            done += len(part.values)
            yield part
    except _FAULTS:
        pass
    if done < count:
        base, _, _, _, _, base_timestamp, *_ = _HEADER.unpack_from(batch)
        stream = as_stream(unpack(codec, memoryview(batch)[_HEADER.size :]))
        for index, record in islice(
            enumerate(read_records(stream, count, base, base_timestamp, with_envelopes)), done, None
        ):
            yield columns([record], first, index, appended_at)


def _columns(records: Iterable[Any], first: int | None, index: int, appended_at: int | None) -> RecordColumns:
    """A batch's records from `index` on. They count from the offset `first`, and have the batch's time, if given."""
    offsets, times, keys, values = [], [], [], []
    # aiokafka's records are not kept, since a list of them would set off the garbage collector.
    for record in records:
        keys.append(record.key)
        values.append(record.value)
        if first is None:
            offsets.append(record.offset)
        if appended_at is None:
            times.append(_arrival(record.timestamp))
    count, is_appended = len(values), appended_at is not None and 0 < appended_at < _END_OF_TIME_MS
    if first is not None:
        offsets = list(range(first + index, first + index + count))
    return RecordColumns(offsets, times or [_arrival(appended_at)] * count, [int(is_appended)] * count, keys, values)


def _enveloped_columns(records: Iterable[Any], first: int | None, index: int, appended_at: int | None) -> RecordColumns:
    """As `_columns`, with the records' envelopes."""
    records = list(records)
    columns = _columns(records, first, index, appended_at)
    columns.envelopes = {}
    for offset, record in zip(columns.offsets, records, strict=True):
        stamp = (record.timestamp if appended_at is None else appended_at) or 0
        columns.envelopes[offset] = Envelope(stamp * MILLISECOND if stamp > 0 else None, record.headers)
    return columns


def _note_transaction(part: RecordColumns, producer_id: int, *, is_marker: bool) -> None:
    part.envelopes = {
        offset: envelope._replace(producer_id=producer_id, is_marker=is_marker)
        for offset, envelope in (part.envelopes or {}).items()
    }


def _arrival(timestamp: int | None) -> Timestamp:
    """A record's time. A producer may give none, or any number, but the record has arrived by now at least."""
    if timestamp is None or not 0 < timestamp < _END_OF_TIME_MS:
        timestamp = time.time_ns() // MILLISECOND
    return timestamp * MILLISECOND


def _size_of(part: RecordColumns) -> int:
    return sum(map(len, filter(None, part.keys))) + sum(map(len, filter(None, part.values)))


def _without_compression(batch: bytes, codec: int) -> Any:
    """A parser of the batch unpacked, or no records if that is too large."""
    whole = bytearray(batch[: _HEADER.size])
    whole[_CODEC_BYTE] &= ~_CODEC
    for block in unpack(codec, memoryview(batch)[_HEADER.size :]):
        if len(whole) + len(block) > limits.BATCH_BYTES_AT_ONCE:
            return ()
        whole += block
    return DefaultRecordBatch(whole)


def _cannot_unpack(fault: Exception) -> str:
    return (
        f"Their batch does not unpack ({fault}). "
        "Send those messages again, from a producer with another compression type or a newer Kafka library."
    )

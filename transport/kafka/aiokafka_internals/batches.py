"""The record batches that one fetch brought of one partition, unpacked only as far as records are taken."""

import struct
import time
import weakref
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

from aiokafka.errors import KafkaError
from aiokafka.record.default_records import DefaultRecordBatch
from aiokafka.record.legacy_records import LegacyRecordBatch

from schemas import limits
from schemas.decoding import Unread
from schemas.errors import Reason, Refusal
from schemas.timestamps import END_OF_TIME, MILLISECOND
from transport.kafka.compression import CODEC_FAULTS, as_stream, unpack
from transport.kafka.records import KafkaRecord, read_records

# Of message format 2. The older ones share its first three fields: offset, length past _LOG_OVERHEAD, and version.
_HEADER, _LOG_OVERHEAD = struct.Struct(">qI4xb4xhiqqq6xi"), 12
_CODEC_BYTE = 22
_CODEC, _LOG_APPEND_TIME, _TRANSACTIONAL, _CONTROL = 0x07, 0x08, 0x10, 0x20
_IN_TRANSACTION = _TRANSACTIONAL | _CONTROL
_END_OF_TIME_MS = END_OF_TIME // MILLISECOND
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

    def __init__(self, data: bytes, position: int, end: int, aborted: Iterable[Aborted], *, refetched: bool) -> None:
        """`end` is the partition's. With `refetched`, the batch at `position` has failed its checksum before."""
        self.position = position
        self.exhausted = False
        self.failed_checksum = False
        # Why each `Unread` value was given, for the caller to take and log.
        self.unread: list[Refusal] = []
        self._start, self._end = position, end
        self._refetched = refetched
        self._aborted = sorted(aborted, key=lambda each: -each.first_offset)
        self._aborting: set[int] = set()
        # By a weak reference, or the bytes of a fetch that a seek drops would wait for the garbage collector.
        self._records = Batches._read(weakref.proxy(self), data)

    def take(self, most_records: int, most_bytes: int) -> tuple[list[KafkaRecord], int]:
        """The next records, and the size of their keys and values, which only the last takes past `most_bytes`."""
        taken, size = [], 0
        for record in islice(self._records, most_records):
            # A producer may give no timestamp, or any number. The record has arrived by now, at least.
            if not 0 < record.timestamp < _END_OF_TIME_MS:
                record.timestamp, record.timestamp_type = time.time_ns() // MILLISECOND, 0
            if type(value := record.value or b"") is Unread:
                self.unread.append(value.refusal)
            taken.append(record)
            size += len(record.key or b"") + len(value)
            if size >= most_bytes:
                break
        if taken:
            self.position = max(self.position, taken[-1].offset + 1)
        return taken, size

    def _read(self, data: bytes) -> Iterator[KafkaRecord]:
        """Parses the batches and yields their records, in one loop since each record may have a batch of its own."""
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
                offset, appended = base - 1, attributes & _LOG_APPEND_TIME and 1
                try:
                    for record in _records_in(batch, parser, attributes & _CODEC, count):
                        # The broker checks a batch's range of offsets, but not always the records' own,
                        # which may then repeat. Only compaction leaves gaps.
                        offset = offset + 1 if count > last_delta else record.offset
                        if offset >= start:
                            timestamp = max_timestamp if appended else record.timestamp
                            yield KafkaRecord(offset, timestamp, appended, record.key, record.value)
                except _FAULTS as fault:
                    yield from self._lost(offset + 1, last, _cannot_unpack(fault))
            if last >= start:
                self.position = last + 1
        self.exhausted = True

    def _is_passed_over(self, base: int, attributes: int, producer_id: int) -> bool:
        """Whether the batch is a marker, which ends its producer's transaction, or is part of an aborted one."""
        while self._aborted and self._aborted[-1].first_offset <= base:
            self._aborting.add(self._aborted.pop().producer_id)
        if attributes & _CONTROL:
            self._aborting.discard(producer_id)
            return True
        return producer_id in self._aborting

    def _read_legacy(self, parser: Any, last: int) -> Iterator[KafkaRecord]:
        """Yields the records of message formats 0 and 1, from brokers before Kafka 4. They are unpacked whole."""
        try:
            for each in parser:
                if each.offset >= self._start:
                    yield KafkaRecord(each.offset, each.timestamp or 0, each.timestamp_type or 0, each.key, each.value)
        except _FAULTS as fault:
            yield from self._lost(self.position, last, _cannot_unpack(fault))

    def _damaged(self, last: int) -> Iterator[KafkaRecord]:
        """Handles a wrong checksum: it asks for another fetch, and the second time gives the batch up as lost."""
        if self._refetched and self.position == self._start:
            yield from self._lost(self._start, max(self._start, min(last, self._end - 1)), _BAD_CHECKSUM)
        else:
            self.failed_checksum = True

    def _lost(self, first: int, last: int, why: str) -> Iterator[KafkaRecord]:
        """Yields one `Unread` record for these offsets. It has the last, so no reader starts again among them."""
        if last >= max(first, self._start):
            text = f"Offsets {first} to {last} cannot be read, so figures from that time may be wrong. {why}"
            yield KafkaRecord(last, 0, 0, None, Unread(Refusal(Reason.INPUT_LOST, text)))


def _checked(batch: bytes, version: int) -> Any:
    """aiokafka's parser of the batch, or None if the checksum is wrong."""
    if version >= 2:
        return parser if len(batch) >= _HEADER.size and (parser := DefaultRecordBatch(batch)).validate_crc() else None
    try:
        return parser if (parser := LegacyRecordBatch(batch, version)).validate_crc() else None
    except (KafkaError, struct.error):
        return None


def _records_in(batch: bytes, parser: Any, codec: int, count: int) -> Iterator[Any]:
    """Yields a batch's records by aiokafka's parser, which is fast, as far as it gets; and by ours from there.

    aiokafka's needs the whole batch unpacked, and raises on a header's name that is not UTF-8.
    """
    done = 0
    try:
        for record in _without_compression(batch, codec) if codec else parser:
            yield record
            done += 1
    except _FAULTS:
        pass
    if done < count:
        base, _, _, _, _, base_timestamp, *_ = _HEADER.unpack_from(batch)
        stream = as_stream(unpack(codec, memoryview(batch)[_HEADER.size :]))
        yield from islice(read_records(stream, count, base, base_timestamp), done, None)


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

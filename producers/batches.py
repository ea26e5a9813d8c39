"""The record batches that one fetch brought of one partition, unpacked only as far as records are taken."""

import struct
import time
import weakref
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

from aiokafka.errors import KafkaError
from aiokafka.record.default_records import DefaultRecordBatch
from aiokafka.record.legacy_records import LegacyRecordBatch

from producers.compression import CODEC_FAULTS, unpacked
from producers.records import KafkaRecord, read_records
from schemas import limits
from schemas.decoding import Unread
from schemas.errors import Reason, Refusal
from schemas.timestamps import END_OF_TIME, MILLISECOND

# Every message format starts with an offset, the length of what follows these 12 bytes, and a version.
_START, _LOG_OVERHEAD = struct.Struct(">qi4xb"), 12
_HEADER = struct.Struct(">q13xhiqqq6xi")
_CODEC_BYTE = 22
_CODEC, _LOG_APPEND_TIME, _TRANSACTIONAL, _CONTROL = 0x07, 0x08, 0x10, 0x20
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
    """Every committed record below `position` has been taken, or an `Unread` value in its place."""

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
        self._records = Batches._read(weakref.proxy(self), memoryview(data))

    def take(self, most_records: int, most_bytes: int) -> tuple[list[KafkaRecord], int]:
        """The next records, and the size of their keys and values, which only the last takes past `most_bytes`."""
        taken, size = [], 0
        for record in islice(self._records, most_records):
            # A producer may give no timestamp, or any number. The record has arrived by now, at least.
            if not 0 < record.timestamp < _END_OF_TIME_MS:
                record.timestamp, record.timestamp_type = time.time_ns() // MILLISECOND, 0
            if type(record.value) is Unread:
                self.unread.append(record.value.refusal)
            taken.append(record)
            size += len(record.key or b"") + len(record.value or b"")
            if size >= most_bytes:
                break
        if taken:
            self.position = max(self.position, taken[-1].offset + 1)
        return taken, size

    def _read(self, data: memoryview) -> Iterator[KafkaRecord]:
        while len(data) >= _START.size:
            offset, length, version = _START.unpack_from(data)
            batch, data = data[: _LOG_OVERHEAD + length], data[_LOG_OVERHEAD + length :]
            # The broker cuts a fetch off at a number of bytes, wherever in a batch that falls.
            if len(batch) < _LOG_OVERHEAD + length:
                break
            if (parsed := _checked(batch, version)) is None:
                yield from self._read_damaged(batch, version, offset, data)
                # It may have been a transaction's marker, so the broker is asked anew what is aborted.
                break
            yield from self._read_batch(batch, parsed) if version >= 2 else self._read_legacy(parsed, offset)
        self.exhausted = True

    def _read_batch(self, batch: memoryview, parsed: Any) -> Iterator[KafkaRecord]:
        base, attributes, last_delta, base_timestamp, max_timestamp, producer_id, count = _HEADER.unpack_from(batch)
        if not (attributes & (_TRANSACTIONAL | _CONTROL) and self._is_passed_over(base, attributes, producer_id)):
            start, appended = self._start, attributes & _LOG_APPEND_TIME and 1
            # The broker checks a batch's range of offsets, but not always the records' own, which may then repeat.
            # Only compaction leaves gaps.
            has_gaps = count <= last_delta
            offset = base - 1
            try:
                for record in _records_in(batch, parsed, attributes & _CODEC, count, base, base_timestamp):
                    offset = record.offset if has_gaps else offset + 1
                    if offset >= start:
                        timestamp = max_timestamp if appended else record.timestamp
                        yield KafkaRecord(offset, timestamp, appended, record.key, record.value)
            except _FAULTS as fault:
                yield from self._lost(offset + 1, base + last_delta, _cannot_unpack(fault))
        self.position = max(self.position, base + last_delta + 1)

    def _is_passed_over(self, base: int, attributes: int, producer_id: int) -> bool:
        """Whether the batch is a marker, which ends its producer's transaction, or is part of an aborted one."""
        while self._aborted and self._aborted[-1].first_offset <= base:
            self._aborting.add(self._aborted.pop().producer_id)
        if attributes & _CONTROL:
            self._aborting.discard(producer_id)
            return True
        return producer_id in self._aborting

    def _read_legacy(self, parsed: Any, last: int) -> Iterator[KafkaRecord]:
        """Message formats 0 and 1, which brokers before Kafka 4 may hold. A compressed one is unpacked whole."""
        try:
            for each in parsed:
                if each.offset >= self._start:
                    yield KafkaRecord(each.offset, each.timestamp or 0, each.timestamp_type or 0, each.key, each.value)
        except _FAULTS as fault:
            yield from self._lost(self.position, last, _cannot_unpack(fault))
        self.position = max(self.position, last + 1)

    def _read_damaged(self, batch: memoryview, version: int, offset: int, rest: memoryview) -> Iterator[KafkaRecord]:
        """Nothing at first, since it may have been damaged on the way and a second fetch would mend that."""
        if not (self._refetched and self.position == self._start):
            self.failed_checksum = True
            return
        # The batch's own count of offsets may be what is damaged.
        if version < 2 or len(batch) < _HEADER.size:
            last = offset
        elif len(rest) >= _START.size:
            last = _START.unpack_from(rest)[0] - 1
        else:
            last = offset + _HEADER.unpack_from(batch)[2]
        yield from self._lost(self._start, max(self._start, min(last, self._end - 1)), _BAD_CHECKSUM)

    def _lost(self, first: int, last: int, why: str) -> Iterator[KafkaRecord]:
        """One record for them all. It has the last offset, so that no reader starts again among them."""
        if last >= max(first, self._start):
            text = f"Offsets {first} to {last} cannot be read, so figures from that time may be wrong. {why}"
            yield KafkaRecord(last, 0, 0, None, Unread(Refusal(Reason.INPUT_LOST, text)))


def _checked(batch: memoryview, version: int) -> Any:
    """aiokafka's parser of the batch, or None if the checksum is wrong."""
    with suppress(KafkaError, struct.error):
        if version < 2 or len(batch) >= _HEADER.size:
            parsed = DefaultRecordBatch(batch) if version >= 2 else LegacyRecordBatch(batch, version)
            return parsed if parsed.validate_crc() else None
    return None


def _records_in(batch: memoryview, parsed: Any, codec: int, count: int, base: int, timestamp: int) -> Iterator[Any]:
    """By aiokafka's parser, which is fast, as far as it gets; and by ours from there.

    It needs the whole batch unpacked, and raises on a header's name that is not UTF-8.
    """
    packed, done = batch[_HEADER.size :], 0
    with suppress(*_FAULTS):
        for record in _unpacked_whole(batch, codec) if codec else parsed:
            yield record
            done += 1
    if done < count:
        yield from islice(read_records(unpacked(codec, packed), count, base, timestamp), done, None)


def _unpacked_whole(batch: memoryview, codec: int) -> Any:
    """A parser of the same batch without its compression, or no records if that is too large."""
    records = unpacked(codec, batch[_HEADER.size :]).read(limits.BATCH_BYTES_AT_ONCE + 1)
    if len(records) > limits.BATCH_BYTES_AT_ONCE:
        return ()
    header = bytearray(batch[: _HEADER.size])
    header[_CODEC_BYTE] &= ~_CODEC
    return DefaultRecordBatch(bytes(header) + records)


def _cannot_unpack(fault: Exception) -> str:
    return (
        f"Their batch does not unpack ({fault}). "
        "Send those messages again, from a producer with another compression type or a newer Kafka library."
    )

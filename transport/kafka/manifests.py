"""Finds a transaction that Kafka committed on some partitions and aborted on the others, and what it left out.

Kafka 4.3 can end a transaction in this way when a broker crashes:

- The coordinator dies after logging the commit, but before a replica has that entry. If it restarts before the
  cluster has fenced it, it sends commit markers from its own log. The next coordinator knows of no commit, and aborts
  wherever those markers did not arrive.
- The coordinator sends no marker to a partition that has no leader (KAFKA-20734). The next owner aborts what is
  open there.

So the last record of each transaction is its manifest, which says where it wrote. It is a header of a
tombstone on the state partition, where every reader of the state passes over it.

A commit is asked for only once all its records are acknowledged. So if one part of a transaction is committed, the
other parts are whole in their partitions, and a `read_uncommitted` consumer can read them, to be written again. That
consumer also reads the marker that follows each part. A `read_committed` one would tell the same, but would wait
behind any other producer's open transaction.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping
from contextlib import suppress
from logging import WARNING
from typing import Final, Literal, NamedTuple
from zlib import crc32

import msgspec
from aiokafka import AIOKafkaConsumer, TopicPartition

from schemas.decoding import Unread
from schemas.topics import Topic
from transport.kafka.connection import deadline
from transport.kafka.reading import read_to_end, retained_offsets
from transport.kafka.records import RecordColumns
from transport.kafka.sender import FirstOffsets, KeyAndValue, Outgoing, as_bytes
from transport.kafka.topics import TopicLayout
from transport.log import ThrottledLog

MANIFEST_KEY: Final = b"manifest"
MANIFEST_HEADER: Final = "volsettle-manifest"

# A marker's key is a version and then a type, of two bytes each.
_COMMIT_TYPE = b"\0\1"
# Enough for the batch's header, and the record's key and framing.
_BYTES_AROUND_A_MANIFEST = 128
_POLL_MS = 20

_throttled = ThrottledLog()


class Part(NamedTuple):
    """What a transaction wrote to one partition. Other producers' records may lie between its own."""

    topic: Topic
    partition: int
    first_offset: int
    records: int
    # Of the first record. A topic that was created again has another record at that offset.
    checksum: int


class PartialCommit(NamedTuple):
    """A transaction that was committed on some partitions, and aborted on others."""

    # The records that were aborted.
    aborted: Outgoing
    # The topics that no longer hold their part, whichever way it ended there.
    gone: set[Topic]


class _Manifest(NamedTuple):
    producer_id: int
    parts: tuple[Part, ...]
    # Whether the manifest's own record is committed, and so the state that lies before it.
    is_committed: bool


class _Reading:
    """One part's records as they are read, up to the marker that says how it ended."""

    def __init__(self, part: Part, producer_id: int) -> None:
        self.part = part
        self.records: list[KeyAndValue] = []
        self.outcome: Literal["committed", "aborted", "gone"] | None = None
        self._producer_id = producer_id

    def take(self, fetched: RecordColumns) -> None:
        """Takes the partition's next records. The first of all must be those from the part's first offset on."""
        for offset, key, value in zip(fetched.offsets, fetched.keys, fetched.values, strict=True):
            if self.outcome:
                return
            envelope = (fetched.envelopes or {}).get(offset)
            is_ours = envelope is not None and envelope.producer_id == self._producer_id
            if isinstance(value, Unread) or not (self.records or (is_ours and self._is_first(offset, key, value))):
                self.outcome = "gone"
            elif is_ours and envelope and envelope.is_marker:
                self._end(is_committed=(key or b"")[2:] == _COMMIT_TYPE)
            elif is_ours and len(self.records) < self.part.records:
                self.records.append((key, value))

    def _is_first(self, offset: int, key: bytes | None, value: bytes | None) -> bool:
        return offset == self.part.first_offset and _checksum(key, value) == self.part.checksum

    def _end(self, *, is_committed: bool) -> None:
        if is_committed:
            self.outcome, self.records = "committed", []
        else:
            self.outcome = "aborted" if len(self.records) == self.part.records else "gone"


def manifest_of(outgoing: Outgoing, firsts: FirstOffsets, layout: TopicLayout) -> bytes | None:
    """The manifest of a transaction that has sent these records, or None if it needs none or has no room for one."""
    # State alone lies in one partition, where one marker ends it.
    if all(topic is Topic.STATE for topic, _ in firsts):
        return None
    parts = []
    for place, offset in firsts.items():
        key, content = (queue := outgoing.queues[place])[0]
        parts.append(Part(*place, offset, len(queue), _checksum(key, as_bytes(content))))
    manifest = msgspec.json.encode(parts)
    if (size := len(manifest) + _BYTES_AROUND_A_MANIFEST) <= layout.max_message_bytes[Topic.STATE]:
        return manifest
    text = (
        f"A commit's manifest does not fit {layout.names[Topic.STATE]}, so a broker's crash could lose or double its "
        f"records. Raise that topic's max.message.bytes above {size}."
    )
    _throttled.log_event(WARNING, "commit_not_checked", "manifest_too_large", text)
    return None


async def partial_commits(
    consumer: AIOKafkaConsumer, layout: TopicLayout, tails: Mapping[int, range], committed: Collection[int]
) -> dict[int, PartialCommit]:
    """The last commit of each partition where only a part of it took effect. Earlier owners must have been fenced.

    The consumer reads uncommitted records, with markers. `tails` are the state partitions' offsets from the last
    committed record on. Those that are not among the `committed` have no such record, and are read whole.
    """
    manifests = await _read_manifests(consumer, layout, tails, committed)
    readings = {
        manifest: [_Reading(part, manifest.producer_id) for part in manifest.parts]
        for newest_first in manifests.values()
        for manifest in newest_first
    }
    await _read_parts(consumer, layout, [reading for each in readings.values() for reading in each])

    partial = {}
    for number, newest_first in manifests.items():
        # Those after the last that took effect anywhere were aborted everywhere.
        for manifest in newest_first:
            outcomes = {reading.outcome for reading in readings[manifest]}
            if manifest.is_committed or "committed" in outcomes:
                if not manifest.is_committed or "aborted" in outcomes:
                    partial[number] = _partial_commit(layout, number, manifest, readings[manifest])
                break
    return partial


def _partial_commit(layout: TopicLayout, number: int, manifest: _Manifest, readings: list[_Reading]) -> PartialCommit:
    aborted = Outgoing(layout)
    for reading in readings:
        if reading.outcome == "aborted":
            aborted.queues[reading.part.topic, reading.part.partition] = reading.records
    if not manifest.is_committed:
        # Otherwise, once this manifest is compacted away, an older one could pass for the last and be completed again.
        aborted.queues[Topic.STATE, number].append((MANIFEST_KEY, None))
    return PartialCommit(aborted, {reading.part.topic for reading in readings if reading.outcome == "gone"})


async def _read_manifests(
    consumer: AIOKafkaConsumer, layout: TopicLayout, tails: Mapping[int, range], committed: Collection[int]
) -> dict[int, list[_Manifest]]:
    """The manifests in each tail, newest first. One that is committed is given without its state, which is too."""
    manifests: dict[int, list[_Manifest]] = defaultdict(list)

    def keep(tp: TopicPartition, records: RecordColumns) -> None:
        tail = tails[tp.partition]
        for offset, (_, headers, producer_id, _) in (records.envelopes or {}).items():
            if offset in tail and producer_id is not None and (text := dict(headers).get(MANIFEST_HEADER)):
                is_committed = tp.partition in committed and offset == tail.start
                # One of a later release may name a topic that is unknown here. Its state is refused, with the remedy.
                with suppress(msgspec.DecodeError):
                    parts = msgspec.json.decode(text, type=list[Part])
                    to_read = tuple(part for part in parts if not (is_committed and part.topic is Topic.STATE))
                    manifests[tp.partition].insert(0, _Manifest(producer_id, to_read, is_committed))

    name = layout.names[Topic.STATE]
    await read_to_end(consumer, {TopicPartition(name, number): tail for number, tail in tails.items()}, keep)
    return manifests


async def _read_parts(consumer: AIOKafkaConsumer, layout: TopicLayout, readings: list[_Reading]) -> None:
    """Gives each reading its outcome."""
    places = {
        reading: TopicPartition(layout.names[reading.part.topic], reading.part.partition)
        for reading in readings
        if reading.part.partition < layout.partitions[reading.part.topic]
    }
    kept = await retained_offsets(consumer, list(set(places.values()))) if places else {}
    for reading in readings:
        if reading not in places or reading.part.first_offset not in kept[places[reading]]:
            reading.outcome = "gone"
    # A consumer has one position in a partition, so parts that share one take turns.
    while turn := {tp: reading for reading, tp in places.items() if not reading.outcome}:
        await _read_to_markers(consumer, turn, kept)


async def _read_to_markers(
    consumer: AIOKafkaConsumer, readings: Mapping[TopicPartition, _Reading], kept: Mapping[TopicPartition, range]
) -> None:
    def take(tp: TopicPartition, records: RecordColumns) -> None:
        readings[tp].take(records)
        if readings[tp].outcome:
            consumer.pause(tp)

    offsets = {tp: range(reading.part.first_offset, kept[tp].stop) for tp, reading in readings.items()}
    await read_to_end(consumer, offsets, take, has_enough=lambda tp: bool(readings[tp].outcome))
    # A part that was left open is ended by the new owner's abort, whose markers may still be on their way.
    async with deadline():
        while not all(reading.outcome for reading in readings.values()):
            for tp, records in (await consumer.getmany(timeout_ms=_POLL_MS)).items():
                take(tp, records)


def _checksum(key: bytes | None, value: bytes | None) -> int:
    return crc32(value or b"", crc32(key or b""))

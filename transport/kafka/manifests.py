"""Finds a transaction that Kafka committed on some partitions and aborted on the others, and what it left out.

Kafka 4.3 can end a transaction in this way when a broker crashes:

- The coordinator dies after logging the commit, but before a replica has that entry. If it restarts before the
  cluster has fenced it, it sends commit markers from its own log. The next coordinator knows of no commit, and aborts
  wherever those markers did not arrive.
- The coordinator sends no marker to a partition that has no leader (KAFKA-20734). The next owner aborts what is
  open there.

So the last record of each transaction is its manifest, which lists the offsets at which it wrote. It is a header of a
tombstone on the state partition, where every reader of the state passes over it.

A commit is asked for only once all its records are acknowledged. So if one part of a transaction is committed, the
other parts are whole in their partitions, and a `read_uncommitted` consumer can read them, to be written again.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from logging import ERROR
from typing import Final, NamedTuple
from zlib import crc32

import msgspec
from aiokafka import AIOKafkaConsumer, TopicPartition

from schemas.topics import Topic
from transport.kafka.reading import read_to_end, retained_offsets
from transport.kafka.records import KafkaRecord, RecordColumns
from transport.kafka.sender import Outgoing, Written, as_bytes
from transport.kafka.topics import TopicLayout
from transport.log import log_event

MANIFEST_KEY: Final = b"manifest"
MANIFEST_HEADER: Final = "volsettle-manifest"


class Part(NamedTuple):
    """What a transaction wrote to one partition."""

    topic: Topic
    partition: int
    # The first offset of each run of its records, and the offset after the last. Other producers' lie between runs.
    runs: tuple[tuple[int, int], ...]
    # Of the first record. A topic that was created again, or copied, has other records at these offsets.
    checksum: int

    @property
    def offsets(self) -> list[int]:
        return [offset for run in self.runs for offset in range(*run)]

    def first_only(self) -> "Part":
        """The part cut down to its first record, which is enough to tell whether it is committed."""
        first = self.runs[0][0]
        return self._replace(runs=((first, first + 1),))


class StateTail(NamedTuple):
    """The end of a state partition, where the manifest of the last transaction is."""

    # From the last committed record on, or all that the partition holds if it has none.
    offsets: range
    starts_committed: bool


class _Manifest(NamedTuple):
    parts: list[Part]
    # Whether the manifest's own record is committed, and so the state that lies before it.
    is_committed: bool


def manifest_of(outgoing: Outgoing, written: Written) -> bytes:
    """The manifest of a transaction that has sent these records."""
    parts = []
    for place, runs in written.items():
        key, content = outgoing.queues[place][0]
        parts.append(Part(*place, tuple((run.start, run.stop) for run in runs), _checksum(key, as_bytes(content))))
    return msgspec.json.encode(parts)


async def left_out(
    committed: AIOKafkaConsumer, uncommitted: AIOKafkaConsumer, layout: TopicLayout, tails: Mapping[int, StateTail]
) -> dict[int, Outgoing]:
    """The aborted records of each partition's last commit, for those partitions where only a part of it took effect.

    The earlier owners must have been fenced. The two consumers have those isolation levels, and the second gives
    envelopes. A part that has expired is passed over.
    """
    manifests = await _read_manifests(uncommitted, layout, tails)
    named = {part for each in manifests.values() for manifest in each for part in manifest.parts}
    retained = await _retained(uncommitted, layout, named)
    firsts = await _read_parts(committed, layout, {part.first_only() for part in retained if _is_output(part)})

    missing = {}
    for number, newest_first in manifests.items():
        for manifest in newest_first:
            seen = {part for part in manifest.parts if part.first_only() in firsts}
            if manifest.is_committed or seen:
                aborted = [p for p in manifest.parts if p not in seen and (_is_output(p) or not manifest.is_committed)]
                found = await _read_parts(uncommitted, layout, retained.intersection(aborted))
                if any(part not in found and not _is_output(part) for part in aborted):
                    _log_state_gone(layout, number)
                elif found:
                    missing[number] = _as_outgoing(layout, found)
                break
    return missing


async def _read_manifests(
    uncommitted: AIOKafkaConsumer, layout: TopicLayout, tails: Mapping[int, StateTail]
) -> dict[int, list[_Manifest]]:
    """The manifests in each tail, newest first. One that an earlier release wrote has none."""
    manifests: dict[int, list[_Manifest]] = defaultdict(list)

    def keep(tp: TopicPartition, records: RecordColumns) -> None:
        tail = tails[tp.partition]
        for offset, envelope in (records.envelopes or {}).items():
            if offset in tail.offsets and (text := dict(envelope.headers).get(MANIFEST_HEADER)):
                is_committed = tail.starts_committed and offset == tail.offsets.start
                # One of a later release may name a topic that is unknown here. Its state is refused, with the remedy.
                with suppress(msgspec.DecodeError):
                    parts = msgspec.json.decode(text, type=list[Part])
                    manifests[tp.partition].insert(0, _Manifest(parts, is_committed))

    name = layout.names[Topic.STATE]
    await read_to_end(uncommitted, {TopicPartition(name, number): tail.offsets for number, tail in tails.items()}, keep)
    return manifests


async def _retained(uncommitted: AIOKafkaConsumer, layout: TopicLayout, parts: Iterable[Part]) -> set[Part]:
    """Those of the parts whose offsets their partitions still hold."""
    places = {part: _place(layout, part) for part in parts if part.partition < layout.partitions[part.topic]}
    kept = await retained_offsets(uncommitted, list(set(places.values()))) if places else {}
    return {part for part, tp in places.items() if part.runs[0][0] in kept[tp] and part.runs[-1][1] <= kept[tp].stop}


async def _read_parts(
    consumer: AIOKafkaConsumer, layout: TopicLayout, parts: Collection[Part]
) -> dict[Part, list[KafkaRecord]]:
    """The records of those parts that this consumer sees whole."""
    read: dict[Part, list[KafkaRecord]] = {}
    # A consumer has one position in a partition, so parts that share one take turns.
    while turn := {_place(layout, part): part for part in parts if part not in read}:
        read |= await _read_one_of_each(consumer, turn)
    return {
        part: records
        for part, records in read.items()
        if len(records) == len(part.offsets)
        and all(isinstance(record.value, bytes | None) for record in records)
        and _checksum(records[0].key, records[0].value) == part.checksum
    }


async def _read_one_of_each(
    consumer: AIOKafkaConsumer, parts: Mapping[TopicPartition, Part]
) -> dict[Part, list[KafkaRecord]]:
    wanted = {tp: set(part.offsets) for tp, part in parts.items()}
    read: dict[Part, list[KafkaRecord]] = {part: [] for part in parts.values()}

    def keep(tp: TopicPartition, records: Sequence[KafkaRecord]) -> None:
        read[parts[tp]] += (record for record in records if record.offset in wanted[tp])

    await read_to_end(consumer, {tp: range(min(offsets), max(offsets) + 1) for tp, offsets in wanted.items()}, keep)
    return read


def _as_outgoing(layout: TopicLayout, parts: Mapping[Part, list[KafkaRecord]]) -> Outgoing:
    outgoing = Outgoing(layout)
    for part, records in parts.items():
        outgoing.queues[part.topic, part.partition] = [(record.key, record.value) for record in records]
    return outgoing


def _log_state_gone(layout: TopicLayout, number: int) -> None:
    text = (
        f"Kafka committed only a part of the last transaction of {layout.names[Topic.STATE]} partition {number}, and "
        "has since compacted its state away. Some of its records will be written a second time: drop repeats by id, "
        "and check the day with `volsettle replay --bootstrap`."
    )
    log_event(ERROR, "commit_not_completed", text, partition=number)


def _is_output(part: Part) -> bool:
    return part.topic is not Topic.STATE


def _place(layout: TopicLayout, part: Part) -> TopicPartition:
    return TopicPartition(layout.names[part.topic], part.partition)


def _checksum(key: bytes | None, value: bytes | None) -> int:
    return crc32(value or b"", crc32(key or b""))

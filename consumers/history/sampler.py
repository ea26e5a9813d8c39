"""Reads chosen ranges of the topics, in no consumer group, at a cost that does not grow with their length."""

import asyncio
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from contextlib import asynccontextmanager
from typing import NamedTuple

from pipeline.admission import ValidationResult, Validator
from pipeline.events.origin import Origin
from schemas.config import Config
from schemas.topics import Topic
from transport.kafka import AIOKafkaConsumer, KafkaError, TopicPartition
from transport.kafka.connection import Connection, deadline
from transport.kafka.records import KafkaRecord, RecordColumns
from transport.kafka.topics import partition_of

_POLL_MS = 5
_FETCH_BYTES = 64 * 1024
# The event loop may be a worker's, and gets a turn after this many.
_RECORDS_AT_A_TIME = 250
_FIRST_STEP_BACK = 64
_PROBE = 8

Records = Sequence[KafkaRecord]


class NewRecords(NamedTuple):
    """A partition's newest records, oldest first, and how many offsets before them were passed over."""

    records: Records
    passed_over: int


async def in_slices(found: Sequence[NewRecords]) -> AsyncIterator[Records]:
    """Yields the records a few at a time, and lets the event loop do other work in between."""
    for records, _ in found:
        for start in range(0, len(records), _RECORDS_AT_A_TIME):
            yield records[start : start + _RECORDS_AT_A_TIME]
            await asyncio.sleep(0)


def validated(records: Records, validator: Validator) -> list[ValidationResult]:
    """The validation result of each record, as a worker would give it."""
    return validator.validate(RecordColumns.of(records).raw_batch(Origin("")).decoded())


class TopicSampler:
    """Reads the newest records of a set of partitions, or any range of their offsets. Call `find_ends` first."""

    def __init__(self, consumer: AIOKafkaConsumer, topic_partitions: Mapping[Topic, Sequence[TopicPartition]]) -> None:
        self.topic_partitions = topic_partitions
        self.starts: dict[TopicPartition, int] = {}
        self.ends: dict[TopicPartition, int] = {}
        self.records_read = 0
        self._consumer = consumer
        self._seen_to: dict[TopicPartition, int] = {}
        self._all = [tp for of_topic in topic_partitions.values() for tp in of_topic]
        consumer.assign(self._all)
        consumer.pause(*self._all)

    def partition_for(self, topic: Topic, root: str) -> TopicPartition:
        """The partition of the topic that holds this product's messages."""
        return self.topic_partitions[topic][partition_of(root, len(self.topic_partitions[topic]))]

    async def find_ends(self) -> None:
        """Updates `ends`, and the first time finds `starts`. Raises KafkaError if a partition has become shorter."""
        async with deadline():
            self.starts = self.starts or await self._consumer.beginning_offsets(self._all)
            ends = await self._consumer.end_offsets(self._all)
        if any(ends[tp] < end for tp, end in self.ends.items()):
            raise KafkaError("a topic has become shorter")
        self.ends = ends

    async def new_records(
        self, topic: Topic, most: int, enough: Callable[[Records], bool] | None = None
    ) -> list[NewRecords]:
        """Each partition's records since the last call, read back from its end for `most` offsets or until `enough`."""
        seen = {tp: self._seen_to.get(tp, self.starts[tp]) for tp in self.topic_partitions[topic]}
        floors = {tp: max(offset, self.ends[tp] - most) for tp, offset in seen.items()}
        reached = {tp: self.ends[tp] for tp in seen}
        found: dict[TopicPartition, Records] = dict.fromkeys(seen, ())
        step = _FIRST_STEP_BACK if enough else most
        while spans := {
            tp: range(max(floor, reached[tp] - step), reached[tp])
            for tp, floor in floors.items()
            if reached[tp] > floor and not (enough and enough(found[tp]))
        }:
            for tp, records in (await self.read(spans)).items():
                found[tp], reached[tp] = [*records, *found[tp]], spans[tp].start
            step *= 2
        self._seen_to |= {tp: self.ends[tp] for tp in seen}
        return [NewRecords(found[tp], reached[tp] - offset) for tp, offset in seen.items()]

    async def offset_before(self, tp: TopicPartition, ts: int, time_of: Callable[[Records], int | None]) -> int:
        """An offset shortly before event time reaches `ts`, by bisection: Kafka's own index has only arrival times."""
        low, high = self.starts[tp], self.ends[tp]
        while high - low > 2 * _FIRST_STEP_BACK:
            middle = (low + high) // 2
            found = time_of((await self.read({tp: range(middle, middle + _PROBE)}))[tp])
            low, high = (middle, high) if found is not None and found < ts else (low, middle)
        return low

    async def read(self, spans: Mapping[TopicPartition, range]) -> dict[TopicPartition, list[KafkaRecord]]:
        """The committed records in these ranges of offsets, all read within one deadline."""
        consumer = self._consumer
        found: dict[TopicPartition, list[KafkaRecord]] = {tp: [] for tp in spans}
        unread = [tp for tp, span in spans.items() if span]
        for tp in unread:
            consumer.seek(tp, spans[tp].start)
        consumer.resume(*unread)
        async with deadline():
            while unread:
                fetched = await consumer.getmany(*unread, timeout_ms=_POLL_MS, max_records=_RECORDS_AT_A_TIME)
                for tp in unread[:]:
                    found[tp] += [record for record in fetched.get(tp, ()) if record.offset in spans[tp]]
                    if await consumer.position(tp) >= spans[tp].stop:
                        unread.remove(tp)
                        consumer.pause(tp)
                        # This drops what was fetched ahead, for which the client would hold back other fetches.
                        consumer.seek(tp, 0)
                await asyncio.sleep(0)
        self.records_read += sum(map(len, found.values()))
        return found


@asynccontextmanager
async def open_sampler(
    connection: Connection, config: Config, counts: Mapping[Topic, int]
) -> AsyncIterator[TopicSampler]:
    """Opens a sampler, for the length of the block, on the topics whose partition counts are given."""
    topic_partitions = {
        topic: [TopicPartition(config.topic_name(topic), number) for number in range(count)]
        for topic, count in counts.items()
    }
    async with connection.consumer(
        auto_offset_reset="earliest", fetch_max_wait_ms=_POLL_MS, max_partition_fetch_bytes=_FETCH_BYTES
    ) as consumer:
        yield TopicSampler(consumer, topic_partitions)

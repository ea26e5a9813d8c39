"""Reads chosen ranges of the topics, in no consumer group, at a cost that does not grow with their length."""

import asyncio
import math
import time
from collections.abc import AsyncIterator, Callable, Iterator, Mapping, Sequence
from contextlib import asynccontextmanager
from typing import NamedTuple

import msgspec

from pipeline.admission import ValidationResult, Validator
from pipeline.events.origin import Origin
from schemas.config import Config
from schemas.errors import Refusal
from schemas.records import Midpoint
from schemas.timestamps import MILLISECOND, Timestamp, parse_ts
from schemas.topics import Topic
from transport.kafka import AIOKafkaConsumer, KafkaError, TopicPartition
from transport.kafka.connection import Connection, deadline
from transport.kafka.records import KafkaRecord, RecordColumns
from transport.kafka.topic_ids import topic_ids
from transport.kafka.topics import TopicLayout, partition_of

_POLL_MS = 5
_FETCH_BYTES = 256 * 1024
# The event loop may be a worker's, and gets a turn after this many.
_RECORDS_AT_A_TIME = 250
_FIRST_STEP_BACK = 64
_PROBE = 8
# A long range is read this many offsets at a time, so that other readers take their turns.
_OFFSETS_A_TURN = 2000
_STARTS_KEPT_SECONDS = 10
_BURST_SECONDS = 4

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


def arrival(record: KafkaRecord) -> Timestamp:
    """The record's Kafka timestamp, in nanoseconds."""
    return int(record.timestamp * MILLISECOND)


def midpoints_in(records: Records) -> Iterator[Midpoint]:
    """The midpoint records among them. Whatever else was written to their topic is passed over."""
    for record in records:
        try:
            midpoint = msgspec.json.decode(record.value or b"", type=Midpoint)
            parse_ts(midpoint.ts)
        except (ValueError, Refusal):
            continue
        yield midpoint


def validated(records: Records, validator: Validator) -> list[ValidationResult]:
    """The validation result of each record, as a worker would give it."""
    return validator.validate(RecordColumns.of(records).raw_batch(Origin("")).decoded())


class TopicSampler:
    """Reads the newest records of a set of partitions, or any range of their offsets. Call `find_ends` first.

    Several tasks may share it. With `records_a_second`, `read_on` keeps them all to that rate, after a first burst.
    """

    def __init__(
        self,
        consumer: AIOKafkaConsumer,
        topic_partitions: Mapping[Topic, Sequence[TopicPartition]],
        records_a_second: int | None = None,
    ) -> None:
        self.topic_partitions = topic_partitions
        self.starts: dict[TopicPartition, int] = {}
        self.ends: dict[TopicPartition, int] = {}
        self._consumer = consumer
        self._turn = asyncio.Lock()
        self._records_a_second = records_a_second
        # When the records that `read_on` has given so far would all have been read, at that rate.
        self._paced_until = 0.0
        self._starts_found_at = -math.inf
        self._seen_to: dict[TopicPartition, int] = {}
        self._all = [tp for of_topic in topic_partitions.values() for tp in of_topic]
        consumer.assign(self._all)
        consumer.pause(*self._all)

    @property
    def is_paced(self) -> bool:
        return self._records_a_second is not None

    def partition_for(self, topic: Topic, root: str) -> TopicPartition:
        """The partition of the topic that holds this product's messages."""
        return self.topic_partitions[topic][partition_of(root, len(self.topic_partitions[topic]))]

    async def find_ends(self) -> None:
        """Updates `ends`, and now and then `starts`. Raises KafkaError if a partition has become shorter."""
        async with deadline():
            if time.monotonic() > self._starts_found_at + _STARTS_KEPT_SECONDS:
                self.starts, self._starts_found_at = await self._consumer.beginning_offsets(self._all), time.monotonic()
            ends = await self._consumer.end_offsets(self._all)
        if any(ends[tp] < end for tp, end in self.ends.items()):
            raise KafkaError("a topic has become shorter")
        self.ends = ends

    async def new_records(
        self, topic: Topic, most: int, enough: Callable[[Records], bool] | None = None
    ) -> list[NewRecords]:
        """Each partition's records since the last call, read back from its end for `most` offsets or until `enough`."""
        seen = {tp: max(self._seen_to.get(tp, 0), self.starts[tp]) for tp in self.topic_partitions[topic]}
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

    async def topic_id(self, topic: Topic) -> str | None:
        """Kafka's id of the topic, which tells it from an earlier one of its name. Old brokers give none."""
        partitions = self.topic_partitions[topic]
        layout = TopicLayout({topic: partitions[0].topic}, {topic: len(partitions)}, {})
        return (await topic_ids(self._consumer, layout, [topic]))[topic]

    async def offsets_since(self, topic: Topic, written: Timestamp) -> dict[TopicPartition, int]:
        """For each partition, the first offset that Kafka stamped then or later, or else its end."""
        ends, asked = self.ends, dict.fromkeys(self.topic_partitions[topic], max(0, written // MILLISECOND))
        async with deadline():
            found = await self._consumer.offsets_for_times(asked)
        return {tp: first.offset if first else ends[tp] for tp, first in found.items()}

    async def read_on(self, positions: dict[TopicPartition, int]) -> AsyncIterator[tuple[TopicPartition, Records]]:
        """Yields every record from `positions` to the ends, a few at a time, and moves the positions past them.

        The caller ends a partition's reading by deleting its position.
        """
        ends = self.ends
        while behind := {tp: at for tp, at in positions.items() if at < ends[tp]}:
            share = max(_FIRST_STEP_BACK, _OFFSETS_A_TURN // len(behind))
            starts = {tp: max(at, self.starts[tp]) for tp, at in behind.items()}
            spans = {tp: range(start, max(start, min(start + share, ends[tp]))) for tp, start in starts.items()}
            found = await self.read(spans)
            for tp, records in found.items():
                positions[tp] = spans[tp].stop
                async for some in in_slices([NewRecords(records, 0)]):
                    yield tp, some
            await self.keep_to_the_pace(sum(map(len, found.values())))

    async def keep_to_the_pace(self, records: int) -> None:
        """Waits for as long as the rate calls for, now that so many more records have been read."""
        if self._records_a_second:
            now = time.monotonic()
            self._paced_until = max(self._paced_until, now) + records / self._records_a_second
            await asyncio.sleep(self._paced_until - now - _BURST_SECONDS)

    async def read(self, spans: Mapping[TopicPartition, range]) -> dict[TopicPartition, list[KafkaRecord]]:
        """The committed records in these ranges of offsets, all read within one deadline."""
        consumer = self._consumer
        found: dict[TopicPartition, list[KafkaRecord]] = {tp: [] for tp in spans}
        unread = [tp for tp, span in spans.items() if span]
        most = _RECORDS_AT_A_TIME if self.is_paced else _OFFSETS_A_TURN
        async with self._turn, deadline():
            for tp in unread:
                consumer.seek(tp, spans[tp].start)
            consumer.resume(*unread)
            try:
                while unread:
                    fetched = await consumer.getmany(*unread, timeout_ms=_POLL_MS, max_records=most)
                    for tp in unread[:]:
                        found[tp] += [record for record in fetched.get(tp, ()) if record.offset in spans[tp]]
                        if await consumer.position(tp) >= spans[tp].stop:
                            unread.remove(tp)
                            self._stop_fetching(tp)
                    await asyncio.sleep(0)
            finally:
                for tp in unread:
                    self._stop_fetching(tp)
        return found

    def _stop_fetching(self, tp: TopicPartition) -> None:
        self._consumer.pause(tp)
        # This drops what was fetched ahead, for which the client would hold back other fetches.
        self._consumer.seek(tp, 0)


@asynccontextmanager
async def open_sampler(
    connection: Connection, config: Config, counts: Mapping[Topic, int], records_a_second: int | None = None
) -> AsyncIterator[TopicSampler]:
    """Opens a sampler, for the length of the block, on the topics whose partition counts are given."""
    topic_partitions = {
        topic: [TopicPartition(config.topic_name(topic), number) for number in range(count)]
        for topic, count in counts.items()
    }
    async with connection.consumer(
        auto_offset_reset="earliest", fetch_max_wait_ms=_POLL_MS, max_partition_fetch_bytes=_FETCH_BYTES
    ) as consumer:
        yield TopicSampler(consumer, topic_partitions, records_a_second)
